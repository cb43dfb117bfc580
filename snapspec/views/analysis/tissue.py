"""Oxygen saturation from band reflectances, fitted to made-up tissues as the sensor's own curves would see them.

In narrow bands, -log reflectance would be a sum of oxy- and deoxyhaemoglobin, melanin and a constant. It is not,
because strong absorption shortens the light's path, and because real bands have several lobes. So two weighted sums
of the logarithms are fitted, whose ratio is near the saturation, and a polynomial takes out what is left.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.optics import MAX_POWERS, PLACES
from snapspec.spectroscopy.pixel_function import (
    PixelFunction,
    Sensitivity,
    as_drifting,
    lower_triangle,
    monomials,
    times_drifting,
)
from snapspec.views.analysis.tissue_spectra import BLOOD_SHARES, tissue_spectra

TISSUES = 14_000
LEAST_REFLECTANCE = 1e-3
BAND_ERROR = 0.003
"""The error of each band's logarithm in the fit: what noise and a white reference leave in the mean of a region."""
PIXEL_ERROR = 0.012
"""The same in one pixel, which the test of the fit allows for, besides the pixel's shot noise."""
TYPICAL_BLOOD = 0.02
"""The share of blood in the tissue whose haemoglobin counts as 1."""
LEAST_BLOOD = 0.15
HINT_OF_BLOOD = 0.05
"""A surface that fits tissue, and shows this much blood but too little to read, is taken for dark skin."""
MOST_NOISE = 0.06
"""A saturation with more noise than this is not given."""
JUDGED_PERIODS = (50, 600)
"""That noise is judged for a mean of so many periods. Fewer are the user's choice, and more do not help, since the
white's own errors then outweigh the noise."""
LIKELY_SATURATION = (-0.15, 1.5)
"""Noise takes an estimate this far. Red paints give lower ones."""
SHAPES = 4
DEGREE = 3
BLOOD_RANGE_NM = (500, 610)
LEAST_BANDS = 6
NOT_TISSUE = "not tissue"
TOO_DARK = "too dark to tell"


def unsuitable(sensor: Profile) -> str:
    if sensor.curves is None:
        return f"{sensor.name} has no response curves"
    low, high = BLOOD_RANGE_NM
    inside = sum(spectral.covers(sensor, nm) for nm in (520, 545, 570, 595)) == 4
    enough = np.count_nonzero((sensor.wavelengths >= low) & (sensor.wavelengths <= high)) >= LEAST_BANDS
    return "" if inside and enough else f"it needs {LEAST_BANDS} bands or more across {low} to {high} nm"


def _inputs(sums: Array) -> Array:
    """Return the inputs of the polynomial, along the last axis."""
    blood, *others = np.moveaxis(sums, -1, 0)
    features = [blood / (1 + blood), *(other / blood for other in others)]
    return np.stack([np.ones_like(blood), *monomials(features, DEGREE)], axis=-1)


