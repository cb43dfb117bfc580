"""Read a spectrum as certificates, spectrometers and spreadsheets write it.

`FILE:COLUMN` chooses a column, by its title or by its number from 1. Otherwise the processed column is taken.
"""

import re
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, read_text
from snapspec.base.number_table import Column, NumberTable, find_table
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.spectrum import Spectrum

_WAVELENGTH = re.compile(
    r"wave|welle|onde|onda|lambda|λ|^\W*(w|wl|nm|[uµμ]m)\W*$|(?<![/²2 ]) ?[(_\[](nm|[uµμ]m)\b", re.IGNORECASE
)
_UNCERTAINTY = re.compile(r"uncert|unsich|incert|error|fehler|std|dev|sigma|σ|±|\+/-|\bsd\b|^u\b", re.IGNORECASE)
_COUNTER = re.compile(r"^\W*(index|idx|pixel|pix|no|nr|n|row|unnamed.*|)\W*$", re.IGNORECASE)
_REFLECTANCE = re.compile(r"r[eé]fle[ckx]", re.IGNORECASE)
_PROCESSED = (
    _REFLECTANCE,
    re.compile(r"^p$|processed|transmi|radian|absorb", re.IGNORECASE),
    re.compile(r"corrected", re.IGNORECASE),
    re.compile(r"^s$|^sample\b|^scope\b", re.IGNORECASE),
)
"""Titles of the column that an instrument's software shows as its result, from the surest to the least sure."""


def _label(table: NumberTable, place: int) -> str:
    title = table.columns[place].title
    return f"'{title[:40]}'" if title else str(place + 1)


def _counts_rows(column: Column) -> bool:
    return bool(_COUNTER.match(column.title) and column.values[0] < 100 and (np.diff(column.values) == 1).all())


