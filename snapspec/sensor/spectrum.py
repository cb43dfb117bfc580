"""A sampled spectrum, and reading one from a CSV file as spectrometers and spreadsheets save it."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snapspec.errors import SnapspecError
from snapspec.files import PathLike, read_text
from snapspec.sensor.frame import Array

MAX_ROWS = 50_000
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
_WAVELENGTH = re.compile(
    r"wave|welle|onde|onda|lambda|λ|^\W*(wl|nm|[uµμ]m)\W*$|(?<![/²2 ]) ?[(_\[](nm|[uµμ]m)\b", re.IGNORECASE
)
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")
"""A spreadsheet's errors start like a comment."""
_UNCERTAINTY = re.compile(r"uncert|unsich|incert|error|std|dev|sigma|σ|±|\bsd\b|^u\b", re.IGNORECASE)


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
    text = re.sub(r"\s|%$|nm$", "", unicodedata.normalize("NFKC", cell).strip().lstrip("'").lower()).replace(
        "\u2212", "-"
    )
    if text.endswith(","):
        return None
    if "," in text and "." in text:
        text = text.replace(min(",.", key=text.rindex), "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        return [line.split() for line in lines]
    rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
    # Spreadsheets pad tables with empty columns.
    numeric = ([at for at, cell in enumerate(row) if _number(cell) is not None] for row in rows)
    used = sorted({at for places in numeric if len(places) > 1 for at in places} or {0, 1})
    # A row with nothing in those columns is kept whole, so that it is not mistaken for an empty one.
    return [cut if "".join(cut := [row[at] for at in used if at < len(row)]).strip() else row for row in rows]


def _is_data(row: list[str]) -> bool:
    return len(row) >= 2 and _number(row[0]) is not None and _number(row[1]) is not None


def _refuse_other_columns(table: list[list[str]], titles: list[str], name: str) -> None:
    """A third column may hold uncertainties. Other numbers leave it open which are meant."""
    for column in range(2, max(map(len, table))):
        cells = [row[column].strip() for row in table if len(row) > column and _number(row[column]) is not None]
        title = titles[column] if column < len(titles) else ""
        if not cells or _UNCERTAINTY.search(title):
            continue
        if not title and all(cell.isdigit() for cell in cells) and not any("." in "".join(row) for row in table):
            raise SnapspecError(
                f"{name} seems to use a decimal comma and commas between columns. Save it with semicolons."
            )
        raise SnapspecError(f"{name} has more than one column of values. Keep only the wavelength and the value.")


def _wavelength_column(columns: Array, titles: list[str], name: str) -> int:
    named = [at for at, title in enumerate(titles[:2]) if _WAVELENGTH.search(title)]
    if len(named) == 1:
        return named[0]
    for low, high in ((180, 30_000), (0.18, 4)):  # nm, then µm
        fitting = [at for at, column in enumerate(columns) if low <= column.min() < column.max() <= high]
        ordered = [at for at in fitting if (np.diff(columns[at]) >= 0).all() or (np.diff(columns[at]) <= 0).all()]
        if len(ordered) == 2 and low < 1:
            raise SnapspecError(f"{name} does not say which column is the wavelength. Add a header row.")
        if fitting:
            return (ordered or fitting)[0]
    return 0


def parse_spectrum(text: str, name: str, reflectance: bool = False) -> Spectrum:
    """Two columns in either order: the wavelength, in nm or µm, and the value.

    With `reflectance`, percentages become fractions.
    """
    if text.count("\n") > MAX_ROWS:
        raise SnapspecError(f"{name} is too long for a spectrum: the limit is {MAX_ROWS:,} rows.")
    lines = [line[:4096].replace("\x00", "") for line in text.split("\n")]
    # The comma goes last: in a file with another separator it is the decimal mark.
    tables = [_rows(lines, delimiter) for delimiter in ";\t| ,"]
    rows = max(tables, key=lambda table: sum(map(_is_data, table)))
    used = [number for number, row in enumerate(rows) if _is_data(row)]
    if len(used) < 2:
        raise SnapspecError(f"{name} is not a spectrum: it needs two or more rows of wavelength and value.")
    header = [row for row in rows[: used[0]] if len(row) >= 2 and row[0].strip() and row[1].strip()]
    titled = next((n for n, row in enumerate(rows[: used[0]]) if row in header and _WAVELENGTH.search(row[0])), used[0])
    # Below the columns' titles, a row with a value but no wavelength is damage, not another title.
    start = next((n for n in range(titled + 1, used[0]) if rows[n][1:] and _number(rows[n][1]) is not None), used[0])
    header = [row for row in header if row not in rows[start : used[0]]]
    for number, row in enumerate(rows[start:], start):
        filled = "".join(row).strip() and not _COMMENT.match(lines[number]) and row not in header
        if filled and not _is_data(row) and (number < used[-1] or _number(row[0]) is not None):
            raise SnapspecError(f"{name}, line {number + 1}: '{lines[number][:40]}' is not a wavelength and a value.")
    table = [rows[number] for number in used]
    _refuse_other_columns(table, header[-1] if header else [], name)
    columns = np.array([[_number(cell) for cell in row[:2]] for row in table], dtype=float).T
    along = _wavelength_column(columns, header[-1] if header else [], name)
    nm, values = columns[along], columns[1 - along]
    if nm.max() < 4:
        nm = nm * 1000
    if nm.min() < 100 or nm.max() > 30_000:
        raise SnapspecError(
            f"{name} has wavelengths from {nm.min():g} to {nm.max():g}. Give them in nm or µm, with no thousands mark."
        )
    if not np.isfinite(values).all():
        raise SnapspecError(f"{name} holds a value that is too large to be a number.")
    nm, first, inverse = np.unique(nm, return_index=True, return_inverse=True)
    if (values != values[first][inverse]).any():
        raise SnapspecError(f"{name} gives two different values for one wavelength. Keep one of them.")
    values = values[first]
    marked = header and re.search("%|percent", header[-1][1 - along], re.IGNORECASE)
    if reflectance and (values.max() > 2 or "%" in table[0][1 - along] or (marked and values.max() > 1.1)):
        values = values / 100
    return Spectrum(name, nm, values)


def read_spectrum(path: PathLike, reflectance: bool = False) -> Spectrum:
    return parse_spectrum(read_text(path), Path(path).name, reflectance)
