"""ENVI headers, and the data files that they describe."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import read_text, sibling

MAX_HEADER_BYTES = 2**20
DATA_SUFFIXES = ("", ".img", ".raw", ".dat", ".bin", ".bsq", ".bil", ".bip")
_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4"}
_AXES = {"bsq": "blx", "bil": "lbx", "bip": "lxb"}


@dataclass(frozen=True)
class EnviHeader:
    path: Path
    fields: dict[str, str]
    """Keys and values in lower case, without braces."""
    sizes: dict[str, int]
    """The length of each axis: l for lines, x for samples and b for bands."""
    axes: str
    """The order of the axes in the file."""
    dtype: np.dtype
    offset: int

    @property
    def count(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def file_bytes(self) -> int:
        return self.offset + self.count * self.dtype.itemsize

    def data_path(self) -> Path | None:
        """Among the files that share the header's name, the first of the size that it describes, or else the first."""
        names = (sibling(self.path.parent, self.path.stem + suffix) for suffix in DATA_SUFFIXES)
        found = [path for path in names if path and path.is_file()]
        return next((path for path in found if path.stat().st_size == self.file_bytes), found[0] if found else None)

    def require_data(self) -> Path:
        if (data := self.data_path()) is None:
            raise SnapspecError(f"{self.path.name} has no data file beside it, such as {self.path.stem}.raw.")
        if (size := data.stat().st_size) != self.file_bytes:
            raise SnapspecError(f"{data.name} has {size:,} bytes, but its header describes {self.file_bytes:,}.")
        return data


def _fields(text: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    lines = iter([line for line in map(str.strip, text.lower().split("\n")) if line and not line.startswith(";")])
    key = ""
    for line in lines:
        if line.startswith("{") and key and not fields[key]:
            value = line
        elif "=" in line:
            name, _, value = line.partition("=")
            key = " ".join(name.split())
        else:
            continue
        parts = [value.strip()]
        while parts[0].startswith("{") and "}" not in parts[-1]:
            parts.append(next(lines, "}"))
        fields[key] = " ".join(parts).strip("{} \t")
    return fields


def read_header(path: Path) -> EnviHeader:
    fields = _fields(read_text(path, MAX_HEADER_BYTES))
    try:
        sizes = {"l": int(fields["lines"]), "x": int(fields["samples"]), "b": int(fields["bands"])}
        axes = _AXES.get(fields.get("interleave", "bsq") if sizes["b"] == 1 else fields["interleave"])
        code = _TYPES.get(int(fields["data type"]))
        offset = int(fields.get("header offset") or 0)
        big_endian = int(fields.get("byte order") or 0)
    except KeyError as error:
        raise SnapspecError(f"{path.name} is not a complete ENVI header: it has no {error}.") from error
    except ValueError as error:
        raise SnapspecError(f"{path.name} has a size or a type that is not a whole number: {error}.") from error
    if not axes or not code or min(sizes.values()) < 1 or offset < 0:
        raise SnapspecError(f"{path.name} has an interleave, data type or size that is not read.")
    return EnviHeader(path, fields, sizes, axes, np.dtype((">" if big_endian else "<") + code), offset)
