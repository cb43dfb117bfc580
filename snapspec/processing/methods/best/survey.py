"""What the scene is like around each block: its spectrum, detail, edges, colour changes and noise."""

import dataclasses
import functools
from typing import NamedTuple

import cv2
import numpy as np

from snapspec.processing import threads
from snapspec.processing.kernels.simd import LANES
from snapspec.processing.methods import Sampled
from snapspec.processing.methods.best.blocks import Blocks
from snapspec.processing.methods.best.cholesky import kernel
from snapspec.processing.methods.best.lanes import larger, load, splat, store
from snapspec.processing.methods.best.model import Model
from snapspec.processing.methods.cells import periodic_range
from snapspec.processing.methods.prior import band_covariance, band_levels
from snapspec.processing.pipeline import Pipeline
from snapspec.processing.prepared import Prepared
from snapspec.processing.views import View
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.profile import Profile

MARGIN = 4
"""Blocks added on every side of the frame, so that no kernel needs a special case there."""
FLOOR = 1e-8
"""The least variance, where the frame's mean level is 1."""
XX, XY, YY, ENERGY, CHANGE, LEVEL = range(6)
"""The planes of `Survey.maps`."""


class Survey(NamedTuple):
    """Planes have one value for each block, with `MARGIN`. Values are divided by `levels`."""

    levels: Array
    samples: Array
    """A plane for each pixel of the block."""
    spectra: Array
    """A smooth plane for each band."""
    maps: Array
    """The structure tensor; the energy of detail; the energy of colour change; the mean of the bands."""
    detail: Array
    """The covariance of the bands in the detail field, as far as it is the same all over the frame."""
    colour: Array
    noise: Array
    """Each band's variance, over `LEVEL` plus `DARK_NOISE`."""
    lowest: float


DARK_NOISE = 0.25
"""The level whose shot noise is taken to equal the noise in the dark."""


@functools.lru_cache(16)
def _pilot(profile: Profile, cells: tuple[int, ...]) -> Pipeline:
    return Pipeline(dataclasses.replace(profile, pattern=np.reshape(cells, profile.period), area=None), "ppid")


def _intensity(sampled: Sampled, levels: Array) -> Array:
    """The mean of PPID's levelled bands, which its kernel gives without storing the cube."""
    pipeline = _pilot(sampled.profile, tuple(sampled.pattern.ravel().tolist()))
    view = View("", "", "band", 1 / (len(levels) * levels[None]), ("term", 0))
    # PPID's weights assume a frame that fills its range.
    return Prepared(pipeline, Frame(sampled.image, full_scale=4 * levels.max())).values(view, marks=False)


@kernel
def _split(image: Array, down: Array, across: Array, scales: Array, out: Array, start: int, stop: int) -> None:
    rows, columns = scales.shape
    for row in range(start, stop):
        for y in range(rows):
            line = image[down[row * rows + y]]
            for x in range(columns):
                target, places, scale = out[y * columns + x, row], across[x], scales[y, x]
                for block in range(len(target)):
                    target[block] = line[places[block]] * scale


@kernel
def _measure(samples: Array, guide: Array, blocks: Blocks, spectra: Array, maps: Array, start: int, stop: int) -> None:
    """Each block's spectrum, as the guide's mean plus each band's difference from it, and its structure tensor."""
    (rows, columns), (_, height, width) = blocks.pattern.shape, samples.shape
    plane, count = height * width, rows * columns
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
        mean = xx = xy = yy = splat(0)
        for pixel in range(count):
            mean += load(guide, pixel * plane + here)
        for band in range(len(spectra)):
            store(spectra, band * plane + here, mean / count)
        for y in range(rows):
            for x in range(columns):
                band, at = blocks.pattern[y, x], here + around[y + 1, x + 1]
                difference = (load(samples, at) - load(guide, at)) * shares[band]
                store(spectra, band * plane + here, load(spectra, band * plane + here) + difference)
                if inner:
                    falling = load(guide, here + around[y + 2, x + 2]) - load(guide, here + around[y, x])
                    rising = load(guide, here + around[y, x + 2]) - load(guide, here + around[y + 2, x])
                    right = load(guide, here + around[y + 1, x + 2]) - load(guide, here + around[y + 1, x])
                    below = load(guide, here + around[y + 2, x + 1]) - load(guide, here + around[y, x + 1])
                    dx, dy = 2 * right + falling + rising, 2 * below + falling - rising
                    xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
        for index, value in enumerate((xx, xy, yy, xx + yy)):
            store(maps, index * plane + here, value / (16 * count))


@kernel
def _colour_change(spectra: Array, maps: Array, lift: float, start: int, stop: int) -> None:
    """The part of the spectrum's gradient that shading does not explain."""
    bands, height, width = spectra.shape
    plane = height * width
    for here in range(start * width, stop * width, LANES):
        up, down = here - width if here >= width else here, here + width if here < plane - width else here
        left, right = max(here - 1, 0), min(here + 1, plane - LANES)
        level = total = norm = along_x = along_y = splat(0)
        for band in range(bands):
            level += larger(load(spectra, band * plane + here), 0) * (1 / bands)
        for at in range(0, bands * plane, plane):
            own = larger(load(spectra, at + here), 0) + lift * level + 1e-4
            dx, dy = (
                load(spectra, at + right) - load(spectra, at + left),
                load(spectra, at + down) - load(spectra, at + up),
            )
            total, norm = total + dx * dx + dy * dy, norm + own * own
            along_x, along_y = along_x + dx * own, along_y + dy * own
        store(
            maps, CHANGE * plane + here, larger(total - (along_x * along_x + along_y * along_y) / norm, 0) / (4 * bands)
        )
        store(maps, LEVEL * plane + here, level)


