"""Take the blocks' borders out of the kriged estimate, and blend it with `adaptive`'s and PPID's.

The constants were chosen with the tests' sweep, crops of the CAVE scenes and three aerial scenes in view.
"""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from snapspec.base import threads
from snapspec.base.compile_cache import njit
from snapspec.kernels.cell_design import LIFT, cell_of, spectra_of
from snapspec.methods.best.survey import Survey
from snapspec.methods.registry import Sampled
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import pattern_from

BLUR_PIXELS = 12.0
LEAST_ERROR = 1e-5
"""Errors under this share of full scale count as equal."""
MOST_EXCESS = 18.0
SHARPENING = np.array([-0.1, 1.2, -0.1], np.float32)
"""It makes up for the blur of taking each block's mean and interpolating between them."""


class Trust(NamedTuple):
    """A method's weight against kriging's 1: a constant, times powers of two things that are measured."""

    constant: float
    of_trial: float
    """The power of kriging's trial error over the method's."""
    of_excess: float
    """The power of how far the errors pass the noise. Kriging's model is then wrong."""


TRUSTS = (Trust(0.035, 3.8, 1.5), Trust(0.15, 1.6, 0.5))
"""The trust in PPID and in `adaptive`. PPID's constant is low, since it does well in a trial on mere noise."""
NOISY = 0.003
MOST_FOR_NOISE = 4.0
"""A trial cannot reward the removal of noise. So `adaptive` gains weight from about this relative variance on."""
LEAST_SHARE = 0.3
"""Below this, the survey's share fades out faster."""


def _sample_into(mosaic: Array, planes: Array, pattern: Array) -> None:
    rows, columns = pattern.shape
    for (y, x), band in np.ndenumerate(pattern):
        mosaic[y::rows, x::columns] = planes[band, y::rows, x::columns]


def _hiding(pattern: Array) -> Array:
    """The pattern, moved by a pixel so that as few pixels as possible keep their band."""
    moved = [pattern_from(pattern, x, y) for x, y in ((1, 1), (1, 0), (0, 1))]
    return min(moved, key=lambda each: int((each == pattern).sum()))


def trial_error(sampled: Sampled, planes: Array, method: Callable[[Sampled], Iterable[tuple[int, Array]]]) -> Array:
    """Sample a method's own result by a moved pattern, and demosaic that. The measured samples are then the truth.

    `method` gives strips of planes, each with its first row.
    """
    moved = dataclasses.replace(sampled, image=np.empty(planes.shape[1:], np.float32), pattern=_hiding(sampled.pattern))
    _sample_into(moved.image, planes, moved.pattern)
    predicted = np.empty_like(moved.image)
    for top, strip in method(moved):
        _sample_into(predicted[top : top + strip.shape[1]], strip, pattern_from(sampled.pattern, 0, top))
    squares = np.square(predicted - sampled.image)
    side = round(2 * BLUR_PIXELS) | 1
    for _ in range(3):  # Three boxes are near a Gaussian, and far quicker.
        cv2.blur(squares, (side, side), dst=squares)
    return squares.clip(min=0) + np.float32(LEAST_ERROR * sampled.full_scale) ** 2


def shares_of(errors: Sequence[Array], noise: Array, surveyed: Array, typical_noise: float) -> tuple[Array, Array]:
    """Return the shares of kriging and of `adaptive` at each pixel. PPID has the rest.

    `errors` are the trial errors of kriging, PPID and perhaps `adaptive`. The survey's share is low between hard edges,
    where PPID is exact and linear filters ring.
    """
    least = np.minimum.reduce(errors)
    excess = np.log(1 + least / np.maximum(noise, least / np.float32(MOST_EXCESS - 1)))
    weights = [
        trust.constant * np.exp(trust.of_trial * np.log((errors[0] / error).clip(1e-4, 1e4)) + trust.of_excess * excess)
        for error, trust in zip(errors[1:], TRUSTS, strict=False)
    ]
    if len(weights) > 1:
        weights[1] += np.float32(min((typical_noise / NOISY) ** 2, MOST_FOR_NOISE))
    smooth = np.minimum(cv2.blur(np.ascontiguousarray(surveyed), (5, 5)), 2 * surveyed).clip(0, 1)
    smooth *= (smooth / np.float32(LEAST_SHARE)).clip(max=1)
    of_kriging = (smooth / (1 + sum(weights))).astype(np.float32)
    return of_kriging, (of_kriging * sum(weights[1:])).astype(np.float32)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _add_scaled(total: Any, plane: Any, factor: float) -> None:
    for y in range(len(total)):
        row, added = total[y], plane[y]
        for x in range(len(row)):
            row[x] += np.float32(factor) * added[x]


