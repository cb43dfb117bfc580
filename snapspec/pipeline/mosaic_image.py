"""Stage 3: from one band at each pixel to all of them."""

import functools
from typing import Any, Literal

import numpy as np

from snapspec.base.errors import Message, SnapspecError
from snapspec.base.threads import run_all
from snapspec.kernels import buffers
from snapspec.kernels.cell_run import PIXELWISE
from snapspec.kernels.geometry import geometry_of
from snapspec.kernels.layout import Layout, Sink
from snapspec.kernels.run import Task, run
from snapspec.methods.filter_bank.frames import AdaptiveFrame
from snapspec.methods.registry import METHODS
from snapspec.pipeline.correct import NEAR_BLACK, CorrectedFrame
from snapspec.pipeline.cube import CubeOptions
from snapspec.pipeline.normalise import NormalisedFrame, normalise
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.rig import RigProfile
from snapspec.spectra.formula import Tree
from snapspec.spectra.pixel_function import PixelFunction
from snapspec.spectra.statistics import Statistics, statistics_of
from snapspec.views.registry import View

Leaf = Literal["", "row", "mix"]
Numbers = dict[str, np.float32 | float]
STRIP_VALUES = 2**22
LEVEL_TOLERANCE = 0.1
_layout = functools.lru_cache(64)(Layout)


def _changed_level(measured: Array, planes: Array, corrected: CorrectedFrame) -> list[str]:
    """Interpolation keeps the mean. A method that does not has most likely rescaled its input."""
    rows, columns = corrected.profile.period
    bands = [(y, x, band) for (y, x), band in np.ndenumerate(corrected.pattern)]
    before = np.mean([measured[y::rows, x::columns].mean() for y, x, _ in bands])
    after = np.mean([planes[band, y::rows, x::columns].mean() for y, x, band in bands])
    if before < NEAR_BLACK * corrected.scale.span or abs(after / before - 1) < LEVEL_TOLERANCE:
        return []
    cause = f"The method {corrected.options.text_of('method')} changes the frame's level, so its values are wrong."
    return [Message(cause, "return the cube in the units of the mosaic")]


