"""Vector median demosaicing (Wang 2016, sections 7.2 and 11.2.6).

A pseudo-pixel is a connected group of samples, one of each band. Sixteen bands form far too many to list, so the
candidates for a pixel are the compact ones: those in the period-sized windows that contain it.
"""

import itertools

import numpy as np

from snapspec.base import threads
from snapspec.methods.cells import periodic_range
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import band_map

STRIP_ROWS = 32


def _pseudo_pixels(image: Array, bands: Array, period: tuple[int, int]) -> Array:
    """(bands, y, x) for the window whose corner is (y, x). A repeated band gives its most central sample."""
    height = image.shape[0] - period[0] + 1
    width = image.shape[1] - period[1] + 1
    vectors = np.empty((int(bands.max()) + 1, height, width), np.float32)
    for y, x in sorted(np.ndindex(period), key=lambda at: -np.hypot(*(at - np.subtract(period, 1) / 2))):
        part = np.s_[None, y : y + height, x : x + width]
        np.put_along_axis(vectors, bands[part], image[part], axis=0)
    return vectors


def _medians(vectors: Array, period: tuple[int, int]) -> Array:
    """Eq. 7.3. Pairs of candidates at the same offset from each other share one map of distances."""
    rows, columns = period
    _, down, across = vectors.shape
    height = down - rows + 1
    width = across - columns + 1
    sums = np.zeros((rows, columns, height, width), np.float32)
    for dy, dx in itertools.product(range(rows), range(1 - columns, columns)):
        if (dy, dx) <= (0, 0):
            continue
        left = max(-dx, 0)
        right = max(dx, 0)
        gap = vectors[:, : down - dy, left : across - right] - vectors[:, dy:, right : across - left]
        distances = np.sqrt(np.einsum("kyx,kyx->yx", gap, gap))
        for y, x in np.ndindex(rows - dy, columns - abs(dx)):
            part = distances[y : y + height, x : x + width]
            sums[y, x + left] += part
            sums[y + dy, x + right] += part
    best_y, best_x = np.divmod(sums.reshape(-1, height, width).argmin(axis=0), columns)
    return vectors[:, best_y + np.arange(height)[:, None], best_x + np.arange(width)]


@register_method("vector-median")
def demosaic(sampled: Sampled) -> Array:
    """Vector median of pseudo-pixels (Wang 2016).

    Each pixel takes the most typical of the nearby groups of samples that hold every band once.

    Source: Wang 2016, sections 7.2 and 11.2.6.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="vector-median")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    image = sampled.image
    period = sampled.profile.period
    (height, width) = image.shape
    (rows, columns) = period
    bands = band_map(sampled.pattern, image.shape)
    across = periodic_range(1 - columns, width + columns - 1, width, columns)
    planes = np.empty((sampled.profile.bands, height, width), np.float32)

    def strip(top: int) -> None:
        bottom = min(top + STRIP_ROWS, height)
        down = periodic_range(top + 1 - rows, bottom + rows - 1, height, rows)
        vectors = _pseudo_pixels(image[down][:, across], bands[down][:, across], period)
        planes[:, top:bottom] = _medians(vectors, period)

    threads.run_all(strip, range(0, height, STRIP_ROWS))
    np.put_along_axis(planes, bands[None], image[None], axis=0)
    return planes
