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
from snapspec.inputs.calibration import Sources, Targets, calibrate_from
from snapspec.inputs.context import find_context, lens_in, profile_in
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_frames
from snapspec.readers.hints import Hints
from snapspec.readers.session import is_session
from snapspec.references.panels import read_panels
from snapspec.sensor.lens import Lens
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import load_profile

CORNERS = "X,Y,X,Y,X,Y,X,Y"


def _frames_flag(help_text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="INPUT", help=help_text)


def _context_of(path: Path) -> Path | None:
    """Return the imec context that some frames lie in, or beside."""
    found = existing(path).absolute()
    return find_context(found.parent if found.is_dir() else found.parent.parent)


def _profile_of(path: Path, filter_set: str | None, hints: Hints) -> Profile:
    context = _context_of(path)
    return (context and profile_in(context, filter_set)) or open_frames(path, None, hints).require_profile()


def _kept_lens(path: Path) -> flags.Given:
    """Return the lens that the frames' context or session names."""
    if context := _context_of(path):
        return vars(lens_in(context))
    kept = open_frames(path).kept_options if is_session(existing(path)) else {}
    return {name: kept.get(name) for name in vars(Lens())}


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
    panel: Annotated[
        list[str] | None,
        typer.Option(metavar="X,Y,W,H:R", help="A grey panel of reflectance R, a number or a file; may be repeated."),
    ] = None,
    chart: Annotated[Path | None, _frames_flag("The frames of the chart or the panels, if not the white's.")] = None,
    chart_spectra: Annotated[
        Path | None, typer.Option(metavar="CSV", help="The chart's own spectra, with a column for each patch.")
    ] = None,
    correct_bands: Annotated[
        bool | None, typer.Option(help="Let the chart correct the bands. By default it does if they are far off.")
    ] = None,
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
    points = np.reshape(flags.numbers(corners, "--corners", CORNERS), (4, 2)).tolist() if corners else None
    targets = Targets(
        box_from(roi, "--roi"), white_reflectance, read_panels(panel), points, chart_spectra, correct_bands
    )
    options = Options(sensor, **_kept_lens(first) | given)
    made = calibrate_from(Sources(white, dark, flat, shading_from, chart), options, hints, targets)
    save_calibration(made, output, overwrite)
    remember(made)
    for doubt in made.facts.doubts:
        flags.warn(doubt)
    typer.echo("\n".join([f"Wrote {output}: {made.label}.", *made.report()]))
