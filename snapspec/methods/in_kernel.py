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


def run_on(sampled: Sampled, kernel: Kernel, call: KernelCall, gains: Array, span: float) -> None:
    """Run a kernel over the whole of a mosaic that is corrected already."""
    whole = Box(0, 0, *sampled.image.shape[::-1])
    mosaic = mosaic_of(as_raw(sampled.image), whole, sampled.profile.period, 0, span)
    KernelRun(kernel, mosaic, sampled.profile, lead_in(sampled), float(span)).run(call, whole, gains)


def planes_from(kernel: Kernel, sampled: Sampled) -> Array:
    """Return float32 (bands, height, width)."""
    ones = np.ones(sampled.profile.bands)
    planes = new_planes(len(ones), *sampled.image.shape)
    run_on(sampled, kernel, KernelCall("cube", ones[None], arrays={"planes": planes}), ones, sampled.full_scale)
    return planes