def _inside(planes: Array, size: tuple[int, int], dy: int = 0, dx: int = 0) -> Array:
    """Some thousand blocks from all over the frame."""
    stride = max(round((size[0] * size[1] / 3000) ** 0.5), 1)
    y, x = MARGIN + dy, MARGIN + dx
    return planes[..., y : y + size[0] : stride, x : x + size[1] : stride].reshape(*planes.shape[:-2], -1)


def _noise(samples: Array, level: Array, size: tuple[int, int], shape: Array) -> float:
    """From the quietest blocks. `shape` is each pixel's variance, up to this factor."""
    corners = [_inside(samples, size, dy, dx) for dy in (0, 1) for dx in (0, 1)]
    squares = (corners[0] - corners[1] - corners[2] + corners[3]) ** 2 / 4
    ratios = (squares / shape[:, None]).mean(axis=0) / (_inside(level, size) + DARK_NOISE)
    # Clipped blocks, black or saturated, say nothing about noise.
    ratios = ratios[(squares > 0).mean(axis=0) > 0.2]
    return float(np.quantile(ratios, 0.1)) if ratios.size else 0.0


def _frame_covariances(spectra: Array, size: tuple[int, int]) -> tuple[Array, Array]:
    """How the bands vary together over the frame: in all, and once grey is taken out."""
    steps = np.hstack([_inside(spectra, size, *at) - _inside(spectra, size) for at in ((0, 1), (1, 0))]).astype(float)

    def covariance(values: Array) -> Array:
        # A few strong edges must not speak for the whole frame.
        weighted = values / ((values**2).mean(axis=0) + FLOOR) ** 0.25
        total = np.einsum("in,jn->ij", weighted, weighted)
        return total / (total.diagonal().mean() + FLOOR)

    return covariance(steps), covariance(steps - steps.mean(axis=0))


def survey(sampled: Sampled, blocks: Blocks, model: Model) -> Survey:
    image, profile, (rows, columns) = np.ascontiguousarray(sampled.image), sampled.profile, blocks.pattern.shape
    levels = band_levels(image, sampled.pattern)
    size = -(-image.shape[0] // rows), -(-image.shape[1] // columns)
    height, width = size[0] + 2 * MARGIN, -(-size[1] // LANES) * LANES + LANES
    down = periodic_range(-MARGIN * rows, (height - MARGIN) * rows, image.shape[0], profile.period[0])
    across = periodic_range(-MARGIN * columns, (width - MARGIN) * columns, image.shape[1], profile.period[1])
    across = np.ascontiguousarray(across.reshape(width, columns).T, np.uint32)
    samples, guide = np.empty((2, rows * columns, height, width), np.float32)
    spectra, maps = np.empty((profile.bands, height, width), np.float32), np.empty((6, height, width), np.float32)
    scales, strips = (1 / levels[blocks.pattern]).astype(np.float32), threads.strips(height, 16)
    intensity = np.ascontiguousarray(_intensity(sampled, levels))

    def split(strip: tuple[int, int]) -> None:
        _split(image, down, across, scales, samples, *strip)
        _split(intensity, down, across, np.ones_like(scales), guide, *strip)

    def blur(job: tuple[Array, float]) -> None:
        cv2.GaussianBlur(job[0], (0, 0), job[1], dst=job[0])

    threads.run_all(split, strips)
    threads.run_all(lambda strip: _measure(samples, guide, blocks, spectra, maps, *strip), strips)
    threads.run_all(blur, [(plane, model.spectrum_blur) for plane in spectra])
    threads.run_all(lambda strip: _colour_change(spectra, maps, model.own_lift, *strip), strips)
    near = maps[CHANGE] * np.float32(model.near_share)
    threads.run_all(blur, zip(maps, [model.direction_blur] * 3 + [model.energy_blur, model.change_blur], strict=False))
    maps[CHANGE] += near

    # Levelling multiplies shot noise's variance by a band's gain, and read noise's by its square.
    counts = levels / sampled.gains
    shape = (counts.mean() / counts) ** 1.5
    noise = _noise(samples, maps[LEVEL], size, shape[blocks.pattern.ravel()]) * shape + FLOOR
    prior, (overall, chromatic) = band_covariance(profile, model.length_nm), _frame_covariances(spectra, size)
    infrared = 1 / (1 + np.exp((715 - profile.wavelengths.clip(300)) / 15))
    infrared -= infrared.mean()
    detail = model.detail_grey + model.detail_prior * prior + model.detail_frame * overall
    detail += model.detail_infrared * np.outer(infrared, infrared)
    colour = prior + model.colour_frame * chromatic + model.colour_white * np.eye(profile.bands)
    levels32, detail, colour, noise = (part.astype(np.float32) for part in (levels, detail, colour, noise))
    return Survey(levels32, samples, spectra, maps, detail, colour, noise, min(float(samples.min()), 0.0))
