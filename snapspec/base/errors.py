"""Errors and warnings that a user can mend.

Each keeps its cause apart from the ways to mend it. A mend names an option in braces, as in "give {full_scale}", and
each front end puts its own word there: a flag, an argument or a control.
"""

import difflib
import importlib
import logging
import re
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Self

from snapspec.base.cache import Cache

Naming = Callable[[str], str | None]
"""A front end's word for an option, or None if it does not offer that option."""
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())  # A program that sets up no logging gets the message alone.
_OPTION = re.compile(r"\{([a-z_0-9]+)\}")


def as_argument(option: str) -> str:
    """The library's word for an option."""
    return f"{option}="


def _sentences(cause: str, mends: tuple[str, ...], naming: Naming) -> str:
    offered = [mend for mend in mends if all(naming(option) for option in _OPTION.findall(mend))]
    advice = ", or ".join(_OPTION.sub(lambda found: naming(found[1]) or "", mend) for mend in offered)
    return f"{cause} {advice[0].upper()}{advice[1:]}." if advice else cause


class Message(str):
    """A cause, in whole sentences, and the alternative ways to mend it, each a phrase with no full stop.

    As a string it is worded for the library. Users' own text belongs in the cause, which is never altered.

    >>> message = Message.of("cube.hdr already exists.", "choose another name", "pass {overwrite}")
    >>> worded(message, lambda option: "--" + option)
    'cube.hdr already exists. Choose another name, or pass --overwrite.'
    >>> worded(message, lambda option: None)
    'cube.hdr already exists. Choose another name.'
    """

    cause: str
    mends: tuple[str, ...]

    @classmethod
    def of(cls, cause: str, *mends: str) -> Self:
        message = cls(_sentences(cause, mends, as_argument))
        message.cause = cause
        message.mends = mends
        return message


def worded(text: str, naming: Naming) -> str:
    """A message in a front end's own terms. A plain string stays as it is."""
    return _sentences(text.cause, text.mends, naming) if isinstance(text, Message) else text


class SnapspecError(Exception):
    """A mistake or fault that the user can mend. It takes a cause and mends, as `Message` does."""

    def __init__(self, cause: str, *mends: str) -> None:
        self.message: Message = cause if isinstance(cause, Message) and not mends else Message.of(cause, *mends)
        super().__init__(self.message)


class SnapspecWarning(UserWarning):
    """A result was given, but there is a reason to doubt it."""


class FilterSetNeededError(SnapspecError):
    """The sensor's file describes several filter sets, and only its owner knows which is fitted."""

    def __init__(self, cause: str, *mends: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(cause, *mends)
        self.choices = choices


class TopicNeededError(SnapspecError):
    """A bag has several topics of pictures, and none of them was chosen."""

    def __init__(self, cause: str, *mends: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(cause, *mends)
        self.choices = choices


class ProfileNeededError(SnapspecError):
    """Nothing says which mosaic these frames come from."""


class LayoutNeededError(SnapspecError):
    """A headerless file fits the sensor in no way, or in several."""


class CameraLostError(SnapspecError):
    """The camera stopped answering."""


class PluginError(SnapspecError):
    """A plug-in's own code failed."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    spellings = {entry.lower(): entry for entry in known}
    close = difflib.get_close_matches(str(name).strip().lower(), spellings, n=1)
    hint = f" Did you mean '{spellings[close[0]]}'?" if close else ""
    return f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(spellings.values())}."


def choose(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the entry of `known` that `name` spells in any letter case, or say what is on offer."""
    spellings = {entry.lower(): entry for entry in known}
    wanted = str(name).strip().lower()
    if wanted in spellings:
        return spellings[wanted]
    raise SnapspecError(unknown_name(kind, name, spellings.values()))


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SnapspecError(
            f"{purpose} needs the '{extra}' extra: in snapspec's folder, run pip install \".[{extra}]\"."
        ) from error


_logged: Cache[None] = Cache(16)


def log_once(text: str, error: BaseException) -> None:
    """A fault that comes with every frame must not flood the log."""
    _logged.get(text, lambda: _log.error(text, exc_info=error))


def describe(error: BaseException, naming: Naming = as_argument) -> str:
    """One line for any error, for standard error or the window's banner. An unforeseen one is logged in full."""
    if isinstance(error, SnapspecError):
        text = worded(error.message, naming)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    elif isinstance(error, MemoryError):
        text = "Out of memory. Close other programs, or work on a smaller region."
    else:
        text = f"Unexpected {type(error).__name__}: {error}"
        log_once(text, error)
    return " ".join(text.split())


def about_camera(name: str, text: str) -> str:
    """Put the name of a rig's camera before a message. A lone camera has no name, and its message stays as it is."""
    if not name:
        return text
    return Message.of(f"{name}: {text.cause}", *text.mends) if isinstance(text, Message) else f"{name}: {text}"
