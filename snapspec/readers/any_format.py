"""Open a file or a folder of frames, whatever its format."""

import collections
import re
from pathlib import Path

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, existing, listing
from snapspec.readers import images
from snapspec.readers.bags import Bag, is_bag_folder
from snapspec.readers.camtool import CamTool
from snapspec.readers.cube_files import OUTPUT_FORMAT
from snapspec.readers.cube_frames import open_cubes
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.readers.joined import Joined, open_file
from snapspec.readers.registry import suffixes
from snapspec.readers.rig_file import find_rig, read_rig
from snapspec.readers.rig_frames import RigFrames
from snapspec.readers.session import Session, is_session
from snapspec.sensor.profile import Profile

MAX_ODD_NAMES = 20


def is_product(path: Path) -> bool:
    """Whether snapspec wrote this file as an output, so that it is not taken for one of the frames beside it."""
    suffix = path.suffix.lower()
    if suffix not in (".npy", ".hdr", ".png", ".tif", ".tiff"):
        return False
    try:
        with Path(f"{path}.json" if suffix == ".npy" else path).open("rb") as file:
            start = file.read(4096)
    except OSError:
        return False
    return OUTPUT_FORMAT.encode() in start or b"snapspec cube" in start


def _is_colour(path: Path) -> bool:
    try:
        if path.suffix.lower() in (*images.PLAIN, *images.TIFF):
            next(iter(open_file(path, None, Hints())), None)
    except SnapspecError as error:
        return isinstance(error, images.ColourPictureError)
    return False


def _without_screenshots(files: list[Path]) -> list[Path]:
    """Leave out colour pictures that are not numbered like the frames. Only a few files are read to tell."""
    series = collections.defaultdict(list)
    for file in files:
        series[re.sub(r"[0-9]+", "0", file.name.lower())].append(file)
    odd = sorted(series.values(), key=len)[:MAX_ODD_NAMES] if len(series) > 1 else []
    strays = {file for own in odd if all(map(_is_colour, {own[0], own[len(own) // 2], own[-1]})) for file in own}
    return [file for file in files if file not in strays] or files


def _open_folder(folder: Path, profile: Profile | None, hints: Hints) -> Frames:
    if is_bag_folder(folder):
        return Bag(folder, hints.topic)
    by_kind = collections.defaultdict(list)
    known = suffixes()
    files = [file for file in listing(folder) if file.suffix.lower() in known and file.is_file()]
    for entry in _without_screenshots([file for file in files if not is_product(file)] or files):
        by_kind[entry.suffix.lower().replace(".tiff", ".tif")].append(entry)
    if not by_kind:
        raise SnapspecError(f"{folder} holds no frames: no session, and no {', '.join(known)} file.")
    if len(by_kind[".xiseq"]) == 1:
        return CamTool(by_kind[".xiseq"][0], profile, hints)
    # XiLens keeps its references beside the recording.
    recordings = [file for file in by_kind[".b2nd"] if not file.name.lower().startswith(("white", "dark"))]
    by_kind[".b2nd"] = recordings or by_kind[".b2nd"]
    # The commonest kind holds the frames. An ENVI header and its data are one frame, whichever of them stands for it.
    files = recordings or max(by_kind.values(), key=lambda files: (len(files), sum(f.stat().st_size for f in files)))
    return Joined(folder, files, profile, hints)


def open_files(folder: Path, files: list[Path], profile: Profile | None, hints: Hints) -> Frames:
    """Some of a folder's files, as one run."""
    frames = Joined(folder, files, profile, hints)
    frames.profile = profile
    frames.hints = hints
    return frames


def _open_rig(path: Path, profile: Profile | None, hints: Hints) -> Frames:
    if hints != Hints() or (profile and profile.has_mosaic):
        raise SnapspecError(
            f"{path.name} is a rig, whose cameras differ.",
            "give each one's profile, origin, exposure_us, shape, dtype and topic in that file",
        )
    return RigFrames(read_rig(path), open_frames)


def open_frames(path: PathLike, profile: Profile | None = None, hints: Hints | None = None) -> Frames:
    """Open raw frames."""
    found = existing(path).absolute()
    hints = hints or Hints()
    if rig := find_rig(found):
        return _open_rig(rig, profile, hints)
    folder = found if found.is_dir() else found.parent
    own_file = found.suffix in (".json", ".jsonl", ".bin", ".raw")
    try:
        if (found.is_dir() or own_file) and is_session(folder):
            frames: Frames = Session(folder)
        else:
            frames = (_open_folder if found.is_dir() else open_file)(found, profile, hints)
    except OSError as error:
        raise SnapspecError(f"Cannot read {error.filename or found}: {error.strerror or error}.") from error
    if hints.topic and frames.kind != "bag":
        raise SnapspecError(f"{found.name} is not a bag, so it has no topics.", "leave out {topic}")
    frames.profile = profile or frames.profile
    frames.hints = hints
    return frames


def open_stored(path: PathLike, profile: Profile | None = None, hints: Hints | None = None) -> Frames:
    """Open whatever a view can be made of: cubes, or raw frames."""
    cubes = open_cubes(path, profile)
    if cubes is None:
        return open_frames(path, profile, hints)
    if hints and hints != Hints():
        cause = f"{cubes.path.name} is a cube, which states its own origin and layout."
        raise SnapspecError(cause, "leave out {origin}, {exposure}, {shape} and {dtype}")
    return cubes
