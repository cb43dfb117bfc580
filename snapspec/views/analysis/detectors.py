"""A spectrum against the rest of its frame, or against a target."""

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.spectroscopy.pixel_function import PixelFunction, lower_triangle
from snapspec.spectroscopy.statistics import Statistics


def components(statistics: Statistics) -> PixelFunction:
    """The three leading ones, in standard deviations."""
    axes, mean = statistics.axes, statistics.mean
    return PixelFunction(lambda bands: (bands - mean) @ axes.T, ("centred",), [axes @ mean], axes)


def _squared_distance(bands: Array, statistics: Statistics) -> Array:
    return np.square((bands - statistics.mean) @ statistics.whitening.T).sum(axis=-1)


def anomaly(statistics: Statistics) -> PixelFunction:
    """The squared Mahalanobis distance from the mean (Reed and Yu 1990). Its own mean is the number of bands."""
    weights = [statistics.mean, lower_triangle(statistics.whitening)]
    return PixelFunction(lambda bands: _squared_distance(bands, statistics), ("distance",), weights)


def coherence(statistics: Statistics, target: Array) -> PixelFunction:
    """The adaptive coherence estimator (Kraut and Scharf 1999): the squared cosine to the target, once whitened."""
    whitened = statistics.whitening @ (target - statistics.mean)
    direction = whitened @ statistics.whitening / max(float(np.linalg.norm(whitened)), 1e-10)

    def of_spectra(bands: Array) -> Array:
        along = (bands - statistics.mean) @ direction
        return np.minimum(along**2 / np.maximum(_squared_distance(bands, statistics), 1e-20), 1)

    return PixelFunction(of_spectra, ("coherence",), [statistics.mean, direction, lower_triangle(statistics.whitening)])


def angle(target: Array) -> PixelFunction:
    """The spectral angle, in degrees."""
    direction = target / np.linalg.norm(target)

    def of_spectra(bands: Array) -> Array:
        return np.degrees(np.arccos((bands @ direction / np.linalg.norm(bands, axis=-1)).clip(-1, 1)))

    return PixelFunction(of_spectra, ("angle",), [direction])
