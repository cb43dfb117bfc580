"""The mean and the covariance of spectra that come a few at a time."""

import numpy as np

from snapspec.sensor.frame import Array


class Moments:
    def __init__(self, bands: int) -> None:
        self.count = 0
        self._base = np.zeros(bands)
        self._sums = np.zeros(bands)
        self._products = np.zeros((bands, bands))

    def add(self, spectra: Array) -> None:
        """Add floats of shape (bands, pixels), which are overwritten to save a copy."""
        if not spectra.size:
            return
        if not self.count:
            self._base = spectra.mean(axis=1)  # Sums of differences from it keep their precision.
        spectra -= self._base[:, None]
        self.count += spectra.shape[1]
        self._sums += spectra.sum(axis=1)
        self._products += spectra @ spectra.T

    @property
    def mean(self) -> Array:
        return self._base + self._sums / self.count

    @property
    def covariance(self) -> Array:
        """Divided by the count, and not by one less."""
        offset = self._sums / self.count
        return self._products / self.count - np.outer(offset, offset)
