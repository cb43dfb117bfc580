"""Side-window demosaicing (Reid 2023, section 4.1), with its 7×7 Gaussian kernel.

The dominant band chooses, at each pixel, the half or quarter of the kernel that lies on the pixel's side of an edge.
"""

import itertools

import cv2
import numpy as np

from snapspec.base import threads
from snapspec.methods.cells import periodic_range
from snapspec.methods.guides import reference_band
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile, band_map

RADIUS = 3
SIGMA = 1.4
_OFFSETS = np.arange(-RADIUS, RADIUS + 1)
_BELL = np.exp(-(_OFFSETS**2) / (2 * SIGMA**2))
_SIDES = [side / side.sum() for side in (_BELL * (_OFFSETS <= 0), _BELL * (_OFFSETS >= 0), _BELL)]
WINDOWS = list(itertools.product(_SIDES, repeat=2))[:-1]
"""Separable, as (across, down): four quarters and four halves."""


def unsuitable(profile: Profile) -> str:
    dominant = profile.pattern == reference_band(profile.pattern)
    if max(profile.period) > RADIUS + 1 or not all((dominant != np.roll(dominant, 1, a)).all() for a in (0, 1)):
        return "it needs one band on every second pixel, and a pattern of at most 4×4, as rgbnir and vis5 have"
    return ""


@register_method("side-window", unsuitable=unsuitable)
def demosaic(sampled: Sampled) -> Array:
    """Side-window filtering, for patterns with a dominant band (Reid 2023).

    Each pixel is interpolated from the half or quarter of a window that lies on its own side of an edge.

    Source: Reid 2023, section 4.1.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "rgbnir", method="side-window")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 4), 100)
    """
    (height, width) = sampled.image.shape
    (rows, columns) = sampled.profile.period
    margin = RADIUS + 1
    down = periodic_range(-margin, height + margin, height, rows)
    across = periodic_range(-margin, width + margin, width, columns)
    image, bands = (plane[down][:, across] for plane in (sampled.image, band_map(sampled.pattern, (height, width))))
    dominant = reference_band(sampled.pattern)

    def interpolate(band: int, window: tuple[Array, ...]) -> Array:
        mask = (bands == band).astype(np.float32)
        values = cv2.sepFilter2D(image * mask, -1, *window) / cv2.sepFilter2D(mask, -1, *window).clip(min=1e-9)
        return np.where(mask, image, values)

    guide = interpolate(dominant, (np.array([0.25, 0.5, 0.25]),) * 2)
    choice = np.argmin([np.abs(cv2.sepFilter2D(guide, -1, *window) - guide) for window in WINDOWS], axis=0)
    planes = np.empty((sampled.profile.bands, *image.shape), np.float32)
    planes[dominant] = guide

    def fill(band: int) -> None:
        for number, window in enumerate(WINDOWS):
            np.copyto(planes[band], interpolate(band, window), where=choice == number)

    threads.run_all(fill, (band for band in range(len(planes)) if band != dominant))
    return planes[:, margin:-margin, margin:-margin]
