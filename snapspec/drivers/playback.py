"""Stored frames behind the camera protocol, at the pace at which they were taken."""

import time
from typing import Any

from snapspec.base.errors import SnapspecError, choose
from snapspec.drivers.camera import Camera, CameraInfo, Control, EndOfFramesError
from snapspec.readers.frames import Frames
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile

DEFAULT_FPS = 10.0
LONGEST_GAP_S = 1.0
"""A time-lapse does not wait out its gaps."""


class PlaybackCamera(Camera):
    """Stored frames, played as a camera. Its controls are `position`, `playing`, `loop` and `speed`."""

    def __init__(self, frames: Frames, profile: Profile) -> None:
        self.info = CameraInfo(str(frames.path), model=frames.path.name)
        self.profile = profile
        self.frames = frames
        self.notes = frames.notes
        self.joined_by = frames.rig
        self.unpaired_frames = sum(len(own) - len(frames) for own in frames.per_camera)
        self.position = -1
        self.playing = True
        self.loop = False
        self.speed = 1.0
        self.keep_pace = False
        """Skip frames to stay on time, and wait at the end. Without it, every frame is delivered once."""
        self._wanted: int | None = 0
        self._shown_at = 0.0

    def _gap_s(self, position: int) -> float:
        gap = self.frames.seconds_at(position + 1) - self.frames.seconds_at(position) if position < self.last else 0
        return (min(gap, LONGEST_GAP_S) if gap > 0 else 1 / DEFAULT_FPS) / self.speed

    @property
    def last(self) -> int:
        return len(self.frames) - 1

    def read(self, timeout_s: float) -> Frame | None:
        if self._wanted is not None:
            self.position = self._wanted
            self._wanted = None
            self._shown_at = time.perf_counter()
            return self.frames[self.position]
        if self.position == self.last and not (self.loop and self.last):
            if not self.keep_pace:
                raise EndOfFramesError(f"{self.frames.path.name} has no more frames.")
            self.playing = False
        early = self._shown_at + self._gap_s(self.position) - time.perf_counter()
        if not self.playing or early > timeout_s:
            time.sleep(timeout_s)
            return None
        time.sleep(max(early, 0))
        while True:
            self._shown_at += self._gap_s(self.position)
            self.position = (self.position + 1) % len(self.frames)
            late = self._shown_at + self._gap_s(self.position) < time.perf_counter()
            if not (self.keep_pace and late) or self.position == self.last:
                return self.frames[self.position]

    def controls(self) -> dict[str, Control]:
        controls = (
            Control("position", max(self.position, 0), 0, self.last, 1),
            Control("playing", self.playing),
            Control("loop", self.loop),
            Control("speed", self.speed, 0.01, 1000.0),
        )
        return {control.name: control for control in controls}

    def set(self, name: str, value: Any) -> Any:
        if name in ("exposure_us", "fps", "pixel_format", "gain_db", "region", "trigger"):
            raise SnapspecError(f"{self.frames.path.name} is a recording, so its {name} cannot be set.")
        name = choose("control", name, self.controls())
        if name == "position":
            self._wanted = min(max(int(value), 0), self.last)
            return self._wanted
        if name == "playing" and value and self.position == self.last:
            self._wanted = 0
        setattr(self, name, min(max(float(value), 0.01), 1000.0) if name == "speed" else bool(value))
        self._shown_at = time.perf_counter()
        return getattr(self, name)

    def identities(self) -> list[dict[str, str]]:
        return self.frames.identities()

    def patience_s(self) -> float:
        return float("inf")

    def close(self) -> None:
        """Stored frames hold no file open between reads."""