@dataclass(frozen=True, eq=False)
class TissueModel:
    """The first axis of `mean` and `sums` runs over the powers of the place behind the lens."""

    mean: Array
    """The mean tissue's log reflectance."""
    sums: Array
    """The weights from the offsets from `mean` to all blood, oxygenated blood and `SHAPES` more."""
    sums_of_mean: Array
    polynomial: Array
    log_slopes: Array
    """How much the saturation typically moves with each band's logarithm, times the visible blood."""
    whitening: Array
    """Lower triangular. It gives the offsets' squared distance from tissues of any brightness."""
    furthest: float
    errors: Array
    """(2, steps): for some amounts of visible blood, the error of the saturation on the made-up tissues."""
    per_shift: float

    def offsets(self, bands: Array, places: Array) -> Array:
        mean = sum(own * np.asarray(places)[..., None] ** power for power, own in enumerate(self.mean))
        return np.log(np.maximum(bands, LEAST_REFLECTANCE)) - mean

    def sums_of(self, offsets: Array, places: Array) -> Array:
        return times_drifting(offsets, self.sums, places) + self.sums_of_mean

    def sensitivity(self, bands: Array, places: Array) -> Sensitivity:
        sums = self.sums_of(self.offsets(bands, places), places)
        saturation = _inputs(sums) @ self.polynomial
        steps = 1e-4 * np.eye(sums.shape[1])
        by_sum = np.stack([_inputs(sums + step) @ self.polynomial - saturation for step in steps], axis=1) / 1e-4
        slopes = times_drifting(by_sum, self.sums.transpose(0, 2, 1), places) / np.maximum(bands, LEAST_REFLECTANCE)
        return Sensitivity(slopes, np.interp(sums[:, 0], *self.errors), np.full(len(bands), self.per_shift))

    def function(self, electrons: Array, periods: float, wants_blood: bool) -> PixelFunction:
        """Return the saturation or the relative haemoglobin, with NaN where it cannot be told.

        `electrons` are a white's in one sample of each band, and each spectrum is the mean of so many `periods`.
        """
        # Both variances are yet to be divided by the sum of the bands' reflectances.
        usual = np.exp(self.mean[0])
        of_logs = usual.sum() / (electrons * usual)
        of_saturation = float(np.square(self.log_slopes) @ of_logs)
        # Twice the distance that shot noise adds on average.
        noise = 2 * float((np.square(self.whitening) @ of_logs).sum()) / periods
        least_signal = 0 if wants_blood else of_saturation / np.clip(periods, *JUDGED_PERIODS) / MOST_NOISE**2

        def judged(bands: Array, places: Array) -> tuple[Array, Array]:
            """Return the values, and where there is none because too little blood shows."""
            offsets = self.offsets(bands, places)
            sums = self.sums_of(offsets, places)
            blood = sums[..., 0]
            saturation = _inputs(sums) @ self.polynomial
            total = np.maximum(bands, LEAST_REFLECTANCE).sum(axis=-1)
            fits = np.square(offsets @ self.whitening.T).sum(axis=-1) < self.furthest + noise / total
            shows = (blood > LEAST_BLOOD) & (blood**2 * total > least_signal)
            is_likely = (saturation > LIKELY_SATURATION[0]) & (saturation < LIKELY_SATURATION[1])
            values = np.where(fits & shows & is_likely, blood if wants_blood else saturation.clip(0, 1), np.nan)
            return values, fits & ~shows & (blood > HINT_OF_BLOOD)

        def noise_in_period(bands: Array, places: Array) -> Array:
            blood = times_drifting(self.offsets(bands, places), self.sums[:, :1], places)[..., 0] + self.sums_of_mean[0]
            total = np.maximum(bands, LEAST_REFLECTANCE).sum(axis=-1)
            return np.sqrt(of_saturation / total) / np.maximum(blood, HINT_OF_BLOOD)

        limits = (LEAST_REFLECTANCE, LEAST_BLOOD, HINT_OF_BLOOD, *LIKELY_SATURATION, self.furthest, noise, least_signal)
        drifting = as_drifting(self.mean), as_drifting(self.sums)
        return PixelFunction(
            lambda bands, places: judged(bands, places)[0],
            ("tissue", SHAPES, DEGREE, wants_blood, len(self.mean) - 1),
            (*limits, *drifting, self.sums_of_mean, self.polynomial, lower_triangle(self.whitening)),
            takes_places=True,
            sensitivity=None if wants_blood else self.sensitivity,
            is_unsupported=lambda bands, places: judged(bands, places)[1],
            noise_in_period=noise_in_period,
        )


def _solve(inputs: Array, wanted: Array, trust: Array) -> Array:
    return np.linalg.lstsq(inputs * trust[:, None], (wanted.T * trust).T, rcond=1e-9)[0]


def _levelled_logs(bands: Array) -> Array:
    logs = np.log(np.maximum(bands, 1e-9))
    return logs - logs.mean(axis=-1, keepdims=True)


def _wanted_sums(spectra: Array, saturation: Array, conditions: Conditions) -> Array:
    """Return (tissues, sums): what the weighted sums should be, which is the same at every place."""
    sensor = conditions.sensor
    system = conditions.estimator.system
    clean = _levelled_logs(spectra @ system.T)
    pure = tissue_spectra(np.asarray(sensor.curve_nm), np.array([1.0, 0.0]), np.full(2, TYPICAL_BLOOD), None)
    # The amount of blood is how deep its bands are beside melanin and a slope, whatever its saturation.
    relative_nm = np.asarray(sensor.curve_nm) / 550
    skin = np.exp(-(relative_nm**-3.3)) * pure.mean(axis=0)
    melanin = np.log(system @ skin) - np.log(system @ pure.mean(axis=0))
    trends = [melanin, system @ np.log(relative_nm), np.ones(sensor.bands)]
    shares = np.linalg.pinv(np.column_stack([*_levelled_logs(pure @ system.T), *trends]))
    depth = np.maximum(clean @ (shares[0] + shares[1]), 0.05)
    shapes = np.linalg.eigh(np.cov((clean / np.maximum(depth, LEAST_BLOOD)[:, None]).T))[1][:, -SHAPES:]
    return np.column_stack([depth, saturation * depth, clean @ shapes])


