"""Run the methods that live in the compiled kernels, where demosaicing and a view are one pass."""

import dataclasses
import functools

import numpy as np

from snapspec.kernels.buffers import new_planes
from snapspec.kernels.geometry import Offset, geometry_of
from snapspec.kernels.layout import KernelCall
from snapspec.kernels.rows import Mosaic, mosaic_of
from snapspec.kernels.run import Task, run
from snapspec.methods.filter_bank.frames import AdaptiveFrame
from snapspec.methods.registry import Kernel, Sampled, lead_in
from snapspec.sensor.frame import Array, Box, as_raw
from snapspec.sensor.profile import Profile, pattern_from


@dataclasses.dataclass(frozen=True, eq=False)
class KernelRun:
    """One mosaic on its way through a kernel."""

    kernel: Kernel | None
    """None stands for a method that has made the bands already, and passes them as `planes`."""
    mosaic: Mosaic
    profile: Profile
    phase: Offset
    """The row and the column of the profile's pattern at which the mosaic starts."""
    span: float
    """The range of the counts. It sets how small a difference is taken for noise."""

    @functools.cached_property
    def adaptive(self) -> AdaptiveFrame:
        return AdaptiveFrame(self.mosaic, self.profile, self.phase, self.span)

    def run(self, call: KernelCall, window: Box, gains: Array) -> None:
        """Fill the call's output for a window. `gains` level the bands, unless the method does so itself."""
        if self.kernel == "adaptive":
            if call.sink in ("cube", "of_bands"):
                call = dataclasses.replace(call, matrix=np.diag(call.matrix[0]))
            self.adaptive.run(call, window)
            return
        members = self.profile.guide_members
        split_guide = self.kernel == "ppid" and not all(members)
        layout = call.layout(geometry_of(self.profile.pattern), self.kernel or "cube", split_guide)
        pattern = pattern_from(self.profile.pattern, self.phase[1], self.phase[0])
        numbers = {"epsilon": self.span / 255, **call.numbers}
        run(Task(layout, self.mosaic, pattern, members, gains, call.matrix, numbers), window, **call.arrays)

    @property
    def whole(self) -> Box:
        return Box(0, 0, self.mosaic.width, self.mosaic.height)

    def planes(self, factors: Array, gains: Array) -> Array:
        """Return float32 (bands, height, width), each times its factor."""
        planes = new_planes(len(factors), self.mosaic.height, self.mosaic.width)
        self.run(KernelCall("cube", factors[None], arrays={"planes": planes}), self.whole, gains)
        return planes

    def weighted_sum(self, weights: Array, gains: Array) -> Array:
        total = new_planes(1, self.mosaic.height, self.mosaic.width)[0]
        unmarked = {"saturated": np.inf, "near_black": -np.inf}
        self.run(KernelCall("formula", weights[None], unmarked, {"values": total}, ("term", 0)), self.whole, gains)
        return total


def run_for(kernel: Kernel, sampled: Sampled, span: float) -> KernelRun:
    """Prepare a kernel for a mosaic that is corrected already."""
    mosaic = mosaic_of(as_raw(sampled.image), Box(0, 0, *sampled.image.shape[::-1]), sampled.profile.period, 0, span)
    return KernelRun(kernel, mosaic, sampled.profile, lead_in(sampled), float(span))


def planes_from(kernel: Kernel, sampled: Sampled) -> Array:
    """Return float32 (bands, height, width)."""
    ones = np.ones(sampled.profile.bands)
    return run_for(kernel, sampled, sampled.full_scale).planes(ones, ones)
