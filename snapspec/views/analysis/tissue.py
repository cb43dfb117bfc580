"""Oxygen saturation from band reflectances, fitted to made-up tissues as the sensor's own curves would see them.

In narrow bands, -log reflectance would be a sum of oxy- and deoxyhaemoglobin, a slope and a constant. It is not,
because strong absorption shortens the light's path, and because real bands have several lobes. So two weighted sums
of the logarithms are fitted, whose ratio is near the saturation, and a polynomial takes out what is left.
"""

import functools
from dataclasses import dataclass

import numpy as np

from snapspec import resources
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.pixel_function import PixelFunction, lower_triangle, monomials
from snapspec.spectroscopy.spectrum import Spectrum

TISSUES = 12_000
LEAST_REFLECTANCE = 1e-3
BAND_ERROR = 0.004
"""The error of each band's logarithm in the fit: what noise and a white reference leave in the mean of a region."""
PIXEL_ERROR = 0.012
"""The same in one pixel, which the test of the fit allows for, besides the pixel's shot noise."""
TYPICAL_BLOOD = 0.02
"""The share of blood in the tissue whose haemoglobin counts as 1."""
LEAST_BLOOD = 0.15
LIKELY_SATURATION = (-0.15, 1.5)
"""Noise takes an estimate this far. Red paints give lower ones."""
SHAPES = 3
DEGREE = 3
BLOOD_RANGE_NM = (500, 610)
LEAST_BANDS = 6


def unsuitable(sensor: Profile) -> str:
    if sensor.curves is None:
        return f"{sensor.name} has no response curves"
    low, high = BLOOD_RANGE_NM
    inside = sum(spectral.covers(sensor, nm) for nm in (520, 545, 570, 595)) == 4
    enough = np.count_nonzero((sensor.wavelengths >= low) & (sensor.wavelengths <= high)) >= LEAST_BANDS
    return "" if inside and enough else f"it needs {LEAST_BANDS} bands or more across {low} to {high} nm"


def _reflectances(nm: Array, saturation: Array, blood: Array, random: np.random.Generator | None) -> Array:
    """(tissues, wavelengths). With no `random`, the other properties are typical ones.

    Absorbance is a power of absorption over scattering: 1 for a thin layer, and about a half for a deep one.
    """

    def between(low: float, high: float) -> Array:
        return random.uniform(low, high, (len(blood), 1)) if random else np.full((len(blood), 1), (low + high) / 2)

    table = resources.table("absorbers")
    oxy, deoxy, water = (np.interp(nm, table["nm"], table[name]) for name in ("oxy", "deoxy", "water"))
    absorption = blood[:, None] * (saturation[:, None] * oxy + (1 - saturation[:, None]) * deoxy)
    absorption = absorption.clip(min=0) + between(0.2, 0.9) * water + between(0, 0.5) ** 2
    ratio = absorption / (between(8, 35) * (nm / 550) ** -between(0.4, 1.8))
    absorbance = between(1.1, 2.1) * (ratio / 0.2) ** (0.3 + 0.7 * between(0, 1) ** 2)
    melanin = between(0, 1) ** 3 * (nm / 550) ** -3.3
    slope = between(-0.3, 0.3) * np.log(nm / 550)
    gloss = between(0, 0.15) ** 2
    return np.exp(-np.minimum(absorbance, 4.5) - melanin - slope) + gloss


def _inputs(logs: Array, sums: Array) -> Array:
    """Return the inputs of the polynomial, along the last axis."""
    blood, *others = np.moveaxis(logs @ sums.T, -1, 0)
    features = [blood / (1 + blood), *(other / blood for other in others)]
    return np.stack([np.ones_like(blood), *monomials(features, DEGREE)], axis=-1)


