"""Turn the newest frame into the picture that a window shows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from snapspec.classification.maps import CLASS_COLOURS, ClassMap
from snapspec.classification.model import Model
from snapspec.kernels.buffers import new_picture
from snapspec.live.running_statistics import RunningStatistics
from snapspec.pipeline.building import conditions_of, image_of, view_for
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.pipeline.painting import Levels, default_levels, picture_of
from snapspec.pipeline.smoothing import seen_by
from snapspec.pipeline.values import twin_of
from snapspec.sensor.averaging import RunningAverage
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.spectroscopy.conditions import Conditions
from snapspec.views.registry import View

Arrival = tuple[int, Frame, float]
"""A frame with its number and its time of arrival, as `Grabber.newest` holds it."""
SHADES = 16
LEEWAY = 1.15
"""A reduced picture may be stretched by this much, where that saves a step in its size."""


@dataclass(frozen=True)
class PictureRequest:
    options: Options
    view: str
    levels: Levels | None = None
    marks: bool = True
    visible: Box | None = None
    """The part of the sensor to compute. None is all of it."""
    model: Model | None = None
    shrink: float = 1.0
    """How many pixels of the sensor lie along one of the screen. Above 1, the picture may come out reduced."""
    average: int = 1
    """How many frames a running average takes."""

    @property
    def conditions(self) -> Conditions:
        return conditions_of(self.options)


@dataclass(frozen=True, eq=False)
class Shown:
    request: PictureRequest
    image: Image
    view: View
    levels: Levels
    picture: Array
    """Valid until the next but one is painted. It may be reduced, so it is for the screen alone."""
    window: Box
    """What `picture` covers, on the sensor."""
    number: int
    arrived: float
    classes: ClassMap | None = None
    overlay: Array | None = None
    """Premultiplied ARGB, one pixel for each label of `classes`."""
    stand_in: str = ""
    """Why the picture is not yet what was asked for, as while the kernels compile. The window must say so."""


@functools.cache
def _overlay_table() -> Array:
    """Return the colour of each label and shade of confidence. Unknown is clear."""
    alpha = np.linspace(0.15, 0.75, SHADES)
    channels = (np.array([(255, *colour) for colour in CLASS_COLOURS])[:, None] * alpha[:, None]).astype(np.uint32)
    return np.pad((channels << np.array([24, 16, 8, 0], np.uint32)).sum(axis=2, dtype=np.uint32), ((1, 0), (0, 0)))


def overlay_of(classes: ClassMap) -> Array:
    """The surer the class, the denser its colour."""
    shades = (classes.confidence * np.float32(SHADES - 0.01)).astype(np.uint16)
    return _overlay_table().take(np.add(shades, classes.labels * np.uint16(SHADES), dtype=np.intp))


class Painter:
    """The work of a `Worker`. Another thread may replace `request` at any time."""

    def __init__(self, newest: Callable[[], Arrival | None], request: PictureRequest) -> None:
        self._newest = newest
        self.request = request
        self.last: Shown | None = None
        self._average = RunningAverage(1)
        self._statistics = RunningStatistics()
        self._buffers = [new_picture(1, 1), new_picture(1, 1)]

    def _image(self, request: PictureRequest, number: int, frame: Frame) -> Image:
        """Open a frame. One that is painted again does not enter the average again."""
        last = self.last
        if request.average != self._average.count:
            self._average = RunningAverage(request.average)
        elif last and last.number == number and last.request.options == request.options:
            return last.image
        elif last and last.number == number and request.average > 1:
            return image_of(request.options, last.image.frame)
        return image_of(request.options, self._average.add(frame))

    def __call__(self) -> Shown | None:
        request = self.request
        arrival = self._newest()
        last = self.last
        if arrival is None or (last and last.number == arrival[0] and last.request == request):
            return None
        number, frame, arrived = arrival
        image = self._image(request, number, frame)
        view = view_for(request.view, request.options)
        if view.statistics and not (last and last.image is image and last.view.statistics == view.statistics):
            self._statistics.lend(image, view.statistics == "noise", arrived)
        region = image.region
        window = region if request.visible is None or view.kind == "bands" else region.overlap(request.visible)
        if not (window.width and window.height):
            window = Box(region.x, region.y, 1, 1)
        window = window.moved(-region.x, -region.y)
        shape = window.height, window.width
        if (
            twin_of(image, view, False)
            and view.kind != "uncertainty"
            and (reduced := seen_by(image, view).reduction(window, request.shrink * LEEWAY))
        ):
            window, shape = reduced
        if self._buffers[0].shape != (region.height, region.width):
            self._buffers[0] = new_picture(region.height, region.width)
        # A zoomed view uses the corner of a whole buffer. The kernels may write past its right edge.
        picture = self._buffers[0][: shape[0], : shape[1]]
        levels = request.levels or default_levels(image, view)
        picture_of(image, view, levels, window, request.marks, picture)
        classes = request.model.classify(image) if request.model and view.kind != "bands" else None
        self._buffers.reverse()
        overlay = overlay_of(classes) if classes else None
        window = window.moved(region.x, region.y)
        self.last = Shown(request, image, view, levels, picture, window, number, arrived, classes, overlay)
        return self.last
