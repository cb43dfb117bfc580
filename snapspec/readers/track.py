"""Where a camera was at each moment: from a bag's fixes, a GPX file or a table."""

import contextlib
import csv
import datetime
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, parse_xml, read_text
from snapspec.sensor.frame import Array

MAX_BYTES = 64 * 2**20
LONGEST_GAP_S = 10.0
"""No position is made up across a longer gap between two fixes."""
_TITLES = {
    "time": ("time", "timestamp", "datetime", "utc", "stamp", "seconds", "t"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "altitude": ("altitude", "alt", "elevation", "ele", "height"),
}
Fix = tuple[float, float, float, float]
"""Seconds, latitude, longitude and altitude."""


class Position(NamedTuple):
    """Degrees on WGS 84, and metres as the track gives them."""

    latitude: float
    longitude: float
    altitude_m: float | None


@dataclass(frozen=True, eq=False)
class Track:
    name: str
    fixes: Array
    """One `Fix` in each row, in the order of time."""
    offset_s: float = 0.0
    """What is added to a frame's time to give the track's."""

    def _at(self, seconds: float) -> Position | None:
        times = self.fixes[:, 0]
        if not times[0] - 1e-3 <= seconds <= times[-1] + 1e-3:
            return None
        later = min(int(np.searchsorted(times, seconds)), len(times) - 1)
        before, after = self.fixes[max(later - 1, 0)], self.fixes[later]
        step = after - before
        share = (seconds - before[0]) / step[0] if step[0] else 0.0
        if step[0] > LONGEST_GAP_S and min(seconds - before[0], after[0] - seconds) > 1e-3:
            return None
        step[2] = (step[2] + 180) % 360 - 180  # The short way round, at the date line.
        _, latitude, longitude, altitude = (before + share * step).tolist()
        return Position(latitude, (longitude + 180) % 360 - 180, altitude if math.isfinite(altitude) else None)

    def position_at(self, stamp: float | None, arrival: float | None) -> Position | None:
        """By a frame's own stamp if that lies within the track, and else by its time of arrival."""
        for seconds in (stamp, arrival):
            if seconds is not None and self.fixes[0, 0] - 1e-3 <= seconds + self.offset_s <= self.fixes[-1, 0] + 1e-3:
                return self._at(seconds + self.offset_s)
        return None


def track_from(name: str, fixes: Sequence[Fix]) -> Track | None:
    """Make a track of the fixes that are sound. A receiver with no fix often reports 0° north and 0° east."""
    table = np.array(fixes, float).reshape(-1, 4)
    table = table[np.isfinite(table[:, :3]).all(axis=1) & table[:, 1:3].any(axis=1)]
    table = table[(np.abs(table[:, 1]) <= 90) & (np.abs(table[:, 2]) <= 360)]
    return Track(name, table[np.unique(table[:, 0], return_index=True)[1]]) if len(table) else None


def _number(text: str | None) -> float:
    """Where it has both a comma and a point, the first of them only groups the thousands."""
    plain = "".join(unicodedata.normalize("NFKC", text or "").split()).replace("\u2212", "-")
    if "," in plain and "." in plain:
        plain = plain.replace(min(",.", key=plain.index), "")
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        return math.nan


def _seconds(text: str) -> float:
    if len(text.split()) == 1 and math.isfinite(number := _number(text)):
        # Since 1970 there have been about 10⁹ seconds, so a far larger number counts ms, µs or ns.
        return next(number / unit for unit in (1, 1e3, 1e6, 1e9, math.inf) if abs(number) / unit < 1e11)
    with contextlib.suppress(ValueError, OverflowError):
        plain = unicodedata.normalize("NFKC", text).strip()
        moment = datetime.datetime.fromisoformat(plain.upper().replace("/", "-").removesuffix(" UTC"))
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    return math.nan


def _gpx_fixes(text: str, name: str) -> Iterator[Fix]:
    for point in parse_xml(text, name).iter("trkpt"):
        seconds = _seconds(point.findtext("time", ""))
        yield seconds, _number(point.get("lat")), _number(point.get("lon")), _number(point.findtext("ele"))


def _columns(cells: list[str]) -> dict[str, int]:
    """A title may carry a unit, or a prefix such as `field.` or `GPS `."""
    words = [re.findall(r"[a-z]+", cell.lower()) for cell in cells]
    found = {}
    for column, titles in _TITLES.items():
        if places := [place for title in titles for place, own in enumerate(words) if title in own]:
            found[column] = places[0]
    return found


def _table_fixes(text: str, name: str) -> Iterator[Fix]:
    lines = text.splitlines()
    for number, line in enumerate(lines[:50]):
        for separator in ";\t,| ":
            rows = csv.reader((each.strip(" #") for each in lines[number:]), delimiter=separator, skipinitialspace=True)
            columns = _columns(next(rows)) if separator in line else {}
            if len({columns.get(column) for column in ("time", "latitude", "longitude")} - {None}) == 3:
                for row in rows:
                    cells = {column: row[place] for column, place in columns.items() if place < len(row)}
                    latitude, longitude, altitude = (_number(cells.get(column)) for column in list(_TITLES)[1:])
                    yield _seconds(cells.get("time", "")), latitude, longitude, altitude
                return
    raise SnapspecError(f"{name} has no row of titles with time, latitude and longitude.", "add one")


def read_track(path: PathLike) -> Track:
    name = Path(path).name
    text = read_text(path, MAX_BYTES)
    try:
        track = track_from(name, list((_gpx_fixes if text.lstrip().startswith("<") else _table_fixes)(text, name)))
    except csv.Error as error:
        raise SnapspecError(f"{name} is not a table of positions ({error}).") from error
    if track is None:
        raise SnapspecError(
            f"{name} holds no point with a time, a latitude and a longitude.",
            "give times as seconds or as in 2025-06-30T12:00:00Z, and angles in decimal degrees",
        )
    return track
