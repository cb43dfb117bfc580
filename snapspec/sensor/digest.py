"""A short name for the content of profiles, spectra and calibrations, to key caches and export plans."""

import dataclasses
import hashlib
from collections.abc import Iterator

import numpy as np

from snapspec.sensor.frame import Array


def _rounded(values: Array) -> tuple[Array, Array]:
    """To seven digits, at any magnitude."""
    fractions, exponents = np.frexp(values)
    fractions, carried = np.frexp(fractions.astype(np.float32))
    return fractions, exponents + carried


def _pieces(value: object) -> Iterator[bytes | memoryview]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype.str}{value.shape}".encode()
        # The last bits of a computed curve differ between processors and systems, and an export may move between them.
        for part in _rounded(value) if value.dtype == np.float64 else (value,):
            yield np.ascontiguousarray(part).reshape(-1).view(np.uint8).data
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if field.init:
                yield from _pieces(getattr(value, field.name))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, int | float | np.number):
        yield f"{float(value)!r},".encode()
    else:
        yield f"{value!r},".encode()


def digest_of(*values: object) -> str:
    """Digest arrays, numbers, text, and dataclasses and sequences of them. Equal numbers of any type count the same."""
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(piece)
    return digest.hexdigest()[:16]
