"""What a mosaic, a rig and a stored cube each implement. Nothing outside this folder asks which of them it has."""

import abc
import copy
import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from snapspec.base.cache import Cache
from snapspec.base.errors import SnapspecError
from snapspec.base.version import VERSION
from snapspec.kernels import buffers
from snapspec.kernels.layout import KernelCall, Sink
from snapspec.pipeline.options import DECLARATIONS, MAX_SMOOTH_PX, Options
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.noise import FULL_WELL
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.statistics import Statistics, statistics_of
from snapspec.views.lookup import argument_of, entry_for, file_of, refusal, stamps_of
from snapspec.views.registry import View, ViewEntry

if TYPE_CHECKING:  # Listing the views must not load the compiler.
    from snapspec.pipeline.correct import CorrectedFrame

T = TypeVar("T")
STRIP_VALUES = 2**22
AUTOMATIC_PX = 8.0


class Blocks(NamedTuple):
    """An image with one pixel for each block of its own pixels."""

    planes: Array
    """(bands, rows, columns): each block's mean in corrected counts, with NaN where a camera does not see."""
    saturated: Array
    near_black: Array
    box: Box
    """The part of the image that the blocks cover."""


def any_reduction(window: Box, shrink: float) -> tuple[Box, tuple[int, int]] | None:
    """The `reduction` of an image that is interpolated anyway, and so can be made at any size."""
    return (window, (math.ceil(window.height / shrink), math.ceil(window.width / shrink))) if shrink > 1.3 else None


class Pipeline(abc.ABC):
    """How the frames of one source become numbers. It holds nothing that depends on a frame."""

    live_method = "adaptive"
    """The method that the window starts with."""

    def __init__(self, options: Options, conditions: Conditions) -> None:
        self.options = options
        self.conditions = conditions
        self._views: Cache[View] = Cache(32)

    @abc.abstractmethod
    def open(self, frame: Frame) -> "Image":
        """Check a frame against the options, and return it as an image. Nothing is demosaiced yet."""

    def unavailable(self, entry: ViewEntry) -> str:
        """Say why this source cannot give a view, or nothing if it can."""
        return entry.unavailable(self.conditions)

    def make_view(self, entry: ViewEntry, argument: str) -> View:
        return entry.make(self.conditions, argument)

    def _smoothed(self, view: View) -> View:
        """Give a view the smoothing that the options ask for, and say so in its label."""
        asked = self.options.smooth
        if asked in (None, "auto") and view.needs_smoothing:
            label = f"{view.label}, smoothed as its noise needs"
            return dataclasses.replace(view, smooth_px=MAX_SMOOTH_PX, label=label)
        width = (AUTOMATIC_PX if view.is_noisy else 0.0) if asked == "auto" else asked
        if not (width and view.can_be_smoothed):
            return dataclasses.replace(view, needs_smoothing=False)
        label = f"{view.label}, smoothed over {width:g} px"
        return dataclasses.replace(view, smooth_px=width, needs_smoothing=False, label=label)

    def view(self, name: str) -> View:
        """Return a view such as `ndvi`, `band:NM` or `model:FILE`."""
        entry = entry_for(name)
        if reason := self.unavailable(entry):
            raise refusal(entry, reason)
        key = entry, name, stamps_of(file_of(name))
        return self._views.get(key, lambda: self._smoothed(self.make_view(entry, argument_of(name))))

    def provenance(self) -> dict[str, Any]:
        """Return how an output was made. The facts of its frame complete it."""
        options = self.options
        return {
            "software": f"snapspec {VERSION}",
            "profile": options.profile.label,
            "profile_fingerprint": options.profile.fingerprint,
            **{name: options.text_of(name) for name in DECLARATIONS},
            "light": self.conditions.light.name,
            "shift": options.shift_nm,
            **vars(options.lens),
            "units": self.conditions.units,
            **({"method_plugin": options.method_author.stamp} if options.method_author else {}),
            **({"method_revision": options.method_revision} if options.method_revision > 1 else {}),
        }


