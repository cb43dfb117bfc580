"""Full-resolution images that lend their detail to the bands. Equation numbers are those of Mihoubi 2018."""

import functools

import numpy as np

from snapspec.kernels.geometry import DIRECTIONS, Offset, compared_pixels, geometry_of, mean_filter, window
from snapspec.methods.cells import Cells, shifted, step, weighted_mean
from snapspec.sensor.frame import Array


def reference_band(pattern: Array) -> int:
    """The most densely sampled band; among equals, the middle one."""
    counts = np.bincount(pattern.ravel())
    densest = np.flatnonzero(counts == counts.max())
    return int(densest[(len(densest) - 1) // 2])


def intensity(cells: Cells) -> Array:
    """Eq. 2.18: the mean of all bands in the smallest window that holds them."""
    radius = geometry_of(cells.pattern).mean_radius
    taps = list(zip(window(radius), mean_filter(cells.pattern, radius, np.ones(cells.bands)), strict=True))
    return cells.plane(lambda at: functools.reduce(np.add, (float(w[at]) * shifted(cells.raw, at, q) for q, w in taps)))


def _gamma(cells: Cells, at: Offset, direction: Offset, neighbour: Offset) -> Array:
    """Eqs. 2.19 and 2.20."""
    total = np.full_like(cells.raw[at], cells.epsilon)
    for kappa, (y, x) in compared_pixels(*direction):
        total += kappa * step(cells.raw, at, (y, x), (y + neighbour[0], x + neighbour[1]))
    return cells.epsilon / total


def pseudo_panchromatic(cells: Cells) -> Array:
    """Eq. 2.22: the intensity, sharpened by each pixel's own sample."""
    pull = intensity(cells) - cells.raw
    around = list(zip(DIRECTIONS, geometry_of(cells.pattern).neighbours, strict=True))
    return cells.raw + cells.plane(
        lambda at: weighted_mean([(_gamma(cells, at, way, q), shifted(pull, at, q)) for way, q in around])
    )
