"""How far an index may be from the truth: one standard deviation, from noise, from the offset and from the prior."""

from typing import NamedTuple

import numpy as np

from snapspec.base.cache import Cache
from snapspec.pipeline.building import image_of
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Frame
from snapspec.spectroscopy import formula, spectral
from snapspec.views.registry import View

OFFSET_WITH_DARK = 0.001
OFFSET_WITHOUT = 0.01
"""The offset's standard deviation, as a share of full scale."""
LIGHT_ERRORS = {"stated": 0.05, "assumed": 0.1}
"""The relative error of the light's spectrum, where there is no white. It is smooth in wavelength."""
_noise_shares: Cache[float] = Cache(16)


class Uncertainty(NamedTuple):
    noise: Array
    offset: Array
    prior: Array
    """What the bands cannot tell about the spectrum, with the error of the curves and of an unmeasured light."""

    @property
    def total(self) -> Array:
        return np.sqrt(self.noise**2 + self.offset**2 + self.prior**2)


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
    cube = image_of(Options(profile, options.method, "none"), frame).cube()
    return float(cube.var(axis=2, ddof=1).mean()) / deviation**2


def _variances(camera: CorrectedFrame, counts: Array, pixels: int) -> Array:
    """Return the variance of one camera's (bands, spectra) of counts, each of which is the mean of so many pixels."""
    options = camera.options
    variances = camera.noise.variance(counts)
    if options.calibration and options.calibration.facts.flat_noise:
        variances += options.calibration.facts.flat_noise**2 * np.square(counts)
    key = options.contents["profile"], options.contents["method"]
    share = _noise_shares.get(key, lambda: _interpolated_noise(options))
    # A period of the pattern holds each band once, so it takes several before noise averages out.
    variances *= 1 / (1 / share + (pixels - 1) / camera.profile.bands)
    return variances


class IndexErrors:
    """The uncertainty of one index in one frame. Each camera has its own noise, and its own offset."""

    def __init__(self, image: Image, view: View) -> None:
        assert view.projected and view.projected.tree
        self._tree = view.projected.tree
        self._projection = view.projected.projection
        self._bands = slice(None)
        conditions = image.conditions
        self._cameras = [(own, at) for own, at in zip(image.cameras, image.profile.band_slices, strict=True) if own]
        if view.camera is not None and (serving := image.cameras[view.camera]):
            conditions = serving.conditions
            self._bands = image.profile.band_slices[view.camera]
            self._cameras = [(serving, slice(None))]
            self._projection = conditions.reflectance_over(view.ranges_nm)
        self._to_reflectance, self._to_units = np.ones((2, conditions.sensor.bands))
        for own, bands in self._cameras:
            self._to_reflectance[bands] = own.to_reflectance
            self._to_units[bands] = own.to_units
        estimator = conditions.estimator
        weights = estimator.weights_over(view.ranges_nm)
        self._prior_errors = {leafy: estimator.prior_error(weights, leafy) for leafy in (False, True)}
        self._leaf_row = np.zeros(conditions.sensor.bands) if estimator.leaf_row is None else estimator.leaf_row
        centres = np.mean(view.ranges_nm, axis=1)
        light_error = 0 if conditions.calibrated else LIGHT_ERRORS[conditions.light_basis]
        self._light_errors = light_error**2 * spectral.correlation(centres[:, None] - centres, smooth=True)
        self._whitening = estimator.whitening.astype(np.float32)

    def _parts(self, counts: Array, variances: Array, leafy: bool) -> tuple[Array, Array, Array, Array]:
        """Return, for pixels of one kind, the variances from noise, the offset, the prior and the light."""
        matrix = (self._projection.linear(leafy) * self._to_reflectance).astype(np.float32)
        terms = matrix @ counts
        slopes = _slopes(self._tree, terms)
        products = (matrix[:, None] * matrix).reshape(-1, len(counts))
        noise = ((slopes[:, None] * slopes).reshape(len(products), -1) * (products @ variances)).sum(axis=0)
        offset = np.zeros_like(noise)
        for own, bands in self._cameras:
            deviation = own.scale.span * (OFFSET_WITH_DARK if own.conditions.has_dark else OFFSET_WITHOUT)
            offset += np.square(np.float32(deviation) * matrix[:, bands].sum(axis=1) @ slopes)
        return noise, offset, _spread(slopes, self._prior_errors[leafy]), _spread(slopes * terms, self._light_errors)

    def of(self, spectra: Array, pixels: int = 1) -> Uncertainty:
        """Judge (bands, spectra) in the cube's units, each of which is the mean of so many pixels."""
        to_reflectance = self._to_reflectance.astype(np.float32)
        counts = np.multiply(spectra[self._bands], 1 / self._to_units[:, None], dtype=np.float32)
        variances = np.full_like(counts, np.nan)
        for own, bands in self._cameras:
            variances[bands] = _variances(own, counts[bands], pixels)
        with np.errstate(all="ignore"):
            leafy = (self._leaf_row * to_reflectance).astype(np.float32) @ counts > 0
            noise, offset, prior, light = np.where(
                leafy, *(self._parts(counts, variances, kind) for kind in (True, False))
            )

            # A spectrum that the prior explains badly, as under uncorrected shading, has a larger error too.
            whitening = self._whitening * to_reflectance
            misfit = np.square(whitening @ counts).mean(axis=0) - np.square(whitening).mean(axis=0) @ variances
            prior *= np.maximum(to_reflectance**2 @ np.square(counts) / len(counts), misfit)
            return Uncertainty(np.sqrt(noise), np.sqrt(offset), np.sqrt(prior + light))
