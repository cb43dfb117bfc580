"""Record a rig: an ordinary session for each camera, and a rig file that names them."""

import contextlib
import math
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike
from snapspec.calibration.model import Calibration
from snapspec.calibration.rig import RigCalibration
from snapspec.drivers.camera import Camera, CameraInfo
from snapspec.live.recorder import Recorder, check_limits
from snapspec.readers import rig_file
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile
from snapspec.sensor.rig import RigFrame, RigProfile


class _Described(Camera):
    """What a recorder needs to know of a camera whose frames it is handed."""

    def __init__(self, info: CameraInfo, profile: Profile) -> None:
        self.info = info
        self.profile = profile

    def read(self, timeout_s: float) -> None:
        return None


class RigRecorder(Recorder):
    """`Recorder` gives one for a rig. The limits and `frames` count sets of frames, and the rest is summed."""

    def __init__(
        self,
        path: PathLike,
        camera: Any,
        *,
        frames: int | None = None,
        seconds: float | None = None,
        interval_s: float | None = None,
        notes: str = "",
        calibration: Calibration | None = None,
    ) -> None:
        check_limits(frames, seconds, interval_s)
        profile: RigProfile = camera.profile
        self.path = Path(path).expanduser()
        if self.path.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
            raise SnapspecError(
                f"{self.path} already exists, and a session is never overwritten.", "choose another name"
            )
        is_live = hasattr(camera, "cameras")
        entries = (camera if is_live else camera.frames).rig.cameras
        infos = [own.info for own in camera.cameras] if is_live else [CameraInfo(entry.source) for entry in entries]
        references: list[Calibration | None] = [None] * len(entries)
        if calibration:
            calibration.require(profile)
            assert isinstance(calibration, RigCalibration)
            references = list(calibration.members)
        for own, info in zip(references, infos, strict=True):
            if own:
                own.require_camera(vars(info))
        self.names = profile.names
        self.recorders: list[Recorder] = []
        self.elapsed_s = 0.0
        self.unpaired = 0
        self._limits = frames or math.inf, seconds or math.inf, interval_s
        self._sets = 0
        self._began: float | None = None
        self._next_s = 0.0
        self._stop_at = math.inf
        try:
            for member, info, own in zip(profile.members, infos, references, strict=True):
                described = _Described(info, member.profile)
                # With an interval of its own, a recorder does not count the frames that are left out as lost.
                lapse = 1e-9 if interval_s else None
                folder = self.path / member.name
                self.recorders.append(Recorder(folder, described, interval_s=lapse, notes=notes, calibration=own))
            recorded = [
                rig_file.CameraEntry(
                    entry.name,
                    entry.name,
                    placement=entry.placement,
                    keys={key: value for key, value in entry.keys.items() if key == "time_offset_s"},
                )
                for entry in entries
            ]
            rig_file.write_rig(self.path / rig_file.NAME, recorded, profile.straighten)
        except BaseException:
            with contextlib.suppress(SnapspecError):
                self.close()
            raise

    @property
    def frames(self) -> int:
        return min(self._sets, max(own.frames for own in self.recorders))

    @property
    def bytes(self) -> int:
        return sum(own.bytes for own in self.recorders)

    @property
    def lost(self) -> int:  # type: ignore[override]
        return sum(own.lost for own in self.recorders)

    @property
    def restarts(self) -> int:  # type: ignore[override]
        return sum(own.restarts for own in self.recorders)

    @property
    def failure(self) -> str:  # type: ignore[override]
        return next(filter(None, (own.failure for own in self.recorders)), "")

    @property
    def accepting(self) -> bool:  # type: ignore[override]
        # A timed recording ends even if the cameras have gone quiet, and a full disk ends it for all of them.
        if time.monotonic() > self._stop_at or self.failure:
            self.stop()
        return all(own.accepting for own in self.recorders)

    @property
    def finished(self) -> bool:
        return not self.accepting and all(own.finished for own in self.recorders)

    def status(self) -> str:
        return f"{super().status()}, {self.unpaired} unpaired"

    def _shares(self, frame: Frame) -> list[tuple[int, Frame]]:
        if not isinstance(frame, RigFrame):
            raise SnapspecError("A rig's recording takes the frames of the rig, not those of one camera.")
        present = [(number, part) for number, part in enumerate(frame.parts) if part]
        unpaired = [] if self._limits[2] else frame.unpaired
        self.unpaired += len(unpaired) + (len(present) if len(present) < len(frame.parts) else 0)
        return [*unpaired, *present]

    def add_earlier(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            for number, part in self._shares(frame):
                self.recorders[number].add_earlier([part])

    def write(self, frame: Frame, wait: bool = False) -> bool:
        most, longest, interval = self._limits
        if not self.accepting:
            return False
        # The cameras' own clocks differ, and any of them may be away.
        now = frame.host_time or frame.timestamp or time.time()
        if self._began is None:
            self._began = now
            self._stop_at = time.monotonic() + longest + 1
        seconds = now - self._began
        if self._next_s <= seconds < longest or not (interval or seconds >= longest):
            self.elapsed_s = seconds
            self._next_s = (math.floor(seconds / interval) + 1) * interval if interval else 0.0
            for number, part in self._shares(frame):
                self.recorders[number].write(part, wait)
            self._sets += 1
        if seconds >= longest or self._sets >= most:
            self.stop()
        return self.accepting

    def mark(self, text: str) -> None:
        for own in self.recorders:
            own.mark(text)

    def stop(self) -> None:
        for own in self.recorders:
            own.stop()

    def close(self) -> None:
        self.stop()
        with contextlib.ExitStack() as stack:
            for own in self.recorders:
                stack.callback(own.close)
