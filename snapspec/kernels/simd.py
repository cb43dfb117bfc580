"""Sixteen float32 lanes with Python's operators.

Arithmetic on a `Vec` computes nothing: it appends an instruction to the function that numba is compiling. Python
loops around it therefore unroll, and the result is vector code by construction. LLVM maps the lanes onto whatever
registers the CPU has.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from snapspec.kernels.layout import LANES

F32 = ir.FloatType()
I32 = ir.IntType(32)
I64 = ir.IntType(64)
FLOATS = ir.VectorType(F32, LANES)
INTS = ir.VectorType(I32, LANES)
NODES = (1 + np.cos(np.linspace(0, np.pi, 200))) / 2
"""Chebyshev's, from 0 to 1. A polynomial that is fitted at them has an even error."""
_LOG_ABOVE_ONE = np.polyfit(NODES, np.log1p(NODES), 5).tolist()


def _arithmetic(name: str, swap: bool = False) -> Callable[["Vec", "Vec | float"], "Vec"]:
    def operator(self: "Vec", other: "Vec | float") -> "Vec":
        if name == "fmul" and not isinstance(other, Vec) and other == 1:
            return self
        operands = (self.value, self.like(other).value)
        # "contract" allows fused multiply-adds, and nothing that reorders a sum.
        return Vec(self.builder, getattr(self.builder, name)(*operands[:: -1 if swap else 1], flags=["contract"]))

    return operator


class Vec:
    def __init__(self, builder: ir.IRBuilder, value: Any) -> None:
        self.builder = builder
        self.value = value

    __add__ = __radd__ = _arithmetic("fadd")
    __mul__ = __rmul__ = _arithmetic("fmul")
    __sub__ = _arithmetic("fsub")
    __rsub__ = _arithmetic("fsub", swap=True)
    __truediv__ = _arithmetic("fdiv")
    __rtruediv__ = _arithmetic("fdiv", swap=True)

    def __abs__(self) -> "Vec":
        return self.call("fabs")

    def like(self, other: "Vec | float") -> "Vec":
        return other if isinstance(other, Vec) else constant(self.builder, other)

    def call(self, name: str, *others: "Vec | float") -> "Vec":
        """One of LLVM's math functions, such as sqrt."""
        operands = [self.value, *(self.like(other).value for other in others)]
        signature = ir.FunctionType(FLOATS, [FLOATS] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{LANES}f32")
        return Vec(self.builder, self.builder.call(function, operands))

    def where(self, comparison: str, other: "Vec | float", then: "Vec | float", otherwise: "Vec | float") -> "Vec":
        """`then` in the lanes where the comparison holds. It never holds for NaN."""
        mask = self.builder.fcmp_ordered(comparison, self.value, self.like(other).value)
        return Vec(self.builder, self.builder.select(mask, self.like(then).value, self.like(otherwise).value))

    def anywhere(self, comparison: str, other: "Vec") -> Any:
        """A context whose code runs only if the comparison holds in some lane, which should be seldom."""
        builder = self.builder
        lanes = builder.bitcast(builder.fcmp_ordered(comparison, self.value, other.value), ir.IntType(LANES))
        return builder.if_then(builder.icmp_unsigned("!=", lanes, lanes.type(0)), likely=False)

    def at_least(self, other: "Vec | float") -> "Vec":
        return self.where(">", other, self, other)

    def at_most(self, other: "Vec | float") -> "Vec":
        return self.where("<", other, self, other)

    def log(self) -> "Vec":
        """Return the logarithm of a positive number, within 2e-5. LLVM's own would call the C library for each lane."""
        builder = self.builder
        bits = builder.bitcast(self.value, INTS)
        exponent = Vec(builder, builder.sitofp(builder.ashr(bits, ir.Constant(INTS, [23] * LANES)), FLOATS))
        fraction = Vec(builder, builder.sitofp(builder.and_(bits, ir.Constant(INTS, [2**23 - 1] * LANES)), FLOATS))
        return (exponent - 127) * math.log(2) + (fraction * 2.0**-23).polynomial(_LOG_ABOVE_ONE)

    def polynomial(self, coefficients: Sequence[float]) -> "Vec":
        """The highest power comes first."""
        value = self * coefficients[0] + coefficients[1]
        for coefficient in coefficients[2:]:
            value = value * self + coefficient
        return value

    def store(self, pointer: Any, streaming: bool = False) -> None:
        """A streaming store bypasses the cache, so it need not read the line first. It must be 64-byte aligned."""
        target = self.builder.bitcast(pointer, FLOATS.as_pointer())
        instruction = self.builder.store(self.value, target, align=64 if streaming else 4)
        if streaming:
            instruction.set_metadata("nontemporal", self.builder.module.add_metadata([I32(1)]))

    def look_up(self, table: Any) -> "Vec":
        """`table[int(self)]` in every lane."""
        builder = self.builder
        result = ir.Constant(FLOATS, ir.Undefined)
        indices = builder.fptosi(self.value, INTS)
        for lane in map(I32, range(LANES)):
            entry = builder.load(builder.gep(table, [builder.extract_element(indices, lane)]))
            result = builder.insert_element(result, entry, lane)
        return Vec(builder, result)


def constant(builder: ir.IRBuilder, number: float) -> Vec:
    return Vec(builder, ir.Constant(FLOATS, [float(number)] * LANES))


def load(builder: ir.IRBuilder, pointer: Any) -> Vec:
    return Vec(builder, builder.load(builder.bitcast(pointer, FLOATS.as_pointer()), align=4))


def in_all_lanes(builder: ir.IRBuilder, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(number.type, LANES), ir.Undefined), number, I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(INTS, [0] * LANES))


def broadcast(builder: ir.IRBuilder, pointer: Any) -> Vec:
    return Vec(builder, in_all_lanes(builder, builder.load(pointer)))


def pack_rgb(red: Vec, green: Vec, blue: Vec) -> Vec:
    """Channels from 0 to 255.99 as the bits 0xFFRRGGBB."""
    builder = red.builder
    bits = ir.Constant(INTS, [-(2**24)] * LANES)
    for shift, channel in ((16, red), (8, green), (0, blue)):
        whole = builder.fptosi(channel.value, INTS)
        bits = builder.or_(bits, builder.shl(whole, ir.Constant(INTS, [shift] * LANES)))
    return Vec(builder, builder.bitcast(bits, FLOATS))


def total(terms: Iterable[Vec]) -> Vec:
    """Long sums are split in two, so that each addition need not wait for the one before."""
    listed = list(terms)
    return total(listed[::2]) + total(listed[1::2]) if len(listed) > 4 else reduce(Vec.__add__, listed)


def times(value: Vec, count: int) -> Vec:
    """A small whole multiple by additions, which have execution units of their own on some CPUs."""
    if count == 1:
        return value
    return times(value, count - count // 2) + times(value, count // 2)


def largest(terms: Iterable[Vec]) -> Vec:
    return reduce(Vec.at_least, terms)


def weighted(pairs: Iterable[tuple[float, Vec]]) -> Vec:
    """A weighted sum with one multiplication for each distinct weight."""
    groups: dict[float, list[Vec]] = {}
    for weight, term in pairs:
        groups.setdefault(weight, []).append(term)
    return total(total(terms) * weight for weight, terms in groups.items())
