"""A map from a pixel's bands to a few terms: colour channels, virtual bands or reflectances."""

from dataclasses import dataclass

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

    def __call__(self, bands: Array) -> Array:
        """Turn (..., bands) into (..., terms), in the bands' own precision."""
        precision = np.result_type(bands, np.float32)
        terms = bands @ self.matrix.T.astype(precision)
        if self.leaf_row is not None and self.leaf_gains is not None:
            leaf = np.maximum(bands @ self.leaf_row.astype(precision), 0)
            terms += leaf[..., None] * self.leaf_gains.astype(precision)
        return terms

    def linear(self, leafy: bool) -> Array:
        """The matrix that holds for pixels with green leaf in them, or for those with none."""
        if leafy and self.leaf_row is not None and self.leaf_gains is not None:
            return self.matrix + np.outer(self.leaf_gains, self.leaf_row)
        return self.matrix

    def linear_at(self, bands: Array) -> Array:
        return self.linear(self.leaf_row is not None and bool(self.leaf_row @ bands > 0))

    def after(self, factors: Array) -> "Projection":
        """Return the projection for bands that are yet to be multiplied by these factors."""
        leaf_row = None if self.leaf_row is None else self.leaf_row * factors
        return Projection(self.matrix * factors, leaf_row, self.leaf_gains, self.leaf_mix)

    def only(self, terms: list[int]) -> "Projection":
        return Projection(
            self.matrix[terms], self.leaf_row, None if self.leaf_gains is None else self.leaf_gains[terms]
        )
