"""One camera's frame: its bands are levelled, and then demosaiced."""

import dataclasses
import functools
from typing import Any

import numpy as np

from snapspec.base.errors import Message, SnapspecError
from snapspec.base.threads import run_all
from snapspec.kernels.buffers import is_padded, new_planes
from snapspec.kernels.cell_design import cell_of, spectra_of
from snapspec.kernels.layout import LANES, KernelCall
from snapspec.kernels.rows import SATURATED
from snapspec.methods.in_kernel import KernelRun
from snapspec.methods.normalisation import band_levels, expected_levels, gains_for, unlit_below
from snapspec.methods.registry import METHODS, Sampled
from snapspec.pipeline.correct import NEAR_BLACK, CorrectedFrame
from snapspec.pipeline.doubts import doubts_about_camera
from snapspec.pipeline.interface import Blocks, Image, Pipeline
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
        mixing = self.corrected.mixing
        gains = np.ones(self.profile.bands) if mixing is None else np.linalg.norm(mixing, axis=1)
        return noise.floor * gains, noise.counts_per_electron * gains**2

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
        is_own = result.dtype == np.float32 and not self.options.method_author and not callable(method)
        planes = result if is_own and is_padded(result) else new_planes(*result.shape)

        def undo_gain(band: int) -> None:
            gain = np.float32(self.gains[band])
            places = [np.s_[y::rows, x::columns] for y, x in np.argwhere(self.corrected.pattern == band)]
            kept = [result[band][at] == measured[at] * gain for at in places]
            np.divide(result[band], gain, out=planes[band], casting="same_kind")
            # Undo the normalisation's rounding wherever the method kept the sample.
            for at, where in zip(places, kept, strict=True):
                np.copyto(planes[band][at], measured[at], where=where)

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

    def coarsest(self) -> tuple[Box, tuple[int, int]] | None:
        return self.reduction(self.whole, max(cell_of(self.profile.period)) / max(spectra_of(self.profile)))

    def _run(self, call: KernelCall, window: Box) -> None:
        """Run a call whose matrix takes the bands as they were measured."""
        if self.run.kernel is None:
            call = call.given({}, planes=self._planes[:, window.y :, window.x :])
        self.run.run(call, window, self.gains)

    def run_kernel(self, call: KernelCall, window: Box) -> None:
        if (mixing := self.corrected.mixing) is not None:
            call = call.as_terms()
            call = dataclasses.replace(call, matrix=call.matrix @ mixing)
        self._run(self.placed(call, window), window)

    def blocks(self, size: tuple[int, int]) -> Blocks:
        """`adaptive` gives each cell's mean directly, for a fraction of a cube's cost."""
        if self.run.kernel != "adaptive" or size != self.run.adaptive.cell:
            return super().blocks(size)
        if (reduced := self.reduction(self.whole, max(size))) is None:
            return super().blocks(size)
        box, (rows, columns) = reduced
        bands = self.profile.bands
        values = new_planes(1, rows, (2 + bands) * -(-columns // LANES) * LANES)[0].reshape(rows, 2 + bands, -1)
        limits = {"saturated": SATURATED / 2, "near_black": NEAR_BLACK * self.run.span}
        # The first two terms only carry the marks.
        matrix = np.vstack([np.zeros((2, bands)), np.eye(bands)])
        self.run_kernel(KernelCall("terms", matrix, limits, {"values": values}, shape=(rows, columns)), box)
        planes = values[..., :columns].transpose(1, 0, 2)
        return Blocks(planes[2:], np.isnan(planes[0]), np.isnan(planes[1]), box)

    def fill(self, planes: Array, window: Box) -> None:
        mixing = self.corrected.mixing
        factors = self.to_units if mixing is None else np.ones(len(planes))
        if self.run.kernel:
            self._run(KernelCall("cube", factors[None], arrays={"planes": planes}), window)
        else:
            counts = self._planes[:, *window.slices]
            factors = factors.astype(np.float32)
            run_all(lambda band: np.multiply(counts[band], factors[band], out=planes[band]), range(len(planes)))
        if mixing is not None:
            to_cube = (self.to_units[:, None] * mixing).astype(np.float32)
            for row in range(window.height):
                planes[:, row] = to_cube @ planes[:, row]
