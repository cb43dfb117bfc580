"""Take the blocks' borders out of the kriged estimate, and blend it with `adaptive`'s and PPID's.

The constants were chosen with the tests' sweep, crops of the CAVE scenes and three aerial scenes in view.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from snapspec.base import threads
from snapspec.base.compile_cache import njit
from snapspec.kernels.buffers import new_planes
from snapspec.kernels.cell_design import LIFT, cell_of, spectra_of
from snapspec.methods.best.rival import Rival
from snapspec.methods.best.survey import Survey
from snapspec.methods.registry import Sampled
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.profile import pattern_from

ADAPTIVE_SHARE = 0.35
BLUR_PIXELS = 12.0
LEAST_ERROR = 1e-5
"""Errors under this share of full scale count as equal."""
MOST_EXCESS = 18.0
TRUST_IN_PPID = 0.015
"""PPID's weight against the others' 1. It is low, since PPID does well in a trial on mere noise."""
OF_TRIAL = 3.7
"""That weight is multiplied by this power of `adaptive`'s trial error over PPID's."""
OF_EXCESS = 0.9
"""And by this power of how far the errors pass the noise. Kriging's model is then wrong."""
SHARPENING = np.array([-0.1, 1.2, -0.1], np.float32)
"""It makes up for the blur of taking each block's mean and interpolating between them."""
TRIAL_ROWS = 256


def _sample_into(mosaic: Array, planes: Array, pattern: Array) -> None:
    rows, columns = pattern.shape
    for (y, x), band in np.ndenumerate(pattern):
        mosaic[y::rows, x::columns] = planes[band, y::rows, x::columns]


def _hiding(pattern: Array) -> Array:
    """The pattern, moved by a pixel so that as few pixels as possible keep their band."""
    moved = [pattern_from(pattern, x, y) for x, y in ((1, 1), (1, 0), (0, 1))]
    return min(moved, key=lambda each: int((each == pattern).sum()))


def trial_error(rival: Rival, planes: Array) -> Array:
    """Sample the method's own result by a moved pattern, and demosaic that. The measured samples are then the truth."""
    sampled, (height, width) = rival.sampled, planes.shape[1:]
    moved = dataclasses.replace(sampled, image=np.empty((height, width), np.float32), pattern=_hiding(sampled.pattern))
    _sample_into(moved.image, planes, moved.pattern)
    again = dataclasses.replace(rival, sampled=moved)
    strip, predicted = new_planes(len(planes), min(TRIAL_ROWS, height), width), np.empty_like(moved.image)
    for top in range(0, height, TRIAL_ROWS):
        window = Box(0, top, width, TRIAL_ROWS).overlap(rival.whole)
        again.fill(strip, window)
        _sample_into(predicted[window.slices], strip[:, : window.height], pattern_from(sampled.pattern, 0, top))
    squares = np.square(predicted - sampled.image)
    side = round(2 * BLUR_PIXELS) | 1
    for _ in range(3):  # Three boxes are near a Gaussian, and far quicker.
        cv2.blur(squares, (side, side), dst=squares)
    return squares.clip(min=0) + np.float32(LEAST_ERROR * sampled.full_scale) ** 2


def share_against_ppid(errors: Sequence[Array], noise: Array, surveyed: Array) -> Array:
    """Return the others' share at each pixel, from the survey's and any trial errors of PPID and `adaptive`."""
    share = cv2.blur(np.ascontiguousarray(surveyed), (5, 5)).clip(0, 1)
    if not errors:
        return share
    least = np.minimum(*errors)
    excess = 1 + least / np.maximum(noise, least / np.float32(MOST_EXCESS - 1))
    powers = OF_TRIAL * np.log((errors[1] / errors[0]).clip(1e-4, 1e4)) + OF_EXCESS * np.log(excess)
    return (share / (1 + TRUST_IN_PPID * np.exp(powers))).astype(np.float32)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _add_scaled(total: Any, plane: Any, factor: float) -> None:
    for y in range(len(total)):
        row, added = total[y], plane[y]
        for x in range(len(row)):
            row[x] += np.float32(factor) * added[x]


@njit(cache=True, nogil=True, fastmath={"contract"})
def _mix(ppid: Any, adaptive: Any, brightness: Any, colour: Any, scale: Any, share: Any, numbers: Any) -> None:
    level, of_adaptive, band_share, lowest, highest = numbers
    for y in range(len(ppid)):
        result, other = ppid[y], adaptive[y]
        for x in range(len(result)):
            kriged = level * brightness[y, x] + colour[y, x] * scale[y, x]
            both = kriged + of_adaptive * (other[x] - kriged)
            result[x] = min(max(result[x] + band_share * share[y, x] * (both - result[x]), lowest), highest)


def blend_into(
    ppid: Array, kriged: Array, adaptive: Array, sampled: Sampled, scene: Survey, share: Array, of_adaptive: Array
) -> None:
    """The kriged planes keep their brightness at each pixel, and their colour for each block, as `adaptive` does."""
    height, width = sampled.image.shape
    cell, spectra = cell_of(sampled.profile.period), spectra_of(sampled.profile)
    rows, columns = cell[0] // spectra[0], cell[1] // spectra[1]
    down, across = -(-height // rows), -(-width // columns)

    def by_block(plane: Array) -> Array:
        if height % rows or width % columns:
            plane = cv2.copyMakeBorder(plane, 0, -height % rows, 0, -width % columns, cv2.BORDER_REPLICATE)
        return cv2.resize(plane, (across, down), interpolation=cv2.INTER_AREA)

    def sharpened(blocks: Array) -> Array:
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
        numbers = level, of_adaptive[band], scene.band_share[band], scene.lowest * level, scene.highest[band]
        _mix(ppid[band], adaptive[band], brightness, colour, scale, share, np.array(numbers, np.float32))
        for y, x in np.argwhere(sampled.pattern == band):
            at = slice(y, None, len(sampled.pattern)), slice(x, None, sampled.pattern.shape[1])
            ppid[band][at] = sampled.image[at]

    threads.run_all(blend, range(len(ppid)))
