"""A white region needs a white to renew. Where there is none yet, the region itself gives the first."""

import dataclasses
from typing import Any

from snapspec.calibration.model import Calibration
from snapspec.pipeline.options import Options
from snapspec.pipeline.tracked_white import read_region
from snapspec.references import each_camera
from snapspec.references.build import Shots
from snapspec.sensor.averaging import as_taken
from snapspec.sensor.frame import Frame
from snapspec.sensor.rig import cameras_of


def with_white_region(options: Options, region: Any, frame: Frame) -> Options:
    """`region` is as the user gave it, or None."""
    if region is None:
        return dataclasses.replace(options, white_region=None) if options.white_region else options
    box = read_region(region)
    if not options.calibrated:
        white = each_camera.average([as_taken(frame)], options, "white")
        roi = box.moved(-white.first.origin[0], -white.first.origin[1])
        if isinstance(options.calibration, Calibration):
            made = each_camera.renew_white(options.calibration, white, roi)
        else:
            made = each_camera.build(Shots(white, roi), options, [{} for _ in cameras_of(options.profile)])
        options = dataclasses.replace(options, calibration=made, black_level=None, shift=None)
    return dataclasses.replace(options, white_region=box)
