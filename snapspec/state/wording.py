"""The window's words for the options that a mend names. A mend that needs any other is left out."""

from snapspec.base import errors
from snapspec.pipeline.options import DECLARATIONS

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


def worded(message: str) -> str:
    return errors.worded(message, _CONTROLS.get)


def describe(error: BaseException) -> str:
    return errors.describe(error, _CONTROLS.get)