def _wavelength_place(table: NumberTable, places: list[int], name: str) -> int:
    titled = [place for place in places if _WAVELENGTH.search(table.columns[place].title)]
    if len(titled) == 1:
        return titled[0]
    for low, high in ((180, 30_000), (0.18, 4)):  # nm, then µm
        fitting = []
        ordered = []
        for place in titled or places:
            values = table.columns[place].values
            values = values[~np.isnan(values)]
            if low <= values.min() < values.max() <= high:
                fitting.append(place)
                if (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all():
                    ordered.append(place)
        if len(ordered) > 1 and low < 1:
            raise SnapspecError(f"{name} does not say which column is the wavelength.", "add a header row")
        if fitting:
            return (ordered or fitting)[0]
    return places[0]


def _places(table: NumberTable, name: str) -> tuple[int, list[int]]:
    """The column of the wavelengths, and those that may hold the values."""
    places = list(range(len(table.columns)))
    if len(places) > 2 and _counts_rows(table.columns[0]):
        del places[0]
    along = _wavelength_place(table, places, name)
    return along, [place for place in places if place != along]


def _chosen_place(table: NumberTable, places: list[int], name: str, wanted: str) -> int:
    wanted = wanted.strip().lower()
    titles = {place: table.columns[place].title.lower() for place in places}
    for matches in (
        [place for place in places if titles[place] == wanted],
        [place for place in places if str(place + 1) == wanted],
        [place for place in places if re.split(r"\s*[(\[]", titles[place])[0] == wanted],
    ):
        if len(matches) == 1:
            return matches[0]
    offered = ", ".join(_label(table, place) for place in places[:12])
    raise SnapspecError(f"{name} has no column '{wanted}' of values. Choose from: {offered}.")


def _processed_place(table: NumberTable, places: list[int], name: str) -> int:
    columns = table.columns
    untitled_digits = [place for place in places[1:] if not columns[place].title and columns[place].only_digits]
    if table.separator == "," and untitled_digits and all(column.only_digits for column in columns):
        raise SnapspecError(
            f"{name} seems to use a decimal comma and commas between columns.", "save it with semicolons"
        )
    places = [place for place in places if not _UNCERTAINTY.search(columns[place].title)]
    if not places:
        raise SnapspecError(f"{name} has uncertainties, but no column of values.")
    if len(places) == 1:
        return places[0]
    for title in _PROCESSED:
        matches = [place for place in places if title.search(columns[place].title)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            break
    if len(places) == 2 and not any(columns[place].title for place in places):
        # A certificate with no titles lists each value, and then its much smaller uncertainty.
        value, uncertainty = (columns[place].values for place in places)
        if (uncertainty >= 0).all() and np.nanmedian(uncertainty) < 0.1 * np.nanmedian(value):
            return places[0]
    offered = ", ".join(_label(table, place) for place in places[:12]) + (" and more" if len(places) > 12 else "")
    example = columns[places[0]].title or places[0] + 1
    raise SnapspecError(
        f"{name} has more than one column of values: {offered}. Name one after the path, as in {name}:{example}"
    )


def _in_nanometres(wavelengths: Array, name: str) -> Array:
    nm = wavelengths * 1000 if wavelengths.max() < 4 else wavelengths
    if nm.min() < 100 or nm.max() > 30_000:
        raise SnapspecError(f"{name} has wavelengths from {nm.min():g} to {nm.max():g}.", "give them in nm or µm")
    return nm


def _reflectance_scale(table: NumberTable, place: int, name: str) -> float:
    """The value of a perfect white. It goes by the bulk of the values, since a spectrometer's ends are wild."""
    column = table.columns[place]
    if re.search("absorb|counts", column.title, re.IGNORECASE):
        raise SnapspecError(f"Column {_label(table, place)} of {name} is not a reflectance.")
    typical, high = np.percentile(column.values, [50, 90])
    if typical > 200:
        if 2000 < typical < 11_000 and _REFLECTANCE.search(column.title):
            return 10_000
        raise SnapspecError(
            f"{name} has values around {typical:g}, which is on no known scale of reflectance.",
            "divide them by their scale, such as 1,000 or 10,000, to give fractions or percentages",
        )
    marked = re.search("%|percent|prozent", column.title or table.heading, re.IGNORECASE)
    return 100 if high > 2 or column.in_percent or (marked and high > 1.1) else 1


def parse_spectrum(text: str, name: str, reflectance: bool = False, column: str = "") -> Spectrum:
    """The wavelengths, in nm or µm, and one column of values. With `reflectance`, those become fractions."""
    table = find_table(text, name)
    along, places = _places(table, name)
    place = _chosen_place(table, places, name, column) if column else _processed_place(table, places, name)
    wavelengths = table.columns[along].values
    values = table.columns[place].values
    broken = np.isnan(wavelengths) | np.isnan(values)
    if broken.any():
        number, line = table.lines[broken.argmax()]
        raise SnapspecError(f"{name}, line {number}: '{line[:40]}' is not a wavelength and a value.")
    if not np.isfinite(values).all():
        raise SnapspecError(f"{name} holds a value that is too large to be a number.")
    nm, first, inverse = np.unique(_in_nanometres(wavelengths, name), return_index=True, return_inverse=True)
    if (values != values[first][inverse]).any():
        raise SnapspecError(f"{name} gives two different values for one wavelength.", "keep one of them")
    scale = _reflectance_scale(table, place, name) if reflectance else 1
    notes = [f"column {_label(table, place)}"] if len(places) > 1 else []
    if scale > 100:
        notes.append(f"on a scale of {scale:,}")
    return Spectrum(f"{name} ({', '.join(notes)})" if notes else name, nm, values[first] / scale)


def _names_of(table: NumberTable, places: list[int]) -> list[str]:
    titles = [table.columns[place].title for place in places]
    return [
        title if title and ":" not in title and titles.count(title) == 1 else str(place + 1)
        for title, place in zip(titles, places, strict=True)
    ]


def parse_spectra(text: str, name: str, reflectance: bool) -> tuple[Array, dict[str, Array]]:
    """The rising wavelengths, and every column of values by its name. Reflectances all share one scale."""
    table = find_table(text, name)
    along, places = _places(table, name)
    numbers = np.array([table.columns[place].values for place in (along, *places)])
    if (broken := ~np.isfinite(numbers).all(axis=0)).any():
        number, line = table.lines[broken.argmax()]
        raise SnapspecError(f"{name}, line {number}: '{line[:40]}' lacks a wavelength or a value.")
    scale = max(_reflectance_scale(table, place, name) for place in places) if reflectance else 1
    wavelengths, *columns = numbers[:, np.argsort(numbers[0], kind="stable")]
    return _in_nanometres(wavelengths, name), dict(
        zip(_names_of(table, places), np.divide(columns, scale), strict=True)
    )


def columns_of(path: Path) -> tuple[list[str], int]:
    """The names by which a file's columns of values can be chosen, and the position of the one that would be taken."""
    table = find_table(read_text(path), path.name)
    _, places = _places(table, path.name)
    names = _names_of(table, places)
    try:
        return names, places.index(_processed_place(table, places, path.name))
    except SnapspecError:
        return names, 0


def split_column(source: PathLike) -> tuple[Path, str]:
    """`FILE:COLUMN` as the path and the column. A file whose own name holds a colon stays whole."""
    whole = Path(source).expanduser()
    file, colon, column = str(source).rpartition(":")
    if colon and not whole.exists() and Path(file).expanduser().is_file():
        return Path(file).expanduser(), column
    return whole, ""


def read_spectrum(source: PathLike, reflectance: bool = False) -> Spectrum:
    path, column = split_column(source)
    return parse_spectrum(read_text(path), path.name, reflectance, column)
