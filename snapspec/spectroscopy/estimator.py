"""Reflectance at any wavelength from a pixel's bands, in a way that survives the errors of real frames.

This is Wiener estimation (Wang, PhD thesis, NTNU, 2016, section 5.2) with the prior of `surfaces`, and two additions:

- Where no dark frame has measured the offset, the pattern that an offset leaves in the bands counts as noise. The
  estimate is then nearly blind to a wrong black level.
- Where the sensor sees red and near-infrared, one more input says how much green leaf a pixel holds. Leaves get their
  red edge from it even if it falls between two bands, and soil and plastic get none.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.sensor.lens import tilted_curves
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import spectral, surfaces
from snapspec.spectroscopy.lights import load_light
from snapspec.spectroscopy.projection import Projection
from snapspec.spectroscopy.spectrum import Spectrum

BAND_ERRORS = {"white": 3e-5, "measured curves": 1e-4, "nominal curves": 1e-3}
"""The variance of each band's own error, over the square of the pixel's brightness, by what gave the bands' gains."""
DRIFT_ERROR = 1e-5
"""The same for what a dark frame leaves of the offset."""
TRIAL_TILT = 0.008
"""The share of their wavelength by which the curves are moved, to see what an ordinary lens does."""
ANY_GREY = 1e3
"""So large a variance that a grey of any level is taken for what it is."""
REAL_SHARE = 0.25
"""The prior is wide on purpose. On measured leaves, soils and paints, errors have about this share of its variance."""
LEAF_RANGES_NM = ((790, 810), (675, 690))
LEAF_RATIO = 2.0
"""A pixel holds green leaf by as much as its near-infrared passes this many times its red."""
LEAF_WEIGHT = 0.12
"""Leaves have an input of their own, so they get less say in the rest. Otherwise any green would get a red edge."""


@dataclass(frozen=True)
class _Population:
    """The surfaces with green leaf in them, or the rest."""

    leafy: bool
    share: float
    moments: Array


def _features_of(light: Spectrum, profile: Profile) -> Array:
    """What the light's lines and absorption bands do to each band, beyond its smooth trend, as a logarithm."""
    effect = np.log(spectral.white_response(profile, light) / spectral.white_response(profile, load_light("e")))
    trend = np.polynomial.Polynomial.fit(profile.wavelengths, effect, min(2, len(set(profile.wavelengths)) - 1))
    return effect - trend(profile.wavelengths)


