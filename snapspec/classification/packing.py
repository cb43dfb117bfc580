"""A rig's spectra as the mosaic of one sensor, so that the classifier's kernels read them like any other."""

import functools
import math

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.building import image_of
from snapspec.pipeline.correct import NEAR_BLACK
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import MAX_PERIOD, Profile

RIG = "rig "


@functools.lru_cache(8)
def packed_profile(profile: Profile) -> Profile:
    """Return a sensor whose period holds all of a rig's bands. One camera's profile stays as it is."""
    profile.require_raw("classes cannot be found in it")
    if profile.has_mosaic:
        return profile
    side = math.ceil(math.sqrt(profile.bands))
    if side > MAX_PERIOD:
        raise SnapspecError(f"The classifier takes up to {MAX_PERIOD**2} bands, and the rig has {profile.bands}.")
    pattern = np.resize(np.arange(profile.bands), (math.ceil(profile.bands / side), side))
    return Profile(profile.name, pattern, np.sort(profile.wavelengths), sensor_id=RIG + profile.fingerprint)


def is_packed(profile: Profile) -> bool:
    return profile.sensor_id.startswith(RIG)


def _levelled(spectra: Array) -> Array:
    """The classifier ignores brightness, so each spectrum may peak at half of full scale."""
    return spectra * (0.5 / spectra.max(axis=2, keepdims=True).clip(min=1e-9))


def packed(image: Image) -> Image:
    """Return an image with one period for each of the first camera's. It is black where a camera does not see."""
    rig = image.profile
    profile = packed_profile(rig)
    counts, saturated = image.cells()
    spectra = counts * image.to_reflectance.astype(np.float32)
    # With no calibration, one camera's level beside another's says only how they were exposed.
    for bands in [slice(None)] if image.conditions.calibrated else rig.band_slices:
        spectra[..., bands] = _levelled(spectra[..., bands])
    spectra[~(counts.max(axis=2) >= NEAR_BLACK * image.full_scale)] = 0
    spectra[saturated] = 1
    # A last period that the frame cuts short takes its neighbour's spectrum.
    rows, columns = rig.period
    spectra = np.pad(
        spectra, ((0, min(image.whole.height % rows, 1)), (0, min(image.whole.width % columns, 1)), (0, 0)), "edge"
    )
    mosaic = spectra[..., profile.pattern].swapaxes(1, 2).reshape(len(spectra) * profile.period[0], -1)
    return image_of(Options(profile), Frame(mosaic, full_scale=1.0))


def packed_box(image: Image, name: str, box: Box) -> Box:
    """Return the periods of `packed` that lie within a box of the rig's picture."""
    rows, columns = image.profile.period
    tall, wide = packed_profile(image.profile).period
    left, top = -(-box.x // columns), -(-box.y // rows)
    across, down = (box.x + box.width) // columns - left, (box.y + box.height) // rows - top
    if min(across, down) < 2:
        raise SnapspecError(f"The region for '{name}' is too small: mark at least {3 * columns}×{3 * rows} pixels.")
    return Box(left * wide, top * tall, across * wide, down * tall)
