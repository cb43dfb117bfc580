"""Fit a placement to matched points, and say how well they fix it."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from snapspec.alignment.matching import Matches
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.placement import Distortion, Placement

PRIOR = np.array([1, 1, 1, 1, 0.01, 0.01, 0.02, 0.02, 0.03, 0.003, 0.03])
"""How large each number is likely to be, in radii of the picture: zoom and turn, shift, stretch and shear, tilt, the
own lens's k1 and k2, and the first lens's k1. Where the points leave a part of the picture open, this holds it."""
ROUNDS = 8
MOST_TRUST = 4
LEAST_ERROR_PX = 0.05
SHARED_PIXELS = 9
"""Neighbouring patches overlap, so about this many share one error."""


def slopes_of(function: Callable[[Array], Array], numbers: Array) -> tuple[Array, Array]:
    """A function's value, and its derivatives along a last axis."""
    value = function(numbers)
    return value, np.stack([(function(numbers + nudge) - value) / 1e-6 for nudge in 1e-6 * np.eye(len(numbers))], -1)


def in_radii(lens: Distortion) -> Array:
    """Return the matrix that goes from sensor pixels to radii from the centre."""
    return np.array([[1, 0, -lens.centre_x], [0, 1, -lens.centre_y], [0, 0, lens.radius]]) / lens.radius


@dataclass(frozen=True, eq=False)
class Model:
    """The placements that can be fitted between two lenses."""

    first_lens: Distortion
    lens: Distortion
    lenses_known: bool = False

    def placement(self, numbers: Array) -> Placement:
        zoom, turn, x, y, stretch, shear, tilt_x, tilt_y, k1, k2, first_k1 = numbers.tolist()
        matrix = [[zoom + stretch, shear - turn, x], [shear + turn, zoom - stretch, y], [tilt_x, tilt_y, 1]]
        homography = np.linalg.inv(in_radii(self.lens)) @ matrix @ in_radii(self.first_lens)
        if self.lenses_known:
            return Placement(homography, self.lens, self.first_lens)
        own = dataclasses.replace(self.lens, k1=k1, k2=k2)
        return Placement(homography, own, dataclasses.replace(self.first_lens, k1=first_k1))

    def numbers_of(self, homography: Array) -> Array:
        matrix = in_radii(self.lens) @ homography @ np.linalg.inv(in_radii(self.first_lens))
        (a, b, x), (c, d, y), (tilt_x, tilt_y, _) = matrix / matrix[2, 2]
        return np.array([(a + d) / 2, (c - b) / 2, x, y, (a - d) / 2, (b + c) / 2, tilt_x, tilt_y, 0, 0, 0])

    def mapping(self, points: Array) -> Callable[[Array], Array]:
        return lambda numbers: np.column_stack(self.placement(numbers)(*points.T))


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    numbers: Array
    errors: Array
    """The error of each match, in the first camera's pixels."""
    covariance: Array

    @property
    def placement(self) -> Placement:
        return self.model.placement(self.numbers)

    def uncertainty_px(self, points: Array) -> Array:
        """One standard deviation of where it puts these points of the first camera."""
        slopes = slopes_of(self.model.mapping(points), self.numbers)[1]
        return np.sqrt(np.einsum("nip,pq,niq->n", slopes, self.covariance, slopes))


def fit(model: Model, start: Array, matches: Matches, tolerance_px: float, shared: float = SHARED_PIXELS) -> Fit:
    """Gauss-Newton steps, in which a match loses its say as its error passes the others' (Cauchy's weights)."""
    numbers = start.copy()
    mapping = model.mapping(matches.first)
    zoom, turn = numbers[:2] * model.lens.radius / model.first_lens.radius
    to_first = np.linalg.inv([[zoom, -turn], [turn, zoom]])
    strength = np.diag(1 / PRIOR**2)
    strength[:4] = 1e-6 * np.eye(4, len(PRIOR))
    trust = np.minimum(matches.trust / np.median(matches.trust), MOST_TRUST)
    for done in range(ROUNDS):
        mapped, slopes = slopes_of(mapping, numbers)
        misses, slopes = (matches.own - mapped) @ to_first.T, to_first @ slopes
        errors = matches.lengths(misses)
        near = errors[errors < 2 * tolerance_px]
        spread = max(float(np.median(near)) if len(near) else tolerance_px, LEAST_ERROR_PX)
        # The net narrows by steps, so that points that the start misses by far can still pull.
        width = max(2 * spread, 4 * tolerance_px * 0.5**done)
        says = trust / (1 + (errors / width) ** 2) ** 2 / (shared * spread**2)
        weighted = (says[:, None, None] * matches.weights) @ slopes
        normal = np.einsum("nip,niq->pq", weighted, slopes) + strength
        numbers += np.linalg.solve(normal, np.einsum("nip,ni->p", weighted, misses) - strength @ numbers)
    errors = matches.lengths((matches.own - mapping(numbers)) @ to_first.T)
    return Fit(model, numbers, errors, np.linalg.inv(normal))


def grid_over(region: Box, count: int = 40) -> Array:
    """(points, 2), from corner to corner."""
    across, down = (np.linspace(start, start + size - 1, count) for start, size in (region[::2], region[1::2]))
    return np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)


def seen_by(placement: Placement, points: Array, region: Box) -> Array:
    """Which of the first camera's points lie within the other's region."""
    x, y = placement(*points.T)
    return (np.abs(x + 0.5 - region.x - region.width / 2) <= region.width / 2) & (
        np.abs(y + 0.5 - region.y - region.height / 2) <= region.height / 2
    )
