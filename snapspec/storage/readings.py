"""Measured spectra as a CSV table."""

import math
from collections.abc import Sequence
from typing import Any

from snapspec.files import PathLike, write_csv
from snapspec.processing.areas import Reading
from snapspec.processing.prepared import Prepared
from snapspec.processing.views import View
from snapspec.storage.recipe import Channels


def blank_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def write_readings(
    path: PathLike, prepared: Prepared, view: View, channels: Channels, readings: Sequence[Reading], overwrite: bool
) -> None:
    """One row for each area and wavelength, each of which says how it was made."""
    pipeline, frame, made = prepared.pipeline, prepared.frame, prepared.pipeline.provenance()
    about = {"channels": channels.kind, "frame_id": frame.frame_id, "exposure_us": frame.exposure_us}
    about |= {name: made[name] for name in ("profile", "method", "normalisation", "calibration")}
    about["warnings"] = " ".join(pipeline.calibration.warnings(frame)) if pipeline.calibration else ""
    place = ["shape", "x", "y", "width", "height", "pixels", "saturated_pixels", "near_black_pixels"]
    index = ["index", "index_mean", "index_std"] * (view.kind == "index")
    rows: list[list[Any]] = [["name", "wavelength_nm", "mean", "std", "units", *place, *index, *about]]
    for reading in readings:
        area, extra = reading.area, [view.label, blank_nan(reading.value), blank_nan(reading.value_spread)]
        rest = [area.shape, *area.box, reading.pixels, reading.saturated, reading.near_black, *extra[: len(index)]]
        for nm, mean, spread in zip(channels.wavelengths, *reading.through(channels.matrix), strict=True):
            numbers = [float(nm), blank_nan(mean), float(spread) if reading.pixels > 1 else None]
            rows.append([area.name, *numbers, pipeline.units, *rest, *about.values()])
    write_csv(path, rows, overwrite)
