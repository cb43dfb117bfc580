"""`snapspec demo`."""

import threading
import time
from pathlib import Path
from typing import Annotated

import typer

from snapspec.base.errors import SnapspecError
from snapspec.base.files import unused_path
from snapspec.base.threads import set_threads
from snapspec.cli import flags
from snapspec.drivers.sources import configure, open_camera
from snapspec.export.outputs import refuse_any, write_product
from snapspec.export.readings import write_readings
from snapspec.export.recipe import OutputRecipe
from snapspec.live.grabber import Grabber
from snapspec.live.painter import Painter, PictureRequest, Shown
from snapspec.live.rates import Rates
from snapspec.live.worker import Worker
from snapspec.measuring.areas import Area, measure
from snapspec.pipeline.building import unavailable
from snapspec.pipeline.options import Options
from snapspec.sensor.profile_lookup import load_profile
from snapspec.simulation.scene import standard_scene
from snapspec.views.lookup import default_view

FPS = 170.0
FOLDER = "snapspec-demo"


def _stream(options: Options, seconds: float) -> tuple[Shown, dict[str, float]]:
    """The viewer's own threads, with nothing to draw on."""
    camera = open_camera("sim:", options.profile)
    ready = threading.Event()
    configure(camera, {"fps": FPS})
    painter = Painter(lambda: grabber.newest, PictureRequest(options, default_view(options.profile)))
    worker = Worker("picture", painter, ready.set)
    grabber = Grabber(lambda _: camera, worker.wake)
    rates = Rates(grabber)
    try:
        end = None
        while True:
            if not ready.wait(0.5):
                if grabber.fault:
                    raise SnapspecError(grabber.fault)
                continue
            ready.clear()
            shown = worker.take()
            if isinstance(shown, Exception):
                raise shown
            if shown:
                rates.drawn(shown)
                end = end or time.perf_counter() + seconds
                if time.perf_counter() >= end:
                    return shown, rates.totals()
    finally:
        grabber.close()
        worker.close()


def demo(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help=f"A folder. The default is a new {FOLDER}.")
    ] = None,
    profile: Annotated[str, typer.Option(help="The sensor to simulate.")] = "visnir8",
    filter_set: flags.FilterSet = None,
    seconds: Annotated[float, typer.Option(min=0.1, max=3600, help="How long to stream.")] = 2.0,
    threads: flags.Threads = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Stream the simulator with no window, and write its pictures and spectra."""
    set_threads(threads)
    options = Options(load_profile(profile, filter_set))
    if output is None:
        output = Path(FOLDER) if overwrite else unused_path(Path(FOLDER))
    views = [name for name in ("srgb", "false-colour", "ndvi", "bands", "raw") if not unavailable(name, options)]
    names = [*(f"{view}.png" for view in views), "spectrum.csv"]
    for name in names:
        refuse_any(output / name, overwrite)
    typer.echo(
        f"Simulating {options.profile.label}. The first start compiles the kernels, which takes a while.", err=True
    )
    shown, totals = _stream(options, seconds)
    for view in views:
        write_product(
            output / f"{view}.png",
            OutputRecipe(options, view).make(shown.image.frame, ".png", "simulator"),
            overwrite,
        )
    places = {name: standard_scene().places[name] for name in ("leaf", "soil", "tile")}
    areas = [
        Area(name, "rectangle", ((x, y), (x + width, y + height))) for name, (x, y, width, height) in places.items()
    ]
    readings = [measure(shown.image, area) for area in areas]
    write_readings(output / names[-1], shown.image, shown.view, OutputRecipe(options).channels, readings, overwrite)
    typer.echo(
        f"{totals['displayed'] / totals['seconds']:.0f} frames/s of {shown.view.label} through PPID at "
        f"{shown.window.width}×{shown.window.height}, from a simulator that sends {FPS:.0f}."
    )
    typer.echo(f"Wrote {', '.join(names)} to {output}.")
