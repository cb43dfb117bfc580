"""`snapspec view`."""

from pathlib import Path
from typing import Annotated

import typer

from snapspec.base.errors import SnapspecError
from snapspec.base.files import refuse_existing
from snapspec.base.qt_check import has_display, has_qt, qt_problem
from snapspec.base.threads import set_threads
from snapspec.cli import flags
from snapspec.cli.inputs import box_from, hints_from
from snapspec.drivers.sources import scheme_of
from snapspec.inputs.options import profile_of_calibration


@flags.with_options("correct", "demosaic", "estimate", "view")
def view(
    source: flags.Source = "sim:visnir8",
    view: Annotated[
        str | None, typer.Option(help="srgb, false-colour, ndvi or another index, band:NM, bands, raw.")
    ] = None,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Close this long after the first frame.")] = None,
    screenshot: Annotated[Path | None, typer.Option(metavar="F.png", help="Save the window as it closes.")] = None,
    stats: Annotated[Path | None, typer.Option(metavar="F.json", help="Save frame counts and latency.")] = None,
    profile: flags.Profile = None,
    filter_set: flags.FilterSet = None,
    origin: flags.Origin = None,
    *,
    given: flags.Given,
    shape: flags.Shape = None,
    dtype: flags.Dtype = None,
    topic: flags.Topic = None,
    exposure: flags.Exposure = None,
    gain: flags.Gain = None,
    fps: flags.Fps = None,
    pixel_format: flags.PixelFormat = None,
    region: flags.Region = None,
    features: flags.Features = None,
    scene: flags.Scene = None,
    cti: flags.Cti = None,
    threads: flags.Threads = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Open the live viewer on a camera, the simulator, a recording, a cube or a workspace.

    The method, the normalisation and the light are the window's last choices, unless they are given.
    """
    set_threads(threads)
    if duration is not None and not 0 <= duration < 2e6:
        raise SnapspecError(f"--duration must be 0 seconds or more, not {duration:g}.")
    if screenshot and screenshot.suffix.lower() != ".png":
        raise SnapspecError(f"--screenshot writes a PNG. Give a name that ends in .png, not {screenshot.name}.")
    for path in filter(None, (screenshot, stats)):
        refuse_existing(path, overwrite)
    box = box_from(region, "--region")
    settings = {"pixel_format": pixel_format, "region": box, "exposure_us": exposure, "gain_db": gain, "fps": fps}
    stored = not scheme_of(source)
    hints = hints_from(flags.Described(profile, filter_set, origin, exposure if stored else None, shape, dtype, topic))
    if stored:
        del settings["exposure_us"]
    if not stored and (origin or "full_scale" in given or shape or dtype):
        raise SnapspecError("--origin, --full-scale, --shape and --dtype describe files. A camera states its own.")
    described_anew = view or profile or origin or shape or dtype or scene or features or given or any(settings.values())
    if source.lower().endswith(".snapwork") and (described_anew or exposure):
        raise SnapspecError("A workspace brings its own source, options and view.", "change them in the window")
    if has_qt() and not has_display():
        raise SnapspecError("There is no display.", "run snapspec demo, or set QT_QPA_PLATFORM=offscreen")
    if problem := qt_problem():
        raise SnapspecError(problem)

    from snapspec.app import launch
    from snapspec.state.new_source import Source

    sensor = profile or (profile_of_calibration(given.get("calibration"), filter_set) if stored else None)
    described = Source(source, sensor, filter_set, hints, tuple(cti or ()), scene, settings, tuple(features or ()))
    launch.run(described, launch.Script(duration, screenshot, stats, overwrite), view=view, **given)
