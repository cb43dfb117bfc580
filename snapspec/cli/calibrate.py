"""`snapspec calibrate`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from snapspec import api
from snapspec.calibration.file import remember, save_calibration
from snapspec.cli import options
from snapspec.cli.inputs import box_from, hints_from, open_input
from snapspec.files import refuse_existing
from snapspec.storage.opening import open_frames

CORNERS = "X,Y,X,Y,X,Y,X,Y"


def calibrate(
    white: Annotated[Path, typer.Option(metavar="INPUT", help="Frames of the white.")],
    output: options.Output,
    roi: Annotated[str | None, typer.Option(metavar="X,Y,W,H", help="The white patch; else a flat field.")] = None,
    dark: Annotated[Path | None, typer.Option(metavar="INPUT", help="Frames with the lens cap on.")] = None,
    white_reflectance: Annotated[str, typer.Option(metavar="R|CSV", help="A number, or the certificate.")] = "1",
    corners: Annotated[str | None, typer.Option(metavar="X,Y,…", help="A ColorChecker's four outer corners.")] = None,
    chart: Annotated[Path | None, typer.Option(metavar="INPUT", help="The chart's frames, if not the white's.")] = None,
    profile: options.Profile = None,
    filter_set: options.FilterSet = None,
    origin: options.Origin = None,
    black_level: options.BlackLevel = None,
    full_scale: options.FullScale = None,
    exposure: Annotated[float | None, typer.Option(metavar="US", help="For files that record none.")] = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Make a calibration from frames of a white, and of the dark."""
    refuse_existing(output.expanduser(), overwrite)
    hints = hints_from(origin, full_scale, shape, dtype, exposure)
    frames, pipeline = open_input(white, profile, filter_set, hints, calibration="none")
    made = api.calibrate(
        frames,
        pipeline.profile,
        dark=open_frames(dark, pipeline.profile, hints) if dark else None,
        roi=box_from(roi, "--roi"),
        white_reflectance=white_reflectance,
        black_level=black_level,
        chart=open_frames(chart, pipeline.profile, hints) if chart else None,
        corners=np.reshape(options.numbers(corners, "--corners", CORNERS), (4, 2)).tolist() if corners else None,
    )
    save_calibration(made, output, overwrite)
    remember(made)
    facts, levels = made.facts, made.white / made.facts.full_scale
    for doubt in facts.doubts:
        options.warn(doubt)
    typer.echo(f"Wrote {output}: {made.label}.")
    typer.echo(f"The white fills {levels.min():.0%} to {levels.max():.0%} of full scale.")
    typer.echo(f"Defective pixels: {made.defective.sum()}.")
    if facts.chart_fit_de00 is not None:
        typer.echo(
            f"Chart: mean ΔE00 {facts.chart_fit_de00:.2f} fitted, {facts.chart_leave_one_out_de00:.2f} leave-one-out."
        )
