"""Find the table of numbers in a text file, whatever its separator, locale, header and footer."""

import collections
import csv
import itertools
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snapspec.base.errors import SnapspecError

MAX_ROWS = 50_000
MAX_CELLS = 1_000_000
SEPARATORS = ";\t| ,"
"""The comma goes last: in a file with another separator it is the decimal mark."""
STRAY_ROWS = 3
"""So many rows of a header or a footer may look like data."""
_DIGITS = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]{3})*(?:[.,][0-9]+|\.)?|[.,][0-9]+)(?:e[+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
"""1,250 is a thousand and more in one country, and one and a quarter in the next."""
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")
"""A spreadsheet's errors start like a comment."""


@dataclass(frozen=True)
class Column:
    title: str
    """The title, with the unit below it if there is one. It is empty if the file has no titles."""
    values: NDArray[np.float64]
    """NaN where a cell holds no number."""
    in_percent: bool
    only_digits: bool
    """No cell has a decimal mark."""


@dataclass(frozen=True)
class NumberTable:
    columns: list[Column]
    """The columns that hold numbers, from left to right."""
    lines: list[tuple[int, str]]
    """The number and the text of each row's line."""
    separator: str
    heading: str
    """The line above the first row."""


def _digits(cell: str) -> str | None:
    """A cell as digits, signs and marks alone, or None if it holds no number."""
    text = cell.strip()
    if not _DIGITS.fullmatch(text):
        text = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-")
        text = re.sub(r"[\s'’]|%$|nm$", "", text)
    return text if _DIGITS.fullmatch(text) else None


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # No-break spaces stand between thousands, and a unit belongs to the word that it follows.
        return [
            cell.strip('"') for cell in re.findall(r'"[^"]*"|[(\[][^ \t]*|[^ \t]+(?: +(?:%|\(.*?\)|\[.*?\]))?', line)
        ]
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _separator_of(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip()]
    sample = filled[:: len(filled) // 150 + 1]

    def rows_found(separator: str) -> int:
        rows = (_split(line, separator)[:20] for line in sample)
        return sum(sum(_digits(cell) is not None for cell in row) > 1 for row in rows)

    found = {separator: rows_found(separator) for separator in SEPARATORS}
    # Spaces part whatever tabs do, and also find the numbers in titles such as "patch 1".
    if found["\t"] >= max(found[" "] - 1, 2):
        del found[" "]
    return max(found, key=found.__getitem__)


def _decimal_mark(cells: list[str]) -> str:
    """The mark that the unambiguous cells use, or nothing if they do not agree on one."""
    marks = set()
    for cell in cells:
        last = cell[max(cell.rfind("."), cell.rfind(","), 0)]
        if last in ".," and cell.count(last) == 1 and not _GROUPED.fullmatch(cell):
            marks.add(last)
    return marks.pop() if len(marks) == 1 else ""


def _values_of(cells: list[str | None], decimal_mark: str) -> NDArray[np.float64]:
    """A column's numbers. 1,000 is a thousand if the file's decimal mark is the point, or if it follows 990."""
    filled = [cell for cell in cells if cell]
    own_mark = _decimal_mark(filled)
    mark = own_mark or decimal_mark
    has_hundreds = not own_mark and any(cell.isdigit() and len(cell) == 3 for cell in filled)

    def value_of(cell: str) -> float:
        grouped = _GROUPED.fullmatch(cell)
        if grouped and (mark not in ("", grouped[1]) or (has_hundreds and len(cell) == 5)):
            return float(cell.replace(grouped[1], ""))
        last = max(".,", key=cell.rfind)
        if cell.count(last) > 1:
            return float(re.sub("[.,]", "", cell))
        return float(cell.replace("," if last == "." else ".", "").replace(",", "."))

    return np.array([value_of(cell) if cell else np.nan for cell in cells])


def _without_strays(body: list[int], is_text: list[bool]) -> list[int]:
    """Drop a few rows at either end that lines of plain text part from a much longer table."""
    text_before = list(itertools.accumulate(is_text))
    parts = [list(rows) for _, rows in itertools.groupby(body, key=text_before.__getitem__)]
    longest = max(parts, key=len)
    others = [part for part in parts if part is not longest]
    return longest if all(len(part) <= STRAY_ROWS and 4 * len(part) <= len(longest) for part in others) else body


def _titles(lines: list[str], separator: str, places: list[int]) -> list[str]:
    """Read the columns' titles from the one or two lines above the data: names, and perhaps units below them."""
    found: list[list[str]] = []
    for line in reversed(lines[-4:]):
        if line.strip().startswith(">>>") and not found:
            continue
        cells = [cell.strip() for cell in _split(line.lstrip("# "), separator)]
        by_place = [cells[place] if place < len(cells) else "" for place in places]
        if sum(map(bool, by_place)) < 2 or (separator == " " and len(cells) != len(places)):
            # A comment above the table need not use the table's separator.
            by_place = _split(line.lstrip("# "), " ") if _COMMENT.match(line) else []
        if len(by_place) != len(places):
            break
        found.insert(0, by_place)
        if not all(re.fullmatch(r"|[(\[].*[)\]]|nm|[uµμ]m|%|-", cell) for cell in by_place):
            break
    return [" ".join(filter(None, parts)) for parts in zip(*found, strict=True)] or [""] * len(places)


def find_table(text: str, name: str) -> NumberTable:
    """The rows with two or more numbers. A line among them that holds something else is a row of NaN."""
    if text.count("\n") > MAX_ROWS:
        raise SnapspecError(f"{name} is too long for a spectrum: the limit is {MAX_ROWS:,} rows.")
    lines = [line[:65_536] for line in text.replace("\x00", "").split("\n")]
    separator = _separator_of(lines)
    if (separator != " " and text.count(separator) > MAX_CELLS) or len(text.split(maxsplit=MAX_CELLS)) > MAX_CELLS:
        raise SnapspecError(f"{name} is too large for a spectrum: the limit is {MAX_CELLS:,} cells.")
    rows = [[] if _COMMENT.match(line) else _split(line, separator) for line in lines]
    digits = [[_digits(cell) for cell in row] for row in rows]
    numeric = [tuple(place for place, cell in enumerate(row) if cell) for row in digits]
    shapes = collections.Counter(places for places in numeric if len(places) > 1)
    if sum(shapes.values()) < 2:
        raise SnapspecError(f"{name} is not a spectrum: it needs two or more rows of wavelength and value.")
    places = list(shapes.most_common(1)[0][0])
    filled = [bool("".join(row).strip()) for row in rows]
    counts = [len(set(own) & set(places)) for own in numeric]
    is_text = [has_text and not count for has_text, count in zip(filled, counts, strict=True)]
    body = _without_strays([number for number, count in enumerate(counts) if count > 1], is_text)
    first = body[0]
    last = body[-1]

    # A row next to the table that has lost one of its numbers is damage, which must not pass for a header or a footer.
    def is_broken(number: int, neighbour: int) -> bool:
        if counts[number] != 1 or len(rows[number]) < 2:
            return False
        own, next_to_it = (re.sub(r"[.,].*", "", digits[row][0] or "") for row in (number, neighbour))
        if own and len(own) == len(next_to_it) and len(rows[number]) == len(rows[neighbour]):
            return True
        words = [cell.strip() for cell, found in zip(rows[number], digits[number], strict=True) if not found]
        return all(re.fullmatch(r"(?i)|#.*|n/?a|nan|-+", word) for word in words)

    while first > 0 and is_broken(first - 1, first):
        first -= 1
    while last + 1 < len(rows) and (is_broken(last + 1, last) or (counts[last + 1] and digits[last + 1][0])):
        last += 1
    above = [line for line in lines[:first] if line.strip(" \t;,|")]
    repeated = set(above)  # Files that were joined repeat their titles.
    used = [number for number in range(first, last + 1) if filled[number] and lines[number] not in repeated]
    cells = [[digits[number][place] if place < len(digits[number]) else None for number in used] for place in places]
    decimal_mark = _decimal_mark([cell for column in cells for cell in column if cell])
    columns = []
    for place, title, own in zip(places, _titles(above, separator, places), cells, strict=True):
        in_percent = any("%" in "".join(rows[number][place : place + 1]) for number in used[:3])
        only_digits = all(cell.isdigit() for cell in own if cell)
        columns.append(Column(title, _values_of(own, decimal_mark), in_percent, only_digits))
    return NumberTable(columns, [(number + 1, lines[number]) for number in used], separator, "".join(above[-1:]))
