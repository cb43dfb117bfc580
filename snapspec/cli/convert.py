"""`snapspec demosaic` and `snapspec render`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from snapspec.base.errors import SnapspecError
from snapspec.base.threads import set_threads
from snapspec.cli import flags
from snapspec.cli.inputs import frame_range, open_input
from snapspec.export.batch import export
from snapspec.export.geotags import track_for
from snapspec.export.recipe import OutputRecipe
from snapspec.pipeline.building import conditions_of, image_of, view_for
from snapspec.pipeline.levels import auto_levels, sample
from snapspec.readers.averaged import averaged
from snapspec.readers.frames import Frames
from snapspec.sensor.facts import summary_of
from snapspec.views.lookup import default_view

Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler.")]


def _decimals(text: str, option: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.lower().replace("nm", "").split(","))
    except ValueError:
        raise SnapspecError(f"{option} takes numbers with commas between them, not '{text}'.") from None


def _figure(
    frames: Frames, recipe: OutputRecipe, output: Path, positions: range, regions: Path | None, overwrite: bool
) -> None:
    from snapspec.export.figure import Panel, write_figure
    from snapspec.measuring.regions import read_regions

    if len(positions) > 1:
        raise SnapspecError(f"A figure shows one frame, and there are {len(positions)}.", "choose one with {frames}")
    frames.refuse_as_output(output)
    areas = read_regions(regions) if regions else []
    image = image_of(recipe.options, frames[positions[0]])
    view = view_for(recipe.view or "", recipe.options)
    panel = Panel(image, view, frames.source_at(positions[0]), recipe.levels, recipe.marks)
    notes = write_figure(output, [panel], areas, overwrite=overwrite)
    for warning in (*panel.result.warnings, *notes):
        flags.warn(warning)
    typer.echo(f"Wrote the figure {output}: {view.label}.")
    typer.echo(" ".join([*view.remarks, panel.result.facts_text]))


def _remarks(recipe: OutputRecipe) -> tuple[str, ...]:
    if recipe.view:
        return view_for(recipe.view, recipe.options).remarks
    if conditions_of(recipe.options).has_good_estimate and not recipe.spectra:
        return ("These are bands, which each see several wavelengths. --spectra wiener estimates the spectrum itself.",)
    return ()


def _waiting() -> None:
    typer.echo("Another export is writing into that folder. Waiting for it to end.", err=True)


def _run(frames: Frames, recipe: OutputRecipe, output: Path, positions: range, **how: Any) -> None:
    with flags.progress("Writing") as progress:
        summary = export(frames, recipe, output.expanduser(), positions, progress=progress, on_wait=_waiting, **how)
    for warning in summary.warnings:
        flags.warn(warning)
    if summary.saturated and summary.written > 1:
        typer.echo(f"{summary.saturated} of {summary.written} frames have saturated samples.")
    earlier = f" {summary.resumed} were already there." if summary.resumed else ""
    count = f"{summary.written} frame{'s' * (summary.written != 1)}"
    typer.echo(f"Wrote {count} to {output}: {recipe.settings()['units']}.{earlier}")
    if summary.unsupported_share >= 0.005:
        typer.echo(f"Up to {summary.unsupported_share:.0%} of a frame has no value, where the data cannot support one.")
    typer.echo(" ".join([*_remarks(recipe), *summary_of(summary.facts)]))
    if summary.damaged:
        raise SnapspecError(f"{len(summary.damaged)} unreadable frame(s) were left out. {summary.damaged[0]}")


@flags.with_options("correct", "demosaic", "estimate")
def demosaic(
    source: flags.Input,
    output: flags.Output,
    *,
    described: flags.Described,
    given: flags.Given,
    correction: Annotated[
        bool | None, typer.Option(help="The maker's matrix, and a chart's; on where there is one.")
    ] = None,
    spectra: Annotated[str | None, typer.Option(help="Continuous spectra: wiener, least-squares or pca.")] = None,
    form: Annotated[str | None, typer.Option("--format", help="For a folder: envi, tif, tif-pages or npy.")] = None,
    frames: flags.FrameRange = None,
    step: flags.Step = 1,
    average: flags.Average = 1,
    bands: Annotated[str | None, typer.Option(metavar="NM,NM", help="Keep the bands nearest to these.")] = None,
    uint16: Annotated[bool, typer.Option("--uint16", help="Whole counts, or reflectance times 10000.")] = False,
    cells: Annotated[bool, typer.Option("--cells", help="One pixel for each mosaic cell, not demosaiced.")] = False,
    track: flags.Track = None,
    track_offset: flags.TrackOffset = None,
    scheduler: Scheduler = None,
    threads: flags.Threads = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Write cubes: .hdr (ENVI), .tif or .npy for one frame, or a folder for many."""
    set_threads(threads)
    found, options = open_input(source, described, given)
    found = averaged(found, average)
    recipe = OutputRecipe(
        options, None, _decimals(bands, "--bands") if bands else (), uint16, cells, correction, spectra
    )
    _run(
        found,
        recipe,
        output,
        frame_range(frames, step, len(found)),
        form=form,
        overwrite=overwrite,
        scheduler=scheduler,
        track=track_for(found, track, track_offset),
    )


