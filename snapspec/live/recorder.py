"""Record every frame: a writer thread behind a bounded queue, which counts whatever it cannot keep."""

import collections
import contextlib
import dataclasses
import importlib
import math
import shutil
import threading
import time
from collections.abc import Iterable
from typing import Any, Self

from snapspec.base.errors import SnapspecError, describe
from snapspec.base.files import PathLike
from snapspec.calibration.file import to_bytes
from snapspec.calibration.model import Calibration
from snapspec.drivers.camera import Camera
from snapspec.drivers.lost_frames import missing_between
from snapspec.sensor.frame import Frame
from snapspec.sensor.rig import RigProfile
from snapspec.sessions.writer import SessionWriter, explain

QUEUE_BYTES = 512 * 2**20
QUEUE_FRAMES = 2048


def _stamped(frame: Frame) -> Frame:
    return frame if frame.host_time is not None else dataclasses.replace(frame, host_time=time.time())


def _clock(frame: Frame) -> float:
    return frame.timestamp if frame.timestamp is not None else frame.host_time or 0.0


class PreTrigger:
    """The last few seconds of frames, as far as `QUEUE_BYTES` holds them."""

    def __init__(self, seconds: float = 0.0) -> None:
        self.seconds = seconds
        self.frames: collections.deque[Frame] = collections.deque()

    def add(self, frame: Frame) -> None:
        self.frames.append(frame := _stamped(frame))
        most = QUEUE_BYTES // frame.data.nbytes
        while self.frames and (
            len(self.frames) > most or not 0 <= _clock(frame) - _clock(self.frames[0]) < self.seconds
        ):
            self.frames.popleft()

    def take(self) -> list[Frame]:
        taken = list(self.frames)
        self.frames = collections.deque()
        return taken


def _because(error: Exception) -> str:
    return explain(error) if isinstance(error, OSError) else f"of this: {describe(error)}"


def check_limits(frames: int | None, seconds: float | None, interval_s: float | None) -> None:
    for name, limit in (("number of frames", frames), ("duration", seconds), ("interval", interval_s)):
        if limit is not None and not 0 < limit < math.inf:
            raise SnapspecError(f"The {name} must be above 0, not {limit}.")


