"""How far a view's value or an estimated spectrum may be from the truth, as one standard deviation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snapspec.base.cache import Cache
from snapspec.calibration.light import OFFSET_WITH_DARK, OFFSET_WITHOUT
from snapspec.pipeline.building import image_of
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Frame
from snapspec.spectroscopy import formula, spectral
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.estimator import brightness_of
from snapspec.spectroscopy.projection import Projection
from snapspec.views.computations import PerPixel
from snapspec.views.registry import View

LIGHT_ERRORS = {"stated": 0.05, "assumed": 0.1}
"""The relative error of the light's spectrum, where there is no white. It is smooth in wavelength."""
_noise_shares: Cache[float] = Cache(16)


class Uncertainty(NamedTuple):
    noise: Array
    offset: Array
    prior: Array
    """What the bands cannot tell about the surface, with the error of an unmeasured light."""
    lens: Array
    bands: Array
    """What a chart or panels found the bands to be off by, or what nominal curves with no white are likely to be."""

    @property
    def total(self) -> Array:
        return np.sqrt(sum(np.square(part) for part in self))


class _Estimates(NamedTuple):
    """Some estimated reflectances, and their errors for surfaces without green leaf and for those with it."""

    projection: Projection
    prior: list[Array]
    tilt: list[tuple[Array, Array]]
    light: Array


_estimates: Cache[_Estimates] = Cache(8)


def _estimates_over(conditions: Conditions, ranges_nm: tuple[tuple[int, int], ...]) -> _Estimates:
    def make() -> _Estimates:
        estimator = conditions.estimator
        weights = estimator.weights_over(ranges_nm)
        centres = np.mean(ranges_nm, axis=1)
        light_error = 0 if conditions.calibrated else LIGHT_ERRORS[conditions.light_basis]
        return _Estimates(
            estimator.projection(weights),
            [estimator.prior_error(weights, leafy) for leafy in (False, True)],
            [estimator.tilt_error(weights, leafy) for leafy in (False, True)],
            light_error**2 * spectral.correlation(centres[:, None] - centres, smooth=True),
        )

    return _estimates.get((conditions.estimator, conditions.light_basis, ranges_nm), make)


def _slopes(tree: formula.Tree, terms: Array) -> Array:
    """The formula's derivatives, by central differences. Both are (terms, pixels)."""
    step = 1e-3 * np.abs(terms).max(axis=0)
    slopes = np.empty_like(terms)
    for number, term in enumerate(terms):
        above, below = ([*terms[:number], term + sign * step, *terms[number + 1 :]] for sign in (1, -1))
        slopes[number] = (formula.evaluate(tree, above) - formula.evaluate(tree, below)) / (2 * step)
    return slopes


def _spread(slopes: Array, covariance: Array) -> Array:
    """The variance of the index, for terms with this covariance."""
    return (covariance.astype(np.float32) @ slopes * slopes).sum(axis=0)


def _interpolated_noise(options: Options) -> float:
    """The variance that a method leaves in the ratios of the bands, over that of a sample. It is tried on noise."""
    profile = options.profile
    rows, columns = profile.period
    level = 500
    deviation = 5
    samples = np.random.default_rng(0).normal(level, deviation, (16 * rows, 16 * columns))
    frame = Frame(samples, origin=profile.area[:2] if profile.area else (0, 0), full_scale=1023)
    cube = image_of(Options(profile.as_measured, options.method, "none"), frame).cube()
    return float(cube.var(axis=2, ddof=1).mean()) / deviation**2


def _variances(camera: CorrectedFrame, counts: Array, pixels: Array | float) -> Array:
    """Return the variance of one camera's (bands, spectra) of counts, each of which is the mean of so many pixels."""
    options = camera.options
    variances = camera.noise.variance(counts + camera.glare[:, None])
    if options.calibration and options.calibration.facts.flat_noise:
        variances += options.calibration.facts.flat_noise**2 * np.square(counts)
    if camera.mixing is not None:
        variances = np.square(camera.mixing).astype(np.float32) @ variances
    key = options.contents["profile"], options.contents["method"]
    share = _noise_shares.get(key, lambda: _interpolated_noise(options))
    # A period of the pattern holds each band once, so it takes several before noise averages out.
    variances *= 1 / (1 / share + (pixels - 1) / camera.profile.bands)
    return variances


