"""Run `adaptive` over a window of a frame, on all threads, at full size or reduced."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from snapspec.base import threads
from snapspec.kernels.cell_bank import Bank
from snapspec.kernels.cell_filter import Filters, Rings, Tile, run_tile
from snapspec.kernels.cell_stages import CellLayout
from snapspec.kernels.geometry import Geometry, Offset, geometry_of
from snapspec.kernels.layout import LANES, TILE, Layout
from snapspec.kernels.program import program_for
from snapspec.kernels.rows import Mosaic
from snapspec.kernels.run import fields_of, new_job, numbers_table, scratch_memory
from snapspec.kernels.tables import periodic_table
from snapspec.sensor.frame import Array, Box

PIXELWISE = Geometry(period=(1, 1), bands=1, radius=(0, 0), mean_radius=(0, 0), neighbours=(), cell=None, taps=0)
"""After the filters nothing depends on the pattern, so all sensors share the sinks' code."""
_cell_layout = functools.lru_cache(32)(CellLayout)


@dataclass(frozen=True)
class CellTask:
    bank: Bank
    filters: Filters
    sink: Layout
    mosaic: Mosaic
    phase: Offset
    """The place of the mosaic's corner in a cell."""
    gains: Array
    numbers: Mapping[str, np.float32 | float]


@functools.lru_cache(64)
def _rings(layout: CellLayout, sink: Layout) -> Rings:
    own = [layout.rings[name][:2] for name in Rings._fields[:9]]
    of_sink = (sink.rings["terms"].start, sink.rings["peak"].start, sink.stride)
    return Rings._make((*own, layout.stride, *of_sink, layout.lead, layout.lag, layout.halo))


def run(task: CellTask, window: Box, **arrays: Array) -> None:
    """Fill `planes`, `picture` or `values`, which come from `buffers`. A reduced window must hold whole cells."""
    filters = task.filters
    rows, columns = task.bank.cell
    reduced = (filters.output_rows, filters.output_columns) != (rows, columns)
    layout = _cell_layout(geometry_of(task.bank.pattern), "cells", "cube", reduced=reduced)
    programs = program_for(layout), program_for(task.sink)
    rings = _rings(layout, task.sink)
    arrays |= {"numbers": numbers_table(task.numbers), "gain": periodic_table(task.gains[task.bank.pattern])}
    fields = fields_of(arrays)
    above = (window.y + task.phase[0]) % rows
    before = (window.x + task.phase[1]) % columns
    height = window.height * filters.output_rows // rows
    width = window.width * filters.output_columns // columns
    tile_width = TILE * filters.output_columns // columns // LANES * LANES
    cell_size = filters.weights.shape[1] * LANES

    def strip(output_rows: tuple[int, int]) -> None:
        scratch = scratch_memory(layout.scratch_size)
        sink = scratch_memory(task.sink.scratch_size, "sink")
        first_row, skipped_rows = divmod(output_rows[0] + above, filters.output_rows)
        for left in range(0, width, tile_width):
            across = min(tile_width, width - left)
            first_cell, skipped_columns = divmod(left + before, filters.output_columns)
            cells = -(-(skipped_columns + across) // filters.output_columns)
            corner = window.y - above + first_row * rows, window.x - before + first_cell * columns
            tile = Tile._make(map(int, (*corner, cells, skipped_rows, skipped_columns, *output_rows)))
            jobs = new_job(fields, scratch, 0, 0, cells * columns), new_job(fields, sink, 0, left, across)
            outputs = scratch_memory(cells * cell_size + LANES, "outputs")
            run_tile(programs, jobs, (scratch, sink, outputs), task.mosaic, filters, rings, tile)

    threads.run_all(strip, threads.strips(height))
