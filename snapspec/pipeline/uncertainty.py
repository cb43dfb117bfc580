"""How far an index may be from the truth: one standard deviation, from noise, from the offset and from the prior."""

from typing import NamedTuple

import numpy as np

from snapspec.base.cache import Cache
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.mosaic_image import DemosaicedFrame, demosaic_frame
from snapspec.pipeline.options import Options
from snapspec.pipeline.values import estimate
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.rig import RigProfile, cameras_of
from snapspec.spectra import formula, spectral
from snapspec.views.registry import View

OFFSET_WITH_DARK = 0.001
OFFSET_WITHOUT = 0.01
"""The offset's standard deviation, as a share of full scale."""
LIGHT_ERRORS = {"stated": 0.05, "assumed": 0.1}
"""With no white, the relative error of the light's spectrum. It is smooth in wavelength."""
CHUNK_PIXELS = 8192
_noise_shares: Cache[float] = Cache(16)


class Uncertainty(NamedTuple):
    noise: Array
    offset: Array
    prior: Array
    """What the bands cannot tell about the spectrum, with the error of the curves and of an unmeasured light."""

    @property
    def total(self) -> Array:
        return np.sqrt(self.noise**2 + self.offset**2 + self.prior**2)


def _slopes(view: View, terms: Array) -> Array:
    """The formula's derivatives, by central differences. Both are (terms, pixels)."""
    assert view.tree
    step = 1e-3 * np.abs(terms).max(axis=0)
    slopes = np.empty_like(terms)
    for number, term in enumerate(terms):
        above, below = ([*terms[:number], term + sign * step, *terms[number + 1 :]] for sign in (1, -1))
        slopes[number] = (formula.evaluate(view.tree, above) - formula.evaluate(view.tree, below)) / (2 * step)
    return slopes


def _spread(slopes: Array, covariance: Array) -> Array:
    """The variance of the index, for terms with this covariance."""
    return (covariance.astype(np.float32) @ slopes * slopes).sum(axis=0)


def _interpolated_noise(options: Options) -> float:
    """The variance that a method leaves in the ratios of the bands, over that of a sample. It is tried on noise."""
    profile = cameras_of(options.profile)[0]
    rows, columns = profile.period
    level = 500
    deviation = 5
    samples = np.random.default_rng(0).normal(level, deviation, (16 * rows, 16 * columns))
    frame = Frame(samples, origin=profile.area[:2] if profile.area else (0, 0), full_scale=1023)
    cube = demosaic_frame(Options(profile, options.method, "none"), frame).cube()
    return float(cube.var(axis=2, ddof=1).mean()) / deviation**2


class IndexErrors:
    """The uncertainty of one index in one frame."""

    def __init__(self, corrected: CorrectedFrame, view: View) -> None:
        self._bands = slice(None)
        if isinstance(corrected.profile, RigProfile):
            corrected, view, self._bands = corrected.profile.stages.serving(corrected, view)
        assert view.projection
        options = corrected.options
        estimator = corrected.options.estimator
        self._corrected = corrected
        self._view = view
        self._projection = view.projection
        weights = estimator.weights_over(view.ranges_nm)
        self._prior_errors = {leafy: estimator.prior_error(weights, leafy) for leafy in (False, True)}
        self._leaf_row = np.zeros(options.profile.bands) if estimator.leaf_row is None else estimator.leaf_row
        self._offset = corrected.scale.span * (OFFSET_WITH_DARK if options.has_dark else OFFSET_WITHOUT)
        centres = np.mean(view.ranges_nm, axis=1)
        light_error = 0 if options.calibrated else LIGHT_ERRORS[options.light_fact.basis]
        self._light_errors = light_error**2 * spectral.correlation(centres[:, None] - centres, smooth=True)
        self._noise_share = _noise_shares.get(
            (options.contents["profile"], options.contents["method"]), lambda: _interpolated_noise(options)
        )
        self._whitening = estimator.whitening.astype(np.float32)

    def _parts(self, counts: Array, variances: Array, leafy: bool) -> tuple[Array, Array, Array, Array]:
        """For pixels of one kind: the variances from noise, from the offset, from the prior and from the light."""
        matrix = (self._projection.linear(leafy) * self._corrected.to_reflectance).astype(np.float32)
        terms = matrix @ counts
        slopes = _slopes(self._view, terms)
        products = (matrix[:, None] * matrix).reshape(-1, len(counts))
        noise = ((slopes[:, None] * slopes).reshape(len(products), -1) * (products @ variances)).sum(axis=0)
        offset = np.square(np.float32(self._offset) * matrix.sum(axis=1) @ slopes)
        return noise, offset, _spread(slopes, self._prior_errors[leafy]), _spread(slopes * terms, self._light_errors)

    def of(self, spectra: Array, pixels: int = 1) -> Uncertainty:
        """For (bands, spectra) in the options' units, each of which is the mean of so many pixels."""
        corrected = self._corrected
        calibration = self._corrected.options.calibration
        to_reflectance = corrected.to_reflectance.astype(np.float32)
        counts = np.multiply(spectra[self._bands], 1 / corrected.to_units[:, None], dtype=np.float32)
        squares = np.square(counts)
        variances = corrected.noise.variance(counts)
        if calibration and calibration.flat_noise:
            variances += calibration.flat_noise**2 * squares
        # A period of the pattern holds each band once, so it takes several before noise averages out.
        variances *= 1 / (1 / self._noise_share + (pixels - 1) / corrected.profile.bands)
        with np.errstate(all="ignore"):
            leafy = (self._leaf_row * to_reflectance).astype(np.float32) @ counts > 0
            noise, offset, prior, light = np.where(
                leafy, *(self._parts(counts, variances, kind) for kind in (True, False))
            )

            # A spectrum that the prior explains badly, as under uncorrected shading, has a larger error too.
            whitening = self._whitening * to_reflectance
            misfit = np.square(whitening @ counts).mean(axis=0) - np.square(whitening).mean(axis=0) @ variances
            prior *= np.maximum(to_reflectance**2 @ squares / len(counts), misfit)
            return Uncertainty(np.sqrt(noise), np.sqrt(offset), np.sqrt(prior + light))


def uncertainty_map(demosaiced: DemosaicedFrame, view: View, window: Box | None = None, marks: bool = True) -> Array:
    """float32 (height, width). It is NaN wherever the index has no value."""
    window = window or demosaiced.corrected.whole
    errors = IndexErrors(demosaiced.corrected, view)
    result = np.array(estimate(demosaiced, view, window, marks))
    planes = demosaiced.cube(window).transpose(2, 0, 1)
    rows = max(CHUNK_PIXELS // window.width, 1)
    for top in range(0, window.height, rows):
        part = result[top : top + rows]
        total = errors.of(planes[:, top : top + rows].reshape(len(planes), -1)).total
        part[:] = np.where(np.isnan(part), np.nan, total.reshape(part.shape))
    return result
