"""A sampled spectrum, and reading one from a CSV file as spectrometers and spreadsheets save it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snapspec.errors import SnapspecError
from snapspec.files import PathLike, read_text
from snapspec.sensor.frame import Array

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Spectrum:
    name: str
    nm: Array
    values: Array

    def at(self, nm: Array) -> Array:
        """Interpolated values; the ends are held."""
        return np.interp(nm, self.nm, self.values)

    def require(self, wavelengths: Array) -> None:
        if self.nm[0] > wavelengths[0] + 1 or self.nm[-1] < wavelengths[-1] - 1:
            raise SnapspecError(
                f"{self.name} covers {self.nm[0]:.0f}–{self.nm[-1]:.0f} nm, "
                f"but the sensor's bands span {wavelengths[0]:.0f}–{wavelengths[-1]:.0f} nm."
            )


def _number(cell: str) -> float | None:
    text = re.sub(r"\s|%$|nm$", "", cell.strip().lstrip("'").lower()).replace("\u2212", "-")
    if "," in text and "." in text:
        text = text.replace(min(",.", key=text.rindex), "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        return [line.split() for line in lines]
    rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
    # Spreadsheets pad tables with empty columns.
    first = min(
        (next(i for i, c in enumerate(row) if c.strip()) for row in rows if "".join(row[1:]).strip()), default=0
    )
    return [row[first:] for row in rows]


def _is_data(row: list[str]) -> bool:
    return len(row) >= 2 and _number(row[0]) is not None and _number(row[1]) is not None


def parse_spectrum(text: str, name: str, reflectance: bool = False) -> Spectrum:
    """The first column is the wavelength, in nm or µm, and the second the value.

    With `reflectance`, percentages become fractions.
    """
    lines = [line[:4096].replace("\x00", "") for line in text.split("\n")]
    # The comma goes last: in a file with another separator it is the decimal mark.
    tables = [_rows(lines, delimiter) for delimiter in ";\t| ,"]
    rows = max(tables, key=lambda table: sum(map(_is_data, table)))
    used = [number for number, row in enumerate(rows) if _is_data(row)]
    if len(used) < 2:
        raise SnapspecError(f"{name} is not a spectrum: it needs two or more rows of wavelength and value.")
    header = [row for row in rows[: used[0]] if len(row) >= 2 and row[0].strip() and row[1].strip()]
    for number, row in enumerate(rows[used[0] :], used[0]):
        filled = "".join(row).strip() and not lines[number].lstrip().startswith("#") and row not in header
        if filled and not _is_data(row) and (number < used[-1] or _number(row[0]) is not None):
            raise SnapspecError(f"{name}, line {number + 1}: '{lines[number][:40]}' is not a wavelength and a value.")
    nm, values = np.array([[_number(cell) for cell in rows[number][:2]] for number in used], dtype=float).T
    if nm.max() < 4:
        nm = nm * 1000
    if nm.min() < 100 or nm.max() > 30_000 or not np.isfinite(values).all():
        raise SnapspecError(f"{name}: the first column must be the wavelength in nm, and the second a finite value.")
    nm, first, inverse = np.unique(nm, return_index=True, return_inverse=True)
    if (values != values[first][inverse]).any():
        raise SnapspecError(f"{name} gives two different values for one wavelength. Keep one of them.")
    values = values[first]
    marked = "%" in rows[used[0]][1] or (header and re.search("%|percent", header[-1][1], re.IGNORECASE))
    if reflectance and (values.max() > 2 or "%" in rows[used[0]][1] or (marked and values.max() > 1.1)):
        values = values / 100
    return Spectrum(name, nm, values)


def read_spectrum(path: PathLike, reflectance: bool = False) -> Spectrum:
    return parse_spectrum(read_text(path), Path(path).name, reflectance)
