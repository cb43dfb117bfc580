"""A running average over frames, which starts afresh wherever the picture has changed by more than its noise."""

import collections
import dataclasses
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.frame import Array, Frame, as_raw, full_scale_of
from snapspec.sensor.noise import noise_of

MAX_FRAMES = 64
BLOCK = 8
USUAL_BITS = 10
MOST_NOISE = 9.0
"""The noise's variance is read from the stillest blocks, but is never taken for more than this times the usual."""
STILLEST_SHARE = 0.1
MOVED_ENERGY = 2.3
"""A block has moved if its squared differences pass this many times those of the stillest blocks."""
MOVED_MEAN = 5.0
"""A place has also moved if its mean has changed by this many standard errors."""


@dataclass(frozen=True, eq=False)
class AveragedFrame(Frame):
    count: int = 1
    """The most frames that a pixel is the mean of."""
    latest: Frame | None = None
    """The last of them. Its pixel type says what the counts mean, which that of the mean no longer does."""


def as_taken(frame: Frame) -> Frame:
    """The frame itself, or the last of those that it is the average of."""
    return as_taken(frame.latest) if isinstance(frame, AveragedFrame) and frame.latest else frame


def checked_count(count: int) -> int:
    if not (isinstance(count, int | np.integer) and 1 <= count <= MAX_FRAMES):
        raise SnapspecError(f"A running average takes from 1 to {MAX_FRAMES} frames, not {count}.")
    return int(count)


class RunningAverage:
    """An average in which up to `count` frames weigh the same. After that, a new one has a share of 1 / `count`."""

    def __init__(self, count: int) -> None:
        self.count = checked_count(count)
        self._cameras: dict[int, _CameraAverage] = collections.defaultdict(lambda: _CameraAverage(count))

    def add(self, frame: Frame) -> Frame:
        if self.count == 1:
            return frame
        return frame.with_cameras([own and self._cameras[n].add(own) for n, own in enumerate(frame.per_camera)])


class _CameraAverage:
    def __init__(self, count: int) -> None:
        self.count = int(count)
        self._settings: tuple[object, ...] = ()
        self._mean = np.empty((0, 0), np.float32)
        self._counts = np.empty((0, 0), np.float32)
        """How many frames each block holds."""

    def _moved(self, step: Array, frame: Frame, full_scale: float) -> Array:
        import cv2

        def by_block(plane: Array) -> Array:
            return cv2.resize(plane, self._counts.shape[::-1], interpolation=cv2.INTER_AREA)

        noise = noise_of(as_raw(frame.data), frame.gain_db, full_scale)
        variance = noise.variance(by_block(self._mean)) * (1 + 1 / self._counts)
        energy = by_block(step * step) / variance
        # Black borders and saturated blocks have no noise at all.
        varying = energy[energy > 0.02]
        stillest = min(float(np.quantile(varying, STILLEST_SHARE)), MOST_NOISE) if varying.size else 0.02
        moved = energy > MOVED_ENERGY * stillest
        moved |= by_block(step) ** 2 > (MOVED_MEAN / BLOCK) ** 2 * stillest * variance
        # What moves may have just reached the next block, with too few pixels to show there.
        return cv2.dilate(moved.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0

    def add(self, frame: Frame) -> Frame:
        import cv2

        raw = as_raw(frame.data)
        full_scale, _ = full_scale_of(frame, USUAL_BITS)
        data = raw.astype(np.float32)
        settings = (raw.shape, raw.dtype, frame.origin, frame.exposure_us, frame.gain_db, frame.exposure_in_doubt)
        if settings != self._settings:
            self._settings = settings
            self._counts = np.ones([-(-side // BLOCK) for side in raw.shape], np.float32)
        else:
            step = data - self._mean
            moved = self._moved(step, frame, full_scale)
            self._counts = np.where(moved, np.float32(1), np.minimum(self._counts + 1, self.count))
            kept = cv2.resize(1 - 1 / self._counts, raw.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
            if raw.max() >= full_scale:
                kept[raw >= full_scale] = 0  # So that it is still marked.
            data -= np.multiply(step, kept, out=step)
        self._mean = data
        fields = {field.name: getattr(frame, field.name) for field in dataclasses.fields(Frame)}
        fields["data"] = data
        return AveragedFrame(**fields, count=self.count, latest=frame)
