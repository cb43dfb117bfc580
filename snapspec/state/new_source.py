"""Everything that is needed to open a source, and to open it again."""

import contextlib
import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snapspec.base.errors import SnapspecError
from snapspec.drivers.camera import Camera
from snapspec.drivers.playback import PlaybackCamera
from snapspec.drivers.simulated import SimulatedCamera
from snapspec.drivers.sources import configure, is_exclusive, open_camera, scheme_of
from snapspec.inputs.options import load_calibration, options_for, with_one_black_level
from snapspec.live.painter import PictureRequest
from snapspec.pipeline.building import conditions_of, image_of, pipeline_for, view_for
from snapspec.pipeline.options import DECLARATIONS, Options, is_none
from snapspec.readers.hints import Hints
from snapspec.readers.rig_file import find_rig
from snapspec.sensor.profile_lookup import ProfileLike
from snapspec.state.messages import describe
from snapspec.state.settings import Settings
from snapspec.views.lookup import default_view, file_of


@dataclass(frozen=True)
class Source:
    name: str
    profile: ProfileLike | None = None
    filter_set: str | None = None
    hints: Hints = field(default_factory=Hints)
    cti: tuple[Path, ...] = ()
    scene: Path | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    features: tuple[str, ...] = ()
    position: int | None = None
    """The frame of a recording to stop at. With none, it plays."""

    @property
    def hardware(self) -> bool:
        return is_exclusive(self.name)

    @property
    def is_file(self) -> bool:
        """Frames on a disk, or the file of a live rig."""
        return not scheme_of(self.name) or find_rig(self.name) is not None

    def open(self, notes: list[str]) -> Camera:
        """Adds to `notes` what the user should know about the source."""
        camera = open_camera(self.name, self.profile, self.filter_set, self.cti, self.scene, self.hints)
        try:
            notes += configure(camera, self.settings, self.features) + getattr(camera, "notes", [])
            if isinstance(camera, SimulatedCamera):
                camera.is_watched = True
            if isinstance(camera, PlaybackCamera):
                camera.keep_pace = True
                notes += camera.frames.problems[:3]
                if self.position is not None:
                    camera.set("position", self.position)
                    camera.set("playing", False)
                if len(camera.frames) == 1:
                    first = camera.frames[0]
                    camera.profile.locate(first.data.shape, first.origin)
        except BaseException:
            camera.close()
            raise
        return camera

    def reopen(self, exact: str, camera: Camera) -> Camera:
        return open_camera(exact, camera.profile, None, self.cti, self.scene, self.hints)


def first_options(camera: Camera, given: Mapping[str, Any], notes: list[str]) -> Options:
    """Return the options that the user gave. A session whose own calibration cannot be used opens without it."""
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(camera, PlaybackCamera):
        if "calibration" not in given and camera.frames.calibration_path:
            try:
                load_calibration(camera.frames.calibration_path).require(camera.profile)
            except SnapspecError as error:
                notes.append(f"The session's calibration is not in use. {describe(error)}")
                given["calibration"] = "none"
        return options_for(camera.frames, given)
    named = given.get("calibration", camera.profile.calibration_path)  # A rig names its own.
    calibration = None if named is None or is_none(named) else load_calibration(named, camera.profile)
    if calibration:
        calibration.require_cameras(camera.identities())
    options = Options(camera.profile, **{**given, "calibration": calibration})
    if not is_none(given.get("white_region", "none")) and not options.has_white:
        raise SnapspecError("A camera's white region needs a calibration.", "give one, or mark it in the window")
    return options


def kept_by(camera: Camera) -> Collection[str]:
    """Return the names of the options that a recording brings, which count as given."""
    return camera.frames.kept_options if isinstance(camera, PlaybackCamera) else ()


def with_option(options: Options, name: str, text: str | None) -> Options:
    """Return the options with one of them read from the user's text. None is not set."""
    change: dict[str, Any] = {name: text}
    return dataclasses.replace(options, **change)


def view_or_default(view: str, options: Options) -> str:
    try:
        return view_for(view, options).name
    except SnapspecError:
        return default_view(options.profile)


def _same_sensor(old: Camera, new: Camera) -> bool:
    """Whether two sources seem to be one camera, or files with one profile and one kind of counts."""
    serials = [[own.get("serial") for own in camera.identities()] for camera in (old, new)]
    if old.profile != new.profile or serials[0] != serials[1]:
        return False
    if isinstance(old, PlaybackCamera) and isinstance(new, PlaybackCamera):
        kinds = [next((frame.data.dtype for frame in camera.frames.spread(1)), None) for camera in (old, new)]
        return kinds[0] == kinds[1]
    return all(serials[0])


def carried_over(
    options: Options, camera: Camera, old: Options, old_camera: Camera, given: Collection[str], notes: list[str]
) -> Options:
    """Add the last source's options that still apply. Those that describe a sensor are named in `notes`."""
    if not old.profile.has_raw_frames:
        return options
    same_sensor = _same_sensor(old_camera, camera)
    kept = []
    for name, declaration in DECLARATIONS.items():
        value = getattr(old, name)
        if name in given or value is None or value is getattr(options, name):
            continue
        if not declaration.remembered and (not same_sensor or getattr(options, name) is not None):
            continue
        with contextlib.suppress(SnapspecError):
            change: dict[str, Any] = {name: "auto" if getattr(value, "basis", "stated") != "stated" else value}
            trial = dataclasses.replace(options, **change)
            if isinstance(camera, PlaybackCamera):
                trial = with_one_black_level(trial, camera.frames)
                image_of(trial, camera.frames[0])
            options = _if_usable(trial, options)
            if not declaration.remembered and options.text_of(name):
                kept.append(f"{declaration.label.lower()} {options.text_of(name)}")
    if kept:
        notes.append(f"Kept from the last source: {'; '.join(kept)}. Change it under Process if it no longer holds.")
    return options


def _if_usable(trial: Options, otherwise: Options) -> Options:
    _ = conditions_of(trial).white
    return trial if trial.profile.curves is not None or not trial.normalisation.startswith("camera") else otherwise


def first_request(options: Options, view: str | None, given: Collection[str], settings: Settings) -> PictureRequest:
    """Return the first picture to make. What is only remembered gives way where it does not suit the sensor."""
    for name, text in [("method", pipeline_for(options).live_method), ("smooth", "auto"), *settings.options.items()]:
        if name in DECLARATIONS and name not in given:
            with contextlib.suppress(SnapspecError):
                options = _if_usable(with_option(options, name, text), options)
    if view and (file := file_of(view)):
        view = view.replace(str(file), str(file.absolute()), 1)  # So that it holds in another folder too.
    view = view_for(view, options).name if view else view_or_default(settings.view, options)
    return PictureRequest(options, view, marks=settings.marks)
