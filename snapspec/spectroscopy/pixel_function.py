"""A view's value as a function of one pixel's bands, where a projection and a formula cannot express it."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from snapspec.sensor.frame import Array


@dataclass(frozen=True, eq=False)
class PixelFunction:
    """The bands are in the cube's units."""

    of_spectra: Callable[[Array], Array]
    """The function from float64 (..., bands) to (...), or to (..., 3). It is the compiled twin's reference."""
    kernel: tuple[str | int, ...] | None = None
    """The name of the same function in `kernels/pixel_functions.py`, and its last arguments."""
    weights: Sequence[Array | float] = ()
    """What that function reads, in turn."""
    matrix: Array | None = None
    """(terms, bands), if that function needs only these terms."""

    @property
    def weight_table(self) -> Array:
        return np.concatenate([np.ravel(part) for part in self.weights]).astype(np.float32)


def lower_triangle(matrix: Array) -> Array:
    """Row by row."""
    return matrix[np.tril_indices(len(matrix))]


def subsets(count: int) -> list[tuple[int, ...]]:
    return [each for size in range(count + 1) for each in itertools.combinations(range(count), size)]


def monomials(features: list[Any], degree: int) -> list[Any]:
    """Every product of 1 to `degree` of them, for arrays or for vectors."""
    made: dict[tuple[int, ...], Any] = {(n,): feature for n, feature in enumerate(features)}
    for size in range(2, degree + 1):
        for factors in itertools.combinations_with_replacement(range(len(features)), size):
            made[factors] = made[factors[:-1]] * features[factors[-1]]
    return list(made.values())
