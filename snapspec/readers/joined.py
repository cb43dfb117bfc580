"""One file of frames, by the reader of its suffix, and several files as one run."""

import bisect
import dataclasses
import itertools
import math
from pathlib import Path

from snapspec.base.envi import read_header
from snapspec.base.errors import SnapspecError
from snapspec.base.files import existing
from snapspec.readers import dumps, images
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.readers.registry import READERS, PagedFile, read_with, suffixes
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile


def open_file(path: Path, profile: Profile | None, hints: Hints) -> Frames:
    suffix = path.suffix.lower()
    if reader := READERS.find(suffix):
        return read_with(reader, path, profile, hints)
    # The rest may be named, but are never picked out of a folder.
    if suffix in images.LOSSY:
        return images.PlainImage(path)
    if suffix == ".img" and not hints.shape and (header := dumps.beside(path, path.stem + ".hdr")):
        return dumps.open_envi(read_header(header))
    if path.name.lower().endswith(".raw.xml"):
        return dumps.open_dump(dumps.beside(path, path.stem) or existing(path.with_suffix("")), profile, hints)
    if hints.shape:
        return dumps.open_dump(path, profile, hints)
    raise SnapspecError(f"{path.name} is not a kind of file that holds raw frames: {', '.join(suffixes())}.")


class Joined(Frames):
    """The frames of several files, in turn. A damaged file keeps its place, and fails when it is read."""

    kind = "folder"
    states_origin = True  # Each file has marked its own frames.

    def __init__(self, path: Path, files: list[Path], profile: Profile | None, hints: Hints) -> None:
        super().__init__(path)
        self.files = list(files)
        self._listed = files
        self._parts: list[Frames | SnapspecError] = []
        for file in files:
            try:
                part = open_file(existing(file), profile, hints)
                part.require_some()
            except SnapspecError as error:
                self._parts.append(error)
                self.problems.append(error.message)
            else:
                self._parts.append(part)
                self.problems += part.problems
                self.files += [own for own in part.files if own != file]
        failures = [part for part in self._parts if isinstance(part, SnapspecError)]
        if failures and len(failures) == len(files):
            raise failures[0]
        self._starts = [0, *itertools.accumulate(len(part) if isinstance(part, Frames) else 1 for part in self._parts)]

        self._named = len({file.stem.lower() for file in files}) == len(files) == len(self)

    def __len__(self) -> int:
        return self._starts[-1]

    def name_at(self, position: int) -> str:
        return self._listed[position].stem if self._named else super().name_at(position)

    def source_at(self, position: int) -> str:
        return self._listed[position].name if self._named else super().source_at(position)

    def _find(self, position: int) -> tuple[Frames | SnapspecError, int]:
        number = bisect.bisect_right(self._starts, position) - 1
        return self._parts[number], position - self._starts[number]

    def _read(self, position: int) -> Frame:
        part, inner = self._find(position)
        if isinstance(part, SnapspecError):
            raise SnapspecError(part.message)
        frame = part.as_stored(inner)
        numbered = part.kind in ("XiLens", "HSI Mosaic") or (isinstance(part, PagedFile) and part.numbers_frames)
        return frame if numbered else dataclasses.replace(frame, frame_id=position)

    def seconds_at(self, position: int) -> float:
        part, inner = self._find(position)
        return part.seconds_at(inner) if isinstance(part, Frames) else math.nan