@dataclass(frozen=True, eq=False)
class TissueModel:
    sums: Array
    """The weights from log reflectance to all blood, oxygenated blood and `SHAPES` more. Brightness changes none."""
    polynomial: Array
    mean: Array
    whitening: Array
    """Lower triangular. With `mean`, it gives log reflectance's squared distance from tissues of any brightness."""
    furthest: float

    def function(self, electrons: Array, wants_blood: bool) -> PixelFunction:
        """Saturation or relative haemoglobin, and NaN for what is not tissue. `electrons` are a white's, by band."""
        # Twice the distance that shot noise adds on average, over the sum of the bands' reflectances.
        noise = 2 * float((np.square(self.whitening) / (electrons * np.exp(self.mean))).sum() * np.exp(self.mean).sum())

        def of_spectra(bands: Array) -> Array:
            floored = np.maximum(bands, LEAST_REFLECTANCE)
            logs = np.log(floored)
            blood = logs @ self.sums[0]
            saturation = _inputs(logs, self.sums) @ self.polynomial
            distance = np.square((logs - self.mean) @ self.whitening.T).sum(axis=-1)
            fits = distance < self.furthest + noise / floored.sum(axis=-1)
            fits &= (blood > LEAST_BLOOD) & (saturation > LIKELY_SATURATION[0]) & (saturation < LIKELY_SATURATION[1])
            return np.where(fits, blood if wants_blood else saturation.clip(0, 1), np.nan)

        limits = (LEAST_REFLECTANCE, LEAST_BLOOD, *LIKELY_SATURATION, self.furthest, noise)
        weights = (*limits, self.sums, self.polynomial, self.mean, lower_triangle(self.whitening))
        return PixelFunction(of_spectra, ("tissue", SHAPES, DEGREE, wants_blood), weights)


def _solve(inputs: Array, wanted: Array, trust: Array) -> Array:
    return np.linalg.lstsq(inputs * trust[:, None], wanted * trust, rcond=1e-9)[0]


@functools.lru_cache(8)
def tissue_model(sensor: Profile, light: Spectrum) -> TissueModel:
    random = np.random.default_rng(0)
    system = spectral.system(sensor, light)
    seen = system.sum(axis=0) > 1e-5
    nm = np.asarray(sensor.curve_nm)[seen]
    level = np.eye(sensor.bands) - 1 / sensor.bands

    def logs_of(saturation: Array, blood: Array, random: np.random.Generator | None) -> Array:
        return np.log(_reflectances(nm, saturation, blood, random) @ system[:, seen].T) @ level

    # A fit pulls toward the middle of what it has seen, so the tissues reach a little past 0 and 1.
    saturation = random.uniform(-0.08, 1.08, TISSUES)
    clean = logs_of(saturation, np.exp(random.uniform(np.log(0.003), np.log(0.12), TISSUES)), random)
    logs = clean + random.normal(0, BAND_ERROR, clean.shape) @ level

    # The amount of blood is how deep its bands are beside a smooth trend, whatever its saturation.
    pure = logs_of(np.array([1.0, 0.0]), np.full(2, TYPICAL_BLOOD), None)
    shares = np.linalg.pinv(np.column_stack([*pure, np.vander(np.log(sensor.wavelengths / 550), 2)]))
    depth = np.maximum(clean @ (shares[0] + shares[1]), 0.05)
    shapes = np.linalg.eigh(np.cov((clean / depth[:, None]).T))[1].T[-SHAPES:]
    sums = np.vstack([_solve(logs, depth, 1 / depth), _solve(logs, saturation * depth, 1 / depth), shapes]) @ level

    kept = logs @ sums[0] > LEAST_BLOOD
    inputs = _inputs(logs[kept], sums)
    polynomial = _solve(inputs, saturation[kept], np.minimum(logs[kept] @ sums[0], 1))
    # What is left of that pull is undone, so that the mean over many pixels is right at both ends.
    gain, offset = np.polyfit(saturation[kept], inputs @ polynomial, 1)
    polynomial[0] -= offset

    any_brightness = 100 * np.ones((sensor.bands, sensor.bands))
    covariance = np.cov(clean.T) + PIXEL_ERROR**2 * np.eye(sensor.bands) + any_brightness
    whitening = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    noisy = clean - clean.mean(axis=0) + random.normal(0, PIXEL_ERROR, clean.shape)
    furthest = float(np.quantile(np.square(noisy @ whitening.T).sum(axis=1), 0.97))
    return TissueModel(sums, polynomial / gain, clean.mean(axis=0), whitening, furthest)
