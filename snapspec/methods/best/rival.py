"""The quick methods whose estimates `best` starts from and is blended with."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from snapspec.kernels.buffers import new_planes
from snapspec.kernels.layout import KernelCall
from snapspec.kernels.rows import mosaic_of
from snapspec.methods.in_kernel import KernelRun
from snapspec.methods.registry import Kernel, Sampled, lead_in
from snapspec.sensor.frame import Array, Box, as_raw
from snapspec.sensor.profile import band_map

STRIP_ROWS = 256


@dataclasses.dataclass(frozen=True, eq=False)
class Rival:
    """It works on counts, whatever the normalisation was, and answers in the units of the sampled image."""

    kernel: Kernel
    sampled: Sampled
    gains: Array
    """What levels the counts while the kernel runs."""

    @property
    def whole(self) -> Box:
        return Box(0, 0, *self.sampled.image.shape[::-1])

    @functools.cached_property
    def _run(self) -> KernelRun:
        sampled = self.sampled
        counts = sampled.image / sampled.gains.astype(np.float32)[band_map(sampled.pattern, sampled.image.shape)]
        mosaic = mosaic_of(as_raw(counts), self.whole, sampled.profile.period, 0, sampled.full_scale)
        return KernelRun(self.kernel, mosaic, sampled.profile, lead_in(sampled), float(sampled.full_scale))

    def _fill(self, planes: Array, window: Box) -> Array:
        self._run.run(KernelCall("cube", self.sampled.gains[None], arrays={"planes": planes}), window, self.gains)
        return planes[:, : window.height]

    def planes(self) -> Array:
        return self._fill(new_planes(len(self.gains), *self.sampled.image.shape), self.whole)

    def in_strips(self, other: Sampled) -> Iterator[tuple[int, Array]]:
        """Demosaic another mosaic of this size. Yields each strip's first row and planes, in the same memory."""
        again, whole = dataclasses.replace(self, sampled=other), self.whole
        strip = new_planes(len(self.gains), min(STRIP_ROWS, whole.height), whole.width)
        for top in range(0, whole.height, STRIP_ROWS):
            yield top, again._fill(strip, Box(0, top, whole.width, STRIP_ROWS).overlap(whole))

    def weighted_sum(self, weights: Array) -> Array:
        total = new_planes(1, *self.sampled.image.shape)[0]
        unmarked = {"saturated": np.inf, "near_black": -np.inf}
        call = KernelCall("formula", (weights * self.sampled.gains)[None], unmarked, {"values": total}, ("term", 0))
        self._run.run(call, self.whole, self.gains)
        return total
