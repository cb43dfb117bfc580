"""What a white says about the light, and whether it was a white at all.

A white's bands are explained as a known light, times a smooth factor, times a small error in each band's gain, plus an
offset where no dark has measured it. The sizes of the factor and of the errors are those that make the bands likeliest.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import spectral, surfaces
from snapspec.spectroscopy.lights import known_lights, load_light
from snapspec.spectroscopy.spectrum import Spectrum

OFFSET_WITH_DARK = 0.001
OFFSET_WITHOUT = 0.01
"""The standard deviation of the offset that is left in the counts, as a share of full scale."""
BENDS = (0.01, 0.03, 0.1, 0.3, 1.0)
GAIN_ERRORS = (0.003, 0.01, 0.03, 0.1, 0.3)
"""Standard deviations of the logarithms of the smooth factor, and of each band's gain."""
SLIGHT_BENDS = BENDS[:3]
CONVINCING = 3.5
"""A difference in log-likelihood: odds of about 30 to 1."""
SURFACES_TRIED = 6
REDDENING = 1.25
"""A light that is reddened for a trial gains this factor at the last band, against the first."""


@dataclass(frozen=True)
class _Explanation:
    likelihood: float
    name: str
    power: Array


def _explain(levels: Array, offset: float, profile: Profile, light: Spectrum, bends: tuple[float, ...]) -> _Explanation:
    """`offset` is the standard deviation of the offset, in the units of `levels`."""
    nm = np.asarray(profile.curve_nm)
    power = light.at(nm).clip(min=0)
    response = profile.curves @ power
    if response.min() <= 1e-3 * response.max():
        return _Explanation(-np.inf, light.name, power)
    rows = power * profile.curves / response[:, None]
    to_bands = rows @ spectral.correlation(nm[:, None] - nm, smooth=True)
    smooth = to_bands @ rows.T
    excess = np.log(levels / response)
    excess -= excess.mean()
    fixed = 100 + np.outer(offset / levels, offset / levels)  # Any brightness, and the offset.
    best = _Explanation(-np.inf, light.name, power)
    for bend, gain_error in itertools.product(bends, GAIN_ERRORS):
        covariance = fixed + bend**2 * smooth + gain_error**2 * np.eye(len(levels))
        weights = np.linalg.solve(covariance, excess)
        likelihood = -0.5 * float(excess @ weights + np.linalg.slogdet(covariance)[1])
        if likelihood > best.likelihood:
            best = _Explanation(likelihood, light.name, power * np.exp(bend**2 * weights @ to_bands))
    return best


def _likeliest(
    levels: Array, offset: float, profile: Profile, lights: list[Spectrum], bends: tuple[float, ...]
) -> _Explanation:
    explanations = (_explain(levels, offset, profile, light, bends) for light in lights)
    return max(explanations, key=lambda explanation: explanation.likelihood)


def estimate_light(levels: Array, profile: Profile, offset: float = 0.0) -> Spectrum | None:
    """Estimate the light from each band's counts on a perfect white. Fine structure is the nearest known one's."""
    if profile.curve_nm is None:
        return None
    best = _likeliest(levels, offset, profile, known_lights(), BENDS)
    return Spectrum(f"from the white (nearest: {best.name})", profile.curve_nm, best.power / best.power.max())


def _surfaces_under(lights: list[Spectrum], kind: str, profile: Profile) -> list[Spectrum]:
    """The light that a few surfaces of this kind send back. The flattest are left out, being as good as grey."""
    nm = np.asarray(profile.curve_nm)
    examples = surfaces.examples_at(nm)[surfaces.kinds() == kind]
    variances = np.cov(examples, aweights=np.sum(np.asarray(profile.curves), axis=0)).diagonal()
    coloured = examples[np.argsort(variances)[len(examples) // 4 :]]
    tried = coloured[:: len(coloured) // SURFACES_TRIED]
    return [Spectrum(kind, nm, light.at(nm) * surface) for light in lights for surface in tried]


def _reddened(light: Spectrum, profile: Profile) -> Spectrum:
    nm = np.asarray(profile.curve_nm)
    return Spectrum(light.name, nm, light.at(nm) * np.interp(nm, profile.wavelengths[[0, -1]], (1, REDDENING)))


def doubts_about_white(
    levels: Array, profile: Profile, offset: float, stated_light: Spectrum | None, is_dim: bool
) -> list[str]:
    """Warn if a leaf or soil, under the stated light or a common one, explains the bands far better than a white."""
    if profile.curves is None:
        return []
    daylights = [load_light("d65"), load_light("daylight")]
    plain_lights = [stated_light] if stated_light else known_lights()
    if not is_dim:
        # Shading away from the middle, or a lower sun, reddens a true white nearly as much as soil is red.
        plain_lights += [_reddened(light, profile) for light in ([stated_light] if stated_light else daylights)]
    as_white = _likeliest(levels, offset, profile, plain_lights, SLIGHT_BENDS)
    # Soil under a lamp has the spectrum of a dimmer lamp, so only daylight is tried with it.
    for kind, lights, looks, margin in (
        ("vegetation", [*daylights, load_light("a")], "a leaf, not of a white", 2 * CONVINCING),
        ("soil", daylights, "soil, or of a white under a very low sun", CONVINCING),
    ):
        candidates = _surfaces_under([stated_light] if stated_light else lights, kind, profile)
        if _likeliest(levels, offset, profile, candidates, SLIGHT_BENDS).likelihood > as_white.likelihood + margin:
            mend = "check the light" if stated_light else "if it is the tile, give the light's measured spectrum"
            return [f"The white has the spectrum of {looks}. Mark the tile, or {mend}."]
    if stated_light:
        best = _likeliest(levels, offset, profile, known_lights(), SLIGHT_BENDS)
        if best.likelihood > _explain(levels, offset, profile, stated_light, BENDS[:4]).likelihood + 6 * CONVINCING:
            return [f"The white does not look lit by {stated_light.name}, but by {best.name}. Check the light."]
    return []
