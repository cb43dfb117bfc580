"""One camera's way to the disk: a writer thread behind a bounded queue, which counts whatever it cannot keep."""

import collections
import contextlib
import dataclasses
import math
import threading
import time
from collections.abc import Callable
from typing import Any

from snapspec.base.errors import describe
from snapspec.drivers.lost_frames import missing_between
from snapspec.sensor.frame import Frame
from snapspec.sessions.writer import SessionWriter, explain

QUEUE_BYTES = 512 * 2**20
QUEUE_FRAMES = 2048


def stamped(frame: Frame) -> Frame:
    return frame if frame.host_time is not None else dataclasses.replace(frame, host_time=time.time())


def _because(error: Exception) -> str:
    return explain(error) if isinstance(error, OSError) else f"of this: {describe(error)}"


class WriteQueue:
    """A thread that writes frames. It calls `on_end` when it is stopped, its time is up, or the disk fails."""

    def __init__(self, writer: SessionWriter, counts_gaps: bool, on_end: Callable[[], None]) -> None:
        self.writer = writer
        self.lost = 0
        self.restarts = 0
        self.failure = ""
        self.accepting = True
        self.stop_at = math.inf
        """The thread ends as soon as no frame comes, from this time of `time.monotonic` on."""
        self._counts_gaps = counts_gaps
        self._on_end = on_end
        self._queue: collections.deque[Frame | dict[str, Any]] = collections.deque()
        self._changed = threading.Condition()
        self._waiting_bytes = self._waiting = self._kept = 0
        self._most_bytes = QUEUE_BYTES
        self._most_waiting = QUEUE_FRAMES
        self._previous: Frame | None = None
        self.thread = threading.Thread(target=self._write_all, name="snapspec-writer", daemon=True)
        self.thread.start()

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
        self.writer.expect(frame)
        self._queue.append(frame)
        self._waiting_bytes += frame.data.nbytes
        self._waiting += 1
        self._changed.notify_all()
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
        elif (count := missing_between(previous, frame)) and self._counts_gaps:
            self._lose(previous.frame_id + 1, count, "camera")

    def add_earlier(self, frame: Frame) -> None:
        """Queue a frame from before the start, which leaves the queue's room to the later ones."""
        with self._changed:
            self._note_gap(frame := stamped(frame))
            self._enqueue(frame)
            self._most_bytes += frame.data.nbytes
            self._most_waiting += 1

    def pass_over(self, frame: Frame) -> None:
        """Take note of a frame that a time-lapse leaves out."""
        with self._changed:
            self._note_gap(stamped(frame))

    def offer(self, frame: Frame, wait: bool) -> bool:
        """Queue a frame, and say whether it was taken. A full queue loses it, or with `wait` holds the caller."""
        frame = stamped(frame)
        with self._changed:
            if wait:
                self._changed.wait_for(lambda: not (self._full() and self.accepting))
            if not self.accepting:
                return False
            self._note_gap(frame)
            if self._full():
                self._lose(frame.frame_id, 1, "disk too slow")
                return False
            self._enqueue(frame)
            return True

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
                        self.accepting &= time.monotonic() < self.stop_at or bool(self._queue)
                    if not self._queue:
                        break
                    item = self._queue[0] if isinstance(self._queue[0], Frame) else self._queue.popleft()
                if isinstance(item, Frame):
                    self.writer.write(item)
                    with self._changed:
                        self._queue.popleft()
                        self._waiting_bytes -= item.data.nbytes
                        self._waiting -= 1
                        self._changed.notify_all()
                else:
                    self.writer.event(**item)
        except Exception as error:
            self._abandon(_because(error))
        self._on_end()
        try:
            self.writer.close(self.failure)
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
        self.writer.free_reserve()
        with contextlib.suppress(OSError):
            for event in list(self._queue):
                if isinstance(event, dict):
                    self.writer.event(**event)

    def stop(self) -> None:
        """Take no more frames. Those in the queue are still written."""
        with self._changed:
            self.accepting = False
            self._changed.notify_all()
