"""The innermost loops of `adaptive`, as vector code: the filters' dot products, and a short copy."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from snapspec.kernels import simd
from snapspec.kernels.layout import LANES
from snapspec.kernels.simd import F32, I16, I32, I64, INTS

SUMS_AT_ONCE = 6
"""Vectors of running sums. With 8 lanes to a register they take 12 of 16, and no addition waits for another."""


def _data(context: Any, builder: Any, signature: Any, arguments: Any, place: int) -> Any:
    return context.make_array(signature.args[place])(context, builder, arguments[place]).data


_PAIRS = ir.VectorType(I16, 2 * LANES)


class _Floats:
    """A tap is one sample."""

    kind = simd.FLOATS
    sums_at_once = SUMS_AT_ONCE

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def sample(self, pointer: Any) -> Any:
        return simd.broadcast(self.builder, pointer)

    def weights(self, start: Any, tap: Any) -> Any:
        return simd.load(self.builder, self.builder.gep(start, [self.builder.mul(tap, I64(LANES))]))

    def add_product(self, running: Any, sample: Any, weights: Any) -> Any:
        return (simd.Vec(self.builder, running) + sample * weights).value

    def result(self, running: Any) -> simd.Vec:
        return simd.Vec(self.builder, running)


class _Pairs(_Floats):
    """A tap is two adjacent 16-bit samples. x86 multiplies and adds such pairs in one instruction."""

    kind = INTS
    sums_at_once = 4
    """Fewer, since each product needs a register of its own."""

    def _widened(self, pairs: Any) -> Any:
        return self.builder.sext(pairs, ir.VectorType(I32, 2 * LANES))

    def sample(self, pointer: Any) -> Any:
        builder = self.builder
        pair = builder.load(builder.bitcast(pointer, I32.as_pointer()), align=2)
        return self._widened(builder.bitcast(simd.in_all_lanes(builder, pair), _PAIRS))

    def weights(self, start: Any, tap: Any) -> Any:
        builder = self.builder
        return self._widened(builder.load(builder.gep(builder.bitcast(start, _PAIRS.as_pointer()), [tap]), align=2))

    def add_product(self, running: Any, sample: Any, weights: Any) -> Any:
        builder = self.builder
        products = builder.mul(sample, weights)
        even, odd = (
            builder.shuffle_vector(products, products, ir.Constant(INTS, list(range(first, 2 * LANES, 2))))
            for first in (0, 1)
        )
        return builder.add(running, builder.add(even, odd))

    def result(self, running: Any) -> simd.Vec:
        return simd.Vec(self.builder, self.builder.sitofp(running, simd.FLOATS))


@intrinsic(prefer_literal=True)
def dot_products(
    _context: Any,
    vectors: Any,
    weights: Any,
    samples: Any,
    taps: Any,
    cells: Any,
    outputs: Any,
    scales: Any,
    sizes: Any,
) -> Any:
    """`vectors` × 16 outputs of one filter, for each of a list of cells.

    `weights` is float32 (vectors, taps, 16), or int16 (vectors, taps, 32) for pairs of samples. The sums are then
    multiplied by `scales`. Cell n's samples are at `taps + n * cell_width`, and its outputs start at
    `n * output_stride`. Cells are taken a few at a time, so `cells` must go on past its count with valid numbers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        weight_data, sample_data, tap_data, cell_data, output_data, scale_data = (
            _data(context, builder, signature, arguments, place) for place in range(1, 7)
        )
        tap_count, cell_count, cell_width, output_stride = cgutils.unpack_tuple(builder, arguments[7])
        in_pairs = weights.dtype == types.int16
        numbers = _Pairs(builder) if in_pairs else _Floats(builder)
        width = vectors.literal_value
        together = numbers.sums_at_once // width
        sums = [[cgutils.alloca_once(builder, numbers.kind) for _ in range(width)] for _ in range(together)]
        vector_size = builder.mul(tap_count, I64(2 * LANES if in_pairs else LANES))
        starts = [builder.gep(weight_data, [builder.mul(vector_size, I64(vector))]) for vector in range(width)]
        with cgutils.for_range_slice(builder, I64(0), cell_count, I64(together)) as (first, _):
            listed = [builder.load(builder.gep(cell_data, [builder.add(first, I64(n))])) for n in range(together)]
            corners = [builder.gep(sample_data, [builder.mul(cell, cell_width)]) for cell in listed]
            for running in (running for of_cell in sums for running in of_cell):
                builder.store(ir.Constant(numbers.kind, None), running)
            with cgutils.for_range(builder, tap_count) as loop:
                offset = builder.load(builder.gep(tap_data, [loop.index]))
                values = [numbers.sample(builder.gep(corner, [offset])) for corner in corners]
                for vector, start in enumerate(starts):
                    weight = numbers.weights(start, loop.index)
                    for value, of_cell in zip(values, sums, strict=True):
                        running = of_cell[vector]
                        builder.store(numbers.add_product(builder.load(running), value, weight), running)
            for cell, of_cell in zip(listed, sums, strict=True):
                place = builder.gep(output_data, [builder.mul(cell, output_stride)])
                for vector, running in enumerate(of_cell):
                    lanes = [I64(vector * LANES)]
                    scale = simd.load(builder, builder.gep(scale_data, lanes))
                    (numbers.result(builder.load(running)) * scale).store(builder.gep(place, lanes))

    return types.void(vectors, weights, samples, taps, cells, outputs, scales, sizes), generate


@intrinsic(prefer_literal=True)
def copy_floats(_context: Any, count: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """`target[place : place + count] = source[start : start + count]`, as one load and one store."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def pointer(array: int) -> Any:
            first = builder.gep(_data(context, builder, signature, arguments, array), [arguments[array + 1]])
            return builder.bitcast(first, ir.VectorType(F32, count.literal_value).as_pointer())

        builder.store(builder.load(pointer(1), align=4), pointer(3), align=4)

    return types.void(count, source, start, target, place), generate
