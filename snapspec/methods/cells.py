"""The mosaic as one small image for each position of the pattern, and bilinear interpolation on it.

In this form every formula is the same at all pixels of an image, whatever the pattern. A *plane* is
(rows, columns, cells down, cells across), and a *cube* is one plane for each band.
"""

import functools
from collections.abc import Callable

import cv2
import numpy as np

from snapspec.base import threads
from snapspec.kernels.geometry import Offset, tent, tent_radius, window
from snapspec.methods.registry import Sampled
from snapspec.sensor.frame import Array


def periodic_range(start: int, stop: int, size: int, period: int) -> Array:
    """Indices from `start` to `stop` on an axis of `size`, whose outermost period repeats beyond each end."""
    index = np.arange(start, stop)
    return np.where(index < 0, index % period, np.where(index < size, index, size - period + (index - size) % period))


def shifted(plane: Array, at: Offset, offset: Offset = (0, 0)) -> Array:
    """The values at `offset` from every pixel whose position in the pattern is `at`."""
    rows, columns, height, width = plane.shape
    (down, y) = divmod(at[0] + offset[0], rows)
    (across, x) = divmod(at[1] + offset[1], columns)
    down = min(max(down, 1 - height), height - 1)
    across = min(max(across, 1 - width), width - 1)
    if not (down or across):
        return plane[y, x]
    top = max(-down, 0)
    bottom = max(down, 0)
    left = max(-across, 0)
    right = max(across, 0)
    kept = plane[y, x, bottom : height - top, right : width - left]
    return cv2.copyMakeBorder(kept, top, bottom, left, right, cv2.BORDER_REPLICATE)


def step(plane: Array, at: Offset, first: Offset, second: Offset) -> Array:
    """The absolute difference between the values at two offsets."""
    return cv2.absdiff(shifted(plane, at, first), shifted(plane, at, second))


def weighted_mean(pairs: list[tuple[Array, Array]]) -> Array:
    """Return the mean of (weight, value) pairs."""
    return sum(weight * value for weight, value in pairs) / np.sum([weight for weight, _ in pairs], axis=0)


@functools.lru_cache(4096)
def _tent_kernels(mask_cells: bytes, period: Offset, at: Offset) -> dict[Offset, Array]:
    """Eqs. 2.5 to 2.7 as one small filter over cells for each position that holds the band."""
    mask = np.frombuffer(mask_cells, bool).reshape(period)
    radius = tent_radius(mask)
    reach = max(-(-radius[0] // period[0]), -(-radius[1] // period[1]))
    kernels = np.zeros((*period, 2 * reach + 1, 2 * reach + 1), np.float32)
    for offset in window(radius):
        (down, y) = divmod(at[0] + offset[0], period[0])
        (across, x) = divmod(at[1] + offset[1], period[1])
        kernels[y, x, reach + down, reach + across] = mask[y, x] * tent(radius, offset)
    return {(y, x): kernels[y, x] / kernels.sum() for y, x in np.argwhere(kernels.any(axis=(2, 3))).tolist()}


class Cells:
    def __init__(self, sampled: Sampled) -> None:
        self.pattern = sampled.pattern
        self.shape = sampled.image.shape
        self.bands = sampled.profile.bands
        self.period = rows, columns = sampled.profile.period
        self.epsilon = np.float32(sampled.full_scale / 255)
        """The papers' "1 +", which assumes 8 bits."""
        self.positions: list[Offset] = [(y, x) for y in range(rows) for x in range(columns)]
        image = sampled.image
        for axis, (size, period) in enumerate(zip(self.shape, self.period, strict=True)):
            image = image.take(periodic_range(0, -(-size // period) * period, size, period), axis)
        self.raw = np.ascontiguousarray(
            image.reshape(-1, rows, image.shape[1] // columns, columns).transpose(1, 3, 0, 2)
        )

    def positions_of(self, band: int) -> list[Offset]:
        return [at for at in self.positions if self.pattern[at] == band]

    def new_cube(self) -> Array:
        return np.empty((self.bands, *self.raw.shape), np.float32)

    def plane(self, value_at: Callable[[Offset], Array]) -> Array:
        result = np.empty_like(self.raw)
        threads.run_all(lambda at: np.copyto(result[at], value_at(at)), self.positions)
        return result

    def each_band(self, work: Callable[[int], object]) -> None:
        threads.run_all(work, range(self.bands))

    def interpolate(self, samples: dict[Offset, Array], band: int, at: Offset) -> Array:
        """Weighted bilinear interpolation, at one position, of values known at the band's own positions."""
        if at in samples:
            return samples[at]
        kernels = _tent_kernels((self.pattern == band).tobytes(), self.period, at)
        parts = (cv2.filter2D(samples[own], -1, k, borderType=cv2.BORDER_REPLICATE) for own, k in kernels.items())
        return functools.reduce(np.add, parts)

    def guided(self, band: int, guide: Array | None, out: Array) -> Array:
        """The guide plus the band's interpolated difference from it. With no guide this is WB."""
        samples = {at: self.raw[at] - (0 if guide is None else guide[at]) for at in self.positions_of(band)}
        for at in self.positions:
            np.add(self.interpolate(samples, band, at), 0 if guide is None else guide[at], out=out[at])
        return out

    def bilinear(self, guide: Array | None = None, out: Array | None = None) -> Array:
        cube = self.new_cube() if out is None else out
        self.each_band(lambda band: self.guided(band, guide, cube[band]))
        return cube

    def join(self, cube: Array) -> Array:
        """(bands, height, width), with the measured samples exactly as they were."""
        rows, columns, down, across = self.raw.shape
        planes = np.empty((self.bands, down, rows, across, columns), np.float32)

        def interleave(band: int) -> None:
            for at in self.positions:
                planes[band, :, at[0], :, at[1]] = self.raw[at] if self.pattern[at] == band else cube[band][at]

        self.each_band(interleave)
        return planes.reshape(self.bands, down * rows, -1)[:, : self.shape[0], : self.shape[1]]
