"""Stored frames of any format, read one at a time."""

import abc
import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, overload

from snapspec.errors import ProfileNeededError, SnapspecError
from snapspec.sensor.frame import Frame, infer_full_scale
from snapspec.sensor.profile import Profile

SCALE_PROBES = 5


@dataclass(frozen=True)
class Hints:
    """What the user knows about a file. Each one that is given overrides what the file says."""

    origin: tuple[int, int] | None = None
    full_scale: float | None = None
    exposure_us: float | None = None
    shape: tuple[int, int] | None = None
    dtype: str | None = None


class Frames(Sequence[Frame]):
    """Holds no file open between reads, so any thread or process may use it."""

    kind = ""
    calibration_path: Path | None = None
    least_full_scale: float | None = None
    """For frames that state none."""

    def __init__(self, path: Path) -> None:
        self.path, self.hints = path, Hints()
        self.files = [path]
        """What is read, and so must never be written."""
        self.profile: Profile | None = None
        self.problems: list[str] = []
        """What is damaged or missing."""

    @abc.abstractmethod
    def _read(self, position: int) -> Frame: ...

    def seconds_at(self, position: int) -> float:
        """When a frame was taken, without reading it. NaN if the format does not say."""
        return float("nan")

    def name_at(self, position: int) -> str:
        """A name for this frame's output, without a suffix."""
        return f"frame-{position:06d}"

    def source_at(self, position: int) -> str:
        return self.path.name if len(self) == 1 else f"{self.path.name}, frame {position}"

    def details(self) -> dict[str, Any]:
        """What else the format records."""
        return {}

    @overload
    def __getitem__(self, position: int) -> Frame: ...
    @overload
    def __getitem__(self, position: slice) -> "Frames": ...
    def __getitem__(self, position: int | slice) -> "Frame | Frames":
        if isinstance(position, slice):
            return _Part(self, range(len(self))[position])
        try:
            frame = self._read(range(len(self))[position])
        except OSError as error:
            raise SnapspecError(f"Cannot read {error.filename or self.path}: {error.strerror or error}.") from error
        known = {name: getattr(self.hints, name) for name in ("origin", "full_scale", "exposure_us")}
        if frame.full_scale is None and (least := self.least_full_scale) and frame.data.max() <= least:
            known["full_scale"] = least
        return dataclasses.replace(frame, **{name: value for name, value in known.items() if value is not None})

    def __iter__(self) -> Iterator[Frame]:
        return (self[position] for position in range(len(self)))

    def require_some(self) -> None:
        if not len(self):
            raise SnapspecError(f"{self.path.name} holds no whole frame. {' '.join(self.problems)}".strip())

    def refuse_as_output(self, output: Path) -> None:
        """Raw frames cannot be made again, so not even --overwrite writes over them or among them."""
        folders = {file.parent for file in self.files} if self.files != [self.path] else set()
        if output.exists() and any(path.exists() and output.samefile(path) for path in {*self.files, *folders}):
            raise SnapspecError(f"{output} holds the input's raw frames. Write somewhere else.")

    def require_profile(self) -> Profile:
        if self.profile is None:
            raise ProfileNeededError(
                f"{self.path.name} does not say which sensor it is from. Give --profile: imec16, imec25, visnir8 "
                "or the sensor's XML."
            )
        return self.profile

    def shared_full_scale(self, bit_depth: int) -> float | None:
        """One saturation level from frames spread over the run, since a dark frame alone suggests too few bits."""
        levels = []
        for position in {n * (len(self) - 1) // (SCALE_PROBES - 1) for n in range(SCALE_PROBES)}:
            try:
                frame = self[position]
            except SnapspecError:
                continue
            if frame.full_scale is not None:
                return None
            levels.append(infer_full_scale(frame.data, bit_depth))
        # Where no frame needs more than the sensor's own bits, a calibration's scale may still say otherwise.
        return max(levels) if levels and max(levels) > 2**bit_depth else None


class _Part(Frames):
    def __init__(self, whole: Frames, positions: range) -> None:
        super().__init__(whole.path)
        self._whole, self._positions = whole, positions
        self.kind, self.profile, self.calibration_path = whole.kind, whole.profile, whole.calibration_path
        self.files = whole.files

    def __len__(self) -> int:
        return len(self._positions)

    def _read(self, position: int) -> Frame:
        return self._whole[self._positions[position]]

    def seconds_at(self, position: int) -> float:
        return self._whole.seconds_at(self._positions[position])
