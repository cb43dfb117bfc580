"""The estimate itself. Sixteen blocks that lie side by side are solved together, one in each lane."""

from typing import Any

import numpy as np

from snapspec.processing import threads
from snapspec.processing.kernels.simd import LANES
from snapspec.processing.methods import Sampled
from snapspec.processing.methods.best.blocks import Blocks
from snapspec.processing.methods.best.cholesky import TILE, entry, four, inlined, kernel, less, put, solve
from snapspec.processing.methods.best.lanes import larger, load, splat, sqrt, store
from snapspec.processing.methods.best.model import Model
from snapspec.processing.methods.best.survey import (
    CHANGE,
    DARK_NOISE,
    ENERGY,
    FLOOR,
    LEVEL,
    MARGIN,
    XX,
    XY,
    YY,
    Survey,
)
from snapspec.sensor.frame import Array

EDGE_SPACING = 2
"""Blocks between the 3×3 spectra whose differences give the colours of nearby edges."""
EDGES = 8
ROUNDING = 4e-6
"""Of the variance: the least noise that keeps the system positive definite in float32."""
STRIP_ROWS = 4


@inlined
def _map(scene: Survey, index: int, here: int) -> Any:
    return load(scene.maps, index * scene.maps.shape[1] * scene.maps.shape[2] + here)


@kernel
def _spatial(scene: Survey, blocks: Blocks, model: Model, here: int, noise: Any, out: Array) -> None:
    """For each offset, the correlation of detail and of colour: rational quadratics, stretched along edges."""
    xx, xy, yy = _map(scene, XX, here), _map(scene, XY, here), _map(scene, YY, here)
    quiet = model.direction_noise * noise
    scale = 1 / (xx + yy + 2 * quiet)
    xx, xy, yy = (xx + quiet) * scale, xy * scale, (yy + quiet) * scale
    for field in range(2):
        roundness = model.colour_roundness if field else model.detail_roundness
        radius = model.colour_radius if field else model.detail_radius
        scale = 1 / (radius**2 * sqrt((xx + roundness) * (yy + roundness) - xy * xy))
        a, b, c = (xx + roundness) * scale, 2 * xy * scale, (yy + roundness) * scale
        for index in range(len(blocks.offsets)):
            dy, dx = blocks.offsets[index, 0], blocks.offsets[index, 1]
            near = 1 / (1 + a * (dx * dx) + b * (dx * dy) + c * (dy * dy))
            store(
                out, (2 * index + field) * LANES, near * near * near + model.constant_colour if field else near * near
            )
    store(out, 0, 1 + model.detail_nugget)


@kernel
def _spectral(scene: Survey, model: Model, here: int, noise: Any, work: Array, mean: Array, out: Array) -> None:
    """The block's expected spectrum, and for each pair of bands the covariances of detail, colour and the constant."""
    bands, height, width = scene.spectra.shape
    level, change, energy = _map(scene, LEVEL, here), _map(scene, CHANGE, here), _map(scene, ENERGY, here)
    energy = larger(energy - model.energy_noise * noise, 0.1 * energy)
    change = larger(change - model.change_noise * noise, 0.1 * change)
    hue, scale = splat(0), 1 / ((1 + model.own_lift) * level + 1e-4)
    for band in range(bands):
        at, slot = band * height * width + here, band * (EDGES + 1)
        centre = load(scene.spectra, at)
        hue += (centre - level) * (centre - level)
        store(mean, band * LANES, level + model.trust * (centre - level))
        for dy in range(-EDGE_SPACING, EDGE_SPACING + 1, EDGE_SPACING):
            for dx in range(-EDGE_SPACING, EDGE_SPACING + 1, EDGE_SPACING):
                if dy or dx:
                    store(work, slot * LANES, load(scene.spectra, at + dy * width + dx) - centre)
                    slot += 1
        store(work, slot * LANES, (larger(centre, 0) + model.own_lift * level) * scale)
    colour = model.colour_change * change + model.colour_energy * energy + model.colour_level * level * level
    constant, own, tint = model.constant_hue / bands * hue, model.detail_own * energy, model.detail_change * change
    for first in range(bands):
        at = first * (EDGES + 1) * LANES
        p, q, shade = four(work, at), four(work, at + 4 * LANES), load(work, at + EDGES * LANES) * own
        for second in range(first + 1):
            at = second * (EDGES + 1) * LANES
            r, s = four(work, at), four(work, at + 4 * LANES)
            edges = p[0] * r[0] + p[1] * r[1] + p[2] * r[2] + p[3] * r[3]
            edges = (edges + (q[0] * s[0] + q[1] * s[1] + q[2] * s[2] + q[3] * s[3])) * (1 / (EDGES * EDGE_SPACING**2))
            shared = scene.colour[first, second]
            detail = energy * scene.detail[first, second] + shade * load(work, at + EDGES * LANES)
            detail += model.detail_edges * edges + tint * shared
            smooth = model.colour_edges * edges + colour * shared
            for pair in (first * bands + second, second * bands + first):
                store(out, 3 * pair * LANES, detail)
                store(out, (3 * pair + 1) * LANES, smooth)
                store(out, (3 * pair + 2) * LANES, constant * shared)


