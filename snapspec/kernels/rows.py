"""Read raw rows for the stages: dark, flat field, defects and borders, with no full-frame temporary.

A frame arrives as bytes with its item size, so that one compiled signature serves uint8, uint16 and float32.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from snapspec.base.compile_cache import njit
from snapspec.kernels.cursor import ROW_BIAS
from snapspec.sensor.frame import Array, Box

SATURATED = np.float32(3e38)
"""The level of a sample that is at full scale."""
_NO_PLANE = np.empty((0, 0), np.float32)


class Mosaic(NamedTuple):
    """A frame, the part of it to use, and its corrections, which are indexed from that part's corner."""

    data: Array
    item_size: int
    left: int
    top: int
    width: int
    height: int
    period_rows: int
    period_columns: int
    black: float
    full_scale: float
    dark: Array = _NO_PLANE
    """Per pixel, or empty."""
    flat: Array = _NO_PLANE
    """Per pixel, or empty."""
    defect_starts: Array = np.empty(0, np.int32)
    """Where each row begins in `defects`, or empty."""
    defects: Array = np.empty((0, 0), np.int32)
    """Rows of x, the number of donors, and the donors' (y, x)."""
    glare: Array = _NO_PLANE
    """What stray light adds to each column, for each row of the period, or empty."""


def mosaic_of(data: Array, box: Box, period: tuple[int, int], black: float, full_scale: float) -> Mosaic:
    # numba would compile the kernels again for a read-only array, or for numbers of another type.
    memory = (data if data.flags.writeable else data.copy()).view(np.uint8)
    item_size, left, top, width, height, rows, columns = map(int, (data.itemsize, *box, *period))
    return Mosaic(memory, item_size, left, top, width, height, rows, columns, float(black), float(full_scale))


@njit(inline="always")
def _correct(raw: Any, mosaic: Any, y: int, x0: int, value: Any, level: Any) -> None:
    black = np.float32(mosaic.black)
    full_scale = np.float32(mosaic.full_scale)
    if mosaic.flat.size:
        dark = mosaic.dark[y, x0:]
        flat = mosaic.flat[y, x0:]
        for x in range(len(raw)):
            counts = np.float32(raw[x])
            value[x] = (counts - dark[x]) * flat[x]
            level[x] = SATURATED if counts >= full_scale else counts - dark[x]
    else:
        for x in range(len(raw)):
            counts = np.float32(raw[x])
            value[x] = counts - black
            level[x] = SATURATED if counts >= full_scale else counts - black


@njit(cache=True, nogil=True)
def _read_span(mosaic: Any, y: int, x0: int, x1: int, value: Any, level: Any) -> None:
    size = mosaic.item_size
    span = mosaic.data[mosaic.top + y, (mosaic.left + x0) * size : (mosaic.left + x1) * size]
    if size == 1:
        _correct(span, mosaic, y, x0, value, level)
    elif size == 2:
        _correct(span.view(np.uint16), mosaic, y, x0, value, level)
    else:
        _correct(span.view(np.float32), mosaic, y, x0, value, level)
    if mosaic.glare.size:
        glare = mosaic.glare[y % mosaic.period_rows, x0:]
        for x in range(x1 - x0):
            value[x] -= glare[x]


@njit(cache=True, nogil=True)
def _read_mended(mosaic: Any, y: int, x0: int, x1: int, value: Any, level: Any) -> None:
    """A defective pixel takes the mean of its sound neighbours in the same band."""
    _read_span(mosaic, y, x0, x1, value, level)
    if mosaic.defect_starts.size:
        for entry in range(mosaic.defect_starts[y], mosaic.defect_starts[y + 1]):
            defect = mosaic.defects[entry]
            at = defect[0] - x0
            mean = 0.0
            peak = -SATURATED
            if 0 <= at < x1 - x0:
                for donor in range(defect[1]):
                    dy = defect[2 + 2 * donor]
                    dx = defect[3 + 2 * donor]
                    _read_span(mosaic, dy, dx, dx + 1, value[at:], level[at:])
                    mean = mean + value[at] / defect[1]
                    peak = max(peak, level[at])
                value[at] = mean
                level[at] = peak


@njit(inline="always")
def _inside(index: int, size: int, period: int) -> int:
    """Past an edge, the nearest pixel that has the same place in the pattern."""
    if index < 0:
        return index % period
    return index if index < size else size - period + (index - size) % period


@njit(cache=True, nogil=True)
def read_row(mosaic: Any, y: int, x0: int, x1: int, value: Any, level: Any) -> None:
    """Corrected values, and levels above dark, of a span that may reach past the frame's edges."""
    y = _inside(y, mosaic.height, mosaic.period_rows)
    start = max(x0, 0)
    stop = min(x1, mosaic.width)
    _read_mended(mosaic, y, start, stop, value[start - x0 :], level[start - x0 :])
    for first, last in ((x0, start), (stop, x1)):
        for x in range(first, last):
            source = _inside(x, mosaic.width, mosaic.period_columns)
            if start <= source < stop:
                value[x - x0] = value[source - x0]
                level[x - x0] = level[source - x0]
            else:
                _read_mended(mosaic, y, source, source + 1, value[x - x0 :], level[x - x0 :])


@intrinsic
def advance(_context: Any, address: Any, job: Any, row: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        signature = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], signature.as_pointer()), arguments[1:])

    return types.void(address, job, row), generate


@intrinsic
def finish_stores(_context: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, _arguments: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@njit(cache=True, nogil=True)
def run_tile(program: int, job: Any, scratch: Any, mosaic: Any, sizes: tuple[int, ...]) -> None:
    """Feed a tile's rows, halo included, to the compiled stages."""
    top, left, width, first_row, last_row, lag, halo, stride, value_start, value_rows, level_start = sizes
    for row in range(first_row - lag, last_row + lag):
        value = scratch[value_start + (row + ROW_BIAS) % value_rows * stride - halo :]
        read_row(mosaic, top + row, left - halo, left + width + halo, value, scratch[level_start - halo :])
        advance(program, job.ctypes.data, row)
    finish_stores()


@njit(cache=True, nogil=True)
def column_statistics(mosaic: Any, step: int, maximum: bool) -> Any:
    """Return the sum or the maximum over every `step`th period, for each row of the period and each column."""
    period = mosaic.period_rows
    width = mosaic.width
    result = np.zeros((period, width), np.float32)
    value = np.empty(width, np.float32)
    level = np.empty(width, np.float32)
    for start in range(0, mosaic.height, step * period):
        for phase in range(min(period, mosaic.height - start)):
            read_row(mosaic, start + phase, 0, width, value, level)
            running = result[phase]
            if maximum:
                for x in range(width):
                    running[x] = max(running[x], value[x])
            else:
                for x in range(width):
                    running[x] += value[x]
    return result


@njit(cache=True, nogil=True)
def read_rows(mosaic: Any, rows: Any, x0: int, values: Any, levels: Any) -> None:
    """`read_row` for each of `rows`. `levels` may have a single row, when it is not wanted."""
    for n in range(len(rows)):
        read_row(mosaic, rows[n], x0, x0 + values.shape[1], values[n], levels[n % len(levels)])
