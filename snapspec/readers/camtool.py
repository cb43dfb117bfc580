"""XIMEA CamTool's sequences."""

import bisect
import dataclasses
import math
from pathlib import Path, PureWindowsPath

from snapspec.base.errors import SnapspecError
from snapspec.base.files import listing, parse_xml, read_text
from snapspec.readers import images
from snapspec.readers.hints import Hints
from snapspec.readers.joined import Joined
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile


class CamTool(Joined):
    """XIMEA CamTool's `.xiseq`: a list of TIFF files, with their times."""

    kind = "CamTool"

    def __init__(self, path: Path, profile: Profile | None, hints: Hints) -> None:
        root = parse_xml(read_text(path), path.name)
        entries = [entry for entry in root.iter("file") if (entry.text or "").strip()]
        if root.tag != "imagesequence" or not entries:
            raise SnapspecError(f"{path.name} is not a CamTool sequence: it needs an ImageSequence of files.")
        try:
            self._seconds = [float(entry.get("timestamp", "nan").replace(",", ".")) / 1e6 for entry in entries]
            self._numbers = [int(entry.get("frame", n)) for n, entry in enumerate(entries)]
        except ValueError as error:
            raise SnapspecError(f"{path.name} has a timestamp or frame that is not a number: {error}.") from error
        self._listings: dict[Path, dict[str, Path]] = {}
        files = [self._locate(path.parent, (entry.text or "").strip()) for entry in entries]
        if not any(file.exists() for file in files):
            raise SnapspecError(f"The images that {path.name} names, such as {files[0].name}, are not beside it.")
        super().__init__(path, files, profile, hints)

    def _locate(self, folder: Path, written: str) -> Path:
        """Names are often Windows paths from another machine, so try ever shorter tails, in any letter case."""
        parts = [
            part for part in PureWindowsPath(written).parts[bool(PureWindowsPath(written).anchor) :] if part != ".."
        ]
        for start in range(len(parts)):
            found: Path | None = folder
            for part in parts[start:]:
                if found and found not in self._listings:
                    self._listings[found] = {e.name.lower(): e for e in listing(found)} if found.is_dir() else {}
                found = found and self._listings[found].get(part.lower())
            if found and found.suffix.lower() in (*images.TIFF, *images.PLAIN):
                return found
        if PureWindowsPath(written).suffix.lower() not in (*images.TIFF, *images.PLAIN):
            raise SnapspecError(f"The sequence names {written}, which is not an image.")
        return folder.joinpath(*parts)

    def seconds_at(self, position: int) -> float:
        return self._seconds[bisect.bisect_right(self._starts, position) - 1]

    def _read(self, position: int) -> Frame:
        number = self._numbers[bisect.bisect_right(self._starts, position) - 1]
        seconds = self.seconds_at(position)
        timestamp = seconds if math.isfinite(seconds) else None
        return dataclasses.replace(super()._read(position), frame_id=number, timestamp=timestamp)
