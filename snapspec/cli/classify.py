"""`snapspec classify train`, `apply` and `protocol`."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from snapspec.base import files
from snapspec.base.errors import SnapspecError, choose
from snapspec.classification import model as models
from snapspec.classification import model_file
from snapspec.classification.descriptors import DESCRIPTORS, check_distance
from snapspec.classification.examples import Example, clean_name, take_example
from snapspec.classification.maps import MAX_CLASSES
from snapspec.classification.protocol import run_protocol
from snapspec.cli import flags
from snapspec.cli.inputs import box_from, frame_range, open_input
from snapspec.cli.simulate import Seed, Wavelengths, outputs_in, wavelengths_of
from snapspec.export.outputs import Product, write_product
from snapspec.pipeline.building import conditions_of, image_of, pipeline_for
from snapspec.pipeline.options import DECLARATIONS, Options
from snapspec.readers.frames import Frames
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile_lookup import load_profile
from snapspec.simulation import cubes, formation, textures
from snapspec.spectroscopy.lights import load_light

FRAMES_PER_CLASS = 20
_MODE_HELP = "spectrum, texture or both."
_THRESHOLD_HELP = "From 0 to 1. A lower confidence gives unknown."

classify = typer.Typer(help="Teach materials and find them in frames, or compare texture descriptors.")


def _examples(name: str, frames: Frames, options: Options, roi: Box | None) -> Iterator[Example]:
    """One for each of a few frames spread over the run."""
    for position in np.unique(np.linspace(0, len(frames) - 1, FRAMES_PER_CLASS).round().astype(int)).tolist():
        try:
            image = image_of(options, frames[position])
            x, y = image.frame.origin
            box = roi.moved(x - image.region.x, y - image.region.y) if roi else image.whole
            yield take_example(image, name, box)
        except SnapspecError as error:
            raise SnapspecError(f"{name}, {frames.source_at(position)}: {error}") from error


@classify.command()
@flags.with_options("correct")
def train(
    folder: Annotated[Path, typer.Argument(help="Holds a folder of raw frames, or a session, for each class.")],
    output: flags.Output,
    mode: Annotated[str, typer.Option(help=_MODE_HELP)] = "spectrum",
    threshold: Annotated[float, typer.Option(help=_THRESHOLD_HELP)] = models.THRESHOLD,
    roi: Annotated[str | None, typer.Option(metavar="X,Y,W,H", help="Where each frame shows its material.")] = None,
    *,
    described: flags.Described,
    given: flags.Given,
    overwrite: flags.Overwrite = False,
) -> None:
    """Make a .snapmodel from a folder for each class."""
    output = output.expanduser()
    found = files.existing(folder)
    models.check_settings(mode, threshold)
    model_file.check_target(output, overwrite)
    box = box_from(roi, "--roi")
    classes = [entry for entry in files.listing(found) if entry.is_dir()] if found.is_dir() else []
    classes = [entry for entry in classes if entry.name != "__MACOSX"]
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise SnapspecError(
            f"{found} must hold one folder for each of 2 to {MAX_CLASSES} classes, and holds {len(classes)}."
        )
    examples: list[Example] = []
    with flags.progress("Learning") as progress:
        for done, entry in enumerate(classes):
            progress(done, len(classes))
            frames, options = open_input(entry, described, given)
            examples += _examples(clean_name(entry.name), frames, options, box)
    model = models.train(examples, mode, threshold)
    model.save(output, overwrite)
    for warning in model.validation.warnings:
        flags.warn(warning)
    accuracy = model.validation.accuracy
    measured = "" if accuracy is None else f" Accuracy on held-out frames: {accuracy:.1%}."
    typer.echo(f"Wrote {output}: {len(model.classes)} classes from {len(examples)} frames.{measured}")


@classify.command()
@flags.with_options("correct")
def apply(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="A .snapmodel file.")],
    source: flags.Input,
    output: flags.Output,
    threshold: Annotated[float | None, typer.Option(help=_THRESHOLD_HELP)] = None,
    colour: Annotated[bool, typer.Option("--colour", help="Write the classes' colours, not their numbers.")] = False,
    frames: flags.FrameRange = None,
    step: flags.Step = 1,
    *,
    described: flags.Described,
    given: flags.Given,
    overwrite: flags.Overwrite = False,
) -> None:
    """Write a label image for each frame, classes.csv and shares.csv to a folder."""
    model = models.load_model(model_path)
    output = output.expanduser()
    if threshold is not None:
        model = dataclasses.replace(model, threshold=models.check_settings(model.mode, threshold)[1])
    found, options = open_input(source, described, given, otherwise=model.profile)
    model.require(options)
    positions = frame_range(frames, step, len(found))
    found.refuse_as_output(output)
    images = (f"{found.name_at(position)}-labels.png" for position in positions)
    legend, table, *targets = outputs_in(output, ("classes.csv", "shares.csv", *images), overwrite)
    names = ("unknown", *model.classes)
    palette = np.array([(0, 0, 0), *models.CLASS_COLOURS], np.uint8)
    record = {"model": model_path.name, "mode": model.mode, "threshold": model.threshold, "classes": names}
    record |= {key: pipeline_for(options).provenance()[key] for key in ("software", "profile", "calibration")}
    rows: list[list[Any]] = []
    damaged = []
    with flags.progress("Classifying") as progress:
        for done, (position, target) in enumerate(zip(positions, targets, strict=True)):
            progress(done, len(positions))
            try:
                frame = found[position]
                classes = model.classify(image_of(options, frame))
            except SnapspecError as error:
                damaged.append(str(error))
                continue
            labels: Array = palette[classes.pixels()] if colour else classes.pixels()
            write_product(target, Product(labels, {**record, "source": found.source_at(position)}), overwrite)
            # As text, since the seven digits that suit a share would round a clock's time to minutes.
            seconds = None if frame.timestamp is None else f"{frame.timestamp:.6f}"
            rows.append([target.name, frame.frame_id, seconds, *classes.shares.tolist()])
    if not rows:
        raise SnapspecError(damaged[0])
    colours = [[label, name, "#" + palette[label].tobytes().hex()] for label, name in enumerate(names)]
    files.write_csv(legend, [["label", "class", "colour"], *colours], overwrite)
    files.write_csv(table, [["image", "frame_id", "timestamp_s", *names], *rows], overwrite)
    means = np.mean([row[3:] for row in rows], axis=0)
    typer.echo(", ".join(f"{name} {share:.1%}" for name, share in zip(names, means, strict=True)))
    typer.echo(f"Wrote {len(rows)} label image{'s' * (len(rows) != 1)}, {legend.name} and {table.name} to {output}.")
    if damaged:
        raise SnapspecError(f"{len(damaged)} unreadable frame(s) were left out. {damaged[0]}")


def _cube_paths(folder: Path) -> list[Path]:
    """Cubes in the folder, and in the folders by which a data set such as HyTexiLa sorts them."""
    paths = []
    for entry in files.listing(folder):
        if entry.is_dir():
            inner = _cube_paths(entry)
            pictures = [f for f in files.listing(entry) if f.suffix.lower() == ".png"]
            paths += inner or [entry] * (len(pictures) > 1 and entry.name.lower().endswith("_ms"))
        elif entry.suffix.lower() in (".hdr", ".npy", ".npz", ".mat"):
            paths.append(entry)
    return paths


@classify.command()
def protocol(
    folder: Annotated[Path | None, typer.Argument(help="One cube for each class. By default, 24 synthetic.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A folder for the tables.")] = None,
    descriptor: Annotated[list[str] | None, typer.Option(help=f"{', '.join(DESCRIPTORS)}. By default, all.")] = None,
    distance: Annotated[int, typer.Option(help="To the neighbours: 1, 2 or 3 pixels.")] = 1,
    profile: Annotated[str, typer.Option(help="The sensor to simulate.")] = "imec16",
    filter_set: flags.FilterSet = None,
    light: Annotated[str, typer.Option(help="d65, daylight, a, f12, led, e or a CSV file.")] = "d65",
    method: Annotated[str, typer.Option(help="The demosaicing method, for all but mlbp.")] = "ppid",
    normalisation: Annotated[str, typer.Option(help=DECLARATIONS["normalisation"].help)] = "raw-mean",
    wavelengths: Wavelengths = None,
    seed: Seed = 0,
    overwrite: flags.Overwrite = False,
) -> None:
    """Compare texture descriptors by the protocol of Mihoubi's thesis."""
    asked = [part for value in descriptor or () for part in value.split(",")]
    names = list(dict.fromkeys(choose("descriptor", name, DESCRIPTORS) for name in asked or DESCRIPTORS))
    check_distance(distance)
    options = Options(load_profile(profile, filter_set), method, normalisation, load_light(light))
    tables = ("accuracy.csv", *(f"confusion-{name}.csv" for name in names))
    targets = outputs_in(output.expanduser(), tables, overwrite) if output else []
    capture = dataclasses.replace(formation.Capture() if folder else textures.CAPTURE, seed=seed)
    if folder is None:
        scenes = textures.synthetic_materials(seed=seed)
        count = textures.COUNT
    elif not files.existing(folder).is_dir():
        raise SnapspecError(f"{folder} is a file.", "give a folder that holds one cube for each class")
    else:
        paths = _cube_paths(folder.expanduser())
        nm = wavelengths_of(wavelengths)
        scenes = (cubes.load_cube(path, nm) for path in paths)
        count = len(paths)
    classes = []
    frames = []
    with flags.progress("Simulating") as progress:
        for number, scene in enumerate(scenes):
            progress(number, count)
            own = dataclasses.replace(capture, seed=seed + number)
            raw = formation.simulate(scene, options.profile, conditions_of(options).light, own).raw
            classes.append(scene.name)
            frames.append(Frame(raw, full_scale=capture.full_scale))
    heading = ["descriptor", "size", "accuracy_percent", "describe_ms", "match_ms"]
    rows: list[list[object]] = []
    for number, name in enumerate(names, 1):
        with flags.progress(name) as progress:
            result = run_protocol(options, frames, name, distance, seed, progress)
        if not rows:
            kind = "materials" if folder else "synthetic materials"
            typer.echo(f"{count} {kind}, {options.profile.label}, {light}, distance {distance}. Times are for a tile.")
            typer.echo(f"{'descriptor':<10}{'size':>9}{'accuracy':>10}{'describe ms':>13}{'match ms':>10}")
        rows.append([name, result.size, 100 * result.accuracy, result.describe_ms, result.match_ms])
        typer.echo(
            f"{name:<10}{result.size:>9}{result.accuracy:>10.1%}{result.describe_ms:>13.2f}{result.match_ms:>10.2f}"
        )
        if targets:
            counts = [[true, *row] for true, row in zip(classes, result.confusion.tolist(), strict=True)]
            files.write_csv(targets[number], [["true class", *classes], *counts], overwrite)
            # After each descriptor, so that a long run that is stopped keeps what it has found.
            files.write_csv(targets[0], [heading, *rows], overwrite or number > 1)
    if targets:
        typer.echo(f"Wrote {targets[0].name} and a confusion matrix for each descriptor to {output}.")