class Recorder:
    """Writes the frames that it is given to a new session folder.

    Leaving a `with` block finishes the session.

    Args:
        path: The session's folder, which must be new.
        camera: Where the frames come from. Its profile and its name are stored.
        frames: Stop after this many frames.
        seconds: Stop after this long.
        interval_s: For a time-lapse: keep one frame in each interval.
        notes: Any text, which is stored with the session.
        calibration: It is stored with the session, whose frames stay raw.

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

    def __new__(cls, path: PathLike, camera: Camera, **_: Any) -> "Recorder":
        is_rig = isinstance(camera.profile, RigProfile)
        return super().__new__(importlib.import_module("snapspec.live.rig_recorder").RigRecorder if is_rig else cls)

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
    ) -> None:
        check_limits(frames, seconds, interval_s)
        about = dataclasses.asdict(camera.info)
        if calibration:
            calibration.require(camera.profile)
            calibration.require_camera(about)
        self._writer = SessionWriter(path, camera.profile, about, notes, to_bytes(calibration) if calibration else b"")
        self._limits = frames or math.inf, seconds or math.inf, interval_s
        self.path = self._writer.path
        self.lost = 0
        self.restarts = 0
        self.elapsed_s = 0.0
        self.failure = ""
        self.accepting = True
        self._queue: collections.deque[Frame | dict[str, Any]] = collections.deque()
        self._changed = threading.Condition()
        self._waiting_bytes = self._waiting = self._accepted = self._kept = 0
        self._most_bytes = QUEUE_BYTES
        self._most_waiting = QUEUE_FRAMES
        self._previous: Frame | None = None
        self._started: float | None = None
        self._next_s = 0.0
        self._stop_at = math.inf
        self._thread = threading.Thread(target=self._write_all, name="snapspec-writer", daemon=True)
        self._thread.start()

    @property
    def frames(self) -> int:
        """Written so far."""
        return self._writer.frames

    @property
    def bytes(self) -> int:
        return self._writer.bytes

    @property
    def finished(self) -> bool:
        return not self._thread.is_alive()

    def status(self) -> str:
        """Elapsed time, size, how long the free space lasts at the rate so far, and losses."""
        left = ""
        if self.elapsed_s and self.bytes:
            with contextlib.suppress(OSError):
                minutes = shutil.disk_usage(self.path).free * self.elapsed_s / self.bytes / 60
                left = f", {minutes:.0f} min left on disk" if minutes < 600 else f", {minutes / 60:.0f} h left on disk"
        return f"{self.elapsed_s:.1f} s, {self.frames} frames, {self.bytes / 1e6:.0f} MB{left}, {self.lost} lost"

    def _lose(self, first_id: int, count: int, cause: str) -> None:
        self.lost += count
        last = self._queue[-1] if self._queue else None
        if isinstance(last, dict) and last.get("cause") == cause and last["first_id"] + last["count"] == first_id:
            last["count"] += count
        else:
            self._queue.append({"kind": "lost", "first_id": first_id, "count": count, "cause": cause})

    def _enqueue(self, frame: Frame) -> None:
        if frame.exposure_in_doubt:
            # It goes before the frame, so that a crash cannot leave the frame without it.
            self._queue.append({"kind": "exposure_in_doubt", "position": self._kept})
        self._writer.expect(frame)
        self._queue.append(frame)
        self._waiting_bytes = self._waiting_bytes + frame.data.nbytes
        self._waiting = self._waiting + 1
        self._kept += 1

    def _note_gap(self, frame: Frame) -> None:
        previous = self._previous
        self._previous = frame
        if previous is None:
            return
        if previous.stream != frame.stream:
            pause_s = (frame.host_time or 0.0) - (previous.host_time or 0.0)
            self.restarts += 1
            self._queue.append({"kind": "restart", "position": self._kept, "seconds": round(pause_s, 4)})
        elif (count := missing_between(previous, frame)) and not self._limits[2]:
            self._lose(previous.frame_id + 1, count, "camera")

    def add_earlier(self, frames: Iterable[Frame]) -> None:
        """Frames from before the start, which count towards no limit and leave the queue's room to the later ones."""
        with self._changed:
            for frame in map(_stamped, frames):
                self._note_gap(frame)
                self._enqueue(frame)
                self._most_bytes = self._most_bytes + frame.data.nbytes
                self._most_waiting = self._most_waiting + 1
            self._changed.notify_all()

    def write(self, frame: Frame, wait: bool = False) -> bool:
        """Queue a frame, and say whether more are wanted. A full queue loses it, or with `wait` holds the caller."""
        (most, longest, interval) = self._limits
        frame = _stamped(frame)
        with self._changed:
            if wait:
                self._changed.wait_for(lambda: not (self._full() and self.accepting))
            if not self.accepting:
                return False
            if self._started is None:
                self._started = _clock(frame)
                self._stop_at = time.monotonic() + longest + 1
            elif self._previous and _clock(frame) < _clock(self._previous):
                self._started = _clock(frame) - self.elapsed_s  # The camera came back with a new clock.
            seconds = _clock(frame) - self._started
            if seconds < longest - 1e-6:
                self.elapsed_s = seconds
                self._note_gap(frame)
                if seconds >= self._next_s - 1e-6:
                    self._next_s = (math.floor(seconds / interval + 1e-6) + 1) * interval if interval else 0.0
                    if self._full():
                        self._lose(frame.frame_id, 1, "disk too slow")
                    else:
                        self._enqueue(frame)
                        self._accepted += 1
            self.accepting = seconds < longest - 1e-6 and self._accepted < most
            self._changed.notify_all()
            return self.accepting

    def _full(self) -> bool:
        return self._waiting_bytes >= self._most_bytes or self._waiting >= self._most_waiting

    def mark(self, text: str) -> None:
        """Note the time, and the position of the newest frame."""
        with self._changed:
            self._queue.append(
                {"kind": "mark", "text": text, "position": max(self._kept - 1, 0), "host_time": time.time()}
            )
            self._changed.notify_all()

    def _write_all(self) -> None:
        try:
            while True:
                with self._changed:
                    while not self._queue and self.accepting:
                        # A timed recording ends even if the camera has gone quiet.
                        self._changed.wait(0.2)
                        self.accepting &= time.monotonic() < self._stop_at or bool(self._queue)
                    if not self._queue:
                        break
                    item = self._queue[0] if isinstance(self._queue[0], Frame) else self._queue.popleft()
                if isinstance(item, Frame):
                    self._writer.write(item)
                    with self._changed:
                        self._queue.popleft()
                        self._waiting_bytes = self._waiting_bytes - item.data.nbytes
                        self._waiting = self._waiting - 1
                        self._changed.notify_all()
                else:
                    self._writer.event(**item)
        except Exception as error:
            self._abandon(_because(error))
        try:
            self._writer.close(self.failure)
        except Exception as error:
            self.failure = self.failure or _because(error)

    def _abandon(self, failure: str) -> None:
        with self._changed:
            self.accepting = False
            self.failure = failure
            waiting = self._queue
            self._queue = collections.deque()
            for item in waiting:
                if isinstance(item, Frame):
                    self._lose(item.frame_id, 1, failure)
                else:
                    self._queue.append(item)
            self._changed.notify_all()
        self._writer.free_reserve()
        with contextlib.suppress(OSError):
            for event in list(self._queue):
                if isinstance(event, dict):
                    self._writer.event(**event)

    def stop(self) -> None:
        """Take no more frames. Those in the queue are still written."""
        with self._changed:
            self.accepting = False
            self._changed.notify_all()

    def close(self) -> None:
        """Stop, and wait until everything is on the disk. Raises if the disk ended the recording."""
        self.stop()
        self._thread.join()
        if self.failure:
            raise SnapspecError(f"The recording stopped because {self.failure}. {self.frames} frames were written.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
