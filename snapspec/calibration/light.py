"""Estimate the light's spectrum from a white."""

import numpy as np

from snapspec.processing import spectral
from snapspec.sensor.frame import Array
from snapspec.sensor.lights import LIGHTS, load_light
from snapspec.sensor.profile import Profile
from snapspec.sensor.spectrum import Spectrum

GAIN_VARIANCE = 0.01
"""Bands differ from their curves by several percent in gain, which must not be read as features of the light."""


def estimate_light(levels: Array, profile: Profile) -> Spectrum | None:
    """The standard light that explains the white best, times a smooth Wiener estimate of what is left."""
    if profile.curves is None or profile.curve_nm is None:
        return None
    candidates = []
    for name in LIGHTS:
        power = load_light(name).at(profile.curve_nm)
        response = profile.curves @ power
        if response.min() > 1e-3 * response.max():
            candidates.append((float(np.log(levels / response).std()), name, power, levels / response))
    _, name, power, ratio = min(candidates, key=lambda candidate: candidate[0])
    matrix = spectral.wiener(profile, load_light(name), profile.curve_nm, smooth=True, noise=GAIN_VARIANCE)
    power = power * (matrix @ (ratio / ratio.mean())).clip(min=0.02)
    return Spectrum(f"estimated from the white (nearest: {name})", profile.curve_nm, power / power.max())
