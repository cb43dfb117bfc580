"""Iterative spectral difference (Mizutani et al. 2014; Mihoubi 2018, Eqs. 2.10 and 2.11)."""

import numpy as np

from snapspec.processing.methods import Sampled
from snapspec.processing.methods.sd import spectral_difference
from snapspec.sensor.frame import Array

SIGMA = 1.74


def iterations(wavelengths: Array) -> Array:
    """Eq. 2.10: close bands are refined against each other more often."""
    return np.ceil(np.exp((100 - np.abs(wavelengths[:, None] - wavelengths)) / (20 * SIGMA))).astype(int)


def demosaic(sampled: Sampled) -> Array:
    return spectral_difference(sampled, 1 + iterations(sampled.profile.wavelengths))
