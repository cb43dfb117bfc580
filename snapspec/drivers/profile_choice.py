"""Which profile a camera gets: the one given, its own calibration, the one chosen before, or the catalogue's."""

import hashlib
import json
import logging
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from snapspec import resources
from snapspec.base import files
from snapspec.base.errors import FilterSetNeededError, Message, ProfileNeededError, SnapspecError
from snapspec.drivers.camera import CameraInfo
from snapspec.sensor.imec_xml import parse_imec_xml
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import load_profile

FORMAT_VERSION = 1
CalibrationReader = Callable[[], tuple[str, str] | None]
"""Gives the text and the name of the imec XML that a camera carries."""
_log = logging.getLogger(__name__)


class Warned(Message):
    """A note that has been logged as a warning, which a command has therefore shown already."""


def warn(notes: list[str], cause: str, *mends: str) -> None:
    notes.append(Warned.of(cause, *mends))
    _log.warning(notes[-1])


def identity(info: CameraInfo) -> tuple[str, str]:
    """Equal for one camera under every driver, whether it says XIMEA or XIMEA GmbH."""
    return info.vendor.lower().partition(" ")[0], (info.serial or info.source).lower()


def memory_file(info: CameraInfo) -> Path:
    # A serial number may hold characters that a file name cannot.
    digest = hashlib.sha256(repr(identity(info)).encode()).hexdigest()[:8]
    return files.user_folder() / "cameras" / f"{re.sub(r'[^a-z0-9]', '', info.serial.lower())[:40]}-{digest}.json"


def remembered(info: CameraInfo) -> Profile | None:
    path = memory_file(info)
    if not info.serial or not path.is_file():
        return None
    try:
        stored = json.loads(files.read_text(path))
        files.check_version(str(path), stored["version"], FORMAT_VERSION)
        return Profile.from_dict(stored["profile"])
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ProfileNeededError(
            f"{path}, which holds the profile of {info.label}, is damaged.", "give {profile} again"
        ) from error


def remember(info: CameraInfo, profile: Profile) -> None:
    if not info.serial:
        return
    path = memory_file(info)
    text = json.dumps({"version": FORMAT_VERSION, "camera": info.label, "profile": profile.to_dict()})
    try:
        if not path.is_file() or files.read_text(path) != text:
            files.write_text(path, text, overwrite=True)
    except (SnapspecError, OSError) as error:
        _log.warning("The profile will not be remembered. %s", error)


def catalogue_entry(model: str) -> dict[str, Any]:
    entries = tomllib.loads(files.read_text(resources.FOLDER / "cameras.toml"))["camera"]
    return next((entry for entry in entries if re.fullmatch(entry["model"], model.strip(), re.IGNORECASE)), {})


def _compare_with_catalogue(info: CameraInfo, profile: Profile, notes: list[str]) -> None:
    entry = catalogue_entry(info.model)
    rows, columns = profile.period
    if "periods" in entry and not (rows == columns and rows in entry["periods"]):
        cause = f"{info.label} is {entry['about']}, but the profile {profile.name} repeats every {columns}×{rows}."
        warn(notes, cause, "check {profile}")


def _own(info: CameraInfo, text: str, name: str, filter_set: str | None) -> Profile:
    try:
        profile = parse_imec_xml(text, name, filter_set)
    except FilterSetNeededError as error:
        before = None if filter_set else remembered(info)
        if not before or before.filter_set not in error.choices:
            raise
        return parse_imec_xml(text, name, before.filter_set)
    if filter_set:
        remember(info, profile)
    return profile


def choose_profile(
    info: CameraInfo,
    given: Profile | None,
    filter_set: str | None,
    notes: list[str],
    read_calibration: CalibrationReader | None = None,
) -> Profile:
    """The profile, with a line in `notes` on where it came from."""
    if given:
        remember(info, given)
        _compare_with_catalogue(info, given, notes)
        return given
    damage = ""
    try:
        if calibration := read_calibration and read_calibration():
            profile = _own(info, *calibration, filter_set)
            notes.append("The profile is the calibration stored on the camera.")
            return profile
    except (FilterSetNeededError, ProfileNeededError):
        raise
    except SnapspecError as error:
        damage = f"The calibration stored on {info.label} cannot be used. {error} "
    entry = catalogue_entry(info.model)
    if before := remembered(info):
        if filter_set and filter_set.strip().lower() != before.filter_set.lower():
            raise ProfileNeededError(
                f"The profile remembered for {info.label} is {before.label}.",
                "to change the filter set, give the sensor's XML again as {profile}",
            )
        if damage:
            warn(notes, f"{damage}The profile is the one chosen before for this camera.")
        else:
            notes.append("The profile is the one chosen before for this camera.")
        _compare_with_catalogue(info, before, notes)
        return before
    if damage or "profile" not in entry:
        cause = damage or f"Nothing says which mosaic {info.label} has."
        if entry and not damage:
            cause = f"{info.label} is {entry['about']}."
        raise ProfileNeededError(
            cause.strip(), f"name {entry.get('needs', 'its profile')} with {{profile}}; it is remembered"
        )
    profile = load_profile(entry["profile"], filter_set)
    warn(
        notes,
        f"{info.label} gets the nominal profile {profile.name} from its model name, but such sensors differ.",
        "give this one's calibration XML as {profile} before you trust its bands",
    )
    return profile
