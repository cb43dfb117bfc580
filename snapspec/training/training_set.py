"""A folder of labelled frames to train a model on. Recordings are added to it one at a time, each to one split."""

import decimal
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from snapspec.base import files
from snapspec.base.errors import SnapspecError, choose
from snapspec.export.ledger import locked
from snapspec.export.outputs import Product, refuse_any, write_product
from snapspec.measuring.regions import parse_versioned
from snapspec.networks import description, inputs
from snapspec.pipeline.building import conditions_of, image_of, pipeline_for
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.pipeline.result import Result
from snapspec.readers.frames import Frames
from snapspec.sensor.averaging import as_taken
from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile, split_cells
from snapspec.training.labels import UNLABELLED, Labels, name_of

FORMAT = "snapspec-training-set"
VERSION = 1
MANIFEST = "manifest.json"
DESCRIPTION = "model.json"
SPLITS = ("train", "validation", "test")
LAYOUTS = {"npy": "Arrays and masks: NumPy", "tif-pages": "Cubes and masks: TIFF pages", "csv": "A table of spectra"}
MAX_ROWS = 20_000
"""The most rows of a table for each class in each frame."""


class Sample(BaseModel):
    recording: str
    identity: str
    """A digest of the recording's first frame, so that a copy under another name is known too."""
    frame: int
    split: str
    data: str
    mask: str = ""
    pixels: dict[str, int]


class Manifest(BaseModel):
    format: str = FORMAT
    version: int = VERSION
    layout: str
    made: dict[str, Any]
    """What all its samples share. With the classes, it describes a model that is trained on them."""
    classes: list[str] = []
    unlabelled: int = UNLABELLED
    samples: list[Sample] = []


@dataclass(frozen=True)
class Choices:
    split: str = "train"
    form: str = "cube"
    layout: str = "npy"


def _checked(choices: Choices, options: Options) -> Choices:
    form = choose("input", choices.form, inputs.FORMS)
    layout = choose("format", choices.layout, LAYOUTS)
    if reason := inputs.unsuitable(form, conditions_of(options)):
        raise SnapspecError(f"The {form} cannot be the input: {reason}.")
    if layout != "npy" and form not in ("cube", "cells"):
        raise SnapspecError(f"The {form} has no bands, so it is written only for NumPy.")
    return Choices(choose("split", choices.split, SPLITS), form, layout)


def _manifest(folder: Path, options: Options, choices: Choices) -> Manifest:
    pipeline = pipeline_for(options)
    made: dict[str, Any] = {
        "input": choices.form,
        "units": "reflectance" if pipeline.conditions.calibrated else "counts",
    }
    made |= {name: pipeline.provenance()[name] or "" for name in ("method", "normalisation")}
    made |= {"method_revision": options.method_revision} if options.method_revision > 1 else {}
    new = Manifest(
        layout=choices.layout, made=made | {"wavelengths_nm": pipeline.conditions.sensor.wavelengths.round(3).tolist()}
    )
    if not (folder / MANIFEST).exists():
        files.refuse_existing(folder / DESCRIPTION, overwrite=False)
        return new
    old = parse_versioned(files.read_text(folder / MANIFEST), MANIFEST, FORMAT, VERSION, Manifest)
    before, now = ({"format": each.layout, **each.made} for each in (old, new))
    if changed := [name for name, value in now.items() if before.get(name) != value]:
        cause = f"{folder} holds a training set that differs in its {changed[0].removesuffix('_nm').replace('_', ' ')}."
        raise SnapspecError(cause, "export in the same way", "choose another folder")
    return old


def mask_of(frame: Image, labels: Labels, position: int, names: list[str], form: str) -> Array:
    """A saturated pixel has no label, and neither has a cell of two classes."""
    mask = labels.mask(position, frame.region, names)
    if frame.saturated_count():
        mask[frame.marks(frame.whole)[0]] = UNLABELLED
    if form != "cells":
        return mask
    rows, columns = frame.profile.period
    cells = split_cells(mask, np.arange(rows * columns).reshape(rows, columns))
    return np.where((cells == cells[..., :1]).all(axis=2), cells[..., 0], UNLABELLED).astype(np.uint8)


def _table(data: Array, mask: Array, names: list[str], sensor: Profile) -> Iterator[list[Any]]:
    yield ["class", "name", "x", "y", *(f"{nm:g} nm" for nm in sensor.wavelengths.round(3))]
    for number, name in enumerate(names):
        places = np.argwhere(mask == number)
        taken = np.sort(np.random.default_rng(0).permutation(len(places))[:MAX_ROWS])
        for y, x in places[taken].tolist():
            # Nine digits give a float32 back exactly.
            yield [number, name, x, y, *(decimal.Decimal(f"{value:.9g}") for value in data[y, x].tolist())]