@functools.lru_cache(8)
def tissue_model(conditions: Conditions) -> TissueModel:
    random = np.random.default_rng(0)
    sensor = conditions.sensor
    # The fit rests on smaller differences than an index does.
    powers = min(conditions.optics.powers + 1, MAX_POWERS) if conditions.optics and conditions.optics.powers else 0
    # A fit pulls toward the middle of what it has seen, so the tissues reach a little past 0 and 1.
    saturation = random.uniform(-0.08, 1.08, TISSUES)
    blood = np.exp(random.uniform(np.log(min(BLOOD_SHARES)), np.log(max(BLOOD_SHARES)), TISSUES))
    seen = np.any([conditions.system_at(place).sum(axis=0) > 1e-5 for place in PLACES], axis=0)
    spectra = np.zeros((TISSUES, len(seen)))
    spectra[:, seen] = tissue_spectra(np.asarray(sensor.curve_nm)[seen], saturation, blood, random)
    wanted = _wanted_sums(spectra, saturation, conditions)
    # Each tissue lies at one of the places.
    used = PLACES if powers else np.zeros(1)
    by_place = np.array([_levelled_logs(spectra @ conditions.system_at(place).T) for place in used])
    chosen = np.arange(TISSUES) % len(used)
    places, clean = used[chosen], by_place[chosen, np.arange(TISSUES)]
    mean = np.polynomial.polynomial.polyfit(used, by_place.mean(axis=1), powers)
    clean -= np.polynomial.polynomial.polyval(places, mean).T
    offsets = clean + _levelled_logs(np.exp(random.normal(0, BAND_ERROR, clean.shape)))
    inputs = np.column_stack([*(offsets * places[:, None] ** power for power in range(powers + 1)), np.ones(TISSUES)])
    fitted = _solve(inputs, wanted, 1 / np.maximum(wanted[:, 0], LEAST_BLOOD))
    sums = inputs @ fitted
    kept = sums[:, 0] > LEAST_BLOOD
    visible, products, truth = sums[kept, 0], _inputs(sums[kept]), saturation[kept]
    polynomial = _solve(products, truth, np.minimum(visible, 1))
    # What is left of that pull is undone, so that the mean over many pixels is right at both ends.
    gain, offset = np.polyfit(truth, products @ polynomial, 1, w=np.minimum(visible, 1))
    polynomial[0] -= offset
    polynomial /= gain
    steps = np.array_split(np.argsort(visible), 12)
    missed = products @ polynomial - truth
    any_brightness = 100 * np.ones((sensor.bands, sensor.bands))
    covariance = np.cov(clean.T) + PIXEL_ERROR**2 * np.eye(sensor.bands) + any_brightness
    whitening = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    noisy = clean + random.normal(0, PIXEL_ERROR, clean.shape)
    model = TissueModel(
        mean=mean,
        sums=fitted[:-1].reshape(powers + 1, sensor.bands, -1).transpose(0, 2, 1),
        sums_of_mean=fitted[-1],
        polynomial=polynomial,
        log_slopes=np.zeros(sensor.bands),
        whitening=whitening,
        furthest=float(np.quantile(np.square(noisy @ whitening.T).sum(axis=1), 0.97)),
        errors=np.array([(visible[step].mean(), np.sqrt(np.mean(np.square(missed[step])))) for step in steps]).T,
        per_shift=0.0,
    )
    return _with_sensitivities(model, spectra[kept][:2000], conditions)


def _with_sensitivities(model: TissueModel, spectra: Array, conditions: Conditions) -> TissueModel:
    bands, places = spectra @ conditions.system_at(0).T, np.zeros(len(spectra))
    slopes = model.sensitivity(bands, places).slopes
    blood = model.sums_of(model.offsets(bands, places), places)[:, :1]
    # Noise matters where little blood shows.
    log_slopes = np.sqrt(np.square(slopes * bands * blood)[blood[:, 0] < np.median(blood)].mean(axis=0))
    changes = (slopes * (spectra @ conditions.estimator.tilt.T)).sum(axis=1)
    return dataclasses.replace(model, log_slopes=log_slopes, per_shift=float(np.quantile(np.abs(changes), 0.9)))
