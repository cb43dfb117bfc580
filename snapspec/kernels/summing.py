"""Warp and sum each camera's share of a view's terms, row by row, and hand them to the sinks of one camera."""

from typing import Any, NamedTuple

import numpy as np

from snapspec.base import threads
from snapspec.base.compile_cache import njit
from snapspec.kernels.geometry import PIXELWISE
from snapspec.kernels.layout import LANES, TILE, KernelCall, Layout, Numbers
from snapspec.kernels.program import program_for
from snapspec.kernels.rows import advance, finish_stores
from snapspec.kernels.run import fields_of, new_job, numbers_table, scratch_memory
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.warp import Warp

_NOT_WARPED = np.empty((0, 0), np.float32)


class Share(NamedTuple):
    """One camera's part of every term, in its own pixels."""

    terms: Array
    """(rows, terms, padded columns), as the sink "terms" writes them."""
    columns: int
    x: Array
    y: Array
    """Where each pixel of the output lies in it, or empty if it has the output's own pixels.

    If it is only enlarged, `x` has one row and `y` one column.
    """


def new_share(camera: int, terms: int, size: tuple[int, ...], warp: Warp | None) -> Share:
    """Return a share whose memory belongs to the calling thread, and is used again for the next frame."""
    shape = size[0], terms, -(-size[1] // LANES) * LANES
    count = int(np.prod(shape))
    memory = scratch_memory(count, f"share{camera}")[:count].reshape(shape)
    return Share(memory, size[1], warp.x if warp else _NOT_WARPED, warp.y if warp else _NOT_WARPED)


def coordinates(box: Box, coarse: tuple[int, ...], window: Box, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return where the rows and the columns of an output for a window lie in a `coarse` picture of `box`."""

    def along(start: int, length: int, outputs: int, span: int, count: int) -> Array:
        centres = start + (np.arange(outputs) + 0.5) * length / outputs
        return (centres / (span / count) - 0.5).clip(0, count - 1).astype(np.float32)

    down = along(window.y - box.y, window.height, shape[0], box.height, coarse[0])
    return down, along(window.x - box.x, window.width, shape[1], box.width, coarse[1])


def enlarge(call: KernelCall, terms: Array, box: Box, window: Box) -> None:
    """Run a call's sink on (rows, terms, columns) that cover a box, interpolated to the output for a window."""
    shape = call.shape_for(window.height, window.width)
    down, across = coordinates(box, terms.shape[::2], window, shape)
    share = Share(terms, terms.shape[2], across.reshape(1, -1), down.reshape(-1, 1))
    finish(call.layout(PIXELWISE, "terms"), [share], Box(0, 0, *shape[::-1]), call.numbers, call.arrays)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _add_warped(share: Any, x: Array, y: Array, places: Array, parts: Array, sums: Any) -> None:
    """Bilinear interpolation. `places` and `parts` are scratch rows."""
    rows, terms, padded = share.terms.shape
    right = np.uint32(share.columns > 1)
    below = np.uint32(terms * padded if rows > 1 else 0)
    last_column, last_row = np.float32(max(share.columns - 2, 0)), np.float32(max(rows - 2, 0))
    across, down = parts[0], parts[1]
    for at in range(len(x)):
        column, row = np.floor(min(x[at], last_column)), np.floor(min(y[at], last_row))
        places[at] = np.int32(row) * np.int32(terms * padded) + np.int32(column)
        across[at] = x[at] - column
        down[at] = y[at] - row
    values = share.terms.ravel()
    for term in range(terms):
        own, total = values[term * padded :], sums[term]
        for at in range(len(x)):
            place = places[at]
            upper = own[place] + across[at] * (own[place + right] - own[place])
            lower = own[place + below] + across[at] * (own[place + below + right] - own[place + below])
            total[at] += upper + down[at] * (lower - upper)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _enlarge(share: Any, y: float, places: Array, parts: Array, widened: Array, held: Array, sums: Any) -> None:
    """Bilinear interpolation at the columns `places` plus `parts`. `widened` keeps the two rows that `held` names."""
    above = int(y)
    down = np.float32(y - above)
    below = above + 1 if down else above
    for row in (above, below):
        for term in range(len(sums) if held[row % 2] != row else 0):
            line, wide = share.terms[row, term], widened[row % 2, term]
            for at in range(len(places)):
                before = line[places[at]]
                wide[at] = before + parts[at] * (line[places[at] + np.uint32(parts[at] > 0)] - before)
        held[row % 2] = row
    for term in range(len(sums)):
        upper, lower, total = widened[above % 2, term], widened[below % 2, term], sums[term]
        for at in range(len(places)):
            total[at] = upper[at] + down * (lower[at] - upper[at])


@njit(cache=True, nogil=True)
def _run_tile(program: int, job: Array, shares: Any, sums: Array, peaks: Array, tile: tuple[int, ...]) -> None:
    first_row, last_row, left, width = tile
    places, parts = np.empty(width, np.uint32), np.empty((2, width), np.float32)
    widened, held = np.empty((2, len(sums), width), np.float32), np.full(2, -1)
    is_enlarged = len(shares[0].x) == 1 and shares[0].y.shape[1] == 1 and len(shares) == 1
    if is_enlarged:
        places[:] = shares[0].x[0, left : left + width]
        parts[0] = shares[0].x[0, left : left + width] - places
    for row in range(first_row, last_row):
        if not is_enlarged:
            sums[:, :width] = 0
        for share in shares:
            if is_enlarged:
                _enlarge(share, share.y[row, 0], places, parts[0], widened, held, sums)
                continue
            if share.x.size:
                x, y = share.x[row][left : left + width], share.y[row][left : left + width]
                _add_warped(share, x, y, places, parts, sums)
                continue
            for term in range(len(sums)):
                own, total = share.terms[row, term][left : left + width], sums[term]
                for at in range(width):
                    total[at] += own[at]
        first, second = sums[0], sums[1]
        for at in range(width):
            peaks[at] = 1 if first[at] != first[at] else -1 if second[at] != second[at] else 0
        advance(program, job.ctypes.data, row)
    finish_stores()


def finish(layout: Layout, shares: list[Share], window: Box, numbers: Numbers, arrays: dict[str, Array]) -> None:
    """Fill `values` or `picture`. `layout` is that of a sink which starts from its terms."""
    program = program_for(layout)
    arrays = arrays | {"numbers": numbers_table(numbers | {"saturated": 0.5, "near_black": -0.5})}
    fields = fields_of(arrays)
    terms, peak = layout.rings["terms"], layout.rings["peak"]

    def strip(rows: tuple[int, int]) -> None:
        scratch = scratch_memory(layout.scratch_size + layout.stride, "sink")
        sums = scratch[terms.start :][: terms.planes * layout.stride].reshape(terms.planes, -1)
        for left in range(0, window.width, TILE):
            width = min(TILE, window.width - left)
            job = new_job(fields, scratch, rows[0], left, width)
            _run_tile(program, job, tuple(shares), sums, scratch[peak.start :], (*rows, left, width))

    threads.run_all(strip, threads.strips(window.height))
