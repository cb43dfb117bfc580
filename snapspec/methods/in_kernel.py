"""Run a method that lives in the compiled kernels, on a mosaic that is already corrected."""

import dataclasses
import functools

import numpy as np

from snapspec.methods.registry import Kernel, Sampled, lead_in
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.mosaic_image import DemosaicedFrame
from snapspec.pipeline.normalise import NormalisedFrame
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.profile import Profile


@functools.lru_cache(16)
def options_for(kernel: Kernel, profile: Profile) -> Options:
    """For a mosaic that is already cut to the filter area."""
    return Options(dataclasses.replace(profile, area=None), kernel)


def through_kernel(kernel: Kernel, sampled: Sampled, full_scale: float, gains: Array) -> DemosaicedFrame:
    """`gains` level the bands further. The full scale sets how small a difference PPID takes for noise."""
    top, left = lead_in(sampled)
    frame = Frame(sampled.image, full_scale=full_scale, origin=(left, top))
    return DemosaicedFrame(NormalisedFrame(CorrectedFrame(options_for(kernel, sampled.profile), frame), gains))


def planes_from(kernel: Kernel, sampled: Sampled) -> Array:
    demosaiced = through_kernel(kernel, sampled, sampled.full_scale, np.ones(sampled.profile.bands))
    return demosaiced.cube().transpose(2, 0, 1)
