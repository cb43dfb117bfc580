"""Open any source by its name."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snapspec.base import registry
from snapspec.base.errors import ProfileNeededError, SnapspecError
from snapspec.base.files import PathLike
from snapspec.drivers.camera import Camera, CameraInfo
from snapspec.drivers.exposure import find_first_exposure
from snapspec.drivers.hardware import Hardware
from snapspec.drivers.playback import PlaybackCamera
from snapspec.drivers.registry import CAMERAS, CameraEntry, guard
from snapspec.readers.any_format import open_stored
from snapspec.readers.hints import Hints
from snapspec.readers.rig_file import is_live_rig
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import ProfileLike, load_profile


def scheme_of(source: PathLike) -> str:
    """The name of a registered camera, or nothing for a path."""
    if is_live_rig(source):
        return "rig"
    scheme, colon, _ = str(source).partition(":")
    entry = CAMERAS.find(scheme) if colon else None
    return entry.name if entry else ""


def is_exclusive(source: PathLike) -> bool:
    """Whether it is a device, which can be open only once."""
    scheme = scheme_of(source)
    return bool(scheme) and CAMERAS.get(scheme).exclusive


def _open_registered(entry: CameraEntry, address: str, profile: Profile | None, **offered: object) -> Camera:
    source = f"{entry.name}:{address}"
    with registry.blaming(entry.author, f"Opening {source}"):
        camera: object = entry.open(address, profile, **registry.declared(entry.open, **offered))
    if not isinstance(camera, Camera):
        raise SnapspecError(f"The camera {entry.name}, in {entry.author.file}, must be a snapspec.Camera.")
    if not hasattr(camera, "info"):
        camera.info = CameraInfo(source, model=entry.name)
    try:
        # The user's choice comes first, since a plug-in may know only its sensor's nominal bands.
        known = getattr(camera, "profile", None) if entry.author.built_in or profile is None else profile
        if known is None:
            raise ProfileNeededError(f"{source} does not say which sensor it has.", "give {profile}")
        camera.profile = load_profile(known)
    except BaseException:
        camera.close()
        raise
    if not entry.author.built_in:
        guard(camera, entry)
    return camera


def open_camera(
    source: PathLike,
    profile: ProfileLike | None = None,
    filter_set: str | None = None,
    cti: Sequence[Path] = (),
    scene: PathLike | None = None,
    hints: Hints | None = None,
) -> Camera:
    """`source` is NAME:ADDRESS for a registered camera, or a path to play back."""
    name, _, address = (f"rig:{source}" if is_live_rig(source) else str(source)).partition(":")
    entry = CAMERAS.get(name) if scheme_of(source) else None
    chosen = None if profile is None else load_profile(profile, filter_set)
    if scene is not None and not (entry and registry.declared(entry.open, scene=scene)):
        raise SnapspecError("A scene is for the simulator.", "leave out {scene}", "use a source such as sim:imec16")
    if entry:
        return _open_registered(entry, address.strip(), chosen, filter_set=filter_set, cti=cti, scene=scene)
    if len(name) > 1 and name.isalpha() and name != str(source) and not Path(source).exists():
        known = ", ".join(f"{name}:" for name in CAMERAS.entries())
        raise SnapspecError(f"Unknown source '{source}'.", f"use {known} or a path")
    frames = open_stored(source, chosen, hints)
    frames.require_some()
    return PlaybackCamera(frames, frames.require_profile())


def configure(camera: Camera, settings: Mapping[str, Any], features: Sequence[str] = ()) -> list[str]:
    """Apply `NAME=VALUE` features and the settings that are not None. Returns a note on each that came out changed.

    A camera that opened with no usable exposure, and is given none, is then metered.
    """
    notes = []
    for feature in features:
        name, equals, text = feature.partition("=")
        if not equals:
            raise SnapspecError(f"A camera feature is given as NAME=VALUE, not '{feature}'.", "correct {set}")
        camera.set_feature(name.strip(), text.strip())
    for name, value in settings.items():
        if value is None:
            continue
        if name in ("exposure_us", "fps") and not 0 < value < math.inf:
            raise SnapspecError(f"{name} must be above 0, not {value}.")
        got = camera.set(name, value)
        if not (
            math.isclose(got, value, rel_tol=0.02) if isinstance(got, float) else str(got).lower() == str(value).lower()
        ):
            notes.append(f"The camera took {name} {got}, not {value}.")
    if isinstance(camera, Hardware):
        _meter_if_dark(camera)
    return notes


def _meter_if_dark(camera: Hardware) -> None:
    waits_for_trigger = math.isinf(camera.patience_s())
    if camera.opened_dark and not camera.exposure_was_set and not waits_for_trigger:
        camera.notes.append(find_first_exposure(camera))
        camera.exposure_was_set = True
        camera.rest()
