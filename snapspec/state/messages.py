"""What the banners say: at most one message of each kind."""

import enum
from pathlib import Path

from snapspec.base import errors
from snapspec.pipeline.options import DECLARATIONS
from snapspec.state.events import Event

_CONTROLS = {
    **{name: f"“{declaration.label}” (under Process)" for name, declaration in DECLARATIONS.items()},
    "profile": "the profile (Camera, Change…)",
    "origin": "the origin (Camera, Change…)",
    "points": "“Points matched by hand”",
    "checkerboard": "“A checkerboard”",
    "local": "“Follow this scene's parallax”",
    "calibration": "a calibration (Calibrate, or White)",
    "average": "“Running average” (under Process)",
    "roi": "the red rectangle",
    "uint16": "“uint16”",
    "cells": "“One pixel per mosaic cell”",
}
"""The window's words for the options that a mend names. A mend that needs any other is left out."""


def worded(message: str) -> str:
    return errors.worded(message, _CONTROLS.get)


def describe(error: BaseException) -> str:
    return errors.describe(error, _CONTROLS.get)


class Kind(enum.Enum):
    FAULT = "fault"
    """The camera is lost, or sends no usable frames."""
    PICTURE = "picture"
    """The frame cannot be shown."""
    ERROR = "error"
    """What the user last asked for has failed."""
    RECORDING = "recording"
    TRUST = "trust"
    """Reasons to doubt the numbers."""
    SOURCE = "source"
    SETTINGS = "settings"
    PLUGINS = "plugins"
    """Some plug-ins are broken, and left out."""
    OFFER = "offer"
    """An earlier calibration of this camera could be used."""
    AUTOSAVE = "autosave"
    RESUME = "resume"
    """The work of an earlier window could be opened."""
    HINT = "hint"
    """How to begin."""
    DONE = "done"


class Messages:
    def __init__(self) -> None:
        self.said = Event(Kind, str)
        """The kind and its new text, which is empty when it is cleared."""
        self.saved: Path | None = None
        """What the `DONE` message is about, if that is a file or a folder."""
        self._busy = ""
        self._texts = dict.fromkeys(Kind, "")

    def text(self, kind: Kind) -> str:
        return self._texts[kind]

    def say(self, kind: Kind, text: str, saved: Path | None = None) -> None:
        if kind is Kind.DONE:
            self.saved = saved
        text = worded(text)
        if text != self._texts[kind]:
            self._texts[kind] = text
            self.said.send(kind, text)
        if kind is Kind.DONE and text:
            self.clear(Kind.ERROR)

    def tell_saved(self, path: Path, what: str, *notes: str) -> None:
        self.say(Kind.DONE, " ".join([f"Saved {path}: {what}.", *notes]), path)

    def tell_busy(self, text: str) -> None:
        """Show a message that stands until the work is done or has failed."""
        self._busy = text
        self.say(Kind.DONE, text)

    def clear(self, *kinds: Kind) -> None:
        for kind in kinds:
            self.say(kind, "")

    def complain(self, error: BaseException) -> None:
        if self._texts[Kind.DONE] == self._busy:
            self.clear(Kind.DONE)
        self.say(Kind.ERROR, describe(error))
