"""`snapspec calibrate`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from snapspec.base.errors import SnapspecError
from snapspec.base.files import existing, refuse_existing
from snapspec.calibration.file import remember, save_calibration
from snapspec.cli import flags
from snapspec.cli.inputs import box_from, hints_from
from snapspec.inputs.calibration import Sources, calibrate_from
from snapspec.inputs.context import find_context, profile_in
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_frames
from snapspec.readers.hints import Hints
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import load_profile

CORNERS = "X,Y,X,Y,X,Y,X,Y"


def _frames_flag(help_text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="INPUT", help=help_text)


def _profile_of(path: Path, filter_set: str | None, hints: Hints) -> Profile:
    """Return the profile of the imec context that the frames lie in, or of their session."""
    found = existing(path).absolute()
    context = find_context(found.parent if found.is_dir() else found.parent.parent)
    return (context and profile_in(context, filter_set)) or open_frames(found, None, hints).require_profile()


@flags.with_options("correct", "estimate", without=("calibration", "white_region"))
def calibrate(
    output: flags.Output,
    white: Annotated[Path | None, _frames_flag("Frames of the white.")] = None,
    roi: Annotated[
        str | None, typer.Option(metavar="X,Y,W,H", help="The white patch; else it fills the frame.")
    ] = None,
    dark: Annotated[Path | None, _frames_flag("Frames with the lens cap on.")] = None,
    flat: Annotated[Path | None, _frames_flag("A flat field, apart from the white.")] = None,
    shading_from: Annotated[
        Path | None, _frames_flag("Many frames of changing scenes, in place of a flat field.")
    ] = None,
    white_reflectance: Annotated[
        str | None,
        typer.Option(metavar="R|CSV", help="A number, or the certificate as FILE or FILE:COLUMN.", show_default="1"),
    ] = None,
    corners: Annotated[str | None, typer.Option(metavar="X,Y,…", help="A ColorChecker's four outer corners.")] = None,
    chart: Annotated[Path | None, _frames_flag("The chart's frames, if not the white's.")] = None,
    *,
    described: flags.Described,
    given: flags.Given,
    overwrite: flags.Overwrite = False,
) -> None:
    """Make a calibration from frames of a white, of the dark, and of a flat field or ordinary scenes."""
    output = output.expanduser()
    refuse_existing(output, overwrite)
    first = white or flat or shading_from
    if first is None:
        raise SnapspecError("There is nothing to calibrate with.", "give {white}", "{flat}", "{shading_from}")
    if output.exists() and any(
        existing(path).samefile(output) for path in filter(None, (white, dark, flat, shading_from, chart))
    ):
        raise SnapspecError(f"{output} holds the input's raw frames.", "write somewhere else")
    hints = hints_from(described)
    profile, filter_set = described.profile, described.filter_set
    sensor = load_profile(profile, filter_set) if profile else _profile_of(first, filter_set, hints)
    made = calibrate_from(
        Sources(white, dark, flat, shading_from, chart),
        Options(sensor, **given),
        hints,
        box_from(roi, "--roi"),
        white_reflectance,
        np.reshape(flags.numbers(corners, "--corners", CORNERS), (4, 2)).tolist() if corners else None,
    )
    save_calibration(made, output, overwrite)
    remember(made)
    for doubt in made.facts.doubts:
        flags.warn(doubt)
    typer.echo("\n".join([f"Wrote {output}: {made.label}.", *made.report()]))
