"""Everything that is needed to open a source, and to open it again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snapspec.calibration.file import load_calibration
from snapspec.calibration.model import Calibration
from snapspec.drivers.camera import Camera
from snapspec.drivers.opening import configure, open_camera, scheme_of
from snapspec.drivers.playback import PlaybackCamera
from snapspec.errors import SnapspecError
from snapspec.sensor.loading import ProfileLike
from snapspec.storage.frames import Hints


@dataclass(frozen=True)
class Source:
    name: str
    profile: ProfileLike | None = None
    filter_set: str | None = None
    hints: Hints = field(default_factory=Hints)
    cti: tuple[Path, ...] = ()
    scene: Path | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    features: tuple[str, ...] = ()

    @property
    def hardware(self) -> bool:
        return scheme_of(self.name) in ("gentl", "ximea")

    def open(self, notes: list[str]) -> Camera:
        """Adds to `notes` what the user should know about the source."""
        camera = open_camera(self.name, self.profile, self.filter_set, self.cti, self.scene, self.hints)
        try:
            notes += configure(camera, self.settings, self.features) + getattr(camera, "notes", [])
            if isinstance(camera, PlaybackCamera):
                camera.keep_pace = True
                notes += camera.frames.problems[:3]
                if len(camera.frames) == 1:
                    first = camera.frames[0]
                    camera.profile.locate(first.data.shape, first.origin)
        except BaseException:
            camera.close()
            raise
        return camera

    def reopen(self, exact: str, camera: Camera) -> Camera:
        return open_camera(exact, camera.profile, None, self.cti, self.scene, self.hints)


def own_calibration(camera: Camera, notes: list[str]) -> Calibration | None:
    """The one that a session carries."""
    if isinstance(camera, PlaybackCamera) and camera.frames.calibration_path:
        try:
            calibration = load_calibration(camera.frames.calibration_path)
            calibration.require(camera.profile)
            return calibration
        except SnapspecError as error:
            notes.append(f"The session's calibration is not in use. {error}")
    return None


def camera_facts(camera: Camera) -> dict[str, str]:
    """Which camera took the frames, even when they are played back."""
    if isinstance(camera, PlaybackCamera):
        return dict(camera.frames.details().get("camera") or {})
    return dict(vars(camera.info))
