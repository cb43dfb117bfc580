"""Run the filters of `adaptive` over a tile, one row of cells at a time.

A cell's outputs are kept in the order (row, term, column), padded to whole vectors.
"""

from typing import Any, NamedTuple

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.kernels.cell_dot import SUMS_AT_ONCE, copy_floats, dot_products
from snapspec.kernels.cell_stages import CLASS, GLINT, PEAK
from snapspec.kernels.cursor import ROW_BIAS
from snapspec.kernels.layout import LANES
from snapspec.kernels.rows import advance, finish_stores, read_row
from snapspec.sensor.frame import Array

UNPACKED_TOGETHER = 24
_without_counting = njit(cache=True, nogil=True, _nrt=False)
"""The compiler for functions that allocate nothing. Counting references to slices would take a tenth of their time."""


class Filters(NamedTuple):
    """A bank, with one frame's gains and one view's matrix folded in."""

    weights: Array
    """(classes, vectors, taps, 16)"""
    whole_weights: Array
    """int16 (classes, vectors, pairs of taps, 32), which are used in their place unless they are empty."""
    scales: Array
    """(vectors, 16): from the sums of those that are used to values."""
    taps: Array
    """(taps, 3): 1 for a tap in the wide cell and 0 for one in the window, then its row and column."""
    glint_weights: Array
    """The same for one class, whose taps are the cell's own pixels."""
    own_terms: Array
    """The band that each pixel of a cell measures, if the output is a cube. Otherwise it is empty."""
    own_factors: Array
    terms: int
    rows: int
    columns: int
    """The width of a cell, in pixels."""
    output_rows: int
    output_columns: int


class Rings(NamedTuple):
    """The start and the rows of the rings of `CellLayout`, then the starts of those that the sink reads."""

    value: tuple[int, int]
    level: tuple[int, int]
    clean: tuple[int, int]
    glint: tuple[int, int]
    mark: tuple[int, int]
    wide: tuple[int, int]
    whole_clean: tuple[int, int]
    whole_wide: tuple[int, int]
    cell: tuple[int, int]
    stride: int
    sink_terms: int
    sink_peak: int
    sink_stride: int
    lead: int
    lag: int
    halo: int


class Tile(NamedTuple):
    top: int
    left: int
    """The first cell's corner in the frame."""
    cells: int
    """The number of cells in a row."""
    skipped_rows: int
    skipped_columns: int
    """The outputs of the first cell that lie outside the tile."""
    first_row: int
    last_row: int
    """The last row of the output."""


@njit(inline="always")
def _row_start(ring: tuple[int, int], row: int, stride: int) -> int:
    return ring[0] + (row + ROW_BIAS) % ring[1] * stride


@_without_counting
def _filter_class(weights: Any, samples: Any, offsets: Any, cells: Any, outputs: Any, scales: Any, sizes: Any) -> None:
    vectors = len(weights)
    for first in range(0, vectors - 1, 2):
        dot_products(2, weights[first], samples, offsets, cells, outputs[first * LANES :], scales[first], sizes)
    if vectors % 2:
        dot_products(1, weights[-1], samples, offsets, cells, outputs[(vectors - 1) * LANES :], scales[-1], sizes)


@_without_counting
def _filter_row(filters: Any, rings: Any, scratch: Any, row: int, cells: int, lists: Any, outputs: Any) -> None:
    """Cells go class by class, so that a filter's weights stay in the first-level cache."""
    by_class, counts, offsets = lists
    for number in range(len(counts)):
        counts[number] = 0
    classes = scratch[rings.cell[0] + CLASS * rings.stride :]
    for cell in range(cells):
        number = int(classes[cell * filters.columns])
        by_class[number, counts[number]] = cell
        counts[number] += 1
    is_whole = filters.whole_weights.size > 0
    clean = rings.whole_clean if is_whole else rings.clean
    wide = rings.whole_wide if is_whole else rings.wide
    for tap in range(len(offsets)):
        dy = filters.taps[tap, 1]
        start = wide[0] + dy * rings.stride if filters.taps[tap, 0] else _row_start(clean, row + dy, rings.stride)
        offsets[tap] = start * (2 if is_whole else 1) + filters.taps[tap, 2]
    whole_samples = scratch.view(np.int16)
    for number in range(len(counts)):
        count = counts[number]
        if count:
            listed = by_class[number]
            for spare in range(count, count + SUMS_AT_ONCE):
                listed[spare] = listed[count - 1]
            sizes = (len(offsets), count, filters.columns, filters.scales.size)
            if is_whole:
                _filter_class(
                    filters.whole_weights[number], whole_samples, offsets, listed, outputs, filters.scales, sizes
                )
            else:
                _filter_class(filters.weights[number], scratch, offsets, listed, outputs, filters.scales, sizes)