class _Measured:
    """Some spectra of one frame, with their noise. Each camera has its own noise, and its own offset."""

    def __init__(self, image: Image, camera: int | None, spectra: Array, places: Array, pixels: Array | float) -> None:
        """`spectra` is (bands, spectra) in the cube's units. With a `camera`, only that one's bands count."""
        self.conditions = image.conditions
        self._cameras = [(own, at) for own, at in zip(image.cameras, image.profile.band_slices, strict=True) if own]
        if camera is not None and (serving := image.cameras[camera]):
            self.conditions = serving.conditions
            self._cameras = [(serving, slice(None))]
            spectra = spectra[image.profile.band_slices[camera]]
        self.to_reflectance, self.to_units = np.ones((2, self.conditions.sensor.bands, 1), np.float32)
        for own, bands in self._cameras:
            self.to_reflectance[bands, 0] = own.to_reflectance
            self.to_units[bands, 0] = own.to_units
        counts = np.divide(spectra, self.to_units, dtype=np.float32)
        self.variances = np.full_like(counts, np.nan)
        for own, bands in self._cameras:
            self.variances[bands] = _variances(own, counts[bands], pixels) * self.to_reflectance[bands] ** 2
        self.bands = counts * self.to_reflectance
        """Band reflectances, which `variances` are of."""
        self.shift_errors = self.conditions.shift_error_at(places)

    def uncertainty(self, slopes: Array, prior: Array, per_shift: Array) -> Uncertainty:
        """Judge values that change by (bands, spectra) of `slopes` with the band reflectances."""
        offset = np.zeros(slopes.shape[1], np.float32)
        for own, bands in self._cameras:
            deviation = own.scale.span * (OFFSET_WITH_DARK if own.conditions.has_dark else OFFSET_WITHOUT)
            pattern = own.mixed(np.full(own.profile.bands, deviation, np.float32)) * self.to_reflectance[bands, 0]
            offset += np.square(pattern @ slopes[bands])
        of_bands = np.zeros_like(offset)
        if (errors := self.conditions.band_errors) is not None:
            # A wrong gain goes with the band's own signal, and a leak with the whole spectrum's.
            scale = brightness_of(self.bands.T) if self.conditions.calibrated else self.bands
            of_bands = _spread(slopes * scale, errors).clip(min=0)
        noise = (np.square(slopes) * self.variances).sum(axis=0)
        return Uncertainty(np.sqrt(noise), np.sqrt(offset), prior, per_shift * self.shift_errors, np.sqrt(of_bands))

    def of_estimates(self, ranges_nm: tuple[tuple[int, int], ...], slopes_at: Callable[[Array], Array]) -> Uncertainty:
        """Judge a function of the reflectances over some ranges, whose derivatives `slopes_at` gives."""
        estimates = _estimates_over(self.conditions, ranges_nm)
        estimator = self.conditions.estimator
        bands = self.bands
        square = np.square(bands).mean(axis=0)
        # A spectrum that the prior explains badly, as under uncorrected shading, has a larger error too.
        whitening = estimator.whitening.astype(np.float32)
        misfit = np.square(whitening @ bands).mean(axis=0) - np.square(whitening).mean(axis=0) @ self.variances

        def for_kind(leafy: bool) -> Uncertainty:
            matrix = estimates.projection.linear(leafy).astype(np.float32)
            terms = matrix @ bands
            slopes = slopes_at(terms)
            prior = _spread(slopes, estimates.prior[leafy]) * np.maximum(square, misfit)
            prior += _spread(slopes * terms, estimates.light)
            seen, unseen = estimates.tilt[leafy]
            tilt = (
                np.square((slopes * (seen.astype(np.float32) @ bands)).sum(axis=0)) + _spread(slopes, unseen) * square
            )
            return self.uncertainty(matrix.T @ slopes, np.sqrt(prior), np.sqrt(tilt))

        if estimator.leaf_row is None:
            return for_kind(False)
        return Uncertainty(
            *np.where(estimator.leaf_row.astype(np.float32) @ bands > 0, for_kind(True), for_kind(False))
        )


def uncertainty_of(image: Image, view: View, spectra: Array, places: Array, pixels: Array | float) -> Uncertainty:
    """Judge a view's value for (bands, spectra) in the cube's units, each of which is the mean of so many pixels."""
    measured = _Measured(image, view.camera, spectra, places, pixels)
    with np.errstate(all="ignore"):
        if isinstance(view.computation, PerPixel):
            sensitivity = view.computation.function(image).sensitivity
            assert sensitivity
            slopes, own_error, per_shift = sensitivity(spectra.T.astype(float), places)
            return measured.uncertainty(slopes.T * measured.to_units / measured.to_reflectance, own_error, per_shift)
        tree = view.projected and view.projected.tree
        assert tree
        return measured.of_estimates(view.ranges_nm, lambda terms: _slopes(tree, terms))


def uncertainty_of_spectrum(image: Image, nm: Array, bands: Array, place: float, pixels: float) -> Array:
    """Judge the Wiener estimate of one spectrum, at each of these whole wavelengths."""
    measured = _Measured(image, None, np.repeat(bands[:, None], len(nm), axis=1), np.full(len(nm), place), pixels)
    with np.errstate(all="ignore"):
        ranges_nm = tuple((round(at), round(at)) for at in nm)
        return measured.of_estimates(ranges_nm, lambda terms: np.eye(len(terms), dtype=np.float32)).total