@kernel
def _covariance(blocks: Blocks, spectral: Array, spatial: Array, matrix: Array) -> None:
    """Between the samples of the window."""
    bands, window, between = len(blocks.starts) - 1, blocks.window, blocks.between
    for row in range(len(window)):
        pairs, target = window[row, 2] * bands, entry(row, 0)
        for column in range(np.uint64(row + 1)):
            pair, gap = 3 * LANES * (pairs + window[column, 2]), 2 * LANES * np.int64(between[np.uint64(row), column])
            value = load(spectral, pair + 2 * LANES) + load(spectral, pair) * load(spatial, gap)
            store(matrix, target, value + load(spectral, pair + LANES) * load(spatial, gap + LANES))
            target += TILE * LANES


@inlined
def _at_four(spatial: Array, gaps: Array, shift: int) -> Any:
    a, b, c, d = gaps[0] + shift, gaps[1] + shift, gaps[2] + shift, gaps[3] + shift
    return load(spatial, a), load(spatial, b), load(spatial, c), load(spatial, d)


@kernel
def _predict(
    blocks: Blocks, spectral: Array, spatial: Array, weights: Array, mean: Array, work: Array, out: Array
) -> None:
    """`out` is (bands, pixels of the block, lanes). Four pixels at a time stay in registers."""
    bands, starts, between, own = len(blocks.starts) - 1, blocks.starts, blocks.between, blocks.own
    zero, step = splat(0), TILE * LANES
    for band in range(bands):
        total = zero
        for sample in range(starts[band], starts[band + 1]):
            total += load(weights, sample * LANES)
        for other in range(bands):
            constant = load(spectral, (3 * (band * bands + other) + 2) * LANES)
            store(mean, other * LANES, load(mean, other * LANES) + total * constant)
    for pixel in range(0, len(own), TILE):
        a, b, c, d = between[own[pixel]], between[own[pixel + 1]], between[own[pixel + 2]], between[own[pixel + 3]]
        for band in range(bands):
            detail = colour = (zero, zero, zero, zero)
            for sample in range(np.uint64(starts[band]), np.uint64(starts[band + 1])):
                gaps = (
                    2 * LANES * np.int64(a[sample]),
                    2 * LANES * np.int64(b[sample]),
                    2 * LANES * np.int64(c[sample]),
                    2 * LANES * np.int64(d[sample]),
                )
                weight = load(weights, np.int64(sample) * LANES)
                detail = less(detail, _at_four(spatial, gaps, 0), weight)
                colour = less(colour, _at_four(spatial, gaps, LANES), weight)
            put(work, 2 * band * step, detail)
            put(work, (2 * band + 1) * step, colour)
        # The sums above were subtracted from zero, so subtracting them here adds them.
        for band in range(bands):
            start = load(mean, band * LANES)
            detail, colour = (start, start, start, start), (zero, zero, zero, zero)
            for other in range(bands):
                pair = 3 * (band * bands + other) * LANES
                detail = less(detail, four(work, 2 * other * step), load(spectral, pair))
                colour = less(colour, four(work, (2 * other + 1) * step), load(spectral, pair + LANES))
            put(out, (band * len(own) + pixel) * LANES, less(detail, colour, splat(-1)))


