"""A stage's view of memory: the 16 pixels that it is at, and everything around them."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from snapspec.kernels import simd
from snapspec.kernels.layout import CELL_ROW, FIELDS, LANES, NUMBERS, TABLE_WIDTH, Layout
from snapspec.kernels.simd import F32, I64, Vec
from snapspec.sensor.lens import MIDDLE

ROW_BIAS = 720720
"""Added to a row before it is reduced to a ring or a period, so that the halo's negative rows wrap correctly.
Every period up to 16 divides it."""


class Cursor:
    """Emits one loop along a row. Whatever does not change along the row is computed once, before the loop."""

    def __init__(self, builder: Any, layout: Layout, job: Any, row: Any) -> None:
        self.builder = builder
        self.layout = layout
        self.geometry = layout.geometry
        self.row = row
        self._job = job
        self._before = builder.block
        self._hoisted: dict[Any, Any] = {}
        self.x: Any = None
        self._phase: Any = None

    def _once(self, key: Any, make: Any) -> Any:
        if key not in self._hoisted:
            there = self.builder.block is self._before
            with contextlib.nullcontext() if there else self.builder.goto_block(self._before):
                self._hoisted[key] = make()
        return self._hoisted[key]

    def field(self, name: str) -> Any:
        return self._once(name, lambda: self.builder.load(self.builder.gep(self._job, [I64(FIELDS.index(name))])))

    def address(self, name: str, element: Any = F32) -> Any:
        return self.builder.inttoptr(self.field(name), element.as_pointer())

    def number(self, name: str) -> Vec:
        place = [I64(NUMBERS.index(name))]
        return self._once(name, lambda: simd.broadcast(self.builder, self.builder.gep(self.address("numbers"), place)))

    @contextlib.contextmanager
    def along(self, margin: int) -> Iterator[None]:
        builder = self.builder
        columns = self.geometry.period[1]
        first = builder.urem(builder.add(self.field("left"), I64(ROW_BIAS - margin)), I64(columns))
        phase = cgutils.alloca_once(builder, I64)
        builder.store(first, phase)
        stop = builder.add(self.field("width"), I64(margin))
        self._before = builder.block
        with cgutils.for_range_slice(builder, I64(-margin), stop, I64(LANES)) as (self.x, _):
            self._phase = builder.load(phase) if LANES % columns else first
            yield
            ahead = builder.add(self._phase, I64(LANES % columns))
            wraps = builder.icmp_unsigned(">=", ahead, I64(columns))
            builder.store(builder.select(wraps, builder.sub(ahead, I64(columns)), ahead), phase)

    def _wrapped(self, dy: Any, size: int) -> Any:
        return self.builder.urem(self.builder.add(self.builder.add(self.row, I64(ROW_BIAS)), dy), I64(size))

    def _ring_row(self, name: str, dy: Any) -> Any:
        ring = self.layout.rings[name]
        builder = self.builder
        offset = builder.mul(self._wrapped(dy, ring.rows), I64(ring.planes * self.layout.stride))
        return builder.gep(self.address("scratch"), [builder.add(offset, I64(ring.start))])

    def _place(self, name: str, dy: int, dx: int, plane: int) -> Any:
        row = self._once((name, dy), lambda: self._ring_row(name, I64(dy)))
        return self.builder.gep(self.builder.gep(row, [self.x]), [I64(dx + plane * self.layout.stride)])

    def read(self, name: str, dy: int = 0, dx: int = 0, plane: int = 0) -> Vec:
        return simd.load(self.builder, self._place(name, dy, dx, plane))

    def read_at(self, name: str, dy: Any, offset: Any) -> Vec:
        """Read as `read` does, with a row and an offset that are known only at run time."""
        return simd.load(self.builder, self.builder.gep(self._ring_row(name, dy), [self.builder.add(self.x, offset)]))

    def write(self, name: str, value: Vec, plane: int = 0) -> None:
        value.store(self._place(name, 0, 0, plane))

    def write_at(self, name: str, value: Vec, plane: Any) -> None:
        """Write as `write` does, with a plane that is known only at run time."""
        value.store(self.builder.gep(self._place(name, 0, 0, 0), [self.builder.mul(plane, I64(self.layout.stride))]))

    def place(self) -> Vec:
        """Return these pixels' places behind the lens, as `sensor.lens` defines them."""
        builder = self.builder

        def as_floats(number: Any) -> Vec:
            return Vec(builder, simd.in_all_lanes(builder, builder.sitofp(number, F32)))

        lanes = Vec(builder, ir.Constant(simd.FLOATS, [float(lane) for lane in range(LANES)]))
        columns = as_floats(builder.add(self.field("left"), self.x)) + lanes
        across = columns * self.number("step_x") + self.number("first_x")
        down = as_floats(self.row) * self.number("step_y") + self.number("first_y")
        return across * across + (down * down + MIDDLE)

    def weights(self) -> "Weights":
        return Weights(self)

    def read_from(self, field: str, plane: int = 0) -> Vec:
        """Read from the row of `adaptive` whose address the job holds in this field."""
        return simd.load(
            self.builder, self.builder.gep(self.address(field), [self.builder.add(self.x, I64(plane * CELL_ROW))])
        )

    def entry(self, field: str, number: int) -> Vec:
        """Return one number of a table in every lane."""
        return simd.broadcast(self.builder, self.builder.gep(self.address(field), [I64(number)]))

    def table_row(self, name: str, size: int, element: Any = F32) -> Any:
        """The `size` elements of a table that belong to this row of the period."""

        def make() -> Any:
            offset = self.builder.mul(self._wrapped(I64(0), self.geometry.period[0]), I64(size))
            return self.builder.gep(self.address(name, element), [offset])

        return self._once((name, "row"), make)

    def periodic(self, name: str, entry: Any = 0, entries: int = 1) -> Vec:
        """Load each pixel's own value from a table of shape (period rows, entries, TABLE_WIDTH)."""
        builder = self.builder
        offset = I64(entry * TABLE_WIDTH) if isinstance(entry, int) else builder.mul(entry, I64(TABLE_WIDTH))
        start = builder.gep(self.table_row(name, entries * TABLE_WIDTH), [self._phase])
        return simd.load(builder, builder.gep(start, [offset]))

    def output(self, name: str, stride: str, plane: Any = None) -> Any:
        """Return these pixels' place in an array that covers the whole window."""
        builder = self.builder

        def make() -> Any:
            offset = builder.add(builder.mul(self.row, self.field(stride)), self.field("left"))
            return builder.gep(self.address(name), [offset])

        place = builder.gep(self._once((name, "out"), make), [self.x])
        return place if plane is None else builder.gep(place, [builder.mul(plane, self.field("plane_stride"))])


class Weights(Iterator[Vec]):
    """The weights of a pixel function, one after another."""

    def __init__(self, at: Cursor) -> None:
        self._at = at
        self._start = at.address("weights")
        self._numbers = itertools.count()

    def __next__(self) -> Vec:
        builder = self._at.builder
        return simd.broadcast(builder, builder.gep(self._start, [I64(next(self._numbers))]))

    def drifting(self, powers: int) -> Iterator[Vec]:
        """Yield weights that are each a polynomial in the place, which the table holds with its highest power first."""
        place = self._at.place()
        while True:
            weight = next(self)
            for _ in range(powers):
                weight = weight * place + next(self)
            yield weight
