"""Settle what a frame does not say for itself: where it lies, its full scale and its black level."""

import dataclasses
import math

from snapspec.base.errors import SnapspecError
from snapspec.calibration.corrections import Scale
from snapspec.pipeline.options import Options
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Frame, full_scale_of
from snapspec.spectroscopy.black_level import estimate_black_level
from snapspec.spectroscopy.conditions import Conditions


def settled(frame: Frame, options: Options) -> Frame:
    """The frame at its place on the sensor, with the full scale that the options state."""
    if options.full_scale is not None:
        frame = dataclasses.replace(frame, full_scale=options.full_scale, full_scale_basis="stated")
    elif frame.full_scale is not None and not 0 < frame.full_scale < math.inf:
        raise SnapspecError(f"The full scale must be above 0, not {frame.full_scale}.")
    return options.profile.placed(frame)


def scale_of(frame: Frame, options: Options) -> Scale:
    if options.calibration:
        return options.calibration.scale_of(frame)
    full_scale, basis = full_scale_of(frame, options.profile.bit_depth)
    return Scale(full_scale, basis, span=full_scale)


def black_level_of(frame: Frame, options: Options, conditions: Conditions, full_scale: float) -> Fact[float]:
    """Return the counts to subtract. A frame that gives 0 has most likely not been told, so that is assumed."""
    if options.black_level == "auto":
        return estimate_black_level([frame], conditions, full_scale)
    if options.black_level is not None:
        return options.black_level
    return Fact(float(frame.black_level), "stated" if frame.black_level else "assumed")
