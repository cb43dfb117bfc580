"""Measured spectra as a CSV table."""

import math
from collections.abc import Sequence
from typing import Any

from snapspec.base.files import PathLike, write_csv
from snapspec.measuring.areas import Reading
from snapspec.pipeline.interface import Image
from snapspec.pipeline.result import Result
from snapspec.spectroscopy.channels import Channels
from snapspec.views.registry import View

INDEX_COLUMNS = ("index", "index_mean", "index_std")
DOUBT_COLUMNS = (
    *("index_uncertainty", "uncertainty_noise", "uncertainty_offset", "uncertainty_prior"),
    *("index_of_mean_spectrum", "unsupported_pixels"),
    *("uncertainty_lens", "uncertainty_bands", "index_median", "index_spread"),
)


def blank_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _doubt_cells(reading: Reading) -> list[float | None]:
    parts = (reading.uncertainty.total, *reading.uncertainty) if reading.uncertainty else (math.nan,) * 6
    total, noise, offset, prior, lens, bands = (blank_nan(float(part)) for part in parts)
    of_mean = blank_nan(reading.value) if reading.uncertainty else None
    pixels = [blank_nan(reading.median), blank_nan(reading.robust_spread) if reading.pixels > 1 else None]
    return [total, noise, offset, prior, of_mean, reading.unsupported, lens, bands, *pixels]


def write_readings(
    path: PathLike,
    image: Image,
    view: View,
    channels: Channels,
    readings: Sequence[Reading],
    overwrite: bool,
) -> None:
    """Write one row for each area and wavelength, each of which says how it was made."""
    frame = image.frame
    result = Result(image, view)
    made = image.pipeline.provenance()
    about = {"channels": channels.kind, "frame_id": frame.frame_id, "exposure_us": frame.exposure_us}
    about |= {name: made[name] for name in ("profile", "method", "normalisation", "calibration")}
    about["warnings"] = " ".join(result.warnings)
    about["facts"] = result.facts_text
    place = ["shape", "x", "y", "width", "height", "pixels", "saturated_pixels", "near_black_pixels"]
    is_index = view.kind == "index"
    index, doubt = (INDEX_COLUMNS, DOUBT_COLUMNS) if is_index else ((), ())
    rows: list[list[Any]] = [["name", "wavelength_nm", "mean", "std", "units", *place, *index, *about, *doubt]]
    for reading in readings:
        area = reading.area
        rest: list[Any] = [area.shape, *area.box, reading.pixels, reading.saturated, reading.near_black]
        if is_index:
            rest += [view.label, blank_nan(reading.value), blank_nan(reading.value_spread)]
        rest += about.values()
        if is_index:
            rest += _doubt_cells(reading)
        for nm, mean, spread in zip(channels.wavelengths, *reading.through(channels.projection), strict=True):
            numbers = [float(nm), blank_nan(mean), float(spread) if reading.pixels > 1 else None]
            rows.append([area.name, *numbers, made["units"], *rest])
    write_csv(path, rows, overwrite)
