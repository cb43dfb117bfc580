"""A short name for the content of profiles, spectra and calibrations, to key caches and export plans."""

import dataclasses
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from snapspec.sensor.frame import Array


def added(default: Any) -> Any:
    """Declare a field that a release lacked. While it has its default, the digests in that release's exports hold."""
    return dataclasses.field(default=default, metadata={"added": True})


def _is_default(value: object, field: dataclasses.Field[Any]) -> bool:
    return type(value) is type(field.default) and value == field.default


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
            own = getattr(value, field.name)
            if field.init and field.compare and not (field.metadata.get("added") and _is_default(own, field)):
                yield from _pieces(own)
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
