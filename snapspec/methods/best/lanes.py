"""Sixteen float32 lanes as a value in ordinary numba code.

`kernels.simd` unrolls its loops while compiling. A matrix factorisation has loops that must stay loops, so here
the vector is a numba type instead. Indices count floats from the start of a contiguous array, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic, models, overload, register_model

from snapspec.kernels import simd
from snapspec.kernels.simd import Vec


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, simd.FLOATS)


_LANES = Lanes()


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])


def _vec(context: Any, builder: Any, kind: Any, value: Any) -> Vec:
    if kind == _LANES:
        return Vec(builder, value)
    blank = simd.FLOATS(None)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.float32), simd.I32(0))
    return Vec(builder, builder.shuffle_vector(first, blank, simd.INTS(None)))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return simd.load(builder, _address(context, builder, signature, values)).value

    return _LANES(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _vec(context, builder, value, values[2]).store(_address(context, builder, signature, values))

    return types.none(array, index, value), generate


def _unary(work: Callable[[Vec], Vec]) -> Any:
    @intrinsic
    def function(_: Any, value: Any) -> Any:
        return _LANES(value), lambda context, builder, _, values: work(_vec(context, builder, value, values[0])).value

    return function


def _binary(work: Callable[[Vec, Vec], Vec]) -> Any:
    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return work(_vec(context, builder, left, values[0]), _vec(context, builder, right, values[1])).value

        return _LANES(left, right), generate

    return function


def _define(symbol: Any, in_place: Any) -> None:
    function = _binary(symbol)

    def choose(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return function(left, right)

        return apply if _LANES in (left, right) else None

    overload(symbol)(choose)
    overload(in_place)(choose)


splat = _unary(lambda value: value)
sqrt = _unary(lambda value: value.call("sqrt"))
larger = _binary(Vec.at_least)
smaller = _binary(Vec.at_most)
for _name in ("add", "sub", "mul", "truediv"):
    _define(getattr(operator, _name), getattr(operator, f"i{_name}"))