def _write(folder: Path, sample: Sample, frame: Image, data: Array, mask: Array, manifest: Manifest) -> None:
    if not sample.mask:
        files.write_csv(
            folder / sample.data, _table(data, mask, manifest.classes, frame.conditions.sensor), overwrite=True
        )
        return
    record = Result(frame).record() | {"input": manifest.made["input"]}
    if manifest.made["input"] in ("cube", "cells"):
        record |= {"wavelengths_nm": manifest.made["wavelengths_nm"], "scale": 1, "tiff_layout": "pages"}
    write_product(folder / sample.data, Product(data, record), overwrite=True)
    write_product(folder / sample.mask, Product(mask, {"classes": manifest.classes}), overwrite=True)


def _new_samples(manifest: Manifest, frames: Frames, positions: list[int], split: str, overwrite: bool) -> list[Sample]:
    name = name_of(frames)
    first = next(frames.spread(9), None) or frames[0]
    identity = digest_of(as_taken(first.per_camera[0] or first).data)
    earlier = [sample for sample in manifest.samples if sample.identity == identity]
    if earlier and earlier[0].split != split:
        cause = f"{name} is in the split '{earlier[0].split}' already, and its frames would leak into '{split}'."
        raise SnapspecError(cause, "use another recording")
    if earlier and not overwrite:
        raise SnapspecError(f"{name} is in this training set already.", "pass {overwrite}", "choose another folder")
    manifest.samples = [sample for sample in manifest.samples if sample.identity != identity]
    suffix = {"npy": ".npy", "tif-pages": ".tif", "csv": ".csv"}[manifest.layout]
    plain_name = re.sub(r"[^\w-]+", "-", name)
    samples = []
    for position in positions:
        stem = f"{split}/{plain_name}-{identity[:6]}-{position:06d}"
        mask = "" if suffix == ".csv" else f"{stem}-mask.png"
        place = {"recording": name, "identity": identity, "frame": position, "split": split}
        samples.append(Sample.model_validate({**place, "data": stem + suffix, "mask": mask, "pixels": {}}))
    return samples


def add_recording(
    folder: Path,
    frames: Frames,
    options: Options,
    labels: Labels,
    choices: Choices,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Manifest:
    """Write every frame that has labels. The manifest is written last, so it lists only whole files."""
    choices = _checked(choices, options)
    labels.require(frames)
    if not labels.positions:
        raise SnapspecError("There are no labels yet.", "paint or outline a class first")
    frames.refuse_as_output(folder)
    with locked(folder, lambda: None):
        manifest = _manifest(folder, options, choices)
        manifest.classes = list(dict.fromkeys([*manifest.classes, *labels.names]))
        if len(manifest.classes) > UNLABELLED:
            raise SnapspecError(f"A training set holds up to {UNLABELLED} classes.")
        samples = _new_samples(manifest, frames, labels.positions, choices.split, overwrite)
        for name in (name for sample in samples for name in (sample.data, sample.mask) if name):
            refuse_any(folder / name, overwrite)
        for done, sample in enumerate(samples, 1):
            frame = image_of(options, frames[sample.frame])
            data = inputs.model_input(frame, choices.form)
            mask = mask_of(frame, labels, sample.frame, manifest.classes, choices.form)
            mask[np.isnan(data.sum(axis=2))] = UNLABELLED
            sample.pixels = dict(zip(manifest.classes, np.bincount(mask.ravel(), minlength=256).tolist(), strict=False))
            _write(folder, sample, frame, data, mask, manifest)
            progress(done, len(samples))
        manifest.samples += samples
        about = {"version": description.VERSION, **manifest.made, "classes": manifest.classes}
        files.write_text(folder / DESCRIPTION, json.dumps(about, ensure_ascii=False) + "\n", overwrite=True)
        files.write_text(folder / MANIFEST, manifest.model_dump_json(indent=1) + "\n", overwrite=True)
    return manifest


def summary_of(manifest: Manifest) -> str:
    counts = {split: sum(sample.split == split for sample in manifest.samples) for split in SPLITS}
    held = ", ".join(f"{count} for {split}" for split, count in counts.items() if count)
    advice = "" if counts["test"] else " To test a model, add another recording to the split 'test'."
    return f"The set has the classes {', '.join(manifest.classes)}. Frames: {held}.{advice}"
