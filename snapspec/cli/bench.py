"""`snapspec bench`."""

import dataclasses
import importlib
import json
import os
from pathlib import Path
from typing import Annotated

import typer

import snapspec
from snapspec.base.errors import SnapspecError, choose
from snapspec.base.files import refuse_existing, write_text
from snapspec.base.qt_check import has_display, qt_problem
from snapspec.base.threads import set_threads, thread_count
from snapspec.cli import flags

PARTS = {
    name: f"snapspec.bench.{name}"
    for name in ("kernels", "adaptive", "analysis", "classification", "driver", "recording", "rig")
}
PARTS["start"] = "snapspec.cli.bench_start"
PARTS["window"] = "snapspec.app.benchmark"


def bench(
    parts: Annotated[
        list[str] | None, typer.Argument(help=f"Any of {', '.join(PARTS)}, or all. The default is kernels.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Longer runs, as for the documented figures.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="F.json", help="Also save the figures.")
    ] = None,
    frame: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Time adaptive on this frame, and not on the simulator's.")
    ] = None,
    profile: flags.Profile = None,
    threads: flags.Threads = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Time snapspec on this computer, at 2048×1088."""
    import llvmlite.binding
    import numba

    set_threads(threads)
    names = [choose("benchmark", part, [*PARTS, "all"]) for part in parts or ["adaptive" if frame else "kernels"]]
    names = list(PARTS) if "all" in names else names
    if (frame or profile) and not (frame and "adaptive" in names):
        raise SnapspecError("--profile describes --frame, which only the part adaptive uses.")
    if output:
        refuse_existing(output, overwrite)
    if "window" in names or "start" in names:
        if not has_display():
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
        if problem := qt_problem():
            raise SnapspecError(problem)
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    typer.echo(f"Compiled for {processor}, on {thread_count()} threads. Each time is a median.")
    figures = []
    for name in names:
        part = importlib.import_module(PARTS[name])
        if frame and name == "adaptive":
            frames = snapspec.open_frames(frame, profile)
            found = part.on_frame(frames[0], frames.require_profile(), not full)
        else:
            found = part.run(not full)
        for figure in found:
            typer.echo(f"{figure.name:<48}{figure.value:>9.2f} {figure.unit:<10} {figure.note}")
            figures.append(dataclasses.asdict(figure))
    if output:
        write_text(output, json.dumps(figures, indent=1) + "\n", overwrite)
