"""The innermost loops of `adaptive`, as vector code: the filters' dot products, and a few short moves."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from snapspec.kernels.simd import F32, I32, I64

PIECE = 8
"""A filter's outputs come in pieces of this many, which is the width of the commonest registers."""
PIECES_AT_ONCE = 12
"""Running sums. They take 12 registers of 16, and no addition waits for another."""


def _data(context: Any, builder: Any, signature: Any, arguments: Any, place: int) -> Any:
    return context.make_array(signature.args[place])(context, builder, arguments[place]).data


def _vector_at(builder: Any, data: Any, start: Any, width: int) -> Any:
    return builder.bitcast(builder.gep(data, [start]), ir.VectorType(F32, width).as_pointer())


def _spread(builder: Any, number: Any, width: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(F32, width), ir.Undefined), number, I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(I32, width), [0] * width))


def _add_product(builder: Any, running: Any, first: Any, second: Any) -> Any:
    return builder.fadd(running, builder.fmul(first, second, flags=["contract"]), flags=["contract"])


@intrinsic(prefer_literal=True)
def dot_products(
    _context: Any, pieces: Any, weights: Any, samples: Any, taps: Any, cells: Any, outputs: Any, sizes: Any
) -> Any:
    """`pieces` × 8 outputs of one filter, from output `first` on, for each of a list of cells.

    `sizes` is (taps, cells, the width of a cell, all outputs, first), and `weights` is (taps, all outputs). Cell n's
    samples are at `taps + n * width`. Cells are taken a few at a time, so `cells` must go on past its count.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        weight_data, sample_data, tap_data, cell_data, output_data = (
            _data(context, builder, signature, arguments, place) for place in range(1, 6)
        )
        tap_count, cell_count, cell_width, stride, first_output = cgutils.unpack_tuple(builder, arguments[6])
        count = pieces.literal_value
        # Vectors of 16 use the widest registers where there are any. Other widths than these two are compiled badly.
        parts = [(start * PIECE, min(count - start, 2) * PIECE) for start in range(0, count, 2)]
        together = min(PIECES_AT_ONCE // count, PIECE)
        sums = [
            [cgutils.alloca_once(builder, ir.VectorType(F32, width)) for _, width in parts] for _ in range(together)
        ]
        with cgutils.for_range_slice(builder, I64(0), cell_count, I64(together)) as (first, _):
            listed = [builder.load(builder.gep(cell_data, [builder.add(first, I64(n))])) for n in range(together)]
            corners = [builder.gep(sample_data, [builder.mul(cell, cell_width)]) for cell in listed]
            for running in (running for of_cell in sums for running in of_cell):
                builder.store(ir.Constant(running.type.pointee, None), running)

            def places(data: Any, row: Any) -> list[Any]:
                start = builder.add(builder.mul(row, stride), first_output)
                return [_vector_at(builder, data, builder.add(start, I64(at)), width) for at, width in parts]

            with cgutils.for_range(builder, tap_count) as loop:
                offset = builder.load(builder.gep(tap_data, [loop.index]))
                loaded = [builder.load(place, align=4) for place in places(weight_data, loop.index)]
                for corner, of_cell in zip(corners, sums, strict=True):
                    sample = builder.load(builder.gep(corner, [offset]))
                    for weight, running in zip(loaded, of_cell, strict=True):
                        spread = _spread(builder, sample, weight.type.count)
                        builder.store(_add_product(builder, builder.load(running), spread, weight), running)
            for cell, of_cell in zip(listed, sums, strict=True):
                for running, place in zip(of_cell, places(output_data, cell), strict=True):
                    builder.store(builder.load(running), place, align=4)

    return types.void(pieces, weights, samples, taps, cells, outputs, sizes), generate


@intrinsic
def copy_piece(_context: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """`target[place : place + 8] = source[start : start + 8]`, as one load and one store."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        read, written = (
            _vector_at(builder, _data(context, builder, signature, arguments, array), arguments[array + 1], PIECE)
            for array in (0, 2)
        )
        builder.store(builder.load(read, align=4), written, align=4)

    return types.void(source, start, target, place), generate


@intrinsic
def mix_pieces(_context: Any, source: Any, starts: Any, pieces: Any, target: Any, place: Any) -> Any:
    """`target[place : place + 8] = source[starts] @ pieces`, where `starts` is a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        numbers, rows, written = (_data(context, builder, signature, arguments, array) for array in (0, 2, 3))
        total = None
        for row, start in enumerate(cgutils.unpack_tuple(builder, arguments[1])):
            piece = builder.load(_vector_at(builder, rows, I64(row * PIECE), PIECE), align=4)
            number = _spread(builder, builder.load(builder.gep(numbers, [start])), PIECE)
            total = builder.fmul(number, piece) if total is None else _add_product(builder, total, number, piece)
        builder.store(total, _vector_at(builder, written, arguments[4], PIECE), align=4)

    return types.void(source, starts, pieces, target, place), generate
