"""How one camera of a rig lies to the first. Points are sensor (x, y), with a pixel's centre at whole numbers."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array, Box

INVERSE_ROUNDS = 12


@dataclass(frozen=True)
class Distortion:
    """Radial distortion: a point at r radii from the centre is seen `1 + k1 r² + k2 r⁴` times as far out."""

    centre_x: float = 0.0
    centre_y: float = 0.0
    radius: float = 1.0
    k1: float = 0.0
    k2: float = 0.0

    @classmethod
    def centred_on(cls, region: Box) -> "Distortion":
        """Return a lens with no distortion yet, and a radius that reaches the corners."""
        radius = math.hypot(region.width, region.height) / 2
        return cls(region.x + (region.width - 1) / 2, region.y + (region.height - 1) / 2, radius)

    def _stretch(self, dx: Array, dy: Array) -> Array:
        # Far outside the picture the polynomial would turn back, and fold distant points into view.
        square = np.minimum((dx * dx + dy * dy) / self.radius**2, 2.0)
        return 1 + square * (self.k1 + self.k2 * square)

    def distort(self, x: Array, y: Array) -> tuple[Array, Array]:
        if not (self.k1 or self.k2):
            return x, y
        dx, dy = x - self.centre_x, y - self.centre_y
        stretch = self._stretch(dx, dy)
        return self.centre_x + dx * stretch, self.centre_y + dy * stretch

    def undistort(self, x: Array, y: Array) -> tuple[Array, Array]:
        if not (self.k1 or self.k2):
            return x, y
        dx, dy = x - self.centre_x, y - self.centre_y
        stretch = self._stretch(dx, dy)
        for _ in range(INVERSE_ROUNDS):
            stretch = self._stretch(dx / stretch, dy / stretch)
        return self.centre_x + dx / stretch, self.centre_y + dy / stretch


def through(homography: Array, x: Array, y: Array) -> tuple[Array, Array]:
    across, down, depth = (row[0] * x + row[1] * y + row[2] for row in homography.tolist())
    depth = np.maximum(depth, 1e-6)
    return across / depth, down / depth


@dataclass(frozen=True, eq=False)
class Placement:
    """The way from the first camera's pixels to another's: undo the first lens, apply the homography and own lens.

    The first camera's own placement has just its lens, and leads from a straightened picture to its pixels.
    """

    homography: Array = field(default_factory=lambda: np.eye(3))
    lens: Distortion = field(default_factory=Distortion)
    first_lens: Distortion = field(default_factory=Distortion)
    shifts: Array | None = None
    """The local refinement: (rows, columns, 2) shifts in the first camera's pixels, which are applied first."""
    shift_grid: tuple[float, float, float] = (0.0, 0.0, 1.0)
    """The x and y of the first shift, and the pixels from one to the next."""

    @functools.cached_property
    def content(self) -> str:
        return digest_of(self)

    def _shifted(self, x: Array, y: Array) -> tuple[Array, Array]:
        if self.shifts is None:
            return x, y
        left, top, step = self.shift_grid
        rows, columns = self.shifts.shape[:2]
        across, down = ((x - left) / step).clip(0, columns - 1), ((y - top) / step).clip(0, rows - 1)
        column, row = across.astype(np.intp), down.astype(np.intp)
        right, lower = (across - column)[..., None], (down - row)[..., None]
        grid = np.pad(self.shifts, ((0, 1), (0, 1), (0, 0)), "edge")
        above = grid[row, column] * (1 - right) + grid[row, column + 1] * right
        below = grid[row + 1, column] * (1 - right) + grid[row + 1, column + 1] * right
        shift = above * (1 - lower) + below * lower
        return x + shift[..., 0], y + shift[..., 1]

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self.lens.distort(*through(self.homography, *self.first_lens.undistort(*self._shifted(x, y))))

    def back(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Map the own pixels to the first camera's, without the local refinement."""
        return self.first_lens.distort(*through(np.linalg.inv(self.homography), *self.lens.undistort(x, y)))
