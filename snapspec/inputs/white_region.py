"""A white region needs a white to renew. Where there is none yet, the region itself gives the first."""

import dataclasses
from typing import Any

from snapspec.calibration.tracked_white import read_region
from snapspec.pipeline.options import Options, is_none
from snapspec.references import each_camera
from snapspec.references.build import Shots
from snapspec.sensor.averaging import as_taken
from snapspec.sensor.frame import Frame


def with_white_region(options: Options, region: Any, frame: Frame) -> Options:
    """`region` is as the user gave it, or None."""
    if region is None or is_none(region):
        return dataclasses.replace(options, white_region=None) if options.white_region else options
    box = read_region(region)
    if not options.has_white:
        white = each_camera.average([as_taken(frame)], options, "white")
        roi = box.moved(-white.first.origin[0], -white.first.origin[1])
        if options.calibration:
            made = each_camera.renew_white(options.calibration, white, roi, options.profile)
        else:
            made = each_camera.build(Shots(white, roi), options)
        options = options.calibrated_by(made)
    return dataclasses.replace(options, white_region=box)