@njit(cache=True, nogil=True, fastmath={"contract"})
def _mix(ppid: Any, adaptive: Any, brightness: Any, colour: Any, scale: Any, shares: Any, numbers: Any) -> None:
    level, trusts_kriging, trusts_adaptive, lowest, highest = numbers
    for y in range(len(ppid)):
        result, other, of_kriging, of_adaptive = ppid[y], adaptive[y], shares[0][y], shares[1][y]
        for x in range(len(result)):
            kriged = level * brightness[y, x] + colour[y, x] * scale[y, x]
            mixed = result[x] + trusts_kriging * of_kriging[x] * (kriged - result[x])
            mixed += trusts_adaptive * of_adaptive[x] * (other[x] - result[x])
            result[x] = min(max(mixed, lowest), highest)


def blend_into(
    ppid: Array, kriged: Array, adaptive: Array, sampled: Sampled, scene: Survey, shares: Sequence[Array], is_lit: Array
) -> None:
    """The kriged planes keep their brightness at each pixel, and their colour for each block, as `adaptive` does."""
    height, width = sampled.image.shape
    cell, spectra = cell_of(sampled.profile.period), spectra_of(sampled.profile)
    # With few bands, each is sampled so densely that kriging's colour is right at every pixel.
    rows, columns = cell if spectra == (1, 1) else (1, 1)
    down, across = -(-height // rows), -(-width // columns)

    def by_block(plane: Array) -> Array:
        if height % rows or width % columns:
            plane = cv2.copyMakeBorder(plane, 0, -height % rows, 0, -width % columns, cv2.BORDER_REPLICATE)
        return cv2.resize(plane, (across, down), interpolation=cv2.INTER_AREA)

    def sharpened(blocks: Array) -> Array:
        if rows * columns == 1:
            return blocks
        return cv2.sepFilter2D(blocks, -1, SHARPENING, SHARPENING, borderType=cv2.BORDER_REPLICATE)

    def by_pixel(blocks: Array) -> Array:
        return cv2.resize(blocks, (across * columns, down * rows), interpolation=cv2.INTER_LINEAR)

    members = np.flatnonzero(sampled.profile.guide_members)
    brightness = np.zeros((height, width), np.float32)

    def add_bands(strip: tuple[int, int]) -> None:
        for band in members:
            _add_scaled(brightness[slice(*strip)], kriged[band, slice(*strip)], 1 / (len(members) * scene.levels[band]))

    threads.run_all(add_bands, threads.strips(height))
    means = by_block(brightness)
    around = by_pixel(np.maximum(sharpened(means), means / 2).clip(min=0))[:height, :width]
    scale = (brightness.clip(min=0) + np.float32(LIFT)) / (around + np.float32(LIFT))

    def blend(band: int) -> None:
        level = scene.levels[band]
        colour = by_pixel(sharpened(by_block(kriged[band]) - level * means))
        # `adaptive` would put the lit bands' detail into a band that gets no light.
        numbers = level, scene.band_share[band], is_lit[band], scene.lowest * level, scene.highest[band]
        _mix(ppid[band], adaptive[band], brightness, colour, scale, shares, np.array(numbers, np.float32))
        for y, x in np.argwhere(sampled.pattern == band):
            at = slice(y, None, len(sampled.pattern)), slice(x, None, sampled.pattern.shape[1])
            ppid[band][at] = sampled.image[at]

    threads.run_all(blend, range(len(ppid)))
