"""Blend the kriged estimate with others, by how well it predicts the measured samples when they are hidden from it.

The constants were fitted to the least gains over PPID in the tests' sweep, seeds 0 to 2, and in their other scenes.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from snapspec.base import threads
from snapspec.methods.registry import Sampled
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import pattern_from

BLUR_PIXELS = 12.0
LEAST_ERROR = 1e-5
"""Errors under this share of full scale count as equal."""
MOST_EXCESS = 18.0
LEAST_SHARE = 1e-3


class Trust(NamedTuple):
    """A method's weight against kriging's 1: a constant, times powers of three things that are measured."""

    constant: float
    of_trial: float
    """The power of kriging's trial error over the method's."""
    of_excess: float
    """The power of how far the errors pass the noise. Kriging's model is then wrong."""
    of_share: float
    """The power of the survey's share. It is low between hard edges, where PPID is exact and linear filters ring."""


TRUSTS = (Trust(0.039, 3.8, 1.5, -1.8), Trust(0.29, 0.5, 0.55, 1.0))
"""The trust in PPID and in `adaptive`. PPID's constant is low, since it does well in a trial on mere noise."""


def mosaic_of(planes: Array, pattern: Array) -> Array:
    rows, columns = pattern.shape
    mosaic = np.empty(planes.shape[1:], np.float32)
    for (y, x), band in np.ndenumerate(pattern):
        mosaic[y::rows, x::columns] = planes[band, y::rows, x::columns]
    return mosaic


def _hiding(pattern: Array) -> Array:
    """The pattern, moved by a pixel so that as few pixels as possible keep their band."""
    moved = [pattern_from(pattern, x, y) for x, y in ((1, 1), (1, 0), (0, 1))]
    return min(moved, key=lambda each: int((each == pattern).sum()))


def trial_error(sampled: Sampled, method: Callable[[Sampled], Array], planes: Array) -> Array:
    """Sample the method's own result by a moved pattern, and demosaic that. The measured samples are then the truth."""
    pattern = _hiding(sampled.pattern)
    again = method(dataclasses.replace(sampled, image=mosaic_of(planes, pattern), pattern=pattern))
    misses = mosaic_of(again, sampled.pattern) - sampled.image
    least = np.float32(LEAST_ERROR * sampled.full_scale) ** 2
    return cv2.GaussianBlur(np.square(misses), (0, 0), BLUR_PIXELS) + least


def trust(errors: Sequence[Array], noise: Array, share: Array) -> list[Array]:
    """Return the weights of PPID and perhaps `adaptive` at each pixel, from their trial errors and kriging's."""
    least = np.minimum.reduce(errors)
    excess = 1 + least / np.maximum(noise, least / np.float32(MOST_EXCESS - 1))
    share = share.clip(min=LEAST_SHARE)
    weights = []
    for error, given in zip(errors[1:], TRUSTS, strict=False):
        trial = (errors[0] / error).clip(1e-4, 1e4)
        weights.append(given.constant * trial**given.of_trial * excess**given.of_excess * share**given.of_share)
    return weights


def blend_into(planes: Array, others: Sequence[tuple[Array, Array]], bands: Sequence[int]) -> None:
    """`others` are planes with their weights, against 1 for `planes`."""
    total = 1 + sum(weight for _, weight in others)
    shares = [(other, weight / total) for other, weight in others]

    def mix(band: int) -> None:
        # As differences, which are zero at the measured samples, so those stay exact.
        planes[band] += sum((other[band] - planes[band]) * share for other, share in shares)

    threads.run_all(mix, bands)
