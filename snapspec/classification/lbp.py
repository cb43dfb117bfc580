"""Compiled local binary patterns. Bits 0 to 7 are the neighbours, clockwise from the upper left."""

from typing import Any

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.kernels.rows import read_row

BINS = 256
NEIGHBOURS = ((-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1))
"""(dy, dx) for each bit."""


@njit(cache=True, nogil=True)
def row_codes(up: Any, middle: Any, down: Any, centre: Any, d: int, base: Any, out: Any) -> None:
    """`base` plus the code of each pixel of `centre`. The three rows start `d` pixels further left."""
    up1 = up[d:]
    up2 = up[2 * d :]
    down1 = down[d:]
    down2 = down[2 * d :]
    right = middle[2 * d :]
    for x in range(len(out)):
        c = centre[x]
        i = np.int32
        top = i(up[x] >= c) | i(up1[x] >= c) << 1 | i(up2[x] >= c) << 2 | i(right[x] >= c) << 3
        rest = i(down2[x] >= c) << 4 | i(down1[x] >= c) << 5 | i(down[x] >= c) << 6 | i(middle[x] >= c) << 7
        out[x] = base[x] | top | rest


@njit(cache=True, nogil=True)
def count_mosaic(mosaic: Any, left: int, first: int, last: int, d: int, bases: Any, counts: Any) -> None:
    """Add the codes of rows `first` to `last` to `counts`. Row y starts its bins at `bases[y % period]`."""
    size = 2 * d + 1
    width = bases.shape[1]
    ring = np.empty((size, width + 2 * d), np.float32)
    level = np.empty(width + 2 * d, np.float32)
    bins = np.empty(width, np.uint16)
    for row in range(first - d, last + d):
        read_row(mosaic, row, left - d, left + width + d, ring[row % size], level)
        y = row - d
        if y >= first:
            middle = ring[y % size]
            row_codes(ring[(y - d) % size], middle, ring[row % size], middle[d:], d, bases[y % len(bases)], bins)
            for x in range(width):
                counts[bins[x]] += 1


@njit(cache=True, nogil=True)
def count_planes(around: Any, centre: Any, d: int, counts: Any) -> None:
    """Add to `counts` the codes of the neighbours in `around`, against the threshold in `centre`.

    With 512 bins, the pixel of `around` itself is a ninth bit.
    """
    height, width = around.shape
    bins = np.empty(width - 2 * d, np.uint16)
    ninth = np.zeros(width - 2 * d, np.uint16)
    for y in range(d, height - d):
        own = around[y, d:]
        threshold = centre[y, d:]
        if len(counts) > BINS:
            for x in range(len(ninth)):
                ninth[x] = BINS if own[x] >= threshold[x] else 0
        row_codes(around[y - d], around[y], around[y + d], threshold, d, ninth, bins)
        for x in range(len(bins)):
            counts[bins[x]] += 1
