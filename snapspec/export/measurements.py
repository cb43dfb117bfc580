"""Regions measured over many frames, and tables with a column for each region."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import _cell
from snapspec.export.readings import blank_nan
from snapspec.measuring.areas import Area, Reading, measure
from snapspec.pipeline.building import conditions_of, image_of, pipeline_for
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.pipeline.result import Result
from snapspec.readers.frames import Frames
from snapspec.spectroscopy.channels import Channels
from snapspec.views.registry import View

Row = list[Any]
_PIXEL_COLUMNS = ("median", "spread")
_NOTHING = np.empty((0, 0))


@dataclass(frozen=True)
class Measured:
    """One frame. If it cannot be read, it has no readings, and `problem` says why."""

    position: int
    source: str
    seconds: float
    readings: list[Reading] = field(default_factory=list)
    facts: str = ""
    warnings: list[str] = field(default_factory=list)
    problem: str = ""


def measured_in(image: Image, view: View, areas: Sequence[Area], place: tuple[int, str, float]) -> Measured:
    """Measure one frame. `place` is the frame's position, source and time."""
    # No table holds the covariances, which would fill the memory over a long recording.
    readings = [replace(measure(image, area, view), covariance=_NOTHING) for area in areas]
    result = Result(image, view)
    return Measured(*place, readings, result.facts_text, result.warnings)


def measure_frames(
    frames: Frames, options: Options, view: View, areas: Sequence[Area], positions: Iterable[int]
) -> Iterator[Measured]:
    for position in positions:
        place = position, frames.source_at(position), frames.seconds_at(position) - frames.seconds_at(0)
        try:
            yield measured_in(image_of(options, frames[position]), view, areas, place)
        except SnapspecError as error:
            yield Measured(*place, problem=error.message.cause)


def _has_own_value(view: View) -> bool:
    return view.has_one_value and view.kind != "uncertainty"


def quantity_of(view: View, options: Options) -> str:
    return view.label if _has_own_value(view) or view.parts else f"Mean of all bands, {conditions_of(options).units}"


def value_of(reading: Reading, view: View) -> float:
    """An index or a band gives itself. Any other view gives the mean of the bands, unless a pixel is marked."""
    if _has_own_value(view):
        return reading.value
    if view.parts:
        return math.nan
    return math.nan if reading.flag else float(reading.mean.mean())


def _numbers(reading: Reading, view: View) -> Row:
    spread = reading.value_spread if _has_own_value(view) and reading.pixels > 1 else math.nan
    error = float(reading.uncertainty.total) if reading.uncertainty else math.nan
    values = [blank_nan(number) for number in (value_of(reading, view), spread, error)]
    return [*values, reading.flag, reading.pixels, reading.saturated, reading.near_black]


def _of_pixels(reading: Reading) -> Row:
    return [blank_nan(reading.median), blank_nan(reading.robust_spread) if reading.pixels > 1 else None]


def long_table(measured: Iterable[Measured], options: Options, view: View, areas: Sequence[Area]) -> Iterator[Row]:
    """A row for each frame and region, with the view's value and the mean of every band."""
    made = pipeline_for(options).provenance()
    about = {name: made[name] for name in ("profile", "method", "normalisation", "calibration")}
    numbers = ["mean", "std", "uncertainty", "flag", "pixels", "saturated_pixels", "near_black_pixels"]
    bands = [f"{nm:.6g} nm" for nm in conditions_of(options).sensor.wavelengths.round(2)]
    place = ["frame", "time_s", "source", "name", "quantity"]
    yield [
        *place,
        *numbers,
        "units",
        *bands,
        *about,
        "facts",
        "warnings",
        *view.parts,
        *_PIXEL_COLUMNS * _has_own_value(view),
    ]
    for frame in measured:
        for number, area in enumerate(areas):
            row: Row = [frame.position, blank_nan(frame.seconds), frame.source, area.name, quantity_of(view, options)]
            if frame.problem:
                row += [None, None, None, frame.problem, None, None, None, made["units"], *[None] * len(bands)]
            else:
                reading = frame.readings[number]
                row += [*_numbers(reading, view), made["units"], *map(blank_nan, reading.mean)]
            parts = frame.readings[number].parts if frame.readings else ()
            row += [*about.values(), frame.facts, " ".join(frame.warnings), *(parts or [None] * len(view.parts))]
            if _has_own_value(view):
                row += _of_pixels(frame.readings[number]) if frame.readings else [None, None]
            yield row


def _flags(readings: Sequence[Reading]) -> str:
    return "; ".join(f"{reading.area.name}: {reading.flag}" for reading in readings if reading.flag)


def wide_table(measured: Iterable[Measured], options: Options, view: View, areas: Sequence[Area]) -> Iterator[Row]:
    """A row for each frame, and a column with the view's value for each region."""
    yield ["frame", "time_s", "source", *(area.name for area in areas), "quantity", "flags", "warnings"]
    for frame in measured:
        values = [each.parts_text or blank_nan(value_of(each, view)) for each in frame.readings] or [None] * len(areas)
        notes = [quantity_of(view, options), frame.problem or _flags(frame.readings), " ".join(frame.warnings)]
        yield [frame.position, blank_nan(frame.seconds), frame.source, *values, *notes]


def wide_spectra(readings: Sequence[Reading], channels: Channels, units: str) -> list[Row]:
    """A row for each wavelength, and a column with the mean for each region."""
    means = [reading.through(channels.projection)[0] for reading in readings]
    rows: list[Row] = [["wavelength_nm", *(reading.area.name for reading in readings), "units", "channels", "flags"]]
    for band, nm in enumerate(channels.wavelengths):
        rows.append([float(nm), *(blank_nan(mean[band]) for mean in means), units, channels.kind, _flags(readings)])
    return rows


def as_tabbed_text(rows: Iterable[Row]) -> str:
    """What a spreadsheet takes from the clipboard."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()
