"""One camera's frame: its bands are levelled, and then demosaiced."""

import functools
from typing import Any

import numpy as np

from snapspec.base.errors import Message, SnapspecError
from snapspec.base.threads import run_all
from snapspec.kernels.buffers import new_planes
from snapspec.kernels.layout import KernelCall
from snapspec.methods.in_kernel import KernelRun
from snapspec.methods.normalisation import band_levels, expected_levels, gains_for, unlit_below
from snapspec.methods.registry import METHODS, Sampled
from snapspec.pipeline.correct import NEAR_BLACK, CorrectedFrame
from snapspec.pipeline.doubts import doubts_about_camera
from snapspec.pipeline.interface import Image, Pipeline
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame

LEVEL_TOLERANCE = 0.1


class MosaicImage(Image):
    sinks = ("colour", "formula", "of_terms", "of_bands")

    def __init__(self, pipeline: Pipeline, frame: Frame) -> None:
        corrected = self.corrected = CorrectedFrame(pipeline.options, pipeline.conditions, frame)
        super().__init__(pipeline, corrected.frame, corrected.region)
        self.cameras = [corrected]
        self.full_scale = corrected.full_scale
        self.to_units = corrected.to_units
        self.to_reflectance = corrected.to_reflectance
        method = self.options.method
        kernel = None if callable(method) else METHODS.get(method).kernel
        area = self.profile.area or Box(0, 0, 0, 0)
        phase = self.region.y - area.y, self.region.x - area.x
        self.run = KernelRun(kernel, corrected.mosaic, self.profile, phase, corrected.scale.span)
        if self.options.normalisation.startswith("camera"):
            _ = self.gains  # A profile with no curves is refused at once.

    @property
    def facts(self) -> dict[str, Fact[Any]]:
        return self.corrected.facts

    def doubts(self, of_method: bool) -> list[str]:
        is_foreign = self.options.method_author or callable(self.options.method)
        return [*(self._changed_level() if of_method and is_foreign else ()), *doubts_about_camera(self.corrected)]

    def cells(self, step: int = 1) -> tuple[Array, Array]:
        return self.corrected.cells(step)

    def marks(self, window: Box) -> tuple[Array, Array]:
        return self.corrected.marks(window)

    def noise_of_bands(self) -> tuple[Array, Array]:
        noise = self.corrected.noise
        return np.full(self.profile.bands, noise.floor), np.full(self.profile.bands, noise.counts_per_electron)

    @functools.cached_property
    def gains(self) -> Array:
        """The factor that levels each band, so that a method can compare neighbours. It is undone afterwards."""
        corrected = self.corrected
        name = self.options.normalisation
        if name.startswith("camera"):
            return gains_for(expected_levels(name, self.conditions.sensor, self.conditions.light))
        if name == "none" or self.run.kernel == "adaptive":  # That method levels the bands itself.
            return np.ones(self.profile.bands)
        if name == "raw":
            return gains_for(band_levels(corrected.mosaic, corrected.pattern, maximum=True))
        return gains_for(corrected.band_means, unlit_below(corrected.band_means, corrected.scale.span))

    def sampled(self, counts: Array) -> Sampled:
        """Return what a method takes: a levelled copy of the corrected counts."""
        rows, columns = self.profile.period
        levelled = counts.copy()
        for (y, x), band in np.ndenumerate(self.corrected.pattern):
            levelled[y::rows, x::columns] *= np.float32(self.gains[band])
        return Sampled(levelled, self.corrected.pattern, self.profile, self.corrected.scale.span, self.gains)

    @functools.cached_property
    def _planes(self) -> Array:
        """The whole cube, in corrected counts, by a method that has no kernel."""
        rows, columns = self.profile.period
        method = self.options.method
        measured = self.corrected.counts()
        result = np.asarray((method if callable(method) else METHODS.get(method).demosaic)(self.sampled(measured)))
        shape = (self.profile.bands, *measured.shape)
        if result.shape != shape:
            raise SnapspecError(f"The method returned shape {result.shape}, not {shape}.")
        planes = new_planes(*result.shape)

        def undo_gain(band: int) -> None:
            gain = np.float32(self.gains[band])
            np.divide(result[band], gain, out=planes[band], casting="same_kind")
            for y, x in np.argwhere(self.corrected.pattern == band):
                # Undo the normalisation's rounding wherever the method kept the sample.
                at = slice(y, None, rows), slice(x, None, columns)
                np.copyto(planes[band][at], measured[at], where=result[band][at] == measured[at] * gain)

        run_all(undo_gain, range(len(planes)))
        return planes

    def _changed_level(self) -> list[str]:
        """Check that the method kept the mean, as interpolation does. If not, it has most likely rescaled its input."""
        rows, columns = self.profile.period
        before = self.corrected.counts().mean()
        places = np.ndenumerate(self.corrected.pattern)
        after = np.mean([self._planes[band, y::rows, x::columns].mean() for (y, x), band in places])
        if before < NEAR_BLACK * self.corrected.scale.span or abs(after / before - 1) < LEVEL_TOLERANCE:
            return []
        cause = f"The method {self.conditions.method} changes the frame's level, so its values are wrong."
        return [Message.of(cause, "return the cube in the units of the mosaic")]

    def reduction(self, window: Box, shrink: float) -> tuple[Box, tuple[int, int]] | None:
        return self.run.adaptive.reduction(window, shrink) if self.run.kernel == "adaptive" else None

    def run_kernel(self, call: KernelCall, window: Box) -> None:
        if self.run.kernel is None:
            call = call.given({}, planes=self._planes[:, window.y :, window.x :])
        self.run.run(call, window, self.gains)

    def fill(self, planes: Array, window: Box) -> None:
        if self.run.kernel:
            self.run_kernel(KernelCall("cube", self.to_units[None], arrays={"planes": planes}), window)
            return
        counts = self._planes[:, *window.slices]
        factors = self.to_units.astype(np.float32)
        run_all(lambda band: np.multiply(counts[band], factors[band], out=planes[band]), range(len(planes)))
