"""A map from a pixel's bands to a few terms: colour channels, virtual bands or reflectances."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from snapspec.sensor.frame import Array


@dataclass(frozen=True, eq=False)
class Projection:
    """`matrix @ bands + leaf_gains * max(leaf_row @ bands, 0)`.

    The second part measures how much green leaf a pixel holds, and adds the part of its red edge that the bands
    cannot see. Only estimates of reflectance have it, and the other projections are linear.
    """

    matrix: Array
    """(terms, bands)"""
    leaf_row: Array | None = None
    leaf_gains: Array | None = None
    leaf_mix: Array | None = None
    """Where `leaf_row` is `leaf_mix @ matrix`, the kernels get it from the terms, for less."""
    drift: tuple["Projection", ...] = ()
    """What a lens adds to `matrix` and `leaf_row`: the first times the place, the second times its square and so on."""

    @property
    def leaf_matrix(self) -> Array:
        """`leaf_row` as a matrix, which has no rows if there is none."""
        return self.matrix[:0] if self.leaf_row is None else self.leaf_row[None]

    def __call__(self, bands: Array, places: Array | None = None) -> Array:
        """Turn (..., bands) into (..., terms), in the bands' own precision. `places` is (...), or else all 0."""
        precision = np.result_type(bands, np.float32)

        def times(weights_of: Callable[[Projection], Array]) -> Array:
            product = bands @ weights_of(self).T.astype(precision)
            if places is not None:
                for power, part in enumerate(self.drift, 1):
                    product += bands @ weights_of(part).T.astype(precision) * np.power(places, power)[..., None]
            return product

        terms = times(lambda part: part.matrix)
        if self.leaf_row is not None and self.leaf_gains is not None:
            terms += np.maximum(times(lambda part: part.leaf_matrix), 0) * self.leaf_gains.astype(precision)
        return terms

    def at(self, place: float) -> "Projection":
        """Return the projection for one place in the frame."""
        matrix, leaf_row = self.matrix, self.leaf_row
        for power, part in enumerate(self.drift, 1):
            matrix = matrix + part.matrix * place**power
            if leaf_row is not None and part.leaf_row is not None:
                leaf_row = leaf_row + part.leaf_row * place**power
        return replace(self, matrix=matrix, leaf_row=leaf_row, drift=())

    def linear(self, leafy: bool) -> Array:
        """The matrix that holds for pixels with green leaf in them, or for those with none."""
        if leafy and self.leaf_row is not None and self.leaf_gains is not None:
            return self.matrix + np.outer(self.leaf_gains, self.leaf_row)
        return self.matrix

    def linear_at(self, bands: Array) -> Array:
        return self.linear(self.leaf_row is not None and bool(self.leaf_row @ bands > 0))

    def with_columns(self, change: Callable[[Array], Array]) -> "Projection":
        """Return the projection for other bands. `change` gets each array whose last axis runs over the bands."""
        leaf_row = None if self.leaf_row is None else change(self.leaf_row)
        drift = tuple(part.with_columns(change) for part in self.drift)
        return replace(self, matrix=change(self.matrix), leaf_row=leaf_row, drift=drift)

    def after(self, factors: Array) -> "Projection":
        """Return the projection for bands that are yet to be multiplied by these factors."""
        return self.with_columns(lambda weights: weights * factors)

    def only(self, terms: list[int]) -> "Projection":
        leaf_gains = None if self.leaf_gains is None else self.leaf_gains[terms]
        drift = tuple(part.only(terms) for part in self.drift)
        return Projection(self.matrix[terms], self.leaf_row, leaf_gains, drift=drift)
