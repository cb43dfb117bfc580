"""`snapspec bench`."""

import dataclasses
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
from snapspec.bench.timing import Figure
from snapspec.cli import flags

PARTS = ("kernels", "adaptive", "analysis", "lens", "classification", "driver", "recording", "rig", "start", "window")


def _run(name: str, quick: bool) -> list[Figure]:
    from snapspec.bench import adaptive, analysis, classification, driver, kernels, lens, recording, rig
    from snapspec.cli import bench_start

    if name == "window":
        from snapspec.app import benchmark  # It loads Qt.

        return benchmark.run(quick)
    runs = (kernels, adaptive, analysis, lens, classification, driver, recording, rig, bench_start)
    return dict(zip(PARTS, (part.run for part in runs), strict=False))[name](quick)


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

    from snapspec.bench import adaptive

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
        if frame and name == "adaptive":
            frames = snapspec.open_frames(frame, profile)
            found = adaptive.on_frame(frames[0], frames.require_profile(), not full)
        else:
            found = _run(name, not full)
        for figure in found:
            typer.echo(f"{figure.name:<48}{figure.value:>9.2f} {figure.unit:<10} {figure.note}")
            figures.append(dataclasses.asdict(figure))
    if output:
        write_text(output, json.dumps(figures, indent=1) + "\n", overwrite)
