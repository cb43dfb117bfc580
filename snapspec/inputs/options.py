"""Load calibrations, and put together the options for stored frames."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snapspec.base.cache import Cache
from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, existing
from snapspec.calibration.file import MAX_BYTES, read_calibration
from snapspec.calibration.model import Calibration
from snapspec.calibration.rig import join_calibrations
from snapspec.calibration.tracked_white import read_region
from snapspec.inputs.context import calibration_from_context, find_context, profile_in
from snapspec.pipeline.building import conditions_of
from snapspec.pipeline.frame_facts import scale_of, settled
from snapspec.pipeline.options import DECLARATIONS, Options, is_none
from snapspec.readers.any_format import open_frames
from snapspec.readers.frames import Frames
from snapspec.readers.rig_file import find_rig, read_rig
from snapspec.readers.rig_frames import RigFrames
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import ProfileLike, load_profile
from snapspec.sensor.rig import Member, rig_profile
from snapspec.spectroscopy.black_level import estimate_black_level

BLACK_LEVEL_FRAMES = 5
_calibrations: Cache[Calibration] = Cache(2)


def load_calibration(
    source: Calibration | PathLike, profile: ProfileLike | None = None, exposure_us: float | None = None
) -> Calibration:
    """Read a calibration file, or make a calibration from an imec context folder.

    Args:
        source: A file that `save_calibration`, `snapspec calibrate` or the wizard wrote, a context folder, or a
            rig file that names its cameras' calibrations.
        profile: For a context folder that holds no sensor XML, or to override it.
        exposure_us: For a context folder with darks of several exposures: that of the frames to be calibrated.

    Returns:
        The calibration, for the `calibration` argument of `demosaic` and `render`.

    Examples:
        >>> import numpy as np, snapspec
        >>> snapspec.save_calibration(snapspec.calibrate(np.full((64, 64), 200, np.uint8), "imec16"), "tile.snapcal")
        >>> snapspec.load_calibration("tile.snapcal").profile.name
        'imec16'
    """
    if isinstance(source, Calibration):
        return source
    path = existing(source)
    if rig := find_rig(path):
        return _rig_calibration(rig, profile)
    if not path.is_dir():
        return read_calibration(path)
    if (context := find_context(path)) is None:
        raise SnapspecError(f"{path} is a folder, but not an imec context.", "give a .snapcal file")
    return calibration_from_context(context, None if profile is None else load_profile(profile), exposure_us)


def _rig_calibration(path: Path, profile: ProfileLike | None) -> Calibration:
    """Join the calibrations that a rig file names for its cameras, or that their sessions hold."""
    rig = read_rig(path)
    sensors = profile.per_camera if isinstance(profile, Profile) else {}
    paths = [entry.calibration for entry in rig.cameras]
    exposures = [entry.keys.get("exposure_us") for entry in rig.cameras]
    cameras: list[dict[str, str]] = [{} for _ in paths]
    if not rig.is_live:
        frames = RigFrames(rig, open_frames)
        sensors, paths = frames.profile.per_camera, frames.calibration_paths
        exposures = [next((frame.exposure_us for frame in own.spread(1)), None) for own in frames.parts]
        cameras = frames.identities()
    if not any(paths):
        raise SnapspecError(f"{path.name} names no calibration for its cameras.")
    profiles = [sensors.get(entry.name, entry.profile) for entry in rig.cameras]
    members = []
    own_calibrations = []
    for entry, file, sensor, exposure_us, camera in zip(rig.cameras, paths, profiles, exposures, cameras, strict=True):
        if file and find_rig(file):
            raise SnapspecError(f"The calibration of {entry.name} in {path.name} is a rig file.", "name a .snapcal")
        own = load_calibration(file, sensor, exposure_us) if file else None
        if own:  # A whole rig's file holds each camera's under its name. That of one camera has no name.
            named = dict(zip(own.profile.per_camera, own.per_camera, strict=True))
            own = named.get("") or named.get(entry.name)
        if own:
            own.require_cameras([camera])
        if (sensor := sensor or (own.profile if own else None)) is None:
            raise SnapspecError(f"{path.name} does not say which sensor {entry.name} has.", "add its profile there")
        members.append(Member(entry.name, sensor))
        own_calibrations.append(own)
    if not any(own_calibrations):
        raise SnapspecError(f"The calibration that {path.name} names has no camera of the same name.")
    return join_calibrations(rig_profile(members), own_calibrations)


def _content_of(path: Path) -> str:
    """A digest of a calibration file, or of the files of a context folder."""
    digest = hashlib.sha256()
    for file in sorted(path.glob("*/*")) if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as stream:
                digest.update(os.fsencode(file.relative_to(path)) + hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def shared_calibration(source: Calibration | PathLike, profile: Profile, exposure_us: float | None) -> Calibration:
    """Load and cache a calibration whose path is given again with every frame. Its arrays must not be changed."""
    if isinstance(source, Calibration):
        return source
    path = existing(source)
    if find_rig(path):
        return load_calibration(path, profile)
    context = find_context(path)
    if context is None and not (path.is_file() and path.stat().st_size <= MAX_BYTES):
        return load_calibration(path)  # It says why this is no calibration.
    try:
        content = _content_of(context or path)
    except OSError as error:
        raise SnapspecError(f"Cannot read the calibration {path}: {error.strerror or error}.") from error
    key = (content, profile, exposure_us) if context else content
    return _calibrations.get(key, lambda: load_calibration(path, profile, exposure_us))


def profile_of_context(calibration: str | None, filter_set: str | None) -> Profile | None:
    """The sensor that a calibration names, if it is a context folder that holds its XML."""
    context = None if calibration is None or is_none(calibration) else find_context(existing(calibration))
    return profile_in(context, filter_set) if context else None


def profile_of_calibration(calibration: str | None, filter_set: str | None) -> Profile | None:
    """The same, or the sensor of a calibration file."""
    if calibration and not is_none(calibration) and existing(calibration).is_file():
        return load_calibration(calibration).profile
    return profile_of_context(calibration, filter_set)


def with_one_black_level(options: Options, frames: Frames) -> Options:
    """Settle an automatic black level, so that the whole run shares it."""
    if options.black_level != "auto" or len(options.profile.per_camera) > 1:  # Each camera has its own.
        return options
    some = [settled(frame, options) for frame in frames.spread(BLACK_LEVEL_FRAMES)] or [frames[0]]
    level = estimate_black_level(some, conditions_of(options), scale_of(some[0], options).full_scale)
    return dataclasses.replace(options, black_level=level)


def _calibration_for(frames: Frames, asked: Any) -> Calibration | None:
    if is_none(asked):
        return None
    if asked is not None:
        if frames.profile:
            frames.profile.require_raw("its calibration cannot be set")
        exposure_us = next((frame.exposure_us for frame in frames.spread(2)), None)
        return load_calibration(asked, frames.profile, exposure_us)
    if frames.calibration_path is None:
        return None
    try:
        return load_calibration(frames.calibration_path, frames.profile)
    except SnapspecError as error:
        raise SnapspecError(error.message.cause, "give another as {calibration}", "give none there") from error


def kept_and_given(frames: Frames, given: Mapping[str, Any]) -> dict[str, Any]:
    """Put the user's options over a session's own. Those that belong to its calibration go when that does."""
    given = {name: value for name, value in given.items() if value is not None}
    dropped: list[str] = []
    if is_none(given.get("calibration")):
        dropped = ["white_region"]
    elif "calibration" in given:
        dropped = [name for name, declaration in DECLARATIONS.items() if declaration.in_calibration]
    return {name: value for name, value in frames.kept_options.items() if name not in dropped} | given


def options_for(frames: Frames, given: Mapping[str, Any], otherwise: Profile | None = None) -> Options:
    """Return the options that the user gave, and for the rest those that a session keeps.

    The profile is that of the frames, else the calibration's, else `otherwise`. The frames are told of it.
    """
    given = kept_and_given(frames, given)
    calibration = _calibration_for(frames, given.get("calibration"))
    if calibration:
        calibration.require_cameras(frames.identities())
    frames.profile = frames.profile or (calibration.profile if calibration else otherwise)
    options = Options(frames.require_profile(), **{**given, "calibration": calibration})
    options = with_one_black_level(options, frames)
    if given.get("white_region") is None:
        return options
    from snapspec.inputs.white_region import with_white_region  # It loads the compiler.

    return with_white_region(options, given["white_region"], next(frames.spread(3), None) or frames[0])


def refuse_unknown(options: Mapping[str, Any]) -> None:
    if unknown := [name for name in options if name not in DECLARATIONS]:
        raise TypeError(f"got an unexpected keyword argument '{unknown[0]}'")


def options_to_keep(
    profile: Profile, calibration: Calibration | None, given: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Check the options of a recording, and return what each camera's session keeps of them."""
    refuse_unknown(given)
    given = {name: value for name, value in given.items() if value is not None and not is_none(value)}
    stored = Options(profile, calibration=calibration, **given).stored(given)
    kept = [dict(stored) for _ in profile.per_camera]
    if "white_region" in given:  # It is kept even with no calibration, since the region itself can give the first.
        region = read_region(given["white_region"])
        for camera, own in enumerate(kept):
            own["white_region"] = ",".join(map(str, profile.box_in(camera, region) if camera else region))
    return kept
