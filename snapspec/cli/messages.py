"""What the commands say beside their results."""

import logging
import sys

import typer

from snapspec.base.errors import worded


def as_flag(option: str) -> str:
    """The commands' word for an option."""
    return "--" + option.replace("_", "-")


def warn(message: str) -> None:
    text = worded(message, as_flag)
    logging.getLogger(__name__).info("Warned: %s", text)
    typer.echo(f"Warning: {text}", err=True)


def show_progress(work: str, share: float) -> None:
    """Show the progress of work that nobody asked for. A terminal sees it advance, and a log gets one line."""
    if sys.stderr and sys.stderr.isatty():
        typer.echo(f"\r{work}, which is done once: {share:.0%}", nl=share == 1, err=True)
    elif share == 0:
        typer.echo(f"{work}, which is done once.", err=True)
