"""Non-negative least squares for a few materials, exactly, by trying every subset of them."""

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.pixel_function import PixelFunction, subsets

MAX_MATERIALS = 8
MAX_IN_KERNEL = 5
LEAST_ANGLE_DEGREES = 0.2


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


class Mixture:
    def __init__(self, materials: Array) -> None:
        """`materials` is (count, bands), in the cube's units."""
        self._materials = materials
        basis, coordinates = np.linalg.qr(materials.T)
        self._to_terms = basis.T
        count = len(materials)
        # The right subset is the one whose members all have amounts above zero, while no other material would help.
        self._members = np.array([np.isin(np.arange(count), members) for members in subsets(count)])
        self._conditions = np.empty((len(self._members), count, count))
        for conditions, inside in zip(self._conditions, self._members, strict=True):
            conditions[inside] = np.linalg.pinv(coordinates[:, inside])
            outside = coordinates[:, ~inside]
            left_over = np.eye(count) - coordinates[:, inside] @ conditions[inside]
            conditions[~inside] = -(outside / np.square(outside).sum(axis=0)).T @ left_over

    def amounts(self, bands: Array) -> Array:
        """(..., count)"""
        terms = np.moveaxis(bands @ self._to_terms.T, -1, 0)
        best = np.full(terms.shape[1:], -np.inf)
        amounts = np.full(terms.shape, np.nan)
        for matrix, inside in zip(self._conditions, self._members, strict=True):
            conditions = np.tensordot(matrix, terms, 1)
            score = conditions.min(axis=0)
            conditions[~inside] = 0
            np.copyto(amounts, conditions, where=score > best)
            best = np.maximum(best, score)
        return np.moveaxis(amounts.clip(min=0), 0, -1)

    def _kernel(self, name: str, number: int) -> tuple[str, int] | None:
        return (name, number) if len(self._materials) <= MAX_IN_KERNEL else None

    def share(self, material: int) -> PixelFunction:
        """Return a material's share of the sum of all amounts, so that shade changes nothing."""

        def of_spectra(bands: Array) -> Array:
            amounts = self.amounts(bands)
            return amounts[..., material] / amounts.sum(axis=-1)

        return PixelFunction(of_spectra, self._kernel("share", material), [self._conditions], self._to_terms)

    def residual(self) -> PixelFunction:
        """What the mixture leaves unexplained, as a share of the spectrum's length."""

        def of_spectra(bands: Array) -> Array:
            left_over = bands - self.amounts(bands) @ self._materials
            return np.linalg.norm(left_over, axis=-1) / np.linalg.norm(bands, axis=-1)

        weights = [self._to_terms, self._conditions, self._materials.T]
        return PixelFunction(of_spectra, self._kernel("residual", len(self._materials)), weights)