@_without_counting
def _restore_glints(filters: Any, rings: Any, scratch: Any, row: int, cells: int, outputs: Any) -> None:
    weights = filters.glint_weights[0]
    columns = filters.columns
    found = scratch[rings.cell[0] + GLINT * rings.stride :]
    for cell in range(cells):
        if found[cell * columns] > 0:
            for y in range(filters.rows):
                start = _row_start(rings.glint, row + y, rings.stride) + cell * columns
                for x in range(columns):
                    glint = scratch[start + x]
                    if glint != 0:
                        for vector in range(len(weights)):
                            place = (cell * len(weights) + vector) * LANES
                            for lane in range(LANES):
                                outputs[place + lane] += glint * weights[vector, y * columns + x, lane]


@_without_counting
def _unpack(filters: Any, outputs: Any, y: int, cells: int, sink: Any, start: int, stride: int) -> None:
    """Row `y` of each cell goes to the planes of the terms. A copy's surplus is overwritten by the next cell's."""
    size = filters.weights.shape[1] * LANES
    width = filters.output_columns
    # Cells go in groups that stay in the first-level cache for all their terms.
    for group in range(0, cells, UNPACKED_TOGETHER):
        for term in range(filters.terms):
            first = (y * filters.terms + term) * width
            plane = start + term * stride
            if width <= 4:
                for cell in range(group, min(group + UNPACKED_TOGETHER, cells)):
                    copy_floats(4, outputs, first + cell * size, sink, plane + cell * width)
            else:
                for cell in range(group, min(group + UNPACKED_TOGETHER, cells)):
                    copy_floats(8, outputs, first + cell * size, sink, plane + cell * width)


@_without_counting
def _keep_samples(filters: Any, values: Any, y: int, cells: int, terms: Any, stride: int) -> None:
    """The filters give measured samples back too, but with the rounding of the levelling."""
    columns = filters.columns
    for x in range(columns):
        band = filters.own_terms[y, x]
        plane = terms[band * stride :]
        for at in range(x, cells * columns, columns):
            plane[at] = values[at] * filters.own_factors[band]


@_without_counting
def _spread_peaks(filters: Any, of_cells: Any, cells: int, peaks: Any) -> None:
    for x in range(filters.output_columns):
        for cell in range(cells):
            peaks[cell * filters.output_columns + x] = of_cells[cell * filters.columns]


@njit(cache=True, nogil=True)
def run_tile(programs: Any, jobs: Any, memory: Any, mosaic: Any, filters: Any, rings: Any, tile: Any) -> None:
    """Feed rows to the first program. Filter each row of cells that it completes, and feed that to the second."""
    scratch, sink, outputs = memory
    cells = tile.cells
    width = cells * filters.columns
    reduced = filters.output_rows * filters.output_columns < filters.rows * filters.columns
    by_class = np.empty((len(filters.weights), cells + SUMS_AT_ONCE), np.int64)
    lists = by_class, np.empty(len(by_class), np.int64), np.empty(len(filters.taps), np.int64)
    terms_start = rings.sink_terms - tile.skipped_columns
    peak_start = rings.sink_peak - tile.skipped_columns
    output_row = tile.first_row - tile.skipped_rows
    newest = -rings.lead - 1
    while output_row < tile.last_row:
        newest += 1
        value = scratch[_row_start(rings.value, newest, rings.stride) - rings.halo :]
        level = scratch[_row_start(rings.level, newest, rings.stride) - rings.halo :]
        read_row(mosaic, tile.top + newest, tile.left - rings.halo, tile.left + width + rings.halo, value, level)
        advance(programs[0], jobs[0].ctypes.data, newest)
        row = newest - rings.lag
        if row < 0 or row % filters.rows:
            continue
        _filter_row(filters, rings, scratch, row, cells, lists, outputs)
        _restore_glints(filters, rings, scratch, row, cells, outputs)
        if reduced:
            _spread_peaks(filters, scratch[rings.cell[0] + PEAK * rings.stride :], cells, sink[peak_start:])
        for y in range(filters.output_rows):
            if tile.first_row <= output_row < tile.last_row:
                _unpack(filters, outputs, y, cells, sink, terms_start, rings.sink_stride)
                if filters.own_terms.size:
                    values = scratch[_row_start(rings.value, row + y, rings.stride) :]
                    _keep_samples(filters, values, y, cells, sink[terms_start:], rings.sink_stride)
                elif not reduced:
                    marks = _row_start(rings.mark, row + y, rings.stride)
                    for x in range(0, width, LANES):
                        copy_floats(16, scratch, marks + x, sink, peak_start + x)
                advance(programs[1], jobs[1].ctypes.data, output_row)
            output_row += 1
    finish_stores()
