"""The estimate itself. Sixteen blocks that lie side by side are solved together, one in each lane."""

from typing import Any

import numpy as np

from snapspec.base import threads
from snapspec.kernels.layout import LANES
from snapspec.methods.best import covariance
from snapspec.methods.best.blocks import MARGIN, Blocks
from snapspec.methods.best.cholesky import ROUNDING, TILE, entry, four, inlined, kernel, less, put, solve
from snapspec.methods.best.lanes import larger, load, smaller, splat, store
from snapspec.methods.best.maps import LEVEL
from snapspec.methods.best.model import DARK_NOISE, Model
from snapspec.methods.best.survey import Survey
from snapspec.sensor.frame import Array

STRIP_ROWS = 4


@inlined
def _at_four(array: Array, places: Any, size: int, shift: int) -> Any:
    a = np.int64(places[0])
    b = np.int64(places[1])
    c = np.int64(places[2])
    d = np.int64(places[3])
    first = load(array, (a * size + shift) * LANES)
    second = load(array, (b * size + shift) * LANES)
    return first, second, load(array, (c * size + shift) * LANES), load(array, (d * size + shift) * LANES)


@kernel
def _predict(
    blocks: Blocks, spectral: Array, spatial: Array, tones: Array, weights: Array, mean: Array, work: Array, out: Array
) -> None:
    """`out` is (bands, pixels of the block, lanes). `mean` has room for a second value of each band."""
    bands = len(blocks.starts) - 1
    starts = blocks.starts
    between = blocks.between
    own = blocks.own
    zero = splat(0)
    step = TILE * LANES
    for band in range(bands):
        total = moment = zero
        for sample in range(starts[band], starts[band + 1]):
            total += load(weights, sample * LANES)
            moment += load(weights, sample * LANES) * load(tones, sample * LANES)
        store(mean, (bands + band) * LANES, moment)
        for other in range(bands):
            constant = load(spectral, (3 * (band * bands + other) + 2) * LANES)
            store(mean, other * LANES, load(mean, other * LANES) + total * constant)
    # Four pixels at a time stay in registers.
    for pixel in range(0, len(own), TILE):
        a = np.uint64(own[pixel])
        b = np.uint64(own[pixel + 1])
        c = np.uint64(own[pixel + 2])
        d = np.uint64(own[pixel + 3])
        own_tones = _at_four(tones, (a, b, c, d), 1, 0)
        for band in range(bands):
            colour = (zero, zero, zero, zero)
            detail = less(colour, own_tones, load(mean, (bands + band) * LANES))
            for sample in range(np.uint64(starts[band]), np.uint64(starts[band + 1])):
                gaps = between[a, sample], between[b, sample], between[c, sample], between[d, sample]
                weight = load(weights, np.int64(sample) * LANES)
                detail = less(detail, _at_four(spatial, gaps, 2, 0), weight)
                colour = less(colour, _at_four(spatial, gaps, 2, 1), weight)
            put(work, 2 * band * step, detail)
            put(work, (2 * band + 1) * step, colour)
        # The sums above were subtracted from zero, so subtracting them here adds them.
        for band in range(bands):
            start = load(mean, band * LANES)
            detail = (start, start, start, start)
            colour = (zero, zero, zero, zero)
            for other in range(bands):
                pair = 3 * (band * bands + other) * LANES
                detail = less(detail, four(work, 2 * other * step), load(spectral, pair))
                colour = less(colour, four(work, (2 * other + 1) * step), load(spectral, pair + LANES))
            put(out, (band * len(own) + pixel) * LANES, less(detail, colour, splat(-1)))


@kernel
def _unpack(scene: Survey, blocks: Blocks, values: Array, top: int, left: int, planes: Array) -> None:
    """Write values from lanes into planes whose rows are padded to whole vectors."""
    (rows, columns) = blocks.pattern.shape
    pixels = len(blocks.own)
    (bands, height, width) = planes.shape
    plane_stride = planes.strides[0] // 4
    row_stride = planes.strides[1] // 4
    line = np.empty(LANES * columns, np.float32)
    for band in range(bands):
        level = scene.levels[band]
        lowest = scene.lowest * scene.levels[band]
        highest = scene.highest[band]
        for y in range(min(rows, height - top)):
            source = (band * pixels + y * columns) * LANES
            target = band * plane_stride + (top + y) * row_stride + left
            for x in range(columns):
                for lane in range(LANES):
                    line[np.uint64(lane * columns + x)] = values[np.uint64(source + x * LANES + lane)]
            for x in range(0, min(LANES * columns, width - left), LANES):
                store(planes, target + x, smaller(larger(load(line, x) * level, lowest), highest))


@kernel
def _aligned(vectors: int) -> Array:
    memory = np.zeros((vectors + 1) * LANES, np.float32)
    return memory[LANES - np.int64(memory.ctypes.data) % 64 // 4 :]


@kernel
def _strip(scene: Survey, blocks: Blocks, model: Model, image: Array, planes: Array, start: int, stop: int) -> None:
    (rows, columns) = blocks.pattern.shape
    size = len(blocks.window)
    (bands, height, width) = scene.spectra.shape
    matrix = _aligned(entry(size, 0) // LANES)
    weights = _aligned(size)
    tones = _aligned(size)
    spatial = _aligned(2 * len(blocks.offsets))
    spectral = _aligned(3 * bands * bands)
    mean = _aligned(2 * bands)
    work = _aligned((covariance.EDGES + 1) * bands)
    values = _aligned(bands * len(blocks.own))
    places = np.empty(size, np.int64)
    for sample in range(size):
        y = blocks.window[sample, 0]
        x = blocks.window[sample, 1]
        places[sample] = ((y % rows * columns + x % columns) * height + y // rows) * width + x // columns
    for row in range(start, stop):
        for left in range(0, image.shape[1], LANES * columns):
            here = (row + MARGIN) * width + left // columns + MARGIN
            brightness = covariance.map_at(scene.maps, LEVEL, here) + DARK_NOISE
            typical = brightness * scene.typical_noise
            covariance.between_pixels(scene.maps, blocks.offsets, model, here, typical, spatial)
            covariance.between_bands(scene, model, here, work, mean, spectral)
            covariance.guide_tones(scene, model, here, places, typical, tones)
            covariance.between_samples(blocks, spectral, spatial, tones, matrix)
            for sample in range(size):
                band = blocks.window[sample, 2]
                at = entry(sample, sample)
                noise = model.noise * (brightness * scene.noise[band] + scene.rounding[band])
                store(matrix, at, load(matrix, at) * (1 + ROUNDING) + noise)
                store(weights, sample * LANES, load(scene.samples, here + places[sample]) - load(mean, band * LANES))
            solve(matrix, weights, size)
            _predict(blocks, spectral, spatial, tones, weights, mean, work, values)
            _unpack(scene, blocks, values, row * rows, left, planes)


def krige(image: Array, blocks: Blocks, scene: Survey, planes: Array, model: Model) -> Array:
    """`planes` comes from `buffers.new_planes`, and becomes the result."""
    image, count = np.ascontiguousarray(image), -(-len(image) // len(blocks.pattern))
    strips = [(start, min(start + STRIP_ROWS, count)) for start in range(0, count, STRIP_ROWS)]
    threads.run_all(lambda strip: _strip(scene, blocks, model, image, planes, *strip), strips)
    return planes
