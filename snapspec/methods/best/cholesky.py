"""Sixteen symmetric positive definite systems at once, one in each lane."""

from typing import Any

from snapspec.base.compile_cache import njit
from snapspec.kernels.layout import LANES
from snapspec.methods.best.lanes import larger, load, splat, sqrt, store
from snapspec.methods.best.model import FLOOR
from snapspec.sensor.frame import Array

TILE = 4
"""Sizes are multiples of this, so that a tile of the matrix stays in registers."""
ROUNDING = 4e-6
"""The least noise that keeps a system positive definite in float32, as a share of the variance."""
kernel = njit(nogil=True, cache=True, error_model="numpy")
inlined = njit(inline="always")


@inlined
def entry(row: int, column: int) -> int:
    """Where an entry of the lower triangle lies. Rows are interleaved in fours, so that a tile is contiguous."""
    group = row >> 2
    return ((2 * group * (group + 1) + column) * TILE + (row & 3)) * LANES


@inlined
def four(array: Array, at: int) -> Any:
    return load(array, at), load(array, at + LANES), load(array, at + 2 * LANES), load(array, at + 3 * LANES)


@inlined
def put(array: Array, at: int, four: Any) -> None:
    store(array, at, four[0])
    store(array, at + LANES, four[1])
    store(array, at + 2 * LANES, four[2])
    store(array, at + 3 * LANES, four[3])


@inlined
def less(four: Any, other: Any, factor: Any) -> Any:
    return (
        four[0] - other[0] * factor,
        four[1] - other[1] * factor,
        four[2] - other[2] * factor,
        four[3] - other[3] * factor,
    )


@inlined
def _times(four: Any, factor: Any) -> Any:
    return four[0] * factor, four[1] * factor, four[2] * factor, four[3] * factor


@kernel
def solve(matrix: Array, values: Array, size: int) -> None:
    """Replace `values` with the solution, and `matrix` with its factor, whose diagonal is stored inverted.

    No pivot falls below a share of the first, so rounding cannot make one negative.
    """
    step = TILE * LANES
    least = ROUNDING * load(matrix, 0) + FLOOR
    for top in range(0, size, TILE):
        mine = entry(top, 0)
        for left in range(0, top + TILE, TILE):
            theirs = entry(left, 0)
            at = mine + left * step
            a = four(matrix, at)
            b = four(matrix, at + step)
            c = four(matrix, at + 2 * step)
            d = four(matrix, at + 3 * step)
            for k in range(left):
                column = four(matrix, mine + k * step)
                row = four(matrix, theirs + k * step)
                a = less(a, column, row[0])
                b = less(b, column, row[1])
                c = less(c, column, row[2])
                d = less(d, column, row[3])
            if left < top:
                corner = theirs + left * step
                p = four(matrix, corner)
                q = four(matrix, corner + step)
                r = four(matrix, corner + 2 * step)
                a = _times(a, p[0])
                b = _times(less(b, a, p[1]), q[1])
                c = _times(less(less(c, a, p[2]), b, q[2]), r[2])
                d = _times(less(less(less(d, a, p[3]), b, q[3]), c, r[3]), load(matrix, corner + 15 * LANES))
            else:
                first = 1 / sqrt(larger(a[0], least))
                a = _times(a, first)
                b = less(b, a, a[1])
                second = 1 / sqrt(larger(b[1], least))
                b = _times(b, second)
                c = less(less(c, a, a[2]), b, b[2])
                third = 1 / sqrt(larger(c[2], least))
                c = _times(c, third)
                fourth = 1 / sqrt(larger(d[3] - a[3] * a[3] - b[3] * b[3] - c[3] * c[3], least))
                zero = splat(0)
                a = (first, a[1], a[2], a[3])
                b = (zero, second, b[2], b[3])
                c = (zero, zero, third, c[3])
                d = (zero, zero, zero, fourth)
            put(matrix, at, a)
            put(matrix, at + step, b)
            put(matrix, at + 2 * step, c)
            put(matrix, at + 3 * step, d)
        rest = four(values, top * LANES)
        for k in range(top):
            rest = less(rest, four(matrix, mine + k * step), load(values, k * LANES))
        w = rest[0] * a[0]
        x = (rest[1] - a[1] * w) * b[1]
        y = (rest[2] - a[2] * w - b[2] * x) * c[2]
        put(values, top * LANES, (w, x, y, (rest[3] - a[3] * w - b[3] * x - c[3] * y) * d[3]))
    for top in range(size - TILE, -1, -TILE):
        at = entry(top, top)
        rest = four(values, top * LANES)
        a = four(matrix, at)
        b = four(matrix, at + step)
        c = four(matrix, at + 2 * step)
        z = rest[3] * load(matrix, at + 15 * LANES)
        y = (rest[2] - c[3] * z) * c[2]
        x = (rest[1] - b[3] * z - b[2] * y) * b[1]
        w = (rest[0] - a[3] * z - a[2] * y - a[1] * x) * a[0]
        put(values, top * LANES, (w, x, y, z))
        for k in range(top):
            p = four(matrix, entry(top, k))
            store(values, k * LANES, load(values, k * LANES) - p[0] * w - p[1] * x - p[2] * y - p[3] * z)
