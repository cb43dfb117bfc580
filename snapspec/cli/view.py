"""`snapspec view`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from snapspec.cli import options
from snapspec.cli.inputs import box_from, calibration_from, hints_from
from snapspec.drivers.opening import scheme_of
from snapspec.errors import SnapspecError
from snapspec.files import refuse_existing
from snapspec.processing.threads import set_threads
from snapspec.qt_check import has_display, qt_problem

Remembered = Annotated[str | None, typer.Option(help="As for demosaic. The default is the window's last choice.")]


def view(
    source: options.Source = "sim:visnir8",
    view: Annotated[
        str | None, typer.Option(help="srgb, false-colour, ndvi or another index, band:NM, bands, raw.")
    ] = None,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Close this long after the first frame.")] = None,
    screenshot: Annotated[Path | None, typer.Option(metavar="F.png", help="Save the window as it closes.")] = None,
    stats: Annotated[Path | None, typer.Option(metavar="F.json", help="Save frame counts and latency.")] = None,
    profile: options.Profile = None,
    filter_set: options.FilterSet = None,
    origin: options.Origin = None,
    method: Remembered = None,
    normalisation: Remembered = None,
    light: Remembered = None,
    black_level: options.BlackLevel = None,
    calibration: options.Calibration = None,
    full_scale: options.FullScale = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    exposure: options.Exposure = None,
    gain: options.Gain = None,
    fps: options.Fps = None,
    pixel_format: options.PixelFormat = None,
    region: options.Region = None,
    features: options.Features = None,
    scene: options.Scene = None,
    cti: options.Cti = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Open the live viewer on a camera, the simulator or a recording."""
    set_threads(threads)
    if duration is not None and not 0 <= duration < 2e6:
        raise SnapspecError(f"--duration must be 0 seconds or more, not {duration:g}.")
    if screenshot and screenshot.suffix.lower() != ".png":
        raise SnapspecError(f"--screenshot writes a PNG. Give a name that ends in .png, not {screenshot.name}.")
    for path in filter(None, (screenshot, stats)):
        refuse_existing(path, overwrite)
    given: dict[str, Any] = {
        "method": method,
        "normalisation": normalisation,
        "light": light,
        "black_level": black_level,
    }
    given = {name: value for name, value in given.items() if value is not None}
    if calibration:
        given["calibration"] = calibration_from(calibration)
    if given.get("calibration") and black_level is not None:
        raise SnapspecError("A calibration brings its own dark. Leave out --black-level, or calibrate with it.")
    box = box_from(region, "--region")
    settings = {"pixel_format": pixel_format, "region": box, "exposure_us": exposure, "gain_db": gain, "fps": fps}
    stored = not scheme_of(source)
    hints = hints_from(origin, full_scale, shape, dtype, exposure if stored else None)
    if stored:
        del settings["exposure_us"]
    if not stored and (origin or full_scale or shape or dtype):
        raise SnapspecError("--origin, --full-scale, --shape and --dtype describe files. A camera states its own.")
    if not has_display():
        raise SnapspecError("There is no display. Run snapspec demo, or set QT_QPA_PLATFORM=offscreen.")
    if problem := qt_problem():
        raise SnapspecError(problem)

    from snapspec.app import launch
    from snapspec.app.source import Source

    sensor = profile or (given["calibration"].profile if stored and given.get("calibration") else None)
    described = Source(source, sensor, filter_set, hints, tuple(cti or ()), scene, settings, tuple(features or ()))
    launch.run(described, launch.Script(duration, screenshot, stats, overwrite), view=view, **given)
