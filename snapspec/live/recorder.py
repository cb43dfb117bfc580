"""Record every frame: a session for each camera, and for a rig the file that joins them."""

import collections
import contextlib
import math
import shutil
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike
from snapspec.calibration.file import to_bytes
from snapspec.calibration.model import Calibration
from snapspec.drivers.camera import Camera
from snapspec.inputs.options import options_to_keep
from snapspec.live import write_queue
from snapspec.live.write_queue import WriteQueue, stamped
from snapspec.readers import rig_file
from snapspec.sensor.frame import Frame
from snapspec.sessions.writer import SessionWriter, refuse_used

SLACK_S = 1e-6


def _clock(frame: Frame) -> float:
    return frame.clock_s or 0.0  # A stamped frame has one.


class PreTrigger:
    """The last few seconds of frames, as far as `QUEUE_BYTES` holds them."""

    def __init__(self, seconds: float = 0.0) -> None:
        self.seconds = seconds
        self.frames: collections.deque[Frame] = collections.deque()

    def add(self, frame: Frame) -> None:
        self.frames.append(frame := stamped(frame))
        most = write_queue.QUEUE_BYTES // frame.data.nbytes
        while self.frames and (
            len(self.frames) > most or not 0 <= _clock(frame) - _clock(self.frames[0]) < self.seconds
        ):
            self.frames.popleft()

    def take(self) -> list[Frame]:
        taken = list(self.frames)
        self.frames = collections.deque()
        return taken


def check_limits(frames: int | None, seconds: float | None, interval_s: float | None) -> None:
    for name, limit in (("number of frames", frames), ("duration", seconds), ("interval", interval_s)):
        if limit is not None and not 0 < limit < math.inf:
            raise SnapspecError(f"The {name} must be above 0, not {limit}.")


