"""Reflectance as a function of wavelength, estimated from the bands through their curves (Wang 2016, section 5.2).

A real band has several lobes, so the band nearest to a wavelength says little about it. Every matrix here takes
*band reflectances*: each band's signal over its signal from a perfect white under the same light.
"""

import functools

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.lights import light_on_grid
from snapspec.spectroscopy.spectrum import Spectrum

CORRELATION_NM = 100.0
"""The length that gives the least colour error on the 99 samples of CIE 224, with 16-band curves."""
NOISE = 1e-3
"""The variance of a band reflectance's error, over the prior's. With less, real frames lose their colour to
small errors of the curves and the black level."""
WIDEST_NM = 200
INFRARED_NM = 700
OFFSET_ERROR = 0.01
"""The same for an unknown offset: a percent of full scale, on a surface a tenth as bright."""


def correlation(distance_nm: Array, smooth: bool) -> Array:
    """Return how reflectance correlates at two wavelengths: Matérn-3/2, or exponential, which allows sharp edges."""
    scaled = np.abs(distance_nm) / CORRELATION_NM
    return (1 + 3**0.5 * scaled) * np.exp(-(3**0.5) * scaled) if smooth else np.exp(-scaled / 2)


def prior(distance_nm: Array) -> Array:
    """The covariance of a smooth reflectance of unknown level."""
    return 1 + correlation(distance_nm, smooth=True)


def white_response(profile: Profile, light: Spectrum) -> Array:
    """Each band's signal from a perfect white, with the largest at 1."""
    response = profile.curves @ light_on_grid(light, profile)
    return response / response.max()


def system(profile: Profile, light: Spectrum) -> Array:
    """Return the matrix from reflectance on the profile's grid to band reflectances."""
    rows = light_on_grid(light, profile) * profile.curves
    return rows / rows.sum(axis=1, keepdims=True)


def offset_noise(white: Array, variance: float) -> Array:
    """The covariance that an unknown offset adds to the band reflectances. It weighs most in the weakest bands."""
    pattern = (1 / white) / np.mean(1 / white)
    return variance * np.outer(pattern, pattern)


def wiener(profile: Profile, light: Spectrum, nm: Array, white: Array | None = None) -> Array:
    """Return the matrix from band reflectances to a smooth reflectance at `nm`. A grey stays exactly that grey.

    With each band's signal from a `white`, the estimate is nearly blind to an offset.
    """
    rows = system(profile, light)
    grid = np.asarray(profile.curve_nm)
    covariance = rows @ prior(grid[:, None] - grid) @ rows.T + NOISE * np.eye(profile.bands)
    if white is not None:
        covariance += offset_noise(white, OFFSET_ERROR)
    matrix = np.linalg.solve(covariance, rows @ prior(grid[:, None] - nm)).T
    return matrix + (1 - matrix.sum(axis=1, keepdims=True)) / profile.bands


def covers(profile: Profile, nm: float) -> bool:
    """Whether some band peaks within its own width of this wavelength.

    A panchromatic band says nothing of any one wavelength. A wide band counts only if it is all near-infrared.
    """
    widths = np.zeros(profile.bands) if profile.fwhm_nm is None else profile.fwhm_nm
    selective = (widths <= WIDEST_NM) | ((profile.wavelengths - widths / 2 >= INFRARED_NM) & (nm >= INFRARED_NM))
    return bool((selective & (np.abs(profile.wavelengths - nm) <= np.maximum(widths, 12))).any())


def seen_range(profile: Profile, step_nm: int = 5) -> Array:
    """Wavelengths from the first band's peak to the last one's."""
    first = np.ceil(profile.wavelengths.min() / step_nm)
    last = np.floor(profile.wavelengths.max() / step_nm)
    return np.arange(first, last + 1) * step_nm


@functools.lru_cache(32)
def by_basis(profile: Profile, light: Spectrum, estimator: str, nm: tuple[float, ...]) -> Array:
    """The matrix that fits reflectance at these wavelengths with a few basis functions: least-squares or pca."""
    rows = system(profile, light)
    grid = np.asarray(profile.curve_nm)
    seen = rows.sum(axis=0) > 0.02 * rows.sum(axis=0).max()
    if estimator == "pca":
        # With no training set, the components are those of the analytic prior over the wavelengths that matter.
        vectors = np.linalg.eigh(prior(grid[seen, None] - grid[seen]))[1]
        basis = prior(grid[:, None] - grid[seen]) @ vectors[:, -max(2 * profile.bands // 3, 2) :]
    else:
        # Straight pieces between the bands' peaks: as many unknowns as bands.
        peaks = np.sort(profile.wavelengths)
        basis = np.stack([np.interp(grid, peaks, unit) for unit in np.eye(profile.bands)], axis=1)
    basis = basis / np.linalg.norm(basis, axis=0)
    at_nm = np.stack([np.interp(nm, grid, column) for column in basis.T], axis=1)
    # The mean is taken out and put back, so that a grey stays grey whatever the cut-off drops.
    mean = np.full((1, profile.bands), 1 / profile.bands)
    return at_nm @ np.linalg.pinv(rows @ basis, rcond=0.02) @ (np.eye(profile.bands) - mean) + mean


@functools.lru_cache(32)
def band_covariance(profile: Profile, length_nm: float) -> Array:
    """Return the bands' covariance, when reflectance has a Matérn-3/2 one. Bands whose curves overlap correlate."""
    if profile.curves is None or profile.curve_nm is None:
        grid = profile.wavelengths
        rows = np.eye(profile.bands)
    else:
        grid = profile.curve_nm
        rows = profile.curves / profile.curves.sum(axis=1, keepdims=True)
    distances = (grid[:, None] - grid) * (CORRELATION_NM / length_nm)
    covariance = rows @ (prior(distances) - 1) @ rows.T
    return covariance / covariance.diagonal().mean()
