"""Index formulas such as `(R800 - R675_690) / (R800 + R675_690)`.

The text is parsed into a small tree, and is never run as Python. `R800` is the reflectance over 795–805 nm, and
`R675_690` its mean over that range.
"""

import ast
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.frame import Array

MAX_LENGTH = 400
MAX_TERMS = 8
LEAST_SHARE = 0.01
"""A reflectance under this share of the largest one is not told from zero, and would pin a ratio at its limit."""
Tree = tuple[Any, ...]
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
_FUNCTIONS = {"sqrt": 1, "abs": 1, "log": 1, "exp": 1, "min": 2, "max": 2}
_NUMPY = {"min": np.minimum, "max": np.maximum, "pow": np.power}


@dataclass(frozen=True)
class Formula:
    tree: Tree
    """Holds no wavelengths, so that formulas of one shape share a kernel."""
    ranges_nm: tuple[tuple[int, int], ...]


def parse(text: str) -> Formula:
    ranges: list[tuple[int, int]] = []

    def term(name: str) -> Tree:
        found = re.fullmatch(r"r([0-9]{3,4})(?:_([0-9]{3,4}))?", name)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise ValueError(f"'{name}' is not a reflectance; write R800 or R790_810")
        span = (int(found[1]), int(found[2])) if found[2] else (int(found[1]) - 5, int(found[1]) + 5)
        if span not in ranges:
            ranges.append(span)
        return ("term", ranges.index(span))

    def convert(node: ast.expr) -> Tree:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and abs(number) < 1e30:
                return ("number", float(number))
            case ast.Name(id=name):
                return term(name)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return ("sub" if isinstance(sign, ast.USub) else "add", ("number", 0.0), convert(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return (_OPERATORS[type(op)], convert(left), convert(right))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if _FUNCTIONS.get(name) == len(args):
                return (name, *map(convert, args))
        raise ValueError(f"only numbers, reflectances, + - * / ^ and {', '.join(_FUNCTIONS)} are allowed")

    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH} characters")
        plain = text.strip().lower().replace("^", "**").replace("\u2212", "-").replace("×", "*")
        if re.search(r"[^a-z0-9_.,+*/()\s-]", plain):
            raise ValueError("it holds a character that has no meaning in a formula")
        tree = convert(ast.parse(plain, mode="eval").body)
        if not 1 <= len(ranges) <= MAX_TERMS:
            raise ValueError(f"it must use from 1 to {MAX_TERMS} reflectances, such as R800")
    except (SyntaxError, ValueError, RecursionError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else error
        raise SnapspecError(f"Cannot use the formula '{text[:60]}': {reason}.") from error
    return Formula(tree, tuple(ranges))


def _numpy(name: str, *operands: Any) -> Any:
    return (_NUMPY.get(name) or getattr(np, name))(*operands)


def evaluate(
    tree: Tree, terms: Sequence[Any], number: Callable[[float], Any] = np.float32, apply: Callable[..., Any] = _numpy
) -> Any:
    """The formula's value on NumPy arrays or, with their own `number` and `apply`, on the kernel's vectors."""
    name, *branches = tree
    if name in ("term", "number"):
        return terms[branches[0]] if name == "term" else number(branches[0])
    operands = [evaluate(branch, terms, number, apply) for branch in branches]
    if name in _FUNCTIONS or name == "pow":
        return apply(name, *operands)
    return getattr(operator, name)(*operands)


def supported(terms: Array, least_signal: float = 0.0) -> Array:
    """Whether reflectances, along the last axis, are far enough from zero to give an index."""
    most = terms.max(axis=-1)
    return (terms.min(axis=-1) > LEAST_SHARE * most) & (most > least_signal)
