"""The levels that the linear methods' priors refer to."""

import numpy as np

from snapspec.methods.normalisation import MAX_GAIN
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import band_samples


def band_levels(image: Array, pattern: Array) -> Array:
    """Each band's mean magnitude, above zero. A prior describes bands that have been divided by these."""
    rows = len(pattern)
    stride = max(len(image) // rows // 64, 1)
    part = image[np.arange(len(image)) // rows % stride == 0]
    levels = np.array(
        [np.abs(band_samples(part, pattern, band)).mean(dtype=float) for band in range(pattern.max() + 1)]
    )
    return np.maximum(levels, levels.max() / MAX_GAIN) if levels.max() > 1e-30 else np.ones(len(levels))