@kernel
def _write(
    scene: Survey, blocks: Blocks, image: Array, values: Array, order: Array, top: int, left: int, planes: Array
) -> None:
    """From lanes to pixels in the image's units, with the measured samples exactly as they were."""
    (rows, columns), pixels = blocks.pattern.shape, len(blocks.own)
    count = min(LANES * columns, image.shape[1] - left)
    for band in range(len(planes)):
        for at in range(band * pixels * LANES, (band + 1) * pixels * LANES, LANES):
            store(values, at, larger(load(values, at), scene.lowest) * scene.levels[band])
    for y in range(min(rows, image.shape[0] - top)):
        for band in range(len(planes)):
            target, source = planes[band, top + y, left:], values[(band * pixels + y * columns) * LANES :]
            for x in range(count):
                target[x] = source[order[x]]
        for first in range(columns):
            target, source = planes[blocks.pattern[y, first], top + y, left:], image[top + y, left:]
            for x in range(first, count, columns):
                target[x] = source[x]


@kernel
def _aligned(vectors: int) -> Array:
    memory = np.zeros((vectors + 1) * LANES, np.float32)
    return memory[LANES - np.int64(memory.ctypes.data) % 64 // 4 :]


@kernel
def _strip(scene: Survey, blocks: Blocks, model: Model, image: Array, planes: Array, start: int, stop: int) -> None:
    (rows, columns), size, (bands, height, width) = blocks.pattern.shape, len(blocks.window), scene.spectra.shape
    matrix, weights, mean = _aligned(entry(size, 0) // LANES), _aligned(size), _aligned(bands)
    spatial, spectral = _aligned(2 * len(blocks.offsets)), _aligned(3 * bands * bands)
    work, values = _aligned((EDGES + 1) * bands), _aligned(bands * len(blocks.own))
    order, places = np.empty(LANES * columns, np.uint32), np.empty(size, np.int64)
    for x in range(len(order)):
        order[x] = x % columns * LANES + x // columns
    for sample in range(size):
        y, x = blocks.window[sample, 0], blocks.window[sample, 1]
        places[sample] = ((y % rows * columns + x % columns) * height + y // rows) * width + x // columns
    typical = scene.noise.mean()
    for row in range(start, stop):
        for left in range(0, image.shape[1], LANES * columns):
            here = (row + MARGIN) * width + left // columns + MARGIN
            brightness = _map(scene, LEVEL, here) + DARK_NOISE
            _spatial(scene, blocks, model, here, brightness * typical, spatial)
            _spectral(scene, model, here, brightness * typical, work, mean, spectral)
            _covariance(blocks, spectral, spatial, matrix)
            misfit = model.noise_energy * _map(scene, ENERGY, here) + model.noise_change * _map(scene, CHANGE, here)
            for sample in range(size):
                band, at = blocks.window[sample, 2], entry(sample, sample)
                store(
                    matrix,
                    at,
                    load(matrix, at) * (1 + ROUNDING) + misfit + brightness * (model.noise * scene.noise[band]),
                )
                store(weights, sample * LANES, load(scene.samples, here + places[sample]) - load(mean, band * LANES))
            solve(matrix, weights, size, misfit + ROUNDING * load(matrix, 0) + FLOOR)
            _predict(blocks, spectral, spatial, weights, mean, work, values)
            _write(scene, blocks, image, values, order, row * rows, left, planes)


def krige(sampled: Sampled, blocks: Blocks, scene: Survey, model: Model) -> Array:
    image = np.ascontiguousarray(sampled.image)
    planes = np.empty((sampled.profile.bands, *image.shape), np.float32)
    count = -(-len(image) // len(blocks.pattern))
    strips = [(start, min(start + STRIP_ROWS, count)) for start in range(0, count, STRIP_ROWS)]
    threads.run_all(lambda strip: _strip(scene, blocks, model, image, planes, *strip), strips)
    return planes
