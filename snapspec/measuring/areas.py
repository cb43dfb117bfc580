"""Points and shapes on the sensor, and the mean and spread of the spectra inside them."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from snapspec.pipeline.interface import Image
from snapspec.pipeline.uncertainty import IndexErrors, Uncertainty
from snapspec.pipeline.values import estimate
from snapspec.sensor.frame import Array, Box
from snapspec.spectroscopy import formula
from snapspec.spectroscopy.moments import Moments
from snapspec.spectroscopy.projection import Projection
from snapspec.views.registry import View

Shape = Literal["point", "rectangle", "ellipse", "polygon"]
Point = tuple[float, float]
CHUNK_PIXELS = 65_536


@dataclass(frozen=True)
class Area:
    """A region of the sensor, which holds the pixels whose centres lie inside it."""

    name: str
    shape: Shape
    points: tuple[Point, ...]
    """Sensor (x, y): the point, two opposite corners, or a polygon's vertices."""

    @property
    def box(self) -> Box:
        if self.shape == "point":
            return Box(math.floor(self.points[0][0]), math.floor(self.points[0][1]), 1, 1)
        (left, top), (right, bottom) = (
            np.floor(pick(self.points, axis=0) + 0.5).astype(int) for pick in (np.min, np.max)
        )
        return Box(int(left), int(top), int(right - left), int(bottom - top))

    def mask(self, box: Box) -> Array:
        y, x = (axis + 0.5 for axis in np.ogrid[box.slices])
        if self.shape == "ellipse":
            centre = np.mean(self.points, axis=0)
            radius = np.ptp(self.points, axis=0) / 2
            return ((x - centre[0]) / radius[0]) ** 2 + ((y - centre[1]) / radius[1]) ** 2 <= 1
        inside = np.full((box.height, box.width), self.shape != "polygon")
        if self.shape == "polygon":
            for (x0, y0), (x1, y1) in zip(self.points, (*self.points[1:], self.points[0]), strict=True):
                if y0 != y1:
                    inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return inside


@dataclass(frozen=True, eq=False)
class Reading:
    area: Area
    pixels: int
    mean: Array
    """The mean of each band, in the options' units. NaN where the area lies outside the frame."""
    covariance: Array
    saturated: int
    near_black: int
    value: float = math.nan
    """The mean of an index or of one band, over the pixels that are not marked."""
    value_spread: float = math.nan
    unsupported: int = 0
    """Unmarked pixels for which the data give no index."""
    index_of_mean: float = math.nan
    """The index of the mean spectrum. Unlike `value`, it also counts the pixels that have no index of their own."""
    uncertainty: Uncertainty | None = None
    """How far an index's value may be off."""
    parts: tuple[float, ...] = ()
    """Each class's share of the pixels, or each component's mean, if the view has parts."""
    parts_text: str = ""
    unsupported_means: str = "unsupported"

    @property
    def flag(self) -> str:
        """Why the reading is not to be trusted, if it is not."""
        if not self.pixels:
            return "outside the frame"
        counts = {"saturated": self.saturated, "near black": self.near_black, self.unsupported_means: self.unsupported}
        parts = []
        for word, count in sorted(counts.items(), key=lambda entry: -entry[1]):
            if count == self.pixels:
                parts.append(word)
            elif count:
                share = min(count / self.pixels, 0.99)
                parts.append(f"{share:.0%} {word}" if share >= 0.01 else f"<1% {word}")
        return ", ".join(parts)

    @property
    def value_text(self) -> str:
        """An index with its uncertainty, or a band's value."""
        if math.isnan(self.value):
            return self.parts_text
        if self.uncertainty is None:
            return f"{self.value:.4g}"
        error = float(self.uncertainty.total)
        decimals = max(1 - math.floor(math.log10(error)), 0) if 1e-5 < error < math.inf else 3
        return f"{self.value:.{decimals}f} ± {error:.{decimals}f}"

    def through(self, projection: Projection) -> tuple[Array, Array]:
        """The mean spectrum's terms, and their standard deviation over the area."""
        matrix = projection.linear_at(self.mean)
        # Where one camera of a rig does not see, only the terms that need its bands have no value.
        lacking = np.where((matrix[:, np.isnan(self.mean)] != 0).any(axis=1), np.nan, 0)
        variance = (matrix @ np.nan_to_num(self.covariance) * matrix).sum(axis=1).clip(min=0)
        return matrix @ np.nan_to_num(self.mean) + lacking, np.sqrt(variance) + lacking


