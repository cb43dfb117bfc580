"""The commands."""

import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import typer

from snapspec.base import log, plugins, progress
from snapspec.base.errors import choose, describe
from snapspec.base.qt_check import has_display
from snapspec.base.version import VERSION
from snapspec.cli.listing import listing_for
from snapspec.cli.messages import as_flag, show_progress, warn

COMMANDS = {
    "view": "Open the window on a camera, the simulator or a file.",
    "demo": "Stream the simulator with no window.",
    "demosaic": "Write cubes: ENVI, TIFF or NumPy.",
    "render": "Write a view: pictures, values, a figure or a video.",
    "record": "Record every raw frame to a new session folder.",
    "measure": "Measure saved regions in every frame, into one table.",
    "align": "Find how the cameras of a rig lie to each other.",
    "calibrate": "Make a calibration from frames of a white and of the dark.",
    "classify": "Teach materials, and find them in frames.",
    "training": "Add labelled frames to a training set for your own model.",
    "rank": "Rank the bands by how well they part labelled classes.",
    "info": "Describe a file, and say what in it is damaged or lost.",
    "cameras": "List the cameras that are plugged in.",
    "doctor": "Check the set-up or a camera, and say how to mend it.",
    "simulate": "Turn a reflectance cube into a raw frame and its truth.",
    "evaluate": "Score demosaicing methods on simulated frames.",
    "bench": "Time snapspec on this computer.",
}
"""Each command's line in the help."""
_log = logging.getLogger(__name__)


def _command(name: str) -> Callable[..., None]:
    """Import only the command that is asked for, so that the others cost no time."""
    module: Any
    match name:
        case "view":
            from snapspec.cli import view as module
        case "demo":
            from snapspec.cli import demo as module
        case "demosaic" | "render":
            from snapspec.cli import convert as module
        case "record":
            from snapspec.cli import record as module
        case "measure":
            from snapspec.cli import measure as module
        case "align":
            from snapspec.cli import align as module
        case "calibrate":
            from snapspec.cli import calibrate as module
        case "classify":
            from snapspec.cli import classify as module
        case "training" | "rank":
            from snapspec.cli import training as module
        case "info":
            from snapspec.cli import info as module
        case "cameras":
            from snapspec.cli import cameras as module
        case "doctor":
            from snapspec.cli import doctor as module
        case "simulate":
            from snapspec.cli import simulate as module
        case "evaluate":
            from snapspec.cli import evaluate as module
        case "bench":
            from snapspec.cli import bench as module
    return getattr(module, name)


def _with_command(arguments: list[str]) -> list[str]:
    """`snapspec` alone, or with a source or options, means `snapspec view`."""
    if not arguments:
        return ["view" if has_display() else "demo"]
    first = arguments[0]
    if first in COMMANDS or first in ("--help", "-h"):
        return arguments
    if first.replace("-", "").isalpha() and not first.startswith("-") and not Path(first).exists():
        return [choose("command", first, COMMANDS), *arguments[1:]]
    return ["view", *arguments]


def _application(name: str, wants_help: bool) -> typer.Typer:
    settings = {"help_option_names": ["-h", "--help"]}
    application = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    about = "View, record, calibrate and demosaic snapshot multispectral cameras. With no command, view."
    application.callback(help=about, context_settings=settings)(lambda: None)
    if name not in COMMANDS:
        for listed, summary in COMMANDS.items():
            application.command(listed, short_help=summary)(lambda: None)
        return application
    command = _command(name)
    if isinstance(command, typer.Typer):
        application.add_typer(command, name=name)
    else:
        application.command(name, epilog=listing_for(name) if wants_help else None)(command)
    return application


def main(argv: Sequence[str] | None = None) -> int:
    arguments = [str(argument) for argument in (sys.argv[1:] if argv is None else argv)]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Windows pipe cannot take every sign.
    if arguments == ["--version"]:
        typer.echo(f"snapspec {VERSION}")
        return 0
    with log.logging_to_file(as_flag), progress.listening(show_progress):
        _log.info("snapspec %s, with the arguments %s", VERSION, arguments)
        return _run(arguments)


def _run(arguments: list[str]) -> int:
    try:
        arguments = _with_command(arguments)
        for problem in plugins.load() if arguments[0] in COMMANDS else []:
            warn(problem)
        application = _application(arguments[0], wants_help=not {"--help", "-h"}.isdisjoint(arguments))
        return application(arguments, prog_name="snapspec", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        typer.echo("Stopped.", err=True)
        return 130
    except Exception as error:
        if os.environ.get("SNAPSPEC_DEBUG"):
            raise
        usage = getattr(error, "format_message", None)
        text = f"{' '.join(usage().split())} See --help." if usage else describe(error, as_flag)
        _log.error("The command failed: %s", text)
        typer.echo(f"Error: {text}", err=True)
        return 2 if usage else 1