class Estimator:
    """Estimates spectra for one sensor and light. `white` is each band's signal from a perfect white, on any scale.

    `has_white` says that it was measured, and does not just follow from the curves and the light.
    """

    def __init__(self, profile: Profile, light: Spectrum, white: Array, has_dark: bool, has_white: bool) -> None:
        self.system = spectral.system(profile, light)
        """The matrix from reflectance on the curves' grid to band reflectances."""
        self._profile = profile
        self._light = light
        self._nm = np.asarray(profile.curve_nm)
        self._band_error = BAND_ERRORS[
            "white" if has_white else "nominal curves" if profile.nominal else "measured curves"
        ]
        self._offset_noise = spectral.offset_noise(white, DRIFT_ERROR if has_dark else spectral.OFFSET_ERROR)
        self._noise = self._band_error * np.eye(profile.bands) + self._offset_noise
        examples = surfaces.examples_at(self._nm)
        self._examples = examples / brightness_of(examples @ self.system.T)[:, None]
        if profile.nominal and not has_white:
            # Nominal bands are all alike, so only the light's features, such as daylight's water band, would tell an
            # offset from a grey. With no white those may not be there at all.
            bands = self._examples @ self.system.T
            features = _features_of(light, profile)
            self._noise += np.outer(features, features) * (bands.T @ bands / len(bands))
        self._populations = self._split(surfaces.kinds() == "vegetation")
        self.leaf_row: Array | None = None
        """Above zero for bands that hold green leaf. None if the sensor does not see both red and near-infrared."""
        self._gains = self._solve(leaf_row=None)
        if all(spectral.covers(profile, sum(span) / 2) for span in LEAF_RANGES_NM):
            self._tell_leaves_apart()

    def _split(self, leafy: Array) -> list[_Population]:
        return [
            _Population(kind, members.mean(), surfaces.second_moments(self._examples[members], self._nm, not kind))
            for kind, members in ((False, ~leafy), (True, leafy))
            if members.any()
        ]

    def _solve(self, leaf_row: Array | None) -> Array:
        """(wavelengths, inputs): the least-squares map from the bands, and from the leaf input if there is one."""
        system = self.system
        bands = len(self.system)
        inputs = bands + (leaf_row is not None)
        among_inputs = np.zeros((inputs, inputs))
        with_reflectance = np.zeros((inputs, len(self._nm)))
        for population in self._populations:
            to_inputs = np.eye(inputs, bands)
            if leaf_row is not None and population.leafy:
                to_inputs[-1] = leaf_row
            weight = population.share * (LEAF_WEIGHT if leaf_row is not None and population.leafy else 1)
            cross = system @ (population.moments + (0 if population.leafy else ANY_GREY))
            among_inputs += weight * to_inputs @ (cross @ system.T + self._noise) @ to_inputs.T
            with_reflectance += weight * to_inputs @ cross
        gains = np.linalg.solve(among_inputs, with_reflectance).T
        gains[:, :bands] += (1 - gains[:, :bands].sum(axis=1, keepdims=True)) / bands  # A grey stays exactly that grey.
        return gains

    def _tell_leaves_apart(self) -> None:
        weights = self.weights_over(LEAF_RANGES_NM)
        infrared, red = weights @ self._gains
        leaf_row = infrared - LEAF_RATIO * red
        leafy = self._examples @ self.system.T @ leaf_row > 0
        if leafy.all() or not leafy.any():
            return
        self._populations = self._split(leafy)
        self._gains = self._solve(leaf_row)
        # The nearest mix of the final red and near-infrared rows stands in for it, so that NDVI needs no third row.
        rows = (weights @ self._gains)[:, :-1]
        self.leaf_row = np.linalg.solve(rows @ self.band_moments @ rows.T, rows @ self.band_moments @ leaf_row) @ rows

    def weights_at(self, nm: Array) -> Array:
        """(wavelengths, grid): from reflectance on the curves' grid to reflectance at these wavelengths."""
        return (1 - np.abs(np.clip(nm, self._nm[0], self._nm[-1])[:, None] - self._nm)).clip(min=0)

    def weights_over(self, ranges_nm: tuple[tuple[int, int], ...]) -> Array:
        """The same for the mean reflectance over each range."""
        return np.stack([self.weights_at(np.arange(low, high + 1.0)).mean(axis=0) for low, high in ranges_nm])

    def projection(self, weights: Array) -> Projection:
        """Return the projection from band reflectances to the estimates that `weights` describes."""
        gains = weights @ self._gains
        bands = len(self.system)
        if gains.shape[1] == bands:
            return Projection(gains)
        assert self.leaf_row is not None
        matrix = gains[:, :bands]
        mix = np.linalg.lstsq(matrix.T, self.leaf_row, rcond=None)[0]
        is_mix = np.allclose(mix @ matrix, self.leaf_row, atol=1e-7) and np.abs(mix).max() < 10
        return Projection(matrix, self.leaf_row, gains[:, bands], mix if is_mix else None)

    def _moments(self, leafy: bool | None) -> Array:
        """None stands for any surface."""
        chosen = [each for each in self._populations if leafy is None or self.leaf_row is None or each.leafy == leafy]
        return np.average([each.moments for each in chosen], axis=0, weights=[each.share for each in chosen])

    def prior_error(self, weights: Array, leafy: bool) -> Array:
        """The covariance of those estimates' errors, for a brightness of 1, with no noise and no offset."""
        matrix = self.projection(weights).linear(leafy)
        missed = weights - matrix @ self.system
        return REAL_SHARE * (missed @ self._moments(leafy) @ missed.T + self._band_error * matrix @ matrix.T)

    def likely_bands(self, leafy: bool) -> Array:
        """Return the second moments of the measured bands, for surfaces with green leaf in them or for the rest."""
        return self.system @ (self._moments(leafy) + (0 if leafy else ANY_GREY)) @ self.system.T + self._noise

    @functools.cached_property
    def tilt(self) -> Array:
        """The change of `system` for each share of their wavelength by which the curves move down."""
        curves = tilted_curves(self._nm, np.asarray(self._profile.curves), np.array([1 - TRIAL_TILT]), self._nm)
        return (spectral.system(replace(self._profile, curves=curves), self._light) - self.system) / TRIAL_TILT

    def tilt_error(self, weights: Array, leafy: bool) -> tuple[Array, Array]:
        """Say how the estimates change for each share of their wavelength by which the true curves lie lower.

        Returns the matrix from the bands to the change that their spectrum explains, and the covariance of the rest.
        """
        change = self.projection(weights).linear(leafy) @ self.tilt
        spectrum = self.projection(np.eye(len(self._nm))).linear(leafy)
        unseen = change - change @ spectrum @ self.system
        return change @ spectrum, REAL_SHARE * unseen @ self._moments(leafy) @ unseen.T

    @functools.cached_property
    def band_moments(self) -> Array:
        """The second moments of the band reflectances of any surface with a brightness of 1, with no offset."""
        return self.system @ self._moments(None) @ self.system.T + self._band_error * np.eye(len(self.system))

    @functools.cached_property
    def whitening(self) -> Array:
        """Turns a likely surface's bands, offset and all, into independent numbers about as large as its brightness."""
        return np.linalg.inv(np.linalg.cholesky(self.band_moments + self._offset_noise))


def brightness_of(bands: Array) -> Array:
    """The root mean square along the last axis."""
    return np.sqrt(np.einsum("...k,...k->...", bands, bands) / bands.shape[-1])


@functools.lru_cache(24)
def estimator_for(
    profile: Profile, light: Spectrum, white: tuple[float, ...], has_dark: bool, has_white: bool
) -> Estimator:
    return Estimator(profile, light, np.array(white), has_dark, has_white)
