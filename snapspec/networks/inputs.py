"""What a model is given. A training set is written by the same function, so the two cannot differ."""

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.interface import Image
from snapspec.sensor.frame import Array
from snapspec.spectroscopy import colour
from snapspec.spectroscopy.conditions import Conditions

FORMS = {
    "cube": "Every band at every pixel",
    "cells": "One pixel for each cell of the mosaic",
    "mosaic": "The raw counts, as one channel",
    "colour": "The sRGB picture, from 0 to 1",
}


def unsuitable(form: str, conditions: Conditions) -> str:
    if form == "colour":
        return colour.no_colour(conditions.sensor)
    if form == "mosaic" and not conditions.sensor.has_mosaic:
        return "only the frames of one camera have a mosaic"
    return ""


def channels_of(form: str, conditions: Conditions) -> int:
    return {"mosaic": 1, "colour": 3}.get(form, conditions.sensor.bands)


def model_input(image: Image, form: str) -> Array:
    """Return float32 (height, width, channels), with NaN where a camera of a rig does not see."""
    from snapspec.pipeline.values import values_of  # Listing the views must not load the compiler.

    if form == "cells":
        return image.cell_cube()
    if form == "mosaic":
        if not np.array_equal(image.first_camera.pattern, image.profile.pattern):
            cause = "This frame starts within a cell of the mosaic, so a model would take its bands for others."
            raise SnapspecError(cause, "use a region that starts at a cell's corner")
        return image.raw(image.whole).astype(np.float32)[..., None]
    if form == "colour":
        linear = values_of(image, image.pipeline.view("srgb"), marks=False)
        encoded = colour.encode(np.nan_to_num(linear).clip(0, 1)) / np.float32(255)
        return np.where(np.isnan(linear), np.nan, encoded).astype(np.float32)
    return image.cube()
