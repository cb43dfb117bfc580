"""Points and shapes on the sensor, and the mean and spread of the spectra inside them."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from snapspec.pipeline.interface import Image
from snapspec.pipeline.smoothing import seen_by
from snapspec.pipeline.uncertainty import Uncertainty, uncertainty_of, uncertainty_of_spectrum
from snapspec.pipeline.values import estimate
from snapspec.sensor.frame import Array, Box
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.moments import Moments
from snapspec.spectroscopy.projection import Projection
from snapspec.views.computations import PerPixel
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
    place: float = 0.0
    """Where its light falls behind the lens, on average."""
    averaged: float = 1
    """How many pixels the mean rests on, which smoothing makes more than a pin's one."""
    value: float = math.nan
    """An index, a share or a saturation is that of the unmarked pixels' mean spectrum. Any other is their mean."""
    value_spread: float = math.nan
    """The standard deviation of the pixels' own values, where they have one."""
    median: float = math.nan
    robust_spread: float = math.nan
    """Half the range that holds the middle 68% of those values, which a few wild ratios do not move."""
    unsupported: int = 0
    """Unmarked pixels for which the data give no value."""
    uncertainty: Uncertainty | None = None
    """How far the value may be off."""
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
        matrix = projection.at(self.place).linear_at(self.mean)
        # Where one camera of a rig does not see, only the terms that need its bands have no value.
        lacking = np.where((matrix[:, np.isnan(self.mean)] != 0).any(axis=1), np.nan, 0)
        variance = (matrix @ np.nan_to_num(self.covariance) * matrix).sum(axis=1).clip(min=0)
        return matrix @ np.nan_to_num(self.mean) + lacking, np.sqrt(variance) + lacking


def estimate_errors(image: Image, reading: Reading) -> Array | None:
    """Return the uncertainty of a region's Wiener estimate at each of its wavelengths, where that is known."""
    if not (image.conditions.has_good_estimate and image.cameras and np.isfinite(reading.mean).all()):
        return None
    nm = spectral.seen_range(image.conditions.sensor)
    return uncertainty_of_spectrum(image, nm, reading.mean, reading.place, reading.averaged) if len(nm) else None


class _MeanSpectrum:
    """The mean of spectra that come a few at a time, and of their places, in which bright ones count for more."""

    def __init__(self, bands: int) -> None:
        self.count = 0
        self._sum = np.zeros(bands)
        self._weight = 0.0
        self._places = 0.0

    def add(self, spectra: Array, places: Array) -> None:
        weights = np.nansum(spectra, axis=0).clip(min=0) + 1e-20
        self.count += len(places)
        self._sum += spectra.sum(axis=1, dtype=float)
        self._weight += float(weights.sum(dtype=float))
        self._places += float(weights @ places)

    @property
    def spectrum(self) -> Array:
        return self._sum / self.count

    @property
    def place(self) -> float:
        return self._places / self._weight if self.count else 0.0


def measure(image: Image, area: Area, view: View | None = None) -> Reading:
    """Measure an area from the same pixels as a whole cube has, a few rows at a time. A pin is smoothed as its view."""
    box = area.box.overlap(image.region)
    bands = image.profile.bands
    shown = seen_by(image, view) if view else image
    source = shown if area.shape == "point" else image
    saturated = near_black = 0
    moments = Moments(bands)
    everything, unmarked = _MeanSpectrum(bands), _MeanSpectrum(bands)
    values = []
    rows = max(CHUNK_PIXELS // max(box.width, 1), 1)
    for top in range(box.y, box.y + box.height if box.width else box.y, rows):
        part = Box(box.x, top, box.width, rows).overlap(box)
        inside = area.mask(part)
        if not inside.any():
            continue
        window = part.moved(-image.region.x, -image.region.y)
        spectra, places = source.cube(window).transpose(2, 0, 1)[:, inside], image.places(window)[inside]
        bright, dark = (marked[inside] for marked in shown.marks(window))
        saturated += int(bright.sum())
        near_black += int(dark.sum())
        everything.add(spectra, places)
        if view and (view.has_one_value or view.parts):
            numbers = estimate(image, view, window)[inside]
            has_value = np.isfinite(numbers.reshape(len(numbers), -1)).all(axis=1)
            values.append(numbers[has_value])
            counts = ~(bright | dark) & (has_value | np.isfinite(spectra).all(axis=0))
            unmarked.add(spectra[:, counts], places[counts])
        moments.add(spectra)
    pixels = moments.count
    if not pixels:
        return Reading(area, 0, np.full(bands, math.nan), np.zeros((bands, bands)), 0, 0)
    averaged = float(shown.pixels_averaged(window)[0, 0]) if area.shape == "point" else pixels
    reading = Reading(area, pixels, moments.mean, moments.covariance, saturated, near_black, everything.place, averaged)
    if not (view and values):
        return reading
    known = np.concatenate(values)
    if view.is_derived or view.ranges_nm:
        means = view.undefined_means if view.is_derived else view.unsupported_means
        blank = max(pixels - saturated - near_black - len(known), 0)
        reading = replace(reading, unsupported=blank, unsupported_means=means)
    if view.parts:
        return _with_parts(reading, view, known) if len(known) else reading
    if known.size:
        low, median, high = np.percentile(known, [15.87, 50, 84.13]).tolist()
        mean, spread = float(known.mean(dtype=float)), float(known.std(dtype=float))
        reading = replace(reading, value=mean, value_spread=spread, median=median, robust_spread=(high - low) / 2)
    return _by_mean_spectrum(reading, image, view, unmarked) if unmarked.count else reading


def _with_parts(reading: Reading, view: View, known: Array) -> Reading:
    if view.kind != "classes":
        means = known.mean(axis=0, dtype=float).tolist()
        return replace(reading, parts=tuple(means), parts_text=" / ".join(f"{mean:.2f}" for mean in means))
    shares = np.bincount(known.astype(np.intp), minlength=len(view.parts)) / len(known)
    leading = [number for number in np.argsort(-shares)[:3] if shares[number] >= 0.005]
    texts = [view.parts[n] if shares[n] == 1 else f"{view.parts[n]} {shares[n]:.0%}" for n in leading]
    return replace(reading, parts=tuple(shares.tolist()), parts_text=", ".join(texts))


def _by_mean_spectrum(reading: Reading, image: Image, view: View, unmarked: _MeanSpectrum) -> Reading:
    """Give a ratio or a fit the value of the mean spectrum. Noise can take a mean of pixels' ratios anywhere."""
    spectrum, place = unmarked.spectrum, np.array([unmarked.place])
    pixels = reading.averaged * unmarked.count / reading.pixels
    image = seen_by(image, view) if reading.area.shape == "point" else image.as_mean_of(pixels)
    value = view.computation.of_mean(image, spectrum, unmarked.place)
    if value is None:
        return reading
    if reading.pixels > 1:  # A pin keeps its pixel's own value, with the marks of the picture.
        reading = replace(reading, value=value)
    judge = view.computation.function(image).is_unsupported if isinstance(view.computation, PerPixel) else None
    if judge and (judge(spectrum[None], place)[0] or (reading.unsupported == unmarked.count and math.isfinite(value))):
        reading = replace(reading, unsupported_means=view.unsupported_means)
    if math.isnan(reading.value) or not view.has_uncertainty:
        return reading
    parts = uncertainty_of(image, view, spectrum[:, None], place, pixels)
    return replace(reading, uncertainty=Uncertainty(*(np.asarray(part[0], float) for part in parts)))
