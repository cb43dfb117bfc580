"""Run `adaptive` over a window of a frame, on all threads, at full size or reduced."""

import dataclasses
import functools

import numpy as np

from snapspec.base import threads
from snapspec.kernels.cell_filter import Filters, Rings, Rows, Tile, run_tile
from snapspec.kernels.cell_stages import CellLayout
from snapspec.kernels.geometry import PIXELWISE, Offset, geometry_of
from snapspec.kernels.layout import CELL_ROW, CELL_TILE, LANES, KernelCall
from snapspec.kernels.program import program_for
from snapspec.kernels.rows import Mosaic
from snapspec.kernels.run import fields_of, new_job, numbers_table, scratch_memory
from snapspec.kernels.tables import periodic_table
from snapspec.sensor.frame import Array, Box

_cell_layout = functools.lru_cache(32)(CellLayout)


@dataclasses.dataclass(frozen=True)
class CellTask:
    pattern: Array
    """The pattern, as it lies from a cell's corner."""
    filters: Filters
    mosaic: Mosaic
    phase: Offset
    """The place of the mosaic's corner in a cell."""
    gains: Array


@functools.lru_cache(64)
def _rings(layout: CellLayout) -> Rings:
    own = [layout.rings[name][:2] for name in Rings._fields[:7]]
    return Rings._make((*own, layout.stride, layout.lead, layout.lag, layout.halo, layout.sink == "cube"))


def _scratch_rows(name: str, rows: int, planes: int) -> Array:
    return scratch_memory(rows * planes * CELL_ROW, name)[: rows * planes * CELL_ROW].reshape(rows, planes, CELL_ROW)


def run(task: CellTask, call: KernelCall, window: Box) -> None:
    """Fill the call's `planes`, `picture` or `values`, from `buffers`. A reduced window must hold whole cells."""
    filters = task.filters
    rows, columns = filters.rows, filters.columns
    tall, wide = filters.output_rows, filters.output_columns
    kind = "cube" if call.sink == "cube" else "terms"
    layout = _cell_layout(geometry_of(task.pattern), "cells", kind, reduced=(tall, wide) != (rows, columns))
    sink = call.layout(PIXELWISE, "joined")
    programs = program_for(layout), program_for(sink)
    rings = _rings(layout)
    gain = periodic_table(task.gains[task.pattern])
    arrays = call.arrays | {"numbers": numbers_table(call.numbers), "gain": gain, "matrix": filters.greys}
    fields = fields_of(arrays)
    own_bands = task.pattern.astype(np.float32)[np.arange(rows) % len(task.pattern)]
    own_bands = np.tile(own_bands, CELL_ROW // own_bands.shape[1] + 1 if kind == "cube" else 1)
    above = (window.y + task.phase[0]) % rows
    before = (window.x + task.phase[1]) % columns
    height, width = window.height * tall // rows, window.width * wide // columns
    tile_width = CELL_TILE * wide // columns // LANES * LANES
    first_x, first_y, step_x, step_y = (
        float(call.numbers.get(name, 0)) for name in ("first_x", "first_y", "step_x", "step_y")
    )

    def strip(output_rows: tuple[int, int]) -> None:
        scratch = scratch_memory(layout.scratch_size)
        brightness = _scratch_rows("brightness", 2 * tall, 3)
        joined = Rows(brightness, _scratch_rows("colours", 2 * filters.spectra_down, 1 + filters.terms), own_bands)
        first_row = (output_rows[0] + above) // tall - 1
        skipped_rows = output_rows[0] + above - first_row * tall
        for left in range(0, width, tile_width):
            across = min(tile_width, width - left)
            first_cell = (left + before) // wide - 1
            skipped_columns = left + before - first_cell * wide
            cells = -(-(skipped_columns + across) // wide) + 1
            corner = window.y - above + first_row * rows, window.x - before + first_cell * columns
            place = first_x + step_x * (left - skipped_columns), first_y + step_y * (output_rows[0] - skipped_rows)
            sizes = map(int, (*corner, cells, skipped_rows, skipped_columns, *output_rows))
            tile = Tile._make((*sizes, *map(float, (*place, step_x, step_y))))
            jobs = new_job(fields, scratch, 0, 0, cells * columns), new_job(fields, scratch, 0, left, across)
            outputs = scratch_memory(cells * filters.weights.shape[2] + LANES, "outputs")
            run_tile(programs, jobs, (scratch, outputs, joined), task.mosaic, filters, rings, tile)

    threads.run_all(strip, threads.strips(height))
