"""The average of several frames of one still subject."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import cv2
import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.calibration.counts import CountFormat, count_format_of
from snapspec.pipeline.frame_facts import settled
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Box, Frame, as_raw, rounding_step

MAX_FRAMES = 256
BLOCK = 16


@dataclass(frozen=True, eq=False)
class Stack:
    """The average of a reference's frames. Its planes cover `region`: the part that the filters cover."""

    mean: Array
    variance: Array
    peak: Array
    blocks: Array
    """Each frame's means over blocks of `BLOCK` pixels, to find flicker."""
    region: Box
    pattern: Array
    first: Frame
    count_format: CountFormat

    @property
    def per_camera(self) -> "Sequence[Stack]":
        return (self,)

    @property
    def full_scale(self) -> float:
        return self.count_format.full_scale

    @property
    def step(self) -> float:
        """How coarsely the mean is rounded. Noise dithers the rounding, so more frames make it finer."""
        return rounding_step(as_raw(self.first.data)) / self.count**0.5

    @property
    def count(self) -> int:
        return len(self.blocks)

    def frame(self) -> Frame:
        """The average, as a frame."""
        _, full_scale, basis = self.count_format
        return replace(
            self.first, data=self.mean, origin=self.region[:2], full_scale=full_scale, full_scale_basis=basis
        )


def _settings(frame: Frame) -> tuple[object, ...]:
    return frame.data.shape, frame.data.dtype, frame.origin, frame.exposure_us, frame.gain_db


def average(frames: Iterable[Frame], options: Options, what: str) -> Stack:
    """Average up to `MAX_FRAMES` frames. `what` names them in messages."""
    profile = options.profile
    trusted = (frame for frame in frames if not frame.exposure_in_doubt)
    remaining = (settled(frame, options) for frame in islice(trusted, MAX_FRAMES))
    first = next(remaining, None)
    if first is None:
        raise SnapspecError(f"There are no {what} frames.")
    box, pattern = profile.locate(as_raw(first.data).shape, first.origin)
    start = as_raw(first.data)[box.slices]
    grid = max(box.width // BLOCK, 1), max(box.height // BLOCK, 1)
    # Sums of differences from the first frame keep their precision in float32.
    base = start.astype(np.float32)
    peak = start.copy()
    total = np.zeros_like(base)
    squares = np.zeros_like(base)
    blocks = [cv2.resize(base, grid, None, 0, 0, cv2.INTER_AREA)]
    for frame in remaining:
        if _settings(frame) != _settings(first):
            raise SnapspecError(f"The {what} frames differ in size, region, exposure or gain.", "take them again")
        data = as_raw(frame.data)[box.slices]
        np.maximum(peak, data, out=peak)
        step = data - base
        cv2.accumulate(step, total)
        cv2.accumulateSquare(step, squares)
        blocks.append(blocks[0] + cv2.resize(step, grid, interpolation=cv2.INTER_AREA))
    count = len(blocks)
    variance = ((squares - total * total / count) / max(count - 1, 1)).clip(min=0)
    count_format = count_format_of(replace(first, data=peak), profile.bit_depth)
    return Stack(
        base + total / count, variance, peak, np.array(blocks), box.moved(*first.origin), pattern, first, count_format
    )
