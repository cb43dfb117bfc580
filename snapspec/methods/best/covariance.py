"""The covariance around sixteen blocks that lie side by side. `here` is the first one's place in a plane."""

from typing import Any

import numpy as np

from snapspec.kernels.layout import LANES
from snapspec.methods.best.blocks import Blocks
from snapspec.methods.best.cholesky import TILE, entry, four, inlined, kernel
from snapspec.methods.best.lanes import larger, load, splat, sqrt, store
from snapspec.methods.best.maps import CHANGE, ENERGY, FINE, LEVEL, XX, XY, YY
from snapspec.methods.best.model import Model
from snapspec.methods.best.survey import Survey
from snapspec.sensor.frame import Array

EDGE_SPACING = 2
"""Blocks between the 3×3 spectra whose differences give the colours of nearby edges."""
EDGES = 8


@inlined
def map_at(maps: Array, index: int, here: int) -> Any:
    return load(maps, index * maps.shape[1] * maps.shape[2] + here)


@kernel
def between_pixels(maps: Array, offsets: Array, model: Model, here: int, noise: Any, out: Array) -> None:
    """Write the correlation of detail and of colour for each offset: rational quadratics, stretched along edges."""
    xx = map_at(maps, XX, here)
    xy = map_at(maps, XY, here)
    yy = map_at(maps, YY, here)
    quiet = 0.1 * noise
    scale = 1 / (xx + yy + 2 * quiet)
    xx = (xx + quiet) * scale
    xy = xy * scale
    yy = (yy + quiet) * scale
    fine = larger(map_at(maps, FINE, here) - model.fine_noise * noise, 0)
    fine /= map_at(maps, ENERGY, here) + model.fine_energy * fine + quiet
    for field in range(2):
        roundness = model.colour_roundness if field else model.detail_roundness
        radius = model.colour_radius if field else model.detail_radius
        scale = 1 / (radius**2 * sqrt((xx + roundness) * (yy + roundness) - xy * xy))
        if not field:
            scale *= 1 + model.fine_radius * fine
        a = (xx + roundness) * scale
        b = 2 * xy * scale
        c = (yy + roundness) * scale
        for index in range(len(offsets)):
            dy = offsets[index, 0]
            dx = offsets[index, 1]
            near = 1 / (1 + a * (dx * dx) + b * (dx * dy) + c * (dy * dy))
            store(out, (2 * index + field) * LANES, near * near * near if field else near * near)
    store(out, 0, 1 + model.nugget + model.fine_nugget * fine * fine)


@kernel
def between_bands(scene: Survey, model: Model, here: int, work: Array, mean: Array, out: Array) -> None:
    """The block's expected spectrum, and for each pair of bands the covariances of detail, colour and the constant."""
    spectra = scene.spectra
    maps = scene.maps
    (bands, height, width) = scene.spectra.shape
    level = map_at(maps, LEVEL, here)
    energy = map_at(maps, ENERGY, here) + model.fine_energy * map_at(maps, FINE, here)
    hue = splat(0)
    scale = 1 / ((1 + model.own_lift) * level + 1e-4)
    for band in range(bands):
        at = band * height * width + here
        slot = band * (EDGES + 1)
        centre = load(spectra, at)
        hue += (centre - level) * (centre - level)
        store(mean, band * LANES, level + model.trust * (centre - level))
        for dy in range(-EDGE_SPACING, EDGE_SPACING + 1, EDGE_SPACING):
            for dx in range(-EDGE_SPACING, EDGE_SPACING + 1, EDGE_SPACING):
                if dy or dx:
                    store(work, slot * LANES, load(spectra, at + dy * width + dx) - centre)
                    slot += 1
        store(work, slot * LANES, (larger(centre, 0) + model.own_lift * level) * scale)
    colour = model.colour_change * map_at(maps, CHANGE, here) + model.colour_level * level * level
    constant = model.constant_hue / bands * hue
    own = model.detail_own * energy
    per_edge = splat(model.colour_edges / (EDGES * EDGE_SPACING**2))
    for first in range(bands):
        at = first * (EDGES + 1) * LANES
        p = four(work, at)
        q = four(work, at + 4 * LANES)
        shade = load(work, at + EDGES * LANES) * own
        for second in range(first + 1):
            at = second * (EDGES + 1) * LANES
            r = four(work, at)
            s = four(work, at + 4 * LANES)
            shared = scene.colour[first, second]
            edges = p[0] * r[0] + p[1] * r[1] + p[2] * r[2] + p[3] * r[3]
            edges += q[0] * s[0] + q[1] * s[1] + q[2] * s[2] + q[3] * s[3]
            detail = energy * scene.detail[first, second] + shade * load(work, at + EDGES * LANES)
            for pair in (first * bands + second, second * bands + first):
                store(out, 3 * pair * LANES, detail)
                store(out, (3 * pair + 1) * LANES, per_edge * edges + colour * shared)
                store(out, (3 * pair + 2) * LANES, constant * shared)


@kernel
def guide_tones(scene: Survey, model: Model, here: int, places: Array, noise: Any, out: Array) -> None:
    """The guide at each sample, centred and scaled. Its products add a local affine fit to the detail's correlation."""
    centre = splat(0)
    for place in places:
        centre += load(scene.guide, here + place)
    centre /= len(places)
    scale = sqrt(model.affine / (map_at(scene.maps, ENERGY, here) + model.affine_noise * noise))
    for sample in range(len(places)):
        store(out, sample * LANES, (load(scene.guide, here + places[sample]) - centre) * scale)


@kernel
def between_samples(blocks: Blocks, spectral: Array, spatial: Array, tones: Array, matrix: Array) -> None:
    """The lower triangle for the window, without noise."""
    bands = len(blocks.starts) - 1
    window = blocks.window
    between = blocks.between
    for row in range(len(window)):
        pairs = window[row, 2] * bands
        target = entry(row, 0)
        own = load(tones, row * LANES)
        # Unsigned indices spare numba its test for negative ones.
        for column in range(np.uint64(row + 1)):
            pair = 3 * LANES * (pairs + window[column, 2])
            gap = 2 * LANES * np.int64(between[np.uint64(row), column])
            detail = load(spatial, gap) + own * load(tones, np.int64(column) * LANES)
            value = load(spectral, pair + 2 * LANES) + load(spectral, pair) * detail
            store(matrix, target, value + load(spectral, pair + LANES) * load(spatial, gap + LANES))
            target += TILE * LANES