class Image(abc.ABC):
    """One frame on its way through a pipeline. Windows count from the corner of `whole`."""

    sinks: tuple[Sink, ...] = ()
    """The outputs that `run_kernel` can write directly."""
    statistics: Statistics | None = None
    """The statistics of its own spectra once they were asked for, unless those of other frames were put here first."""
    periods_averaged = 1.0
    """How many samples of each band a pixel is the mean of, at most."""
    cameras: "list[CorrectedFrame | None]"
    """Each camera's corrected counts, or None for one that is away. A stored cube has none."""
    full_scale: float
    to_units: Array
    """Each band's factor from corrected counts to what a cube holds."""
    to_reflectance: Array
    """Each band's factor from corrected counts to reflectance, which is only relative where there is no white."""

    def __init__(self, pipeline: Pipeline, frame: Frame, region: Box) -> None:
        self.pipeline = pipeline
        self.options = pipeline.options
        self.conditions = pipeline.conditions
        self.profile = pipeline.options.profile
        self.frame = frame
        self.region = region
        """Where the picture lies on the sensor."""
        self.whole = Box(0, 0, region.width, region.height)
        self._remembered: Cache[Any] = Cache(4)

    @property
    @abc.abstractmethod
    def facts(self) -> dict[str, Fact[Any]]:
        """What the numbers rest on, and how each is known."""

    @abc.abstractmethod
    def doubts(self, of_method: bool) -> list[str]:
        """Return every reason to doubt this frame's bands, and if asked, what a plug-in's method made of them."""

    @abc.abstractmethod
    def cells(self, step: int = 1) -> tuple[Array, Array]:
        """Return, for every `step`th whole period, its bands in corrected counts and whether each is saturated."""

    @abc.abstractmethod
    def marks(self, window: Box) -> tuple[Array, Array]:
        """Return which pixels are saturated, and which are near black."""

    @abc.abstractmethod
    def fill(self, planes: Array, window: Box) -> None:
        """Write a window's bands into memory from `buffers.new_planes`, with NaN where a camera does not see."""

    def run_kernel(self, call: KernelCall, window: Box) -> None:
        """Demosaic a window straight into the output of a call whose sink is among `sinks`."""
        raise NotImplementedError

    def reduction(self, window: Box, shrink: float) -> tuple[Box, tuple[int, int]] | None:
        """Return the window and the shape to ask of `run_kernel` for about 1/`shrink` of the size, if it can."""
        return None

    def coarsest(self) -> tuple[Box, tuple[int, int]] | None:
        """Return the `reduction` of the whole image that has one pixel for each spectrum that it truly holds."""
        return None

    def saturated_count(self) -> int:
        return sum(own.saturated_count() for own in self.cameras if own)

    def noise_of_bands(self) -> tuple[Array, Array]:
        """Return each band's noise in the dark, and its counts for one electron, both in corrected counts."""
        return np.zeros(self.profile.bands), 2 / (FULL_WELL * self.to_reflectance)  # A white half fills the well.

    @property
    def electrons_of_white(self) -> Array:
        return 1 / (self.to_reflectance * self.noise_of_bands()[1])

    def as_mean_of(self, pixels: float) -> "Image":
        """Return the image for judging a region's mean spectrum, which has less noise than its own pixels."""
        averaged = copy.copy(self)
        averaged.periods_averaged = max(pixels / self.profile.bands, 1)
        averaged._remembered = Cache(4)
        return averaged

    def pixels_averaged(self, window: Box) -> Array:
        """Return how many pixels a plain mean would take, for the noise that each pixel has."""
        return np.ones((window.height, window.width), np.float32)

    @property
    def first_camera(self) -> "CorrectedFrame":
        self.profile.require_raw("it has no mosaic")
        if (first := self.cameras[0]) is None:
            raise SnapspecError("This needs the mosaic of the rig's first camera, which is away.")
        return first

    def raw(self, window: Box) -> Array:
        return self.first_camera.raw[window.slices]

    def cube(self, window: Box | None = None, out: Array | None = None) -> Array:
        """Return float32 (height, width, bands) in the conditions' units, as a view of band-planar memory."""
        window = window or self.whole
        shape = (window.height, window.width, self.profile.bands)
        fits = isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float32 and out.flags.writeable
        if out is not None and not fits:
            raise SnapspecError(f"out= must be a writeable float32 array of shape {shape}.")
        if out is not None and buffers.is_padded(out.transpose(2, 0, 1)):
            self.fill(out.transpose(2, 0, 1), window)
            return out
        planes = buffers.new_planes(shape[2], *shape[:2])
        self.fill(planes, window)
        if out is None:
            return planes.transpose(1, 2, 0)
        out[:] = planes.transpose(1, 2, 0)
        return out

    def places(self, window: Box) -> Array:
        """Return each pixel's place behind the lens, as `sensor.lens` defines it."""
        return self.profile.lens_field.places(window.moved(self.region.x, self.region.y))

    def cell_places(self, shape: tuple[int, ...], step: int = 1) -> Array:
        """Return the places of what `cells` gives, which has this shape."""
        rows, columns = self.profile.period
        down, across = np.ogrid[: shape[0], : shape[1]]
        x, y = self.region.x + (across * step + 0.5) * columns, self.region.y + (down * step + 0.5) * rows
        return self.profile.lens_field.place_at(x, y).astype(np.float32)

    def placed(self, call: KernelCall, window: Box) -> KernelCall:
        """Tell a kernel where its output lies behind the lens. A picture may be smaller than its window."""
        field = self.profile.lens_field
        height, width = call.shape_for(window.height, window.width)
        wide, tall = window.width / width, window.height / height
        x, y = field.offsets(self.region.x + window.x + wide / 2, self.region.y + window.y + tall / 2)
        return call.given({"first_x": x, "first_y": y, "step_x": wide / field.radius, "step_y": tall / field.radius})

    def blocks(self, size: tuple[int, int]) -> Blocks:
        """Average the image over blocks of (rows, columns). Those that its edges cut are left out."""
        import cv2

        rows, columns = size
        down, across = self.whole.height // rows, self.whole.width // columns
        planes = np.empty((self.profile.bands, down, across), np.float32)
        saturated, near_black = np.empty((2, down, across), bool)
        at_once = max(STRIP_VALUES // (across * columns * rows * len(planes)), 16)
        for top in range(0, down, at_once):
            count = min(at_once, down - top)
            window, at = Box(0, top * rows, across * columns, count * rows), slice(top, top + count)
            for band, plane in enumerate(self.cube(window).transpose(2, 0, 1)):
                planes[band, at] = (
                    cv2.resize(plane, (across, count), interpolation=cv2.INTER_AREA) / self.to_units[band]
                )
            bright, dark = (marks.reshape(count, rows, across, columns) for marks in self.marks(window))
            saturated[at], near_black[at] = np.any(bright.any(axis=1), axis=2), np.all(dark.all(axis=1), axis=2)
        return Blocks(planes, saturated, near_black, Box(0, 0, across * columns, down * rows))

    def cell_cube(self) -> Array:
        """Return a cube with one pixel for each cell of the mosaic, which is not demosaiced."""
        return self.cells()[0] * self.to_units.astype(np.float32)

    def some_cells(self, rows: int) -> tuple[Array, Array, Array]:
        """Return `cells` for about so many rows, spread over the frame, and their places."""
        step = max(self.whole.height // self.profile.period[0] // rows, 1)
        cells, saturated = self.cells(step)
        return cells, saturated, self.cell_places(cells.shape, step)

    def remembered(self, key: object, make: Callable[[], T]) -> T:
        """Keep what a view has worked out for this frame."""
        return self._remembered.get(key, make)

    def strips(self, window: Box) -> list[Box]:
        """Cut a window into parts whose spectra take little memory."""
        rows = max(STRIP_VALUES // max(window.width * self.profile.bands, 1), 2 * self.profile.period[0])
        tops = range(window.y, window.y + window.height, rows)
        return [Box(window.x, top, window.width, rows).overlap(window) for top in tops]

    def measure_statistics(self, windows: list[Box], with_noise: bool) -> Statistics:
        """Measure the unsaturated pixels. Demosaicing mixes the noise of neighbours, so that is read a period apart."""
        has_saturated = self.saturated_count() > 0

        def spectra(window: Box) -> Array:
            cube = self.cube(window)
            if has_saturated:
                cube[self.marks(window)[0]] = np.nan
            return cube

        return statistics_of(map(spectra, windows), self.profile.bands, self.profile.period if with_noise else None)

    def statistics_for(self, with_noise: bool) -> Statistics:
        known = self.statistics
        if known is None or (known.noise is not None) != with_noise:
            known = self.statistics = self.measure_statistics(self.strips(self.whole), with_noise)
        return known
