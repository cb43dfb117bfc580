"""What becomes of the estimates: a cube, a colour picture, or an index with its picture."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from snapspec.kernels import pixel_functions, simd
from snapspec.kernels.cursor import Cursor
from snapspec.kernels.simd import I64, Vec, largest
from snapspec.kernels.stages import estimates
from snapspec.spectroscopy import formula

_SRGB_KNEE = 0.0031308


def _srgb_polynomial() -> list[float]:
    """IEC 61966-2-1 above its knee, from 0.5 to 255.5, as a polynomial in the square root. Within 0.04 of a step."""
    root = np.interp(np.cos(np.linspace(0, np.pi, 200)), (-1, 1), (_SRGB_KNEE**0.5, 1))
    return np.polyfit(root, 255 * (1.055 * root ** (2 / 2.4) - 0.055) + 0.5, 7).tolist()


def _bands(at: Cursor) -> Iterator[tuple[Any, Vec]]:
    """Eq. 3.4, then each slot's lanes go to their bands. A band's number may be known only at run time."""
    geometry = at.geometry
    builder = at.builder
    scaled = (value * at.periodic("matrix", slot, geometry.bands) for slot, value in enumerate(estimates(at)))
    if at.layout.source == "cube" or not geometry.cell:
        yield from ((I64(band), value) for band, value in enumerate(scaled))
        return
    rows, columns, _ = geometry.cell
    bits = (columns - 1).bit_length()
    bands = at.table_row("slot_band", geometry.bands, I64)
    for row in range(rows):
        # Column c of the cell lies in slot (c - x) % columns, so each lane rotates by its x, one bit at a time.
        values = [next(scaled) for _ in range(columns)]
        for bit in range(bits):
            turn = at.periodic("phase", bit, bits)
            values = [turn.where(">", 0, values[(c - 2**bit) % columns], values[c]) for c in range(columns)]
        for column, value in enumerate(values):
            yield builder.load(builder.gep(bands, [I64(row * columns + column)])), value


def cube(at: Cursor) -> None:
    for band, value in _bands(at):
        value.store(at.output("planes", "row_stride", band), streaming=True)


def bands_as_terms(at: Cursor) -> None:
    """Write the bands as the terms, in the place of `project`, for a function that needs every band."""
    for band, value in _bands(at):
        at.write_at("terms", value, band)


def joined_terms(at: Cursor) -> Iterator[Vec]:
    """The last step of `adaptive`. Each term is the pixel's brightness, plus the colour of the spectra around it, which
    is scaled by how bright the pixel is against them.
    """
    lower_share = at.entry("lower_share", 0)

    def between_rows(plane: int) -> Vec:
        upper = at.read_from("upper", plane)
        return upper + (at.read_from("lower", plane) - upper) * lower_share

    clean, lift = at.read_from("brightness"), at.number("lift")
    scale = (clean.at_least(0) + lift) / (between_rows(0).at_least(0) + lift)
    brightness = clean + at.read_from("brightness", 1)
    powers = at.layout.powers
    count = at.layout.terms // (powers + 1)
    for term in range(count):
        grey = at.entry("matrix", powers * count + term)
        for power in reversed(range(powers)):
            grey = grey * at.place() + at.entry("matrix", power * count + term)
        yield grey * brightness + between_rows(1 + term) * scale


def joined_cube(at: Cursor) -> None:
    """A cube whose bands are the terms, with the measured samples put back."""
    own, measured = at.read_from("own_band"), at.read_from("measured")
    for band, value in enumerate(joined_terms(at)):
        kept = own.where("==", band, measured * at.entry("matrix", at.layout.terms + band), value)
        kept.store(at.output("planes", "row_stride", I64(band)), streaming=True)


def project(at: Cursor) -> None:
    """The view's matrix, into which Eq. 3.4 and the white are folded.

    It is a loop of its own, since the long chain of dependent steps that follows would otherwise stall it.
    """
    terms = at.layout.terms
    sums: list[Vec] = []
    for slot, value in enumerate(estimates(at)):
        parts = [value * at.periodic("matrix", slot * terms + n, at.geometry.bands * terms) for n in range(terms)]
        sums = [before + part for before, part in zip(sums, parts, strict=True)] if sums else parts
    for plane, value in enumerate(sums):
        at.write("terms", value, plane)


def _terms(at: Cursor) -> list[Vec]:
    """Read the terms. Behind a lens, each is a polynomial in the pixel's place."""
    if at.layout.source == "joined":
        return list(joined_terms(at))
    planes = [at.read("terms", plane=plane) for plane in range(at.layout.terms)]
    count = len(planes) // (at.layout.powers + 1)
    terms = planes[-count:]
    for power in reversed(range(at.layout.powers)):
        place = at.place()
        terms = [term * place + lower for term, lower in zip(terms, planes[power * count :], strict=False)]
    return terms


