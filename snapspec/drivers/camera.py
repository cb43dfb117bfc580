"""What every source of live frames offers. One thread at a time uses a camera."""

import abc
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from snapspec.base.errors import CameraLostError, SnapspecError
from snapspec.readers.rig_file import RigFile
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile

STALL_S = 1.0
"""A camera has stalled when a frame is this much later than its exposure and rate explain."""
START_S = 20.0
"""After each start of acquisition, a camera gets this much longer for its first frame."""
SETTINGS = ("pixel_format", "region", "exposure_us", "gain_db", "fps", "trigger")
"""The controls' names, in the order in which to restore them: each can limit those after it."""


class EndOfFramesError(SnapspecError):
    """A recording has played to its end."""


@dataclass(frozen=True)
class CameraInfo:
    """Which camera it is. Sessions record this, and a calibration is offered again by the serial number."""

    source: str
    """What `open_camera` takes to open this very camera, such as `gentl:12345`."""
    vendor: str = ""
    model: str = ""
    serial: str = ""

    @property
    def label(self) -> str:
        return " ".join(filter(None, (self.vendor, self.model, self.serial and f"({self.serial})"))) or self.source


@dataclass(frozen=True)
class Control:
    """A setting or a GenICam feature, with the camera's own limits.

    For `region`, the value, the limits and the step are each a Box. `trigger` is "off", "software" or a line's name.
    """

    name: str
    value: Any
    """None for a command, and where it cannot be read."""
    minimum: Any = None
    maximum: Any = None
    step: Any = None
    choices: tuple[str, ...] = ()
    unit: str = ""
    writable: bool = True
    command: bool = False
    category: tuple[str, ...] = ()
    """A feature's place in the tree."""
    description: str = ""


class Camera(abc.ABC):
    """A source of live frames, which streams from when it is opened until it is closed.

    `open_camera` gives one: iterate over it for frames. To write one, see `register_camera`. A subclass needs only
    `read`, and gets sliders in the window if it also has `controls` and `set`.
    """

    info: CameraInfo
    profile: Profile
    lost = 0
    """Frames that the camera's counter skipped."""
    incomplete = 0
    """Frames that arrived damaged. They are not counted in `lost`."""
    starting = False
    """Acquisition has been started, and no whole frame has come since."""
    outdated = False
    """The frame that was read last may have been taken before the latest change of a setting."""
    joined_by: RigFile | None = None
    """The file that joins its cameras, if it is a rig."""
    unpaired_frames = 0
    """Frames of a rig that found no partner."""

    @abc.abstractmethod
    def read(self, timeout_s: float) -> Frame | None:
        """The next frame, or None if none came in time. Raises CameraLostError if the camera has gone."""

    def controls(self) -> dict[str, Control]:
        """Return the controls that this camera has of pixel_format, region, exposure_us, gain_db, fps and trigger."""
        return {}

    def set(self, name: str, value: Any) -> Any:
        """Change one of `controls()`, within its limits and steps, and return what the camera reads back."""
        raise SnapspecError(f"{self.info.label} has no setting called {name}.")

    def close(self) -> None:  # noqa: B027
        """Release the camera. Never raises, and may be called again."""

    def features(self) -> list[Control]:
        """Every GenICam feature."""
        return []

    def set_feature(self, name: str, value: Any) -> Any:
        """Write one of `features()`, or run it if it is a command, and return what the camera reads back."""
        raise SnapspecError(f"{self.info.label} has no feature called {name}.")

    def fire(self) -> None:
        """Send a software trigger."""
        raise SnapspecError(f"{self.info.label} has no software trigger.")

    def identities(self) -> list[dict[str, str]]:
        """Return the vendor, the model and the serial number of each camera that takes the frames."""
        return [dict(vars(self.info))]

    def cameras_away(self) -> dict[str, str]:
        """Return what is wrong with each camera of a rig that sends no frames, by its name."""
        return {}

    def patience_s(self) -> float:
        """How long a silence is a stall. A camera that waits for a trigger never stalls."""
        values = {name: control.value for name, control in self.controls().items()}
        if values.get("trigger", "off") != "off":
            return math.inf
        return STALL_S + 2 * max((values.get("exposure_us") or 0) / 1e6, 1 / (values.get("fps") or math.inf))

    def grace_s(self) -> float:
        """How much longer than `patience_s` to wait just now."""
        return START_S if self.starting else 0.0

    def __iter__(self) -> Iterator[Frame]:
        silent_s = 0.0
        while True:
            try:
                frame = self.read(0.25)
            except EndOfFramesError:
                return
            silent_s = 0.0 if frame else silent_s + 0.25
            if frame:
                yield frame
            elif silent_s > STALL_S and silent_s > self.patience_s() + self.grace_s():
                raise CameraLostError(
                    f"{self.info.label} has sent no whole frame for {silent_s:g} s.", "check its cable"
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def settings_of(controls: Mapping[str, Control]) -> dict[str, Any]:
    """What opens a camera as it is now, in the order to set it in. A rig's are those of each of its cameras."""
    prefixes = dict.fromkeys(name[: name.index(".") + 1] for name in controls if "." in name)
    names = [prefix + name for prefix in prefixes or [""] for name in SETTINGS]
    known = [controls[name] for name in names if name in controls]
    return {control.name: control.value for control in known if control.writable and control.value is not None}
