"""The cameras that are plugged in."""

from collections.abc import Sequence
from pathlib import Path

from snapspec.base import registry
from snapspec.base.errors import SnapspecError
from snapspec.drivers.camera import CameraInfo
from snapspec.drivers.profile_choice import identity
from snapspec.drivers.registry import CAMERAS, CameraEntry


def _found_by(entry: CameraEntry, cti: Sequence[Path]) -> list[CameraInfo | str]:
    if entry.find is None:
        return []
    try:
        with registry.blaming(entry.author, f"Looking for {entry.name} cameras"):
            return list(entry.find(**registry.declared(entry.find, cti=cti)))
    except SnapspecError as error:
        return [error.message]


def list_cameras(cti: Sequence[Path] = ()) -> tuple[list[CameraInfo], list[str]]:
    """Each camera once, and one message for each problem. Open cameras keep streaming."""
    cameras: dict[object, CameraInfo] = {}
    problems = []
    for entry in CAMERAS.entries().values():
        # A plug-in that cannot look for devices is listed by its name, so that the window can offer it.
        unlisted = [] if entry.find or entry.author.built_in else [CameraInfo(f"{entry.name}:", model=entry.name)]
        for found in (*_found_by(entry, cti), *unlisted):
            if isinstance(found, CameraInfo):
                cameras.setdefault(identity(found) if entry.author.built_in else found.source, found)
            else:
                problems.append(found)
    return list(cameras.values()), list(dict.fromkeys(problems))