def _marked(at: Cursor, value: Vec, dark: Vec | float, saturated: Vec | float) -> Vec:
    """Replace pixels with any saturated sample within the tent, or with none above near-black."""
    reach = at.geometry.radius[0]
    if at.layout.source == "joined":
        peak = at.read_from("measured")
    else:
        peak = largest(at.read("peak", dy) for dy in range(-reach, reach + 1))
    return peak.where(">", at.number("saturated"), saturated, peak.where("<", at.number("near_black"), dark, value))


def marked_terms(at: Cursor) -> None:
    """Write the terms with their marks for a rig to sum, into `values` of shape (rows, terms, columns).

    The first term is NaN where the pixel is saturated, and the second where it is near black.
    """
    builder = at.builder
    first, second, *rest = _terms(at)
    term_stride = builder.udiv(at.field("values_stride"), I64(2 + len(rest)))
    for n, term in enumerate([_marked(at, first, first, math.nan), _marked(at, second, math.nan, second), *rest]):
        term.store(builder.gep(at.output("values", "values_stride"), [builder.mul(term_stride, I64(n))]), True)


def _levelled(at: Cursor, value: Vec) -> Vec:
    return ((value - at.number("low")) * at.number("scale")).at_least(0).at_most(1)


def _show(at: Cursor, pixel: Vec) -> None:
    marked = _marked(at, pixel, at.number("dark_colour"), at.number("saturated_colour"))
    marked.store(at.output("picture", "picture_stride"), streaming=True)


def colour(at: Cursor) -> None:
    def encode(linear: Vec) -> Vec:
        curved = linear.call("sqrt").polynomial(_srgb_polynomial())
        return linear.where("<", _SRGB_KNEE, linear * (255 * 12.92) + 0.5, curved)

    _show(at, simd.pack_rgb(*(encode(_levelled(at, channel)) for channel in _terms(at))))


def _apply(name: str, first: Vec, *others: Vec) -> Vec:
    if name in ("min", "max"):
        return first.at_most(*others) if name == "min" else first.at_least(*others)
    return first.call("fabs" if name == "abs" else name, *others)


def _support(at: Cursor, terms: list[Vec]) -> Vec:
    """Above zero where the terms support a value, as `formula.supported` defines it."""
    most = largest(terms)
    least = functools.reduce(Vec.at_most, terms)
    return (least - most * formula.LEAST_SHARE).at_most(most - at.number("least_signal"))


def index(at: Cursor) -> None:
    terms = _terms(at)
    if at.layout.leaf:
        mixed = (term * at.number(f"leaf_mix_{n}") for n, term in enumerate(terms))
        leaf = (terms.pop() if at.layout.leaf == "row" else simd.total(mixed)).at_least(0)
        terms = [term + leaf * at.number(f"leaf_gain_{n}") for n, term in enumerate(terms)]
    value = formula.evaluate(at.layout.formula, terms, terms[0].like, _apply)
    _finish(at, value, _support(at, terms) if at.layout.reflectances else None)


def _finish(at: Cursor, value: Vec, support: Vec | None = None) -> None:
    """Store one value for each pixel, or its colour. Among values, the marks' colours are NaN unless they are given."""

    def checked(good: Vec) -> Vec:
        result = abs(value).where("<", math.inf, good, at.number("undefined_colour"))
        return result if support is None else support.where(">", 0, result, at.number("unsupported_colour"))

    builder = at.builder
    with builder.if_else(builder.icmp_unsigned("!=", at.field("values"), I64(0))) as (numbers, picture):
        with numbers:
            marked = _marked(at, checked(value), at.number("dark_colour"), at.number("saturated_colour"))
            marked.store(at.output("values", "values_stride"), streaming=True)
        with picture:
            pixel = (_levelled(at, value) * 255 + 0.5).look_up(at.address("colours"))
            _show(at, checked(pixel))


def pixel_function(at: Cursor) -> None:
    """Three results are painted as red, green and blue. They are no light, so they get no sRGB curve."""
    name, *arguments = at.layout.formula
    result = getattr(pixel_functions, name)(_terms(at), at.weights(), *arguments)
    if isinstance(result, list):
        _show(at, simd.pack_rgb(*(_levelled(at, channel) * 255 + 0.5 for channel in result)))
    elif isinstance(result, pixel_functions.Supported):
        _finish(at, *result)
    else:
        _finish(at, result)
