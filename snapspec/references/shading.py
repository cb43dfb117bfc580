"""Shading from many ordinary frames, for a camera that has no flat field.

Over enough different scenes every part of the sensor sees the same on average, so what is left of each band's mean is
the lens and the filters. A smooth surface is fitted to it. A scene that stays in view leaves its own gradients in that
mean, and they would then be erased from every frame.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.building import image_of
from snapspec.pipeline.correct import NEAR_BLACK, CorrectedFrame
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Box, Frame

MAX_FRAMES = 256
ENOUGH_FRAMES = 10
BLOCKS = 32
"""The frame is averaged in at most this many blocks each way."""
LEAST_BLOCKS = 6
SAME_SCENE = 0.6
"""The mean of different scenes keeps less than this share of one frame's detail."""


@dataclass(frozen=True, eq=False)
class Shading:
    flat: Array
    """Each pixel's gain. It is 1 in the middle, in every band."""
    frames: int
    doubts: list[str]


def some_of(frames: Sequence[Frame]) -> Sequence[Frame]:
    """Up to `MAX_FRAMES`, from all over a run."""
    if not len(frames):
        raise SnapspecError("There are no frames for the shading.")
    return frames[:: math.ceil(len(frames) / MAX_FRAMES)]


def _terms(x: Array, y: Array) -> Array:
    """A cubic, with the fourth power of the radius for vignetting. `x` and `y` run from -1 to 1."""
    x, y = np.broadcast_arrays(x, y)
    cubic = [x**across * y**down for across in range(4) for down in range(4 - across)]
    return np.stack([*cubic, x**4, x**2 * y**2, y**4], axis=-1)


def _positions(pixels: Array, size: int) -> Array:
    return 2 * (pixels + 0.5) / size - 1


def _shrunk(planes: Array, grid: tuple[int, int]) -> Array:
    return np.stack([cv2.resize(plane, grid, interpolation=cv2.INTER_AREA) for plane in np.moveaxis(planes, 2, 0)], -1)


def _block_means(corrected: CorrectedFrame) -> tuple[Array, Array]:
    """(down, across, bands) with a mean of 1, and how much of each block is neither saturated nor near black."""
    cells, saturated = corrected.cells()
    if min(cells.shape[:2]) < LEAST_BLOCKS:
        raise SnapspecError(f"Shading needs frames of at least {LEAST_BLOCKS} periods each way.")
    grid = min(cells.shape[1], BLOCKS), min(cells.shape[0], BLOCKS)
    sound = (~saturated.any(axis=2) & (cells.max(axis=2) > NEAR_BLACK * corrected.scale.span))[..., None].astype("f4")
    weights = _shrunk(sound, grid)
    means = _shrunk(cells * sound, grid) / np.maximum(weights, 1e-6)
    return means / max(float((means * weights).mean() / max(weights.mean(), 1e-6)), 1e-9), weights


def _fit(means: Array, weights: Array) -> tuple[Array, float]:
    """Each band's coefficients for the logarithm of its level, and the detail that they leave."""
    down, across = means.shape[:2]
    terms = _terms(_positions(np.arange(across), across), _positions(np.arange(down), down)[:, None])
    used = (weights[..., 0] > 0.05 * weights.max()) & (means > 0).all(axis=2)
    if used.sum() < 2 * terms.shape[-1]:
        return np.zeros((terms.shape[-1], means.shape[2])), np.nan
    levels = np.log(means[used])
    coefficients = np.linalg.lstsq(terms[used], levels, rcond=None)[0]
    return coefficients, float(np.std((levels - terms[used] @ coefficients).mean(axis=1)))


def _gains(coefficients: Array, pattern: Array, region: Box) -> Array:
    flat = np.empty((region.height, region.width), np.float32)
    rows, columns = pattern.shape
    # The blocks cover whole periods only.
    height = region.height // rows * rows
    width = region.width // columns * columns
    for (y, x), band in np.ndenumerate(pattern):
        across = _positions(np.arange(x, region.width, columns) - x + (columns - 1) / 2, width)
        down = _positions(np.arange(y, region.height, rows) - y + (rows - 1) / 2, height)
        flat[y::rows, x::columns] = np.exp(
            coefficients[0, band] - _terms(across, down[:, None]) @ coefficients[:, band]
        )
    return flat


def shading_from(frames: Iterable[Frame], options: Options, region: Box) -> Shading:
    """`options` take the dark off. Every frame must cover `region` of the sensor, and no more."""
    totals = []
    weights = []
    details = []
    for frame in frames:
        corrected = image_of(options, frame).first_camera
        if corrected.region != region:
            raise SnapspecError(f"The frames for the shading differ in their region: {corrected.region} and {region}.")
        means, weight = _block_means(corrected)
        totals.append(means * weight)
        weights.append(weight)
        details.append(_fit(means, weight)[1])
    weight = np.sum(weights, axis=0)
    coefficients, detail = _fit(np.sum(totals, axis=0) / np.maximum(weight, 1e-6), weight)
    if np.isnan(detail) or (weight[..., 0] > 0.05 * weight.max()).mean() < 0.9:
        raise SnapspecError("Too much of the frames for the shading is saturated or black.", "choose other frames")
    doubts = []
    typical_detail = float(np.median([each for each in details if not np.isnan(each)] or [detail]))
    # Frames with no detail at all are a flat field, however few they are.
    if detail > 0.03 and (len(totals) < ENOUGH_FRAMES or detail > SAME_SCENE * typical_detail):
        few = f"only {len(totals)} frame{'' if len(totals) == 1 else 's'}"
        doubts.append(
            f"The shading comes from {few if len(totals) < ENOUGH_FRAMES else 'frames of much the same scene'}, so it "
            "also erases that scene's true gradients. Use many frames of changing ground, or a flat field."
        )
    return Shading(_gains(coefficients, corrected.pattern, region), len(totals), doubts)
