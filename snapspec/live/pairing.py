"""Pair the frames of live cameras as they come."""

import collections
from dataclasses import dataclass, field

import numpy as np

from snapspec.sensor.clock import REACH, Clock, fit_clock, interval_of
from snapspec.sensor.frame import Frame

CLOCK_FRAMES = 4096
REFIT_EVERY = 32
WAITING_BYTES = 256 * 2**20
"""The most memory for each camera's waiting frames. Older ones are dropped, and a recording counts them as lost."""
ABSENT_S = 0.5
"""A camera counts as away when its frame is this much later than its rate explains."""


@dataclass
class _Stream:
    offset_s: float
    waiting: collections.deque[Frame] = field(default_factory=collections.deque)
    seen: collections.deque[tuple[float, float]] = field(default_factory=lambda: collections.deque(maxlen=CLOCK_FRAMES))
    clock: Clock = field(default_factory=Clock)
    interval_s: float = float("inf")
    count: int = 0

    def add(self, frame: Frame) -> int:
        """Returns how many frames had to be dropped."""
        assert frame.host_time is not None
        stamp = frame.host_time if frame.timestamp is None else frame.timestamp
        if self.seen and (stamp < self.seen[-1][0] or abs(self.clock.host_time(stamp) - frame.host_time) > 5):
            self.seen.clear()  # It came back with a new clock.
        self.seen.append((stamp, frame.host_time))
        self.count += 1
        if len(self.seen) < REFIT_EVERY or self.count % REFIT_EVERY == 0:
            stamps, arrivals = np.array(self.seen).T
            self.clock = fit_clock(stamps, arrivals)
            self.interval_s = interval_of(stamps[-REFIT_EVERY:])
        self.waiting.append(frame)
        if len(self.waiting) > max(WAITING_BYTES // frame.data.nbytes, 2):
            self.waiting.popleft()
            return 1
        return 0

    def next_time(self) -> float:
        frame = self.waiting[0]
        if frame.timestamp is None:
            return (frame.host_time or 0.0) + self.offset_s
        # No frame is taken after it arrives, but one from before a change of clock can seem to be.
        return min(float(self.clock.host_time(frame.timestamp)), frame.host_time or 0.0) + self.offset_s


@dataclass(frozen=True)
class FrameSet:
    parts: list[Frame | None]
    skew_s: float | None
    unpaired: list[tuple[int, Frame]]


class Pairer:
    """Every frame comes out once: in a set, or among the unpaired frames that come with a set."""

    def __init__(self, offsets_s: list[float]) -> None:
        self._streams = [_Stream(offset_s) for offset_s in offsets_s]
        self._left_over: list[tuple[int, Frame]] = []
        self._whole_at = 0.0
        self.unpaired = [0] * len(offsets_s)
        self.dropped = 0

    @property
    def heard(self) -> list[bool]:
        return [stream.count > 0 for stream in self._streams]

    @property
    def waiting(self) -> list[Frame]:
        return [frame for stream in self._streams for frame in stream.waiting]

    def add(self, camera: int, frame: Frame) -> None:
        self.dropped += self._streams[camera].add(frame)

    def start(self, now: float) -> None:
        """Forget the frames from before the last camera began."""
        began = max(stream.next_time() for stream in self._streams if stream.waiting)
        for stream in self._streams:
            while len(stream.waiting) > 1 and stream.next_time() < began - REACH * stream.interval_s:
                stream.waiting.popleft()
        self.dropped = 0
        self._whole_at = now

    def take(self, now: float) -> FrameSet | None:
        """The next set. It lacks a camera only when there has been no whole set for some time."""
        streams = self._streams
        while times := {number: own.next_time() for number, own in enumerate(streams) if own.waiting}:
            earliest = min(times.values())
            intervals = [own.interval_s for own in streams if own.interval_s < np.inf]
            patience_s = ABSENT_S + min(max(intervals, default=0.0), 2.0)
            overdue = now - max(self._whole_at, earliest) > patience_s
            away = any(not own.waiting and (not own.seen or now - own.seen[-1][1] > patience_s) for own in streams)
            if len(times) < len(streams) and not (overdue or (away and now - earliest > patience_s)):
                return None
            reach_s = REACH * min(intervals, default=ABSENT_S)
            near = {number: time for number, time in times.items() if time - earliest <= reach_s}
            parts = [own.waiting.popleft() if number in near else None for number, own in enumerate(streams)]
            if len(near) == len(streams):
                self._whole_at = now
            else:
                for number in near:
                    self.unpaired[number] += 1
                if len(times) == len(streams) and now - self._whole_at < patience_s:
                    self._left_over += [(number, part) for number, part in enumerate(parts) if part]
                    continue
            left_over, self._left_over = self._left_over, []
            return FrameSet(parts, max(near.values()) - earliest if len(near) > 1 else None, left_over)
        return None
