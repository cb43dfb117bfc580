"""`snapspec measure`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from snapspec.base.errors import SnapspecError
from snapspec.base.files import refuse_existing, write_csv
from snapspec.cli import flags
from snapspec.cli.inputs import frame_range, open_input


@flags.with_options("correct", "demosaic", "estimate", "view")
def measure(
    source: flags.Input,
    output: flags.Output,
    regions: Annotated[Path, typer.Option(metavar="FILE", help="The regions, as the window saves them.")],
    view: Annotated[
        str | None, typer.Option(help="An index, band:NM, a model or another view to give for each region.")
    ] = None,
    wide: Annotated[bool, typer.Option("--wide", help="A row for each frame, and a column for each region.")] = False,
    *,
    described: flags.Described,
    given: flags.Given,
    frames: flags.FrameRange = None,
    step: flags.Step = 1,
    average: flags.Average = 1,
    threads: flags.Threads = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Measure saved regions in every frame of a recording, a folder or a cube, into one CSV table."""
    from snapspec.base.threads import set_threads
    from snapspec.export import measurements
    from snapspec.measuring.regions import read_regions
    from snapspec.pipeline.building import view_for
    from snapspec.readers.averaged import averaged

    set_threads(threads)
    output = output.expanduser()
    if output.suffix.lower() != ".csv":
        raise SnapspecError(f"The table is a CSV file, and {output.name} does not end in .csv.")
    refuse_existing(output, overwrite)
    areas = read_regions(regions)
    found, options = open_input(source, described, given)
    found = averaged(found, average)
    shown = view_for(view or "false-colour", options)
    if view and shown.kind not in ("index", "band") and not shown.parts:
        raise SnapspecError(f"The view {view} has no single value to measure.", "give an index or band:NM as {view}")
    positions = frame_range(frames, step, len(found))
    problems: list[str] = []
    warnings: dict[str, None] = {}
    facts: list[str] = []

    def watched() -> Iterator[measurements.Measured]:
        with flags.progress("Measuring") as progress:
            for done, frame in enumerate(measurements.measure_frames(found, options, shown, areas, positions), 1):
                problems.extend(filter(None, [frame.problem]))
                outside = [f"{each.area.name} lies outside the frame." for each in frame.readings if not each.pixels]
                warnings.update(dict.fromkeys([*frame.warnings, *outside]))
                facts[:] = [frame.facts] if frame.facts else facts
                progress(done, len(positions))
                yield frame
        if len(problems) == len(positions):
            raise SnapspecError(problems[0])

    table = measurements.wide_table if wide else measurements.long_table
    write_csv(output, table(watched(), options, shown, areas), overwrite)
    for warning in list(warnings)[:10]:
        flags.warn(warning)
    count = f"{len(areas)} region(s) in {len(positions) - len(problems)} frame(s)"
    typer.echo(f"Wrote {count} to {output}: {measurements.quantity_of(shown, options)}.")
    typer.echo(" ".join([*shown.remarks, facts[0]]))
    if problems:
        raise SnapspecError(f"{len(problems)} unreadable frame(s) have empty rows. {problems[0]}")
