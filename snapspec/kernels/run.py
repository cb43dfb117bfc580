"""Run a compiled kernel over a window of a frame, on all threads."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from snapspec.base import threads
from snapspec.kernels.buffers import new_planes
from snapspec.kernels.layout import FIELDS, MARK_NAMES, NUMBERS, TILE, Layout
from snapspec.kernels.program import program_for
from snapspec.kernels.rows import Mosaic, run_tile
from snapspec.kernels.tables import tables_for
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.profile import pattern_from

_local = threading.local()


@dataclass(frozen=True)
class Task:
    layout: Layout
    mosaic: Mosaic
    pattern: Array
    """The pattern, as it lies from the mosaic's corner."""
    guide_members: tuple[bool, ...]
    gains: Array
    matrix: Array
    """(terms, bands). For a cube, one row: each band's factor."""
    numbers: dict[str, np.float32 | float]
    """The values of those `layout.NUMBERS` that the kernel uses."""


def scratch_memory(size: int, name: str = "rings") -> Array:
    """This thread's own float32 memory of that name. It holds whatever the last kernel left there."""
    if len(getattr(_local, name, ())) < size:
        memory = new_planes(1, 1, size)[0, 0]
        memory[:] = 0
        setattr(_local, name, memory)
    return getattr(_local, name)


def numbers_table(numbers: Mapping[str, np.float32 | float]) -> Array:
    return np.array([np.float32(numbers.get(name, np.nan if name in MARK_NAMES else 0)) for name in NUMBERS])


def fields_of(arrays: dict[str, Array]) -> dict[str, int]:
    """The addresses and strides that a job holds. The caller must keep the arrays alive."""
    fields = {name: array.ctypes.data for name, array in arrays.items()}
    fields |= {f"{name}_stride": arrays[name].strides[0] // 4 for name in ("picture", "values") if name in arrays}
    if "planes" in arrays:
        fields["plane_stride"], fields["row_stride"] = (stride // 4 for stride in arrays["planes"].strides[:2])
    return fields


def new_job(fields: dict[str, int], scratch: Array, first_row: int, left: int, width: int) -> Array:
    tile = {**fields, "first_row": first_row, "left": left, "width": width, "scratch": scratch.ctypes.data}
    return np.array([tile.get(name, 0) for name in FIELDS], np.int64)


def run(task: Task, window: Box, **arrays: Array) -> None:
    """Fill `planes`, `picture` or `values`, which cover `window` and come from `buffers`."""
    layout = task.layout
    program = program_for(task.layout)
    cells = tuple(pattern_from(task.pattern, window.x, window.y).ravel().tolist())
    arrays |= tables_for(layout, cells, task.guide_members).for_frame(task.gains, task.matrix)
    arrays["numbers"] = numbers_table(task.numbers)
    fields = fields_of(arrays)
    value = layout.rings["value"]
    level = layout.rings["level"]
    constants = (layout.lag, layout.halo, layout.stride, value.start, value.rows, level.start)
    scratch_size = layout.scratch_size

    def strip(rows: tuple[int, int]) -> None:
        scratch = scratch_memory(scratch_size)
        for left in range(0, window.width, TILE):
            width = min(TILE, window.width - left)
            job = new_job(fields, scratch, rows[0], left, width)
            run_tile(program, job, scratch, task.mosaic, (window.y, window.x + left, width, *rows, *constants))

    threads.run_all(strip, threads.strips(window.height))
