"""What a model is given. A training set is written by the same function, so the two cannot differ."""

from typing import TYPE_CHECKING

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.cube import CubeOptions
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array
from snapspec.sensor.rig import RigProfile
from snapspec.spectra import colour
from snapspec.views.lookup import unavailable, view_for

if TYPE_CHECKING:  # Listing the views must not load the compiler.
    from snapspec.pipeline.mosaic_image import DemosaicedFrame

FORMS = {
    "cube": "Every band at every pixel",
    "cells": "One pixel for each cell of the mosaic",
    "mosaic": "The raw counts, as one channel",
    "colour": "The sRGB picture, from 0 to 1",
}


def unsuitable(form: str, options: Options) -> str:
    if form == "colour":
        return unavailable("srgb", options)
    if form == "mosaic" and (isinstance(options, CubeOptions) or isinstance(options.profile, RigProfile)):
        return "only the frames of one camera have a mosaic"
    return ""


def channels_of(form: str, options: Options) -> int:
    return {"mosaic": 1, "colour": 3}.get(form, options.sensor.bands)


def model_input(demosaiced: "DemosaicedFrame", form: str) -> Array:
    """float32 (height, width, channels). It is NaN where a camera of a rig does not see."""
    from snapspec.pipeline.painting import values_of

    corrected = demosaiced.corrected
    if form == "cells":
        return corrected.cells()[0] * corrected.to_units.astype(np.float32)
    if form == "mosaic":
        if not np.array_equal(corrected.pattern, corrected.profile.pattern):
            cause = "This frame starts within a cell of the mosaic, so a model would take its bands for others."
            raise SnapspecError(cause, "use a region that starts at a cell's corner")
        return corrected.raw.astype(np.float32)[..., None]
    if form == "colour":
        linear = values_of(demosaiced, view_for("srgb", corrected.options), marks=False)
        encoded = colour.encode(np.nan_to_num(linear).clip(0, 1)) / np.float32(255)
        return np.where(np.isnan(linear), np.nan, encoded).astype(np.float32)
    return demosaiced.cube()
