"""Errors that a user can mend."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class SnapspecError(Exception):
    """A mistake or fault whose one-line message names the cause and, where there is one, the mend."""


class FilterSetNeededError(SnapspecError):
    """The sensor's file describes several filter sets, and only its owner knows which is fitted."""

    def __init__(self, message: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.choices = choices


class ProfileNeededError(SnapspecError):
    """Nothing says which mosaic these frames come from."""


class LayoutNeededError(SnapspecError):
    """A headerless file fits the sensor in no way, or in several."""


class CameraLostError(SnapspecError):
    """The camera stopped answering."""


def choose(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the entry of `known` that `name` spells in any letter case, or say what is on offer."""
    spellings = {entry.lower(): entry for entry in known}
    wanted = str(name).strip().lower()
    if wanted in spellings:
        return spellings[wanted]
    close = difflib.get_close_matches(wanted, spellings, n=1)
    hint = f" Did you mean '{spellings[close[0]]}'?" if close else ""
    raise SnapspecError(f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(spellings.values())}.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SnapspecError(
            f"{purpose} needs the '{extra}' extra: in snapspec's folder, run pip install \".[{extra}]\"."
        ) from error


def describe(error: BaseException) -> str:
    """One line for any error, for standard error or the window's banner."""
    if isinstance(error, SnapspecError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    elif isinstance(error, MemoryError):
        text = "Out of memory. Close other programs, or work on a smaller region."
    else:
        text = f"Unexpected {type(error).__name__}: {error}"
    return " ".join(text.split())
