"""Run the filters of `adaptive` over a tile, one row of cells at a time, and hand rows of pixels to the sink.

A cell's outputs are its pixels' brightness, then their mean under each of its spectra, and then each term's colour at
each spectrum. The last two are widened to whole rows here. `sinks.joined_terms` interpolates between two such rows.
"""

from typing import Any, NamedTuple

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.kernels.cell_dot import PIECE, copy_piece, dot_products, mix_pieces
from snapspec.kernels.cell_stages import CLASS, GLINT, PEAK
from snapspec.kernels.cursor import ROW_BIAS
from snapspec.kernels.layout import FIELDS
from snapspec.kernels.rows import advance, finish_stores, read_row
from snapspec.sensor.frame import Array
from snapspec.sensor.lens import MIDDLE

_BRIGHTNESS, _UPPER, _LOWER, _LOWER_SHARE, _MEASURED, _OWN_BAND = (
    FIELDS.index(name) for name in ("brightness", "upper", "lower", "lower_share", "measured", "own_band")
)
_without_counting = njit(cache=True, nogil=True, _nrt=False)
"""The compiler for functions that allocate nothing. Counting references to slices would take a tenth of their time."""


class Filters(NamedTuple):
    """A bank, with one frame's gains and one view's matrix folded in."""

    weights: Array
    """(classes, taps, outputs)"""
    taps: Array
    """(taps, 3): 1 for a tap in the wide cell and 0 for one in the window, then its row and column."""
    pixel_shares: Array
    """(output pixels, pixels) of a cell."""
    tents: Array
    """What widens a row of spectra."""
    greys: Array
    """What a brightness of 1 gives in each row of the matrix, and then the matrix's diagonal."""
    terms: int
    powers: int
    rows: int
    columns: int
    """The width of a cell, in pixels."""
    output_rows: int
    output_columns: int
    spectra_down: int
    spectra_across: int


class Rings(NamedTuple):
    """The start and the rows of the rings of `CellLayout`, and its sizes."""

    value: tuple[int, int]
    level: tuple[int, int]
    clean: tuple[int, int]
    glint: tuple[int, int]
    mark: tuple[int, int]
    wide: tuple[int, int]
    cell: tuple[int, int]
    stride: int
    lead: int
    lag: int
    halo: int
    is_cube: bool


class Rows(NamedTuple):
    """What the sink reads, for the last two rows of cells."""

    brightness: Array
    """(rows, 3, columns): without the glints, then the glints, and in a reduced picture each cell's peak."""
    colours: Array
    """(rows of spectra, 1 + terms, columns)"""
    own_bands: Array
    """(a cell's rows, columns): the band that each pixel measures."""


class Tile(NamedTuple):
    """It has a border of one cell, whose spectra are needed for the interpolation."""

    top: int
    left: int
    """The first cell's corner in the frame."""
    cells: int
    """The number of cells in a row."""
    skipped_rows: int
    skipped_columns: int
    """The outputs that lie before the first that is wanted."""
    first_row: int
    last_row: int
    """The rows of the output."""
    first_x: float
    first_y: float
    step_x: float
    step_y: float
    """Where the first cell's first output lies behind the lens, and the step to the next, as `Field.offsets` gives."""


@njit(inline="always")
def _row_start(ring: tuple[int, int], row: int, stride: int) -> int:
    return ring[0] + (row + ROW_BIAS) % ring[1] * stride


@_without_counting
def _filter_class(weights: Any, samples: Any, offsets: Any, cells: Any, outputs: Any, count: int, width: int) -> None:
    size = weights.shape[1]
    first = 0
    while first < size:
        sizes = len(offsets), count, width, size, first
        pieces = (size - first) // PIECE
        pieces = 3 if pieces in (5, 6) else min(pieces, 4)
        if pieces == 4:
            dot_products(4, weights, samples, offsets, cells, outputs, sizes)
        elif pieces == 3:
            dot_products(3, weights, samples, offsets, cells, outputs, sizes)
        elif pieces == 2:
            dot_products(2, weights, samples, offsets, cells, outputs, sizes)
        else:
            dot_products(1, weights, samples, offsets, cells, outputs, sizes)
        first += pieces * PIECE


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
    for tap in range(len(offsets)):
        dy = filters.taps[tap, 1]
        if filters.taps[tap, 0]:
            offsets[tap] = rings.wide[0] + dy * rings.stride + filters.taps[tap, 2]
        else:
            offsets[tap] = _row_start(rings.clean, row + dy, rings.stride) + filters.taps[tap, 2]
    for number in range(len(counts)):
        count = counts[number]
        if count:
            listed = by_class[number]
            for spare in range(count, count + PIECE):
                listed[spare] = listed[count - 1]
            _filter_class(filters.weights[number], scratch, offsets, listed, outputs, count, filters.columns)


@_without_counting
def _apply_lens(filters: Any, tile: Any, cell_row: int, outputs: Any) -> None:
    """Replace each term's plain colour by the value of its polynomial at the spectrum's place."""
    spectra = filters.spectra_down * filters.spectra_across
    first = filters.output_rows * filters.output_columns + spectra
    size, step = filters.weights.shape[2], filters.terms * spectra
    for spectrum in range(spectra):
        y, x = divmod(spectrum, filters.spectra_across)
        down = tile.first_y + tile.step_y * ((cell_row + (y + 0.5) / filters.spectra_down) * filters.output_rows - 0.5)
        start = tile.first_x + tile.step_x * ((x + 0.5) / filters.spectra_across * filters.output_columns - 0.5)
        for power in range(filters.powers, 0, -1):
            for term in range(filters.terms):
                lower = outputs[first + (power - 1) * step + term * spectra + spectrum :]
                higher = lower[step:]
                for cell in range(tile.cells):
                    across = start + tile.step_x * filters.output_columns * cell
                    at = np.uint64(cell * size)
                    lower[at] += np.float32(across * across + down * down + MIDDLE) * higher[at]


