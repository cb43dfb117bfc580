"""The quick methods whose estimates `best` starts from and is blended with."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from snapspec.kernels.buffers import new_planes
from snapspec.kernels.layout import KernelCall
from snapspec.methods.in_kernel import KernelRun, run_for
from snapspec.methods.registry import Kernel, Sampled
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.profile import band_map

STRIP_ROWS = 256


@dataclasses.dataclass(frozen=True, eq=False)
class Rival:
    """It works on counts, whatever the normalisation was, and answers in the units of the sampled image."""

    kernel: Kernel
    sampled: Sampled
    gains: Array
    """What levels the counts while the kernel runs."""

    @functools.cached_property
    def _run(self) -> KernelRun:
        sampled = self.sampled
        counts = sampled.image / sampled.gains.astype(np.float32)[band_map(sampled.pattern, sampled.image.shape)]
        return run_for(self.kernel, dataclasses.replace(sampled, image=counts), sampled.full_scale)

    def planes(self) -> Array:
        return self._run.planes(self.sampled.gains, self.gains)

    def weighted_sum(self, weights: Array) -> Array:
        return self._run.weighted_sum(weights * self.sampled.gains, self.gains)

    def in_strips(self, other: Sampled) -> Iterator[tuple[int, Array]]:
        """Demosaic another mosaic of this size. Yields each strip's first row and planes, in the same memory."""
        run = dataclasses.replace(self, sampled=other)._run
        strip = new_planes(len(self.gains), min(STRIP_ROWS, run.whole.height), run.whole.width)
        call = KernelCall("cube", other.gains[None], arrays={"planes": strip})
        for top in range(0, run.whole.height, STRIP_ROWS):
            window = Box(0, top, run.whole.width, STRIP_ROWS).overlap(run.whole)
            run.run(call, window, self.gains)
            yield top, strip[:, : window.height]
