"""Load calibrations, and put together the options for stored frames."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snapspec.base.cache import Cache
from snapspec.base.errors import Message, SnapspecError
from snapspec.base.files import PathLike, existing
from snapspec.calibration.file import MAX_BYTES, read_calibration
from snapspec.calibration.model import Calibration
from snapspec.calibration.rig import RigCalibration, join_calibrations
from snapspec.inputs.context import calibration_from_context, find_context, profile_in
from snapspec.pipeline.frame_facts import scale_of, settled
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_frames
from snapspec.readers.frames import Frames
from snapspec.readers.rig_file import find_rig, read_rig
from snapspec.readers.rig_frames import RigFrames
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import ProfileLike, load_profile
from snapspec.sensor.rig import Member, RigProfile, rig_profile
from snapspec.spectra.black_level import estimate_black_level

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
    """From those that a rig file names for its cameras, or that their sessions hold."""
    rig = read_rig(path)
    sensors = profile if isinstance(profile, RigProfile) else None
    paths = [entry.calibration for entry in rig.cameras]
    exposures = [entry.keys.get("exposure_us") for entry in rig.cameras]
    cameras: list[dict[str, str]] = [{} for _ in paths]
    if not rig.is_live:
        frames = RigFrames(rig, open_frames)
        sensors, paths = frames.profile, frames.calibration_paths
        exposures = [next((frame.exposure_us for frame in own.spread(1)), None) for own in frames.parts]
        cameras = [own.details().get("camera", {}) for own in frames.parts]
    if not any(paths):
        raise SnapspecError(f"{path.name} names no calibration for its cameras.")
    profiles = [member.profile for member in sensors.members] if sensors else [entry.profile for entry in rig.cameras]
    members = []
    own_calibrations = []
    for entry, file, sensor, exposure_us, camera in zip(rig.cameras, paths, profiles, exposures, cameras, strict=True):
        if file and find_rig(file):
            raise SnapspecError(f"The calibration of {entry.name} in {path.name} is a rig file.", "name a .snapcal")
        own = load_calibration(file, sensor, exposure_us) if file else None
        if isinstance(own, RigCalibration):
            own = dict(zip(own.profile.names, own.members, strict=True)).get(entry.name)
        if own:
            own.require_camera(camera)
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
    """As `load_calibration`, for a path that is given again with every frame. Its arrays must not be changed."""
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


def is_none(calibration: object) -> bool:
    return isinstance(calibration, str) and calibration.strip().lower() in ("", "none")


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
    if options.black_level != "auto" or isinstance(options.profile, RigProfile):  # Its cameras each have their own.
        return options
    some = [settled(frame, options) for frame in frames.spread(BLACK_LEVEL_FRAMES)] or [frames[0]]
    level = estimate_black_level(some, options, scale_of(some[0], options).full_scale)
    return dataclasses.replace(options, black_level=level)


def _calibration_for(frames: Frames, asked: Any) -> Calibration | None:
    if is_none(asked):
        return None
    if asked is not None:
        exposure_us = next((frame.exposure_us for frame in frames.spread(2)), None)
        return load_calibration(asked, frames.profile, exposure_us)
    if frames.calibration_path is None:
        return None
    try:
        return load_calibration(frames.calibration_path, frames.profile)
    except SnapspecError as error:
        raise SnapspecError(error.message.cause, "give another as {calibration}", "give none there") from error


def options_for(frames: Frames, given: Mapping[str, Any], otherwise: Profile | None = None) -> Options:
    """`given` holds the options that the user set. A session's own calibration is used unless they name one, or none.

    The profile is that of the frames, else the calibration's, else `otherwise`. The frames are told of it.
    """
    calibration = _calibration_for(frames, given.get("calibration"))
    if calibration:
        calibration.require_camera(frames.details().get("camera", {}))
    if isinstance(calibration, RigCalibration) and isinstance(frames, RigFrames):
        for own, part in zip(calibration.members, frames.parts, strict=False):
            if own:
                own.require_camera(part.details().get("camera", {}))
    frames.profile = frames.profile or (calibration.profile if calibration else otherwise)
    options = Options(frames.require_profile(), **{**given, "calibration": calibration})
    options = with_one_black_level(options, frames)
    if given.get("white_region") is None:
        return options
    from snapspec.inputs.white_region import with_white_region  # It loads the compiler.

    return with_white_region(options, given["white_region"], next(frames.spread(3), None) or frames[0])


def overruled(options: Options) -> list[str]:
    """Say so if a light was given, and the calibration's is used in its place."""
    if options.light is None or options.light == options.spectrum_of_light or options.light.name == "d65":
        return []
    cause = f"The light {options.light.name} is not used: the calibration brings its own."
    return [Message(cause, "to state one, calibrate with {light}")]
