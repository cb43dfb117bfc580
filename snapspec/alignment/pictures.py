"""What alignment looks at: a few broad bands of each camera, and the direction of their edges."""

from dataclasses import dataclass

import cv2
import numpy as np

from snapspec.pipeline.interface import Image
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.placement import Placement, through
from snapspec.sensor.warp import warp_for

GROUPS = 4
BLUR_PIXELS = 1.4
"""This blur takes out what is left of the mosaic's grid, which would match any other frame's."""
ROWS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Picture:
    planes: Array
    """float32 (height, width, GROUPS), from short wavelengths to long ones, each with a mean near 1."""
    region: Box
    """On the sensor."""
    step: float = 1.0
    """Sensor pixels for each of its own."""

    @property
    def whole(self) -> Box:
        return Box(0, 0, self.planes.shape[1], self.planes.shape[0])

    @property
    def grey(self) -> Array:
        return cv2.transform(self.planes, np.full((1, GROUPS), 1 / GROUPS))

    @property
    def to_sensor(self) -> Array:
        middle = (self.step - 1) / 2
        return np.array([[self.step, 0, self.region.x + middle], [0, self.step, self.region.y + middle], [0, 0, 1]])

    def on_sensor(self, points: Array) -> Array:
        return np.column_stack(through(self.to_sensor, *points.T))

    def reduced(self, times: int) -> "Picture":
        if times == 1:
            return self
        width, height = max(self.whole.width // times, 1), max(self.whole.height // times, 1)
        planes = cv2.resize(
            self.planes[: height * times, : width * times], (width, height), interpolation=cv2.INTER_AREA
        )
        return Picture(planes, self.region, self.step * times)

    def onto(self, first: "Picture", placement: Placement) -> tuple[Array, Array]:
        """Return the planes in the first camera's pixels, and which of those this camera does not see."""
        chain = [Placement(first.to_sensor), placement, Placement(np.linalg.inv(self.to_sensor))]
        warp = warp_for(chain, first.whole, self.whole, keep=False)
        return warp(self.planes[warp.source.slices]), warp.unseen


def picture_of(image: Image) -> Picture:
    corrected = image.first_camera
    bands = corrected.profile.bands
    levels = np.maximum(corrected.band_means * corrected.to_units, 1e-9)
    groups = np.array_split(np.arange(bands), GROUPS) if bands >= GROUPS else [np.arange(bands)] * GROUPS
    matrix = np.stack([np.isin(np.arange(bands), group) / levels / len(group) for group in groups]).astype(np.float32)
    planes = np.empty((corrected.box.height, corrected.box.width, GROUPS), np.float32)
    for top in range(0, len(planes), ROWS_AT_ONCE):
        window = Box(0, top, corrected.box.width, ROWS_AT_ONCE).overlap(corrected.whole)
        planes[window.slices] = np.tensordot(matrix, image.cube(window).transpose(2, 0, 1), 1).transpose(1, 2, 0)
    # The root evens out shot noise, and keeps a few bright edges from outweighing the rest.
    return Picture(np.sqrt(cv2.GaussianBlur(planes, (0, 0), BLUR_PIXELS).clip(min=0) + 0.05), corrected.region)


def edges_of(planes: Array) -> Array:
    """(height, width, 2): each edge's strength at twice its angle, so that dark on bright equals bright on dark.

    These are the terms of the structure tensor of all bands (Di Zenzo 1986), over the contrast around them.
    """
    across, down = (cv2.Sobel(planes, cv2.CV_32F, *order) for order in ((1, 0), (0, 1)))
    ones = np.ones((1, planes.shape[2]))
    xx, yy, xy = (cv2.transform(one * other, ones) for one, other in ((across, across), (down, down), (across, down)))
    energy = xx + yy
    floor = 0.02 * float(energy.mean()) + float(np.quantile(energy[::3, ::3], 0.2)) + 1e-8
    contrast = cv2.blur(cv2.blur(energy, (9, 9)), (9, 9)) + floor
    return cv2.merge([(xx - yy) / contrast, 2 * xy / contrast])
