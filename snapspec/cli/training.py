"""`snapspec training` and `snapspec rank`."""

from pathlib import Path
from typing import Annotated

import typer

from snapspec.base.files import write_csv
from snapspec.cli import flags
from snapspec.cli.inputs import open_input
from snapspec.pipeline.building import image_of
from snapspec.pipeline.result import Result
from snapspec.readers.averaged import averaged
from snapspec.training import band_ranking, training_set
from snapspec.training.labels import read_labels

LabelsFile = Annotated[Path, typer.Option(metavar="FILE", help="The classes on its frames, as the window saves them.")]


@flags.with_options("correct", "demosaic", "estimate")
def training(
    source: flags.Input,
    output: flags.Output,
    labels: LabelsFile,
    split: Annotated[str, typer.Option(help="Where the whole recording goes: train, validation or test.")] = "train",
    form: Annotated[str, typer.Option("--input", help="What the model takes: cube, cells, mosaic or colour.")] = "cube",
    layout: Annotated[str, typer.Option("--format", help="npy or tif-pages, with masks; or csv, a table.")] = "npy",
    *,
    described: flags.Described,
    given: flags.Given,
    average: flags.Average = 1,
    overwrite: flags.Overwrite = False,
) -> None:
    """Add the labelled frames of a recording to a training set, exactly as a model will be given them."""
    marked = read_labels(labels)
    frames, options = open_input(source, described, given)
    choices = training_set.Choices(split, form, layout)
    with flags.progress("Writing") as progress:
        manifest = training_set.add_recording(
            output.expanduser(), averaged(frames, average), options, marked, choices, overwrite, progress
        )
    first = image_of(options, frames[marked.positions[0]])
    for doubt in Result(first).warnings:
        flags.warn(doubt)
    typer.echo(f"Wrote {len(marked.positions)} frame(s) to {output}: {first.conditions.units}.")
    typer.echo(training_set.summary_of(manifest))


@flags.with_options("correct")
def rank(
    source: flags.Input,
    labels: LabelsFile,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="F.csv", help="Also save the table.")] = None,
    *,
    described: flags.Described,
    given: flags.Given,
    overwrite: flags.Overwrite = False,
) -> None:
    """Rank the bands by how well they part the labelled classes, in standard deviations between the nearest two."""
    marked = read_labels(labels)
    frames, options = open_input(source, described, given)
    marked.require(frames)
    rows = band_ranking.ranking_table(frames, options, marked)
    if output:
        write_csv(output.expanduser(), rows, overwrite)
    for row in rows:
        typer.echo("  ".join(f"{cell!s:>{len(title)}}" for cell, title in zip(row, band_ranking.TITLES, strict=True)))