@_without_counting
def _widen(filters: Any, outputs: Any, cells: int, cell_row: int, rows: Any) -> None:
    """Write a row of cells into the rows that the sink reads. A piece's surplus is overwritten by the next cell's."""
    size, width, across = filters.weights.shape[2], filters.output_columns, filters.spectra_across
    pixels, spectra = filters.output_rows * width, filters.spectra_down * across
    for y in range(filters.output_rows):
        target = rows.brightness[cell_row % 2 * filters.output_rows + y, 0]
        for cell in range(1, cells - 1):
            copy_piece(outputs, cell * size + y * width, target, cell * width)
    for y in range(filters.spectra_down):
        for plane in range(1 + filters.terms):
            target = rows.colours[cell_row % 2 * filters.spectra_down + y, plane]
            first = pixels + plane * spectra + y * across
            for cell in range(1, cells - 1):
                at = first + cell * size
                if across == 1:
                    mix_pieces(outputs, (at - size, at, at + size), filters.tents, target, cell * width)
                else:
                    mix_pieces(outputs, (at - size + 1, at, at + 1, at + size), filters.tents, target, cell * width)


@_without_counting
def _spread_glints(filters: Any, rings: Any, scratch: Any, row: int, cells: int, targets: Any) -> None:
    """`targets` are this row of cells' part of `Rows.brightness`."""
    columns, width = filters.columns, filters.output_columns
    found = scratch[rings.cell[0] + GLINT * rings.stride :]
    for y in range(filters.output_rows):
        targets[y, 1, : cells * width] = 0
    for cell in range(cells):
        if found[cell * columns] > 0:
            for pixel in range(filters.rows * columns):
                y, x = divmod(pixel, columns)
                glint = scratch[_row_start(rings.glint, row + y, rings.stride) + cell * columns + x]
                if glint != 0:
                    for output in range(filters.output_rows * width):
                        down, across = divmod(output, width)
                        targets[down, 1, cell * width + across] += glint * filters.pixel_shares[output, pixel]


@_without_counting
def _spread_peaks(filters: Any, of_cells: Any, cells: int, peaks: Any) -> None:
    for x in range(filters.output_columns):
        for cell in range(cells):
            peaks[np.uint64(cell * filters.output_columns + x)] = of_cells[np.uint64(cell * filters.columns)]


@njit(cache=True, nogil=True)
def run_tile(programs: Any, jobs: Any, memory: Any, mosaic: Any, filters: Any, rings: Any, tile: Any) -> None:
    """Feed rows to the first program. Filter each row of cells that it completes, and feed that to the second."""
    scratch, outputs, rows = memory
    cells, tall, job = tile.cells, filters.output_rows, jobs[1]
    width = cells * filters.columns
    reduced = tall * filters.output_columns < filters.rows * filters.columns
    by_class = np.empty((len(filters.weights), cells + PIECE), np.int64)
    lists = by_class, np.empty(len(by_class), np.int64), np.empty(len(filters.taps), np.int64)
    lower_share = np.empty(1, np.float32)
    job[_LOWER_SHARE] = lower_share.ctypes.data
    skipped = tile.skipped_columns
    output = tile.skipped_rows
    last_output = tile.skipped_rows + tile.last_row - tile.first_row
    newest = -rings.lead - 1
    while output < last_output:
        newest += 1
        value = scratch[_row_start(rings.value, newest, rings.stride) - rings.halo :]
        level = scratch[_row_start(rings.level, newest, rings.stride) - rings.halo :]
        read_row(mosaic, tile.top + newest, tile.left - rings.halo, tile.left + width + rings.halo, value, level)
        advance(programs[0], jobs[0].ctypes.data, newest)
        row = newest - rings.lag
        if row < 0 or row % filters.rows:
            continue
        cell_row = row // filters.rows
        _filter_row(filters, rings, scratch, row, cells, lists, outputs)
        if filters.powers:
            _apply_lens(filters, tile, cell_row, outputs)
        _widen(filters, outputs, cells, cell_row, rows)
        own_rows = rows.brightness[cell_row % 2 * tall :]
        _spread_glints(filters, rings, scratch, row, cells, own_rows)
        if reduced:
            _spread_peaks(filters, scratch[rings.cell[0] + PEAK * rings.stride :], cells, own_rows[0, 2])
        while output < last_output:
            # The output's place among the rows of spectra, in halves of an output's height.
            upper, rest = divmod((2 * output + 1) * filters.spectra_down - tall, 2 * tall)
            lower = upper + (rest > 0)
            if lower >= (cell_row + 1) * filters.spectra_down or output >= (cell_row + 1) * tall:
                break
            lower_share[0] = rest / (2 * tall)
            job[_BRIGHTNESS] = rows.brightness[output % (2 * tall), 0, skipped:].ctypes.data
            job[_UPPER] = rows.colours[upper % len(rows.colours), 0, skipped:].ctypes.data
            job[_LOWER] = rows.colours[lower % len(rows.colours), 0, skipped:].ctypes.data
            job[_OWN_BAND] = rows.own_bands[output % tall, skipped:].ctypes.data
            if reduced:
                job[_MEASURED] = rows.brightness[output // tall % 2 * tall, 2, skipped:].ctypes.data
            else:
                start = _row_start(rings.value if rings.is_cube else rings.mark, output, rings.stride)
                job[_MEASURED] = scratch[start + skipped :].ctypes.data
            advance(programs[1], job.ctypes.data, tile.first_row + output - tile.skipped_rows)
            output += 1
    finish_stores()
    lower_share[0] = 0  # The sink reads it by its address, so it must live until here.
