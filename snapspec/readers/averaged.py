"""Stored frames, each as the running average of itself and the frames just before it."""

import contextlib

from snapspec.base.errors import SnapspecError
from snapspec.readers.frames import Frames, Part
from snapspec.sensor.averaging import RunningAverage, checked_count
from snapspec.sensor.frame import Frame


class _Averaged(Part):
    def __init__(self, whole: Frames, count: int) -> None:
        super().__init__(whole, range(len(whole)))
        self._count = count

    @property
    def _shared_full_scale(self) -> None:
        """The whole's frames have theirs already."""

    def _read(self, position: int) -> Frame:
        """Average a frame from its own few frames alone, so that it does not depend on which others are exported."""
        average = RunningAverage(self._count)
        for earlier in range(max(position - self._count + 1, 0), position):
            with contextlib.suppress(SnapspecError):
                average.add(self._whole[earlier])
        return average.add(self._whole[position])


def averaged(frames: Frames, count: int = 8) -> Frames:
    """Lower the noise of stored frames by a running average, which leaves what moves as it is.

    Args:
        frames: What `open_frames` returned.
        count: How many frames to average, from 1 to 64: each frame, and those before it.

    Returns:
        As many frames, in float32, to be given to `demosaic` or `render`.

    Examples:
        >>> import numpy as np, snapspec
        >>> np.save("dim.npy", np.random.default_rng(0).normal(40, 2, (8, 64, 64)).astype(np.uint16))
        >>> frames = snapspec.open_frames("dim.npy", "imec16")
        >>> bool(snapspec.averaged(frames, 8)[7].data.std() < frames[7].data.std() / 2)
        True
    """
    if not isinstance(frames, Frames):
        raise SnapspecError("A running average takes the frames that open_frames returned.")
    if checked_count(count) > 1 and frames.profile:
        frames.profile.require_raw("it cannot have a running average")
    return frames if count == 1 else _Averaged(frames, count)
