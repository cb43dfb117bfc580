"""Open the frames of a white, a dark or a flat field, wherever their maker's software has left them."""

import math
import re
from pathlib import Path
from typing import Literal

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, existing, listing
from snapspec.readers.any_format import open_files, open_frames
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.readers.registry import suffixes
from snapspec.sensor.profile import Profile

Role = Literal["white", "dark"]
_NAMES: dict[Role, re.Pattern[str]] = {
    "white": re.compile(r"white|flat|bright", re.IGNORECASE),
    "dark": re.compile(r"dark|black", re.IGNORECASE),
}


def _named_for(folder: Path) -> dict[Role, list[Path]]:
    """The files of each role, if the folder holds both a white and a dark under those names."""
    known = suffixes()
    files = [file for file in listing(folder) if file.suffix.lower() in known] if folder.is_dir() else []
    named: dict[Role, list[Path]] = {"white": [], "dark": []}
    for file in files:
        roles = [role for role, name in _NAMES.items() if name.search(file.name)]
        # white_dark is the dark that goes with the white.
        if roles and not (file.suffix.lower() == ".hdr" and sum(each.stem == file.stem for each in files) > 1):
            named[roles[-1]].append(file)
    return named if all(named.values()) else {}


def open_reference(path: PathLike, role: Role, profile: Profile, hints: Hints) -> Frames:
    """Open a reference. From a folder with a white and a dark, as imec's `non_uniformity`, take this role's."""
    found = existing(path)
    if named := _named_for(found):
        return open_files(found, named[role], profile, hints)
    return open_frames(found, profile, hints)


def dark_beside(white: PathLike, profile: Profile, hints: Hints) -> Frames | None:
    """The dark that lies in the white's own folder, if one does."""
    return open_reference(white, "dark", profile, hints) if _named_for(existing(white)) else None


def nearest_exposure(darks: Frames, exposure_us: float | None) -> list[int]:
    """The positions of the darks to average: in a folder with one for each exposure, those nearest to this one."""
    everything = list(range(len(darks)))
    if darks.kind != "folder" or len(darks) < 2 or darks[0].exposure_us is None:
        return everything
    exposures = [frame.exposure_us or 0.0 for frame in darks]
    if len(set(exposures)) == 1:
        return everything
    if not exposure_us:
        raise SnapspecError(
            f"{darks.path.name} holds darks of several exposures, and the white's is not known.",
            "give one of its files",
            "give {exposure}",
        )
    nearest = min(exposures, key=lambda each: abs(math.log(max(each, 1e-9) / exposure_us)))
    return [position for position in everything if exposures[position] == nearest]