@flags.with_options("correct", "demosaic", "estimate", "view")
def render(
    source: flags.Input,
    output: flags.Output,
    view: Annotated[
        str | None, typer.Option(help="One of the views below, such as ndvi, band:NM or model:FILE.onnx.")
    ] = None,
    *,
    described: flags.Described,
    given: flags.Given,
    levels: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Or 'auto', from the first frame.")] = None,
    marks: Annotated[bool, typer.Option(help="Mark saturated and near-black pixels.")] = True,
    figure: Annotated[
        bool,
        typer.Option("--figure", help="With a colour bar and a caption: .svg, .pdf or .png. A video gets the time."),
    ] = False,
    regions: Annotated[Path | None, typer.Option(metavar="FILE", help="Regions to draw and plot in a figure.")] = None,
    form: Annotated[str | None, typer.Option("--format", help="For a folder: png, tif or npy.")] = None,
    frames: flags.FrameRange = None,
    step: flags.Step = 1,
    average: flags.Average = 1,
    fps: Annotated[float | None, typer.Option(help="A video's rate, if not the recording's.")] = None,
    track: flags.Track = None,
    track_offset: flags.TrackOffset = None,
    scheduler: Scheduler = None,
    threads: flags.Threads = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Write a view: .png is the picture, .tif or .npy its values, .mp4 a video, and a folder takes many."""
    set_threads(threads)
    found, options = open_input(source, described, given)
    found = averaged(found, average)
    name = view or default_view(options.profile)
    positions = frame_range(frames, step, len(found))
    recipe = OutputRecipe(options, name, marks=marks)
    if levels and levels.lower() == "auto":
        first = image_of(options, found[positions[0]])
        shown = view_for(name, options)
        recipe = dataclasses.replace(recipe, levels=auto_levels(first, shown, sample(first, shown)))
    elif levels:
        if len(ends := _decimals(levels, "--levels")) != 2:
            raise SnapspecError(f"--levels takes LOW,HIGH or auto, not '{levels}'.")
        recipe = dataclasses.replace(recipe, levels=(ends[0], ends[1]))
    suffix = output.suffix.lower()
    if regions and not (figure and suffix != ".mp4"):
        raise SnapspecError("Regions are drawn only in a figure.", "add {figure}, and write .svg, .pdf or .png")
    if suffix in (".svg", ".pdf") and not figure:
        raise SnapspecError(f"Only a figure is written as {suffix}.", "add {figure}")
    if figure and suffix != ".mp4":
        if form or scheduler or fps or track:
            raise SnapspecError("--format, --scheduler, --fps and --track do not apply to a figure.")
        _figure(found, recipe, output.expanduser(), positions, regions, overwrite)
        return
    if figure:
        from snapspec.export.captioned import captioned

        recipe = captioned(recipe, found, positions)
    route = track_for(found, track, track_offset)
    _run(found, recipe, output, positions, form=form, overwrite=overwrite, scheduler=scheduler, fps=fps, track=route)
