"""The numbers beside the picture: spectra, the read-out, the histogram and the meters."""

from dataclasses import dataclass

import numpy as np

from snapspec.live import metering
from snapspec.live.painter import Shown
from snapspec.measuring.areas import Area, Point, Reading, estimate_errors, measure
from snapspec.pipeline.levels import auto_levels, sample
from snapspec.pipeline.painting import Levels, default_levels
from snapspec.pipeline.result import Result
from snapspec.pipeline.values import values_of
from snapspec.sensor.frame import Array, Box

BINS = 96
DARK_SHARE = 0.5
BRIGHT_SHARE = 1.1


@dataclass(frozen=True, eq=False)
class Overview:
    edges: Array
    counts: Array
    auto_levels: Levels
    sharpness: float
    doubts: list[str]
    unsupported_share: float
    classes: list[tuple[float, float]]
    """Each label's share of the area and mean confidence, unknown first."""


@dataclass(frozen=True, eq=False)
class Probed:
    shown: Shown
    readings: list[Reading]
    read_out: str
    overview: Overview
    errors: list[Array | None]
    """The uncertainty of each reading's estimated spectrum."""


def overview_of(shown: Shown) -> Overview:
    image = shown.image
    view = shown.view
    result = Result(image, view, shown.request.marks)
    values = sample(image, view)
    low, high = default_levels(image, view)
    fitted = auto_levels(image, view, values[:: len(values) // 8000 + 1])
    span = min(low, fitted[0]), max(high, fitted[1])
    bins = ((values - span[0]) * (BINS / (span[1] - span[0]))).clip(0, BINS - 1).astype(np.intp)
    focus = metering.sharpness(image.frame, image.profile)
    legend = []
    if classes := shown.classes:
        labels = classes.labels.ravel()
        size = classes.class_count + 1
        sureness = np.bincount(labels, classes.confidence.ravel(), size) / np.bincount(labels, minlength=size).clip(1)
        legend = list(zip(classes.shares.tolist(), sureness.tolist(), strict=True))
    return Overview(
        np.linspace(*span, BINS + 1),
        np.bincount(bins, minlength=BINS),
        fitted,
        focus,
        result.warnings,
        result.unsupported_share,
        legend,
    )


def sensible_levels(shown: Shown, overview: Overview) -> Levels | None:
    """Return the picture's own levels, where the view's range would blow it out or leave it dark."""
    top = default_levels(shown.image, shown.view)[1]
    low, high = overview.auto_levels
    if shown.view.is_of_model and shown.view.range is None:
        return float(f"{low:.3g}"), float(f"{high + 0.01 * (high - low):.4g}")  # A model that states no range.
    if shown.view.kind in ("index", "uncertainty") or shown.view.parts or DARK_SHARE * top < high < BRIGHT_SHARE * top:
        return None
    return low, float(f"{high:.3g}")


def read_out(shown: Shown, point: Point | None) -> str:
    """Say what lies at a place on the sensor."""
    image = shown.image
    view = shown.view
    pixel = Area("", "point", (point or (-1, -1),)).box
    if not pixel.inside(image.region):
        return ""
    at = pixel.moved(-image.region.x, -image.region.y)
    parts = [f"x {pixel.x}, y {pixel.y}"]
    if camera := next(iter(image.cameras), None):
        band = camera.pattern[at.y % len(camera.pattern), at.x % camera.pattern.shape[1]]
        parts.append(f"raw {camera.raw[at.y, at.x]:g} at {camera.conditions.sensor.wavelengths[band]:.0f} nm")
    saturated, near_black = image.marks(at)
    if saturated.any() or near_black.any():
        parts.append("saturated" if saturated.any() else "near black")
    elif view.kind == "index" or view.parts:
        reading = measure(shown.image, Area("", "point", (pixel[:2],)), view)
        parts.append(reading.value_text or reading.flag or "no value")
    elif view.projected or view.is_derived:
        values = values_of(shown.image, view, at)
        numbers = " ".join(f"{value:.4g}" if value == value else "undefined" for value in values.flat)
        parts.append(f"{'linear RGB' if view.kind == 'colour' else 'value'} {numbers}")
    if (classes := shown.classes) and shown.request.model:
        cell = at.y // classes.step[0], at.x // classes.step[1]
        name = ("unknown", *shown.request.model.classes)[classes.labels[cell]]
        parts.append(f"{name}, confidence {classes.confidence[cell]:.2f}")
    return "  ·  ".join(parts)


class Prober:
    """The work of a `Worker`. Another thread may replace `job` at any time."""

    def __init__(self) -> None:
        self.job: tuple[Shown, tuple[Area, ...], Point | None] | None = None
        self._last: Probed | None = None

    def __call__(self) -> Probed | None:
        if (job := self.job) is None:
            return None
        shown, areas, cursor = job
        last = self._last if self._last and self._last.shown is shown else None
        if self._last is None and isinstance(shown.request.options.method, str) and shown.view.projected:
            # Compile now what the first click would otherwise wait for.
            shown.image.cube(Box(0, 0, 1, 1))
        known = {reading.area: reading for reading in last.readings} if last else {}
        readings = [known.get(area) or measure(shown.image, area, shown.view) for area in areas]
        overview = last.overview if last else overview_of(shown)
        same = last and last.readings == readings
        errors = last.errors if last and same else [estimate_errors(shown.image, reading) for reading in readings]
        self._last = Probed(shown, readings, read_out(shown, cursor), overview, errors)
        return self._last
