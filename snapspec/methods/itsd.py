"""Iterative spectral difference (Mizutani et al. 2014; Mihoubi 2018, Eqs. 2.10 and 2.11)."""

import numpy as np

from snapspec.methods.registry import Sampled, register_method
from snapspec.methods.sd import spectral_difference
from snapspec.sensor.frame import Array

SIGMA = 1.74


def iterations(wavelengths: Array) -> Array:
    """Eq. 2.10: close bands are refined against each other more often."""
    return np.ceil(np.exp((100 - np.abs(wavelengths[:, None] - wavelengths)) / (20 * SIGMA))).astype(int)


@register_method("itsd")
def demosaic(sampled: Sampled) -> Array:
    """Iterative spectral difference (Mizutani et al. 2014).

    Spectral difference is repeated, more often for bands that lie close together.

    Source: Mizutani et al. 2014; Mihoubi 2018, Eqs. 2.10 and 2.11.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="itsd")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    return spectral_difference(sampled, 1 + iterations(sampled.profile.wavelengths))
