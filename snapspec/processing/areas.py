"""Points and shapes on the sensor, and the mean and spread of the spectra inside them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from snapspec.processing.prepared import Prepared
from snapspec.processing.views import View
from snapspec.sensor.frame import Array, Box

Shape = Literal["point", "rectangle", "ellipse", "polygon"]
Point = tuple[float, float]
CHUNK_PIXELS = 65_536


@dataclass(frozen=True)
class Area:
    """It holds the pixels whose centres lie inside it."""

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
            centre, radius = np.mean(self.points, axis=0), np.ptp(self.points, axis=0) / 2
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
    """Of each band, in the pipeline's units. NaN where the area lies outside the frame."""
    covariance: Array
    saturated: int
    near_black: int
    value: float = math.nan
    """The mean of an index or of one band, over the pixels that are not marked."""
    value_spread: float = math.nan

    @property
    def flag(self) -> str:
        """Why the reading is not to be trusted, if it is not."""
        if not self.pixels:
            return "outside the frame"
        for count, word in ((self.saturated, "saturated"), (self.near_black, "near black")):
            if count:
                return word if count == self.pixels else f"{max(count / self.pixels, 0.01):.0%} {word}"
        return ""

    def through(self, matrix: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of a linear function of the bands."""
        return matrix @ self.mean, np.sqrt(np.einsum("ck,kl,cl->c", matrix, self.covariance, matrix).clip(min=0))


def measure(prepared: Prepared, area: Area, view: View | None = None) -> Reading:
    """From the same pixels as a whole cube has, a few rows at a time."""
    box, bands = area.box.overlap(prepared.region), prepared.profile.bands
    pixels = saturated = near_black = 0
    base, total, products, values = np.zeros(bands, np.float32), np.zeros(bands), np.zeros((bands, bands)), []
    rows = max(CHUNK_PIXELS // max(box.width, 1), 1)
    for top in range(box.y, box.y + box.height * bool(box.width), rows):
        part = Box(box.x, top, box.width, rows).overlap(box)
        inside, window = area.mask(part), part.moved(-prepared.region.x, -prepared.region.y)
        if not inside.any():
            continue
        spectra = prepared.cube(window).transpose(2, 0, 1)[:, inside]
        if not pixels:
            base = spectra.mean(axis=1)  # Sums of differences from it keep their precision.
        spectra -= base[:, None]
        pixels, total, products = pixels + spectra.shape[1], total + spectra.sum(axis=1), products + spectra @ spectra.T
        bright, dark = prepared.marks(window)
        saturated, near_black = saturated + int(bright[inside].sum()), near_black + int(dark[inside].sum())
        if view and view.kind in ("index", "band"):
            numbers = prepared.values(view, window)[inside]
            values.append(numbers[np.isfinite(numbers)])
    if not pixels:
        return Reading(area, 0, total + math.nan, products, 0, 0)
    offset, known = total / pixels, np.concatenate(values) if values else np.empty(0)
    value = (float(known.mean(dtype=float)), float(known.std(dtype=float))) if known.size else (math.nan, math.nan)
    return Reading(
        area, pixels, base + offset, products / pixels - np.outer(offset, offset), saturated, near_black, *value
    )
