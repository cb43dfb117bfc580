"""A view's value as a function of one pixel's bands, where a projection and a formula cannot express it."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from snapspec.sensor.frame import Array


class Sensitivity(NamedTuple):
    """What moves a function's value, for each of some spectra."""

    slopes: Array
    """(spectra, bands): its change with each band."""
    own_error: Array
    """The standard deviation that is left with perfect bands."""
    per_shift: Array
    """Its change for each share of their wavelength by which the curves lie lower."""


@dataclass(frozen=True, eq=False)
class PixelFunction:
    """The bands are in the cube's units."""

    of_spectra: Callable[..., Array]
    """The function from float64 (..., bands) to (...), or to (..., 3). It is the compiled twin's reference."""
    kernel: tuple[str | int, ...] | None = None
    """The name of the same function in `kernels/pixel_functions.py`, and its last arguments."""
    weights: Sequence[Array | float] = ()
    """What that function reads, in turn."""
    matrix: Array | None = None
    """(terms, bands), if that function needs only these terms."""
    powers: int = 0
    """`matrix` has the terms' rows once more for each power of the place behind the lens."""
    takes_places: bool = False
    """`of_spectra` takes each spectrum's place as well."""
    sensitivity: Callable[[Array, Array], Sensitivity] | None = None
    """Takes (spectra, bands) and their places, if the value has an uncertainty."""
    is_unsupported: Callable[[Array, Array], Array] | None = None
    """Says which spectra have no value only because they cannot tell it. It takes their places too."""
    noise_in_period: Callable[[Array, Array], Array] | None = None
    """Gives the value's noise from one sample of each band, if that should decide how far each part is smoothed."""

    def __call__(self, bands: Array, places: Array) -> Array:
        return self.of_spectra(bands, places) if self.takes_places else self.of_spectra(bands)

    @property
    def weight_table(self) -> Array:
        return np.concatenate([np.ravel(part) for part in self.weights]).astype(np.float32)


def lower_triangle(matrix: Array) -> Array:
    """Row by row."""
    return matrix[np.tril_indices(len(matrix))]


def as_drifting(polynomial: Array) -> Array:
    """Put (1 + powers, ...) into the order in which a kernel reads weights that change with the place."""
    return np.moveaxis(polynomial[::-1], 0, -1)


def times_drifting(values: Array, polynomial: Array, places: Array) -> Array:
    """Multiply (..., columns) by the matrix of each place, which is given as (1 + powers, rows, columns)."""
    places = np.asarray(places)[..., None]
    return np.sum([values @ matrix.T * places**power for power, matrix in enumerate(polynomial)], axis=0)


def subsets(count: int) -> list[tuple[int, ...]]:
    return [each for size in range(count + 1) for each in itertools.combinations(range(count), size)]


def monomials(features: list[Any], degree: int) -> list[Any]:
    """Every product of 1 to `degree` of them, for arrays or for vectors."""
    made: dict[tuple[int, ...], Any] = {(n,): feature for n, feature in enumerate(features)}
    for size in range(2, degree + 1):
        for factors in itertools.combinations_with_replacement(range(len(features)), size):
            made[factors] = made[factors[:-1]] * features[factors[-1]]
    return list(made.values())
