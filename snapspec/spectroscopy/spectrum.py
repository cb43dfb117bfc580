"""A sampled spectrum: a light, or a surface's reflectance."""

import functools
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Two spectra are equal if their names and samples are."""

    name: str
    """The name. For a spectrum from a file of several columns, it also says which was read."""
    nm: Array
    values: Array

    @functools.cached_property
    def content(self) -> str:
        return digest_of(self)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Spectrum) and self.content == other.content)

    def __hash__(self) -> int:
        return hash(self.content)

    def at(self, nm: Array) -> Array:
        """Interpolated values; the ends are held."""
        return np.interp(nm, self.nm, self.values)

    def require(self, wavelengths: Array) -> None:
        if self.nm[0] > wavelengths[0] + 1 or self.nm[-1] < wavelengths[-1] - 1:
            raise SnapspecError(
                f"{self.name} covers {self.nm[0]:.0f}–{self.nm[-1]:.0f} nm, "
                f"but the sensor's bands span {wavelengths[0]:.0f}–{wavelengths[-1]:.0f} nm."
            )
