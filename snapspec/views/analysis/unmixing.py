"""Non-negative least squares for a few materials, exactly, by trying every subset of them."""

from typing import Any, NamedTuple

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.frame import Array
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.estimator import TRIAL_TILT
from snapspec.spectroscopy.optics import PLACES
from snapspec.spectroscopy.pixel_function import PixelFunction, Sensitivity, as_drifting, subsets, times_drifting

MAX_MATERIALS = 8
MAX_IN_KERNEL = 5
LEAST_ANGLE_DEGREES = 0.2
VARIED_BRIGHTNESS = 0.15
VARIED_SHAPE = 0.1
"""How one leaf or soil differs from another: the deviations of a factor, and of a smooth one over wavelength."""
TRIALS = 300


def require_distinct(materials: Array, names: list[str]) -> None:
    """`materials` is (count, bands)."""
    most = min(MAX_MATERIALS, materials.shape[1])
    if not 2 <= len(materials) <= most:
        raise SnapspecError(f"Unmixing takes from 2 to {most} materials, and there are {len(materials)}.")
    for number, (name, material) in enumerate(zip(names, materials, strict=True)):
        others = np.delete(materials, number, axis=0).T
        apart = material - others @ np.linalg.lstsq(others, material, rcond=None)[0]
        if not np.linalg.norm(apart) > np.radians(LEAST_ANGLE_DEGREES) * np.linalg.norm(material):
            cause = f"In this sensor's bands, '{name}' cannot be told from the other materials."
            raise SnapspecError(cause, "leave out one of those that differ only in brightness")


class Doubt(NamedTuple):
    """How far each material's share may be off."""

    variation: Array
    """The error when the materials in the picture differ from the table's as other leaves or soils would."""
    per_shift: Array
    """The error for each share of their wavelength by which the curves lie lower."""


class Mixture:
    def __init__(self, materials: Array, powers: int = 0) -> None:
        """`materials` is (count, bands) in the cube's units or, with a lens's `powers`, that for each of `PLACES`."""
        across = materials.reshape(-1, *materials.shape[-2:])
        self._powers = powers

        def polynomial(each: Array) -> Array:
            if len(each) == 1:
                return each
            return np.polynomial.polynomial.polyfit(PLACES, each.reshape(len(each), -1), powers).reshape(
                -1, *each.shape[1:]
            )

        self._bands = polynomial(across.transpose(0, 2, 1))
        """(1 + powers, bands, count)"""
        materials = self._bands[0].T
        self._count = len(materials)
        basis, coordinates = np.linalg.qr(materials.T)
        # At every place, a material's own bands give the same terms.
        self._to_terms = (
            polynomial(coordinates @ np.linalg.pinv(across.transpose(0, 2, 1))) if powers else basis.T[None]
        )
        count = len(materials)
        # The right subset is the one whose members all have amounts above zero, while no other material would help.
        self._members = np.array([np.isin(np.arange(count), members) for members in subsets(count)])
        self._conditions = np.empty((len(self._members), count, count))
        for conditions, inside in zip(self._conditions, self._members, strict=True):
            conditions[inside] = np.linalg.pinv(coordinates[:, inside])
            outside = coordinates[:, ~inside]
            left_over = np.eye(count) - coordinates[:, inside] @ conditions[inside]
            conditions[~inside] = -(outside / np.square(outside).sum(axis=0)).T @ left_over

    def amounts(self, bands: Array, places: Any = 0.0) -> Array:
        """Turn (..., bands) into (..., count)."""
        terms = np.moveaxis(times_drifting(bands, self._to_terms, places), -1, 0)
        best = np.full(terms.shape[1:], -np.inf)
        amounts = np.full(terms.shape, np.nan)
        for matrix, inside in zip(self._conditions, self._members, strict=True):
            conditions = np.tensordot(matrix, terms, 1)
            score = conditions.min(axis=0)
            conditions[~inside] = 0
            np.copyto(amounts, conditions, where=score > best)
            best = np.maximum(best, score)
        return np.moveaxis(amounts.clip(min=0), 0, -1)

    def shares(self, bands: Array, places: Any = 0.0) -> Array:
        """Return each material's share of the sum of all amounts, so that shade changes nothing."""
        amounts = self.amounts(bands, places)
        return amounts / amounts.sum(axis=-1, keepdims=True)

    def _kernel(self, name: str, *arguments: int) -> tuple[str | int, ...] | None:
        return (name, *arguments) if self._count <= MAX_IN_KERNEL else None

    def share(self, material: int, doubt: Doubt) -> PixelFunction:
        def sensitivity(bands: Array, places: Array) -> Sensitivity:
            # That of the fit without its limits, since a share of 0 or 1 is no surer for lying at one.
            to_amounts = self._conditions[-1] @ self._to_terms[0]
            amounts = self.amounts(bands, places)
            total = amounts.sum(axis=1, keepdims=True)
            slopes = (to_amounts[material] - amounts[:, [material]] / total * to_amounts.sum(axis=0)) / total
            return Sensitivity(slopes, *(np.full(len(bands), each[material]) for each in doubt))

        return PixelFunction(
            lambda bands, places: self.shares(bands, places)[..., material],
            self._kernel("share", material),
            [self._conditions],
            np.vstack(list(self._to_terms)),
            self._powers,
            takes_places=True,
            sensitivity=sensitivity,
        )

    def residual(self) -> PixelFunction:
        """What the mixture leaves unexplained, as a share of the spectrum's length."""

        def of_spectra(bands: Array, places: Array) -> Array:
            left_over = bands - times_drifting(self.amounts(bands, places), self._bands, places)
            return np.linalg.norm(left_over, axis=-1) / np.linalg.norm(bands, axis=-1)

        weights = [as_drifting(self._to_terms), self._conditions, as_drifting(self._bands)]
        return PixelFunction(
            of_spectra, self._kernel("residual", self._count, self._powers), weights, takes_places=True
        )


def doubt_of(bands: Array, spectra: Array | None, conditions: Conditions) -> Doubt:
    """Unmix made-up mixtures of varied materials. `bands` holds their band reflectances, and `spectra` their whole."""
    random = np.random.default_rng(0)
    count = len(bands)
    shares = random.dirichlet(np.ones(count), TRIALS)
    nm = conditions.sensor.wavelengths
    variances, shapes = np.linalg.eigh(spectral.correlation(nm[:, None] - nm, smooth=True))
    bends = random.standard_normal((TRIALS, count, len(nm))) * np.sqrt(variances.clip(min=0)) @ shapes.T
    factors = np.exp(VARIED_SHAPE * bends + VARIED_BRIGHTNESS * random.standard_normal((TRIALS, count, 1)))
    mixture = Mixture(bands)

    def error(mixed: Array) -> Array:
        return np.sqrt(np.nanmean(np.square(mixture.shares(mixed) - shares), axis=0))

    with np.errstate(all="ignore"):
        variation = error((shares[..., None] * bands * factors).sum(axis=1))
        if spectra is None:
            return Doubt(variation, np.zeros(count))
        return Doubt(
            variation, error(shares @ (bands + TRIAL_TILT * spectra @ conditions.estimator.tilt.T)) / TRIAL_TILT
        )