class DemosaicedFrame:
    """Windows count from the corner of `corrected.whole`."""

    function_sinks: tuple[Sink, ...] = ("of_terms", "of_bands")
    """Those of the sinks for a `PixelFunction` that `run_kernel` has."""
    statistics: Statistics | None = None
    """Of its own spectra once `statistics_for` has been asked, unless those of other frames were put here first."""
    _function: tuple[object, PixelFunction] | None = None

    def __new__(cls, normalised: NormalisedFrame) -> "DemosaicedFrame":
        profile = normalised.corrected.profile
        return super().__new__(profile.stages.RigDemosaiced if isinstance(profile, RigProfile) else cls)

    def __init__(self, normalised: NormalisedFrame) -> None:
        self.normalised = normalised
        self.corrected = normalised.corrected
        method = self.corrected.options.method
        self._kernel = None if callable(method) else METHODS.get(method).kernel
        self._method = method if callable(method) else METHODS.get(method).demosaic
        self.doubts: list[str] = []
        """About the method's result, once it has run."""
        self._derived: tuple[object, Array] | None = None

    @functools.cached_property
    def _planes(self) -> Array:
        """The whole cube, in corrected counts, by a method that has no kernel."""
        corrected = self.corrected
        rows, columns = corrected.profile.period
        measured = corrected.counts()
        result = np.asarray(self._method(self.normalised.sampled(measured)))
        shape = (corrected.profile.bands, *measured.shape)
        if result.shape != shape:
            raise SnapspecError(f"The method returned shape {result.shape}, not {shape}.")
        planes = buffers.new_planes(*result.shape)

        def undo_gain(band: int) -> None:
            gain = np.float32(self.normalised.gains[band])
            np.divide(result[band], gain, out=planes[band], casting="same_kind")
            for y, x in np.argwhere(corrected.pattern == band):
                # Undo the normalisation's rounding wherever the method kept the sample.
                at = slice(y, None, rows), slice(x, None, columns)
                np.copyto(planes[band][at], measured[at], where=result[band][at] == measured[at] * gain)

        run_all(undo_gain, range(len(planes)))
        if corrected.options.method_author or callable(corrected.options.method):
            self.doubts = _changed_level(measured, planes, corrected)
        return planes

    @functools.cached_property
    def _adaptive(self) -> AdaptiveFrame:
        corrected = self.corrected
        area = corrected.profile.area or Box(0, 0, 0, 0)
        phase = corrected.region.y - area.y, corrected.region.x - area.x
        return AdaptiveFrame(corrected.mosaic, corrected.profile, phase, corrected.scale.span)

    def reduction(self, window: Box, shrink: float) -> tuple[Box, tuple[int, int]] | None:
        """If `run_kernel` can paint this window at about 1/`shrink` of its size: the window to ask, and the shape."""
        return self._adaptive.reduction(window, shrink) if self._kernel == "adaptive" else None

    def run_kernel(
        self,
        sink: Sink,
        matrix: Array,
        window: Box,
        numbers: Numbers,
        arrays: dict[str, Array],
        tree: Tree | None = None,
        leaf: Leaf = "",
        is_index: bool = False,
    ) -> None:
        """Demosaic a window, multiply each pixel's bands by `matrix`, and hand the terms to one of `sinks`."""
        corrected = self.corrected
        if self._kernel == "adaptive":
            matrix = np.diag(matrix[0]) if sink in ("cube", "of_bands") else matrix
            layout = _layout(PIXELWISE, "terms", sink, False, len(matrix), tree, leaf, is_index)
            self._adaptive.run(layout, matrix, window, numbers, **arrays)
            return
        members = corrected.options.guide_members
        geometry = geometry_of(corrected.profile.pattern)
        source = self._kernel or "cube"
        split_guide = source == "ppid" and not all(members)
        if sink == "cube":
            layout = _layout(geometry, source, sink, split_guide)
        else:
            terms = matrix.shape[1] if sink == "of_bands" else len(matrix)
            layout = _layout(geometry, source, sink, split_guide, terms, tree, leaf, is_index)
        if source == "cube":
            arrays = arrays | {"planes": self._planes[:, window.y :, window.x :]}
        numbers = {"epsilon": corrected.scale.span / 255, **numbers}
        task = Task(layout, corrected.mosaic, corrected.pattern, members, self.normalised.gains, matrix, numbers)
        run(task, window, **arrays)

    def cube(self, window: Box | None = None, out: Array | None = None) -> Array:
        """float32 (height, width, bands) in the options' units, as a view of band-planar memory."""
        corrected = self.corrected
        window = window or corrected.whole
        shape = (window.height, window.width, corrected.profile.bands)
        fits = isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float32 and out.flags.writeable
        if out is not None and not fits:
            raise SnapspecError(f"out= must be a writeable float32 array of shape {shape}.")
        direct = out is not None and buffers.is_padded(out.transpose(2, 0, 1))
        planes = out.transpose(2, 0, 1) if out is not None and direct else buffers.new_planes(shape[2], *shape[:2])
        if self._kernel:
            self.run_kernel("cube", corrected.to_units[None], window, {}, {"planes": planes})
        else:
            counts = self._planes[:, *window.slices]
            factors = corrected.to_units.astype(np.float32)
            run_all(lambda band: np.multiply(counts[band], factors[band], out=planes[band]), range(len(planes)))
        if out is None:
            return planes.transpose(1, 2, 0)
        if not direct:
            out[:] = planes.transpose(1, 2, 0)
        return out

    def derived(self, view: View) -> Array:
        """A view's function of the whole cube or frame. The last result is kept, for the pins and the histogram."""
        function: Any = view.from_frame or view.from_cube
        known = self._derived
        if known is None or known[0] is not function:
            known = self._derived = function, function(self if view.from_frame else self.cube())
        return known[1]

    def function_of(self, view: View) -> PixelFunction:
        assert view.function_for
        known = self._function
        if known is None or known[0] is not view.function_for:
            known = self._function = view.function_for, view.function_for(self)
        return known[1]

    def strips(self, window: Box) -> list[Box]:
        """Parts of a window whose spectra take little memory."""
        values = window.width * self.corrected.profile.bands
        rows = max(STRIP_VALUES // max(values, 1), 2 * self.corrected.profile.period[0])
        tops = range(window.y, window.y + window.height, rows)
        return [Box(window.x, top, window.width, rows).overlap(window) for top in tops]

    def measure_statistics(self, windows: list[Box], with_noise: bool) -> Statistics:
        """Saturated pixels are left out. Demosaicing mixes the noise of neighbours, so it is read a period apart."""
        corrected = self.corrected
        has_saturated = corrected.is_saturated()

        def spectra(window: Box) -> Array:
            cube = self.cube(window)
            if has_saturated:
                cube[corrected.marks(window)[0]] = np.nan
            return cube

        profile = corrected.profile
        return statistics_of(map(spectra, windows), profile.bands, profile.period if with_noise else None)

    def statistics_for(self, with_noise: bool) -> Statistics:
        known = self.statistics
        if known is None or (known.noise is not None) != with_noise:
            known = self.statistics = self.measure_statistics(self.strips(self.corrected.whole), with_noise)
        return known


def demosaic_frame(options: Options, frame: Frame) -> DemosaicedFrame:
    """The first three stages."""
    if isinstance(options, CubeOptions):
        return options.opened(frame)
    return DemosaicedFrame(normalise(CorrectedFrame(options, frame)))