class Recorder:
    """Writes the frames that it is given to a new session folder.

    Leaving a `with` block finishes the session. For a rig, the limits and `frames` count sets of frames.

    Args:
        path: The session's folder, which must be new.
        camera: Where the frames come from. Its profile and its name are stored.
        frames: Stop after this many frames.
        seconds: Stop after this long.
        interval_s: For a time-lapse: keep one frame in each interval.
        notes: Any text, which is stored with the session.
        calibration: It is stored with the session, whose frames stay raw.
        **options: Options of `demosaic`, such as `white_region`, for the session to keep.

    Examples:
        >>> import snapspec
        >>> with snapspec.open_camera("sim:imec16", fps=20) as camera:
        ...     with snapspec.Recorder("own-loop", camera, frames=2) as recorder:
        ...         for frame in camera:
        ...             if not recorder.write(frame):
        ...                 break
        >>> recorder.frames
        2
    """

    def __init__(
        self,
        path: PathLike,
        camera: Camera,
        *,
        frames: int | None = None,
        seconds: float | None = None,
        interval_s: float | None = None,
        notes: str = "",
        calibration: Calibration | None = None,
        **options: Any,
    ) -> None:
        check_limits(frames, seconds, interval_s)
        camera.profile.require_raw("it cannot be recorded")
        kept = options_to_keep(camera.profile, calibration, options)
        identities = camera.identities()
        if calibration:
            calibration.require_cameras(identities)
        self.path = Path(path).expanduser()
        refuse_used(self.path)
        self.elapsed_s = 0.0
        self.unpaired = 0
        """Frames of a rig that found no partner. They are in their cameras' sessions."""
        self._most_frames = frames or math.inf
        self._longest_s = seconds or math.inf
        self._interval_s = interval_s
        self._accepted = self._earlier = 0
        self._started: float | None = None
        self._next_s = 0.0
        self._writing = threading.Lock()
        self._queues: list[WriteQueue] = []
        references = calibration.per_camera if calibration else [None] * len(kept)
        try:
            cameras = zip(camera.profile.per_camera.items(), identities, references, kept, strict=True)
            for (name, sensor), identity, own, own_options in cameras:
                about = identity or dict(vars(camera.info))
                writer = SessionWriter(
                    self.path / name, sensor, about, notes, to_bytes(own) if own else b"", own_options
                )
                self._queues.append(WriteQueue(writer, counts_gaps=not interval_s, on_end=self.stop))
            if camera.joined_by:
                rig_file.write_recorded(self.path, camera.joined_by)
        except BaseException:
            with contextlib.suppress(SnapspecError):
                self.close()
            raise

    @property
    def frames(self) -> int:
        """The number of frames written so far."""
        return min(self._accepted + self._earlier, max((own.writer.frames for own in self._queues), default=0))

    @property
    def bytes(self) -> int:
        return sum(own.writer.bytes for own in self._queues)

    @property
    def lost(self) -> int:
        return sum(own.lost for own in self._queues)

    @property
    def restarts(self) -> int:
        return sum(own.restarts for own in self._queues)

    @property
    def failure(self) -> str:
        return next((own.failure for own in self._queues if own.failure), "")

    @property
    def accepting(self) -> bool:
        return all(own.accepting for own in self._queues)

    @property
    def finished(self) -> bool:
        return not any(own.thread.is_alive() for own in self._queues)

    def status(self) -> str:
        """Return the elapsed time, the size, how long the free space lasts at the rate so far, and losses."""
        left = ""
        if self.elapsed_s and self.bytes:
            with contextlib.suppress(OSError):
                minutes = shutil.disk_usage(self.path).free * self.elapsed_s / self.bytes / 60
                left = f", {minutes:.0f} min left on disk" if minutes < 600 else f", {minutes / 60:.0f} h left on disk"
        unpaired = f", {self.unpaired} unpaired" if len(self._queues) > 1 else ""
        size = f"{self.frames} frames, {self.bytes / 1e6:.0f} MB"
        return f"{self.elapsed_s:.1f} s, {size}{left}, {self.lost} lost{unpaired}"

    def _parts(self, frame: Frame) -> list[tuple[WriteQueue, Frame]]:
        if len(frame.per_camera) != len(self._queues):
            raise SnapspecError("A recording takes the frames of its own source: a rig's, or one camera's.")
        return [(queue, part) for queue, part in zip(self._queues, frame.per_camera, strict=True) if part]

    def _to_keep(self, frame: Frame) -> list[tuple[WriteQueue, Frame]]:
        """Return a frame's parts, after those that found no partner before it, which a time-lapse leaves out."""
        parts = self._parts(frame)
        strays = [] if self._interval_s else [(self._queues[number], stray) for number, stray in frame.strays]
        self.unpaired += len(strays) + (len(parts) if len(parts) < len(self._queues) else 0)
        return [*strays, *parts]

    def _seconds_at(self, frame: Frame) -> float:
        now = _clock(frame)
        if self._started is None:
            self._started = now
            for queue in self._queues:  # A timed recording ends even if the camera has gone quiet.
                queue.stop_at = time.monotonic() + self._longest_s + 1
        elif now - self._started < self.elapsed_s:
            self._started = now - self.elapsed_s  # The camera came back with a new clock.
        return now - self._started

    def add_earlier(self, frames: Iterable[Frame]) -> None:
        """Queue frames from before the start, which count towards no limit."""
        with self._writing:
            for frame in frames:
                self._earlier += 1
                for queue, part in self._to_keep(frame):
                    queue.add_earlier(part)

    def write(self, frame: Frame, wait: bool = False) -> bool:
        """Queue a frame, and say whether more are wanted. A full queue loses it, or with `wait` holds the caller."""
        with self._writing:
            if not self.accepting:
                return False
            seconds = self._seconds_at(frame := stamped(frame))
            if seconds >= self._longest_s - SLACK_S:
                self.stop()
                return False
            self.elapsed_s = seconds
            if seconds < self._next_s - SLACK_S:
                for queue, part in self._parts(frame):
                    queue.pass_over(part)
                return True
            if interval := self._interval_s:
                self._next_s = (math.floor(seconds / interval + SLACK_S) + 1) * interval
            taken = [queue.offer(part, wait) for queue, part in self._to_keep(frame)]
            self._accepted += any(taken)
            if self._accepted >= self._most_frames:
                self.stop()
            return self.accepting

    def mark(self, text: str) -> None:
        """Note the time, and the position of the newest frame."""
        for queue in self._queues:
            queue.mark(text)

    def stop(self) -> None:
        """Take no more frames. Those in the queue are still written."""
        for queue in self._queues:
            queue.stop()

    def close(self) -> None:
        """Stop, and wait until everything is on the disk. Raises if the disk ended the recording."""
        self.stop()
        for queue in self._queues:
            queue.thread.join()
        if self.failure:
            raise SnapspecError(f"The recording stopped because {self.failure}. {self.frames} frames were written.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
