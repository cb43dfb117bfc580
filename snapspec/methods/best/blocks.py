"""The blocks that are solved one by one, and the window of samples around each."""

import functools
from typing import NamedTuple

import numpy as np

from snapspec.methods.best.cholesky import TILE
from snapspec.sensor.frame import Array

MARGIN = 4
"""Blocks added on every side of the frame, so that no kernel needs a special case there."""
REACH = 1.35
"""The window has the area of the block grown by this many pixels on every side: 44 samples for a 4×4 block."""


class Blocks(NamedTuple):
    pattern: Array
    """The pattern of one block: whole periods, so that all blocks are alike."""
    window: Array
    """(samples, 3): y and x from the block's corner, and the band, by which they are sorted."""
    starts: Array
    """Where each band begins in the window, and where the last ends."""
    offsets: Array
    """(dy, dx): each offset that occurs between two samples, up to its sign. The first is zero."""
    between: Array
    """(samples, samples): indices into `offsets`."""
    own: Array
    """The place in the window of each pixel of the block, padded to whole tiles."""


@functools.lru_cache(64)
def _blocks(cells: tuple[int, ...], period: tuple[int, int], reach: float) -> Blocks:
    pattern = np.tile(np.reshape(cells, period), [max(4 // size, 1) for size in period])
    rows, columns = pattern.shape
    count = round((rows + 2 * reach) * (columns + 2 * reach) / TILE) * TILE
    y, x = np.mgrid[-3 : rows + 3, -3 : columns + 3].reshape(2, -1)
    outside = np.hypot(y - y.clip(0, rows - 1), x - x.clip(0, columns - 1))
    nearest = np.lexsort((np.hypot(2 * y + 1 - rows, 2 * x + 1 - columns), outside))[:count]
    window = np.stack([y, x, pattern[y % rows, x % columns]], axis=1)[nearest]
    window = window[np.argsort(window[:, 2], kind="stable")]
    # Offsets as single numbers, whose sign is that of (dy, dx) in reading order.
    span = 4 * (columns + 6)
    places = window[:, 0] * span + window[:, 1]
    gaps, between = np.unique(np.abs(places[:, None] - places), return_inverse=True)
    dy = (gaps + span // 2) // span
    own = [places.tolist().index(y * span + x) for y, x in np.ndindex(rows, columns)]
    return Blocks(
        pattern,
        window,
        np.searchsorted(window[:, 2], np.arange(pattern.max() + 2)),
        np.stack([dy, gaps - dy * span], axis=1).astype(np.float32),
        between.reshape(count, count).astype(np.uint16),
        np.array(own + own[: -len(own) % TILE]),
    )


def blocks_of(pattern: Array) -> Blocks:
    return _blocks(tuple(pattern.ravel().tolist()), (pattern.shape[0], pattern.shape[1]), REACH)
