"""Kernels that measure the scene around each block. Each fills the rows of blocks from `start` to `stop`."""

from typing import Any

import numpy as np

from snapspec.kernels.layout import LANES
from snapspec.methods.best.blocks import Blocks
from snapspec.methods.best.cholesky import inlined, kernel
from snapspec.methods.best.lanes import larger, load, smaller, splat, store
from snapspec.sensor.frame import Array

XX, XY, YY, ENERGY, FINE, CHANGE, CALMEST, STEPS, LEVEL = range(9)
"""The planes of `maps`: the guide's structure tensor, its squared first and second differences, the squared change
of colour, the two results of `steps`, and the mean of the bands."""


@kernel
def split(image: Array, down: Array, across: Array, scales: Array, out: Array, start: int, stop: int) -> None:
    """A plane for each pixel of the block."""
    rows, columns = scales.shape
    for row in range(start, stop):
        for y in range(rows):
            line = image[down[row * rows + y]]
            for x in range(columns):
                target = out[y * columns + x, row]
                places = across[x]
                scale = scales[y, x]
                for block in range(len(target)):
                    target[block] = line[places[block]] * scale


@kernel
def measure(samples: Array, guide: Array, blocks: Blocks, spectra: Array, maps: Array, start: int, stop: int) -> None:
    """Each block's spectrum, as the guide's mean plus each band's difference from it, and the maps up to `FINE`."""
    (rows, columns) = blocks.pattern.shape
    (_, height, width) = samples.shape
    plane = height * width
    count = rows * columns
    around = np.empty((rows + 2, columns + 2), np.int64)
    for y in range(-1, rows + 1):
        for x in range(-1, columns + 1):
            around[y + 1, x + 1] = (y % rows * columns + x % columns) * plane + y // rows * width + x // columns
    shares = np.zeros(len(spectra), np.float32)
    for band in blocks.pattern.flat:
        shares[band] += 1
    shares = np.float32(1) / shares
    for here in range(start * width, stop * width, LANES):
        inner = 1 <= here // width < height - 1 and width < here < plane - width - LANES
        mean = xx = xy = yy = fine = splat(0)
        for pixel in range(count):
            mean += load(guide, pixel * plane + here)
        for band in range(len(spectra)):
            store(spectra, band * plane + here, mean / count)
        for y in range(rows):
            for x in range(columns):
                band = blocks.pattern[y, x]
                at = here + around[y + 1, x + 1]
                difference = (load(samples, at) - load(guide, at)) * shares[band]
                store(spectra, band * plane + here, load(spectra, band * plane + here) + difference)
                if inner:
                    falling = load(guide, here + around[y + 2, x + 2]) - load(guide, here + around[y, x])
                    rising = load(guide, here + around[y, x + 2]) - load(guide, here + around[y + 2, x])
                    right = load(guide, here + around[y + 1, x + 2]) - load(guide, here + around[y + 1, x])
                    below = load(guide, here + around[y + 2, x + 1]) - load(guide, here + around[y, x + 1])
                    dx = 2 * right + falling + rising
                    dy = 2 * below + falling - rising
                    xx = xx + dx * dx
                    xy = xy + dx * dy
                    yy = yy + dy * dy
                    twice = 2 * load(guide, at)
                    dx = load(guide, here + around[y + 1, x + 2]) + load(guide, here + around[y + 1, x]) - twice
                    dy = load(guide, here + around[y + 2, x + 1]) + load(guide, here + around[y, x + 1]) - twice
                    fine += dx * dx + dy * dy
        for index, value in enumerate((xx, xy, yy, xx + yy, fine)):
            store(maps, index * plane + here, value / (16 * count))


@inlined
def _step(samples: Array, at: int, offset: int) -> Any:
    step = load(samples, at + offset) - load(samples, at)
    return step * step


@kernel
def steps(samples: Array, weights: Array, maps: Array, start: int, stop: int) -> None:
    """How much a sample differs from its like in the next blocks: in the calmest quadrant, and in all."""
    count, height, width = samples.shape
    plane = height * width
    for here in range(start * width, stop * width, LANES):
        calmest = total = splat(0)
        for pixel in range(count if width < here < plane - width - LANES else 0):
            at = pixel * plane + here
            up = _step(samples, at, -width)
            down = _step(samples, at, width)
            left = _step(samples, at, -1)
            right = _step(samples, at, 1)
            a = up + left + _step(samples, at, -width - 1)
            b = up + right + _step(samples, at, 1 - width)
            c = down + left + _step(samples, at, width - 1)
            d = down + right + _step(samples, at, width + 1)
            calmest += smaller(smaller(a, b), smaller(c, d)) * weights[pixel]
            total += (a + b + c + d) * weights[pixel]
        store(maps, CALMEST * plane + here, calmest / 3)
        store(maps, STEPS * plane + here, total / 12)


@kernel
def colour_change(spectra: Array, weights: Array, maps: Array, lift: float, start: int, stop: int) -> None:
    """The part of the spectrum's gradient that shading does not explain."""
    bands, height, width = spectra.shape
    plane = height * width
    for here in range(start * width, stop * width, LANES):
        up = here - width if here >= width else here
        down = here + width if here < plane - width else here
        left = max(here - 1, 0)
        right = min(here + 1, plane - LANES)
        level = total = norm = along_x = along_y = splat(0)
        for band in range(bands):
            level += larger(load(spectra, band * plane + here), 0) * weights[band]
        for band in range(bands):
            at = band * plane
            weight = weights[band]
            own = larger(load(spectra, at + here), 0) + lift * level + 1e-4
            dx = load(spectra, at + right) - load(spectra, at + left)
            dy = load(spectra, at + down) - load(spectra, at + up)
            total = total + (dx * dx + dy * dy) * weight
            norm = norm + own * own * weight
            along_x = along_x + dx * own * weight
            along_y = along_y + dy * own * weight
        store(maps, CHANGE * plane + here, larger(total - (along_x * along_x + along_y * along_y) / norm, 0) / 4)
        store(maps, LEVEL * plane + here, level)
