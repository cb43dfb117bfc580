"""Find defective pixels."""

import cv2
import numpy as np

from snapspec.references.stack import Stack
from snapspec.sensor.frame import Array

FROZEN_FRAMES = 12
"""The fewest frames that show a frozen pixel. In fewer, a sound one can repeat its value by chance."""


def same_band_median(plane: Array, period: tuple[int, int]) -> Array:
    """Return the median of each pixel and its eight nearest of the same place in the pattern."""
    median = np.empty_like(plane, np.float32)
    for y, x in np.ndindex(period):
        part = np.ascontiguousarray(plane[y :: period[0], x :: period[1]], np.float32)
        # Mirrored without the edge itself, so that a defect at the border does not count as its own neighbour.
        padded = cv2.copyMakeBorder(part, 1, 1, 1, 1, cv2.BORDER_REFLECT_101)
        median[y :: period[0], x :: period[1]] = cv2.medianBlur(padded, 3)[1:-1, 1:-1]
    return median


def _spread(residual: Array) -> float:
    return 1.48 * float(np.median(np.abs(residual.ravel()[:: max(residual.size // 50_000, 1) | 1])))


def frozen(stack: Stack, period: tuple[int, int]) -> Array:
    """Pixels that never change while their neighbours are noisy. This works on any subject."""
    if stack.count < FROZEN_FRAMES:
        return np.zeros(stack.mean.shape, bool)
    noisy = same_band_median(stack.variance, period) > 3
    clipped = same_band_median(stack.peak, period) >= stack.full_scale
    at_zero = same_band_median(stack.mean, period) < 0.01 * stack.full_scale
    return (stack.variance == 0) & noisy & ~clipped & ~at_zero


def in_dark(dark: Array, period: tuple[int, int], full_scale: float) -> Array:
    residual = dark - same_band_median(dark, period)
    return np.abs(residual) > max(8 * _spread(residual), 0.015 * full_scale)


def in_white(signal: Array, median: Array, full_scale: float, step: float) -> Array:
    """`signal` is an even white, less its dark, and `median` its `same_band_median`.

    `step` is the rounding of the white and the dark together. In a dim white it is most of the pixels' differences,
    and makes so many of them zero that their spread says nothing.
    """
    residual = (signal - median) / np.maximum(median, 0.02 * full_scale)
    return (np.abs(residual) > max(8 * _spread(residual), 0.12)) & (np.abs(signal - median) > 2 * step)


def noise_in_flat(signal: Array, median: Array, step: float) -> float:
    """The typical relative error of a flat field's pixel, beyond the percent or so by which pixels truly differ."""
    level = np.maximum(median[::7, ::7], 1e-9)
    scatter = np.mean(np.abs(signal[::7, ::7] / level - 1).clip(max=0.5)) * (np.pi / 2) ** 0.5
    rounding = np.median(step / 24**0.5 / level)
    return round(float(max(max(scatter**2 - 0.01**2, 0) ** 0.5, rounding)), 4)