def measure(image: Image, area: Area, view: View | None = None) -> Reading:
    """Measure an area from the same pixels as a whole cube has, a few rows at a time."""
    box = area.box.overlap(image.region)
    bands = image.profile.bands
    saturated = near_black = 0
    moments = Moments(bands)
    values = []
    rows = max(CHUNK_PIXELS // max(box.width, 1), 1)
    for top in range(box.y, box.y + box.height if box.width else box.y, rows):
        part = Box(box.x, top, box.width, rows).overlap(box)
        inside = area.mask(part)
        if not inside.any():
            continue
        window = part.moved(-image.region.x, -image.region.y)
        moments.add(image.cube(window).transpose(2, 0, 1)[:, inside])
        bright, dark = image.marks(window)
        saturated += int(bright[inside].sum())
        near_black += int(dark[inside].sum())
        if view and (view.has_one_value or view.parts):
            numbers = estimate(image, view, window)[inside]
            values.append(numbers[np.isfinite(numbers.reshape(len(numbers), -1)).all(axis=1)])
    pixels = moments.count
    if not pixels:
        return Reading(area, 0, np.full(bands, math.nan), np.zeros((bands, bands)), 0, 0)
    known = np.concatenate(values) if values else np.empty(0)
    reading = Reading(area, pixels, moments.mean, moments.covariance, saturated, near_black)
    if view and view.is_derived and values:
        blank = max(pixels - saturated - near_black - len(known), 0)
        reading = replace(reading, unsupported=blank, unsupported_means=view.undefined_means)
    if view and view.parts:
        return _with_parts(reading, view, known) if len(known) else reading
    if known.size:
        reading = replace(reading, value=float(known.mean(dtype=float)), value_spread=float(known.std(dtype=float)))
    return _with_doubt(reading, image, view, len(known)) if view and view.ranges_nm else reading


def _with_parts(reading: Reading, view: View, known: Array) -> Reading:
    if view.kind != "classes":
        means = known.mean(axis=0, dtype=float).tolist()
        return replace(reading, parts=tuple(means), parts_text=" / ".join(f"{mean:.2f}" for mean in means))
    shares = np.bincount(known.astype(np.intp), minlength=len(view.parts)) / len(known)
    leading = [number for number in np.argsort(-shares)[:3] if shares[number] >= 0.005]
    texts = [view.parts[n] if shares[n] == 1 else f"{view.parts[n]} {shares[n]:.0%}" for n in leading]
    return replace(reading, parts=tuple(shares.tolist()), parts_text=", ".join(texts))


def _with_doubt(reading: Reading, image: Image, view: View, valued_pixels: int) -> Reading:
    """Add how far an index can be trusted."""
    assert view.projected and view.projected.tree
    reading = replace(reading, unsupported=reading.pixels - reading.saturated - reading.near_black - valued_pixels)
    if not valued_pixels:
        return reading
    terms = view.projected.of_counts(image)(reading.mean / image.to_units)
    with np.errstate(all="ignore"):
        index_of_mean = (
            float(formula.evaluate(view.projected.tree, list(terms))) if formula.supported(terms) else math.nan
        )
    parts = IndexErrors(image, view).of(reading.mean[:, None], reading.pixels)
    noise, offset, prior = (np.float64(part[0]) for part in parts)
    if reading.unsupported:
        # The pixels that dropped out lie at the index's limit, so the mean of the rest is biased away from it.
        bias = reading.value_spread if math.isnan(index_of_mean) else index_of_mean - reading.value
        noise = np.hypot(noise, bias)
    return replace(
        reading, index_of_mean=index_of_mean, uncertainty=Uncertainty(*map(np.asarray, (noise, offset, prior)))
    )
