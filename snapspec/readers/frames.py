"""Stored frames of any format, read one at a time."""

import abc
import contextlib
import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from snapspec.base.errors import ProfileNeededError, SnapspecError
from snapspec.readers.hints import Hints
from snapspec.readers.rig_file import RigFile
from snapspec.readers.track import Track
from snapspec.sensor.frame import Array, Frame, infer_full_scale
from snapspec.sensor.profile import Profile

SCALE_PROBES = 9
SCALE_PIXELS = 30_000_000
"""The full scale is estimated from `SCALE_PROBES` frames, or from as many more as hold this many pixels."""


class Frames(Sequence[Frame]):
    """Holds no file open between reads, so any thread or process may use it."""

    kind = ""
    calibration_path: Path | None = None
    kept_options: Mapping[str, Any] = {}
    """The processing options that were recorded with the frames, apart from the calibration."""
    rig: RigFile | None = None
    """The file that joins its cameras, if it is a rig's."""
    states_origin = False
    """Whether the format records where on the sensor its frames lie."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.hints = Hints()
        self.files = [path]
        """What is read, and so must never be written."""
        self.profile: Profile | None = None
        self.problems: list[str] = []
        """What is damaged or missing."""
        self.notes: list[str] = []
        """What else the user should be warned of."""

    @property
    def options(self) -> dict[str, Any]:
        """What a session keeps, as arguments of `demosaic` and `render`. The commands and the window use them."""
        return {**self.kept_options, **({"calibration": self.calibration_path} if self.calibration_path else {})}

    @property
    def per_camera(self) -> "Sequence[Frames]":
        """Each camera's own frames, with those that found no partner."""
        return (self,)

    def identities(self) -> list[dict[str, str]]:
        """Return the vendor, the model and the serial number of each camera, as far as they were recorded."""
        return [dict(own.details().get("camera") or {}) for own in self.per_camera]

    @abc.abstractmethod
    def _read(self, position: int) -> Frame: ...

    def seconds_at(self, position: int) -> float:
        """When a frame was taken, without reading it. NaN if the format does not say."""
        return float("nan")

    def times(self) -> tuple[Array, Array]:
        """Each frame's stamp on the camera's clock, and its arrival on the computer's. NaN where it is not known."""
        return np.array([self.seconds_at(position) for position in range(len(self))]), np.full(len(self), np.nan)

    def track(self) -> Track | None:
        """Where the camera was, if the format records it."""
        return None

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
            return Part(self, range(len(self))[position])
        frame = self._described(range(len(self))[position])
        if frame.full_scale is None and len(self) > 1 and frame.data.dtype != np.uint8 and frame.data.ndim == 2:
            frame = dataclasses.replace(frame, full_scale=self._shared_full_scale, full_scale_basis="estimated")
        return frame

    def as_stored(self, position: int) -> Frame:
        """A frame with only what its file says of it."""
        try:
            frame = self._read(position)
        except OSError as error:
            raise SnapspecError(f"Cannot read {error.filename or self.path}: {error.strerror or error}.") from error
        return frame if self.states_origin else dataclasses.replace(frame, origin_basis="assumed")

    def _described(self, position: int) -> Frame:
        frame = self.as_stored(position)
        if self.hints.origin is not None:
            frame = dataclasses.replace(frame, origin=self.hints.origin, origin_basis="stated")
        if self.hints.exposure_us is not None:
            frame = dataclasses.replace(frame, exposure_us=self.hints.exposure_us)
        return self.profile.placed(frame) if self.profile else frame

    def __iter__(self) -> Iterator[Frame]:
        return (self[position] for position in range(len(self)))

    def require_some(self) -> None:
        if not len(self):
            raise SnapspecError(f"{self.path.name} holds no whole frame. {' '.join(self.problems)}".strip())

    def refuse_as_output(self, *outputs: Path) -> None:
        """Raw frames cannot be made again, so not even on request is anything written over them or among them."""
        folders = {file.parent for file in self.files} if self.path.is_dir() or self.kind == "CamTool" else set()
        for output in outputs:
            if output.exists() and any(path.exists() and output.samefile(path) for path in {*self.files, *folders}):
                raise SnapspecError(f"{output} holds the input's raw frames.", "write somewhere else")

    def require_profile(self) -> Profile:
        if self.profile is None:
            raise ProfileNeededError(
                f"{self.path.name} does not say which sensor it is from.",
                "give {profile}: imec16, imec25, visnir8 or the sensor's XML",
            )
        return self.profile

    def spread(self, count: int) -> Iterator[Frame]:
        """Up to `count` frames from all over the run. Damaged ones are passed over."""
        for position in _spread(len(self), count):
            with contextlib.suppress(SnapspecError):
                yield self[position]

    @functools.cached_property
    def _shared_full_scale(self) -> float | None:
        """One saturation level for the whole run, since a dark frame alone suggests too few bits."""
        levels = []
        pixels = 0
        positions = _spread(len(self), SCALE_PROBES)
        for position in positions:
            with contextlib.suppress(SnapspecError):
                data = self.as_stored(position).data
                levels.append(infer_full_scale(data, self.profile.bit_depth if self.profile else 10))
                if not pixels:
                    pixels = data.size
                    positions += sorted(set(_spread(len(self), min(SCALE_PIXELS // pixels, 300))) - set(positions))
        return max(levels, default=None)


def _spread(length: int, count: int) -> list[int]:
    return np.unique(np.linspace(0, length - 1, min(count, length)).round().astype(int)).tolist()


class Part(Frames):
    """A slice. Its frames are exactly those of the whole."""

    def __init__(self, whole: Frames, positions: range) -> None:
        super().__init__(whole.path)
        self._whole = whole
        self._positions = positions
        self.kind = whole.kind
        self.profile = whole.profile
        self.calibration_path = whole.calibration_path
        self.kept_options = whole.kept_options
        self.files = whole.files
        self.problems = whole.problems
        self.notes = whole.notes
        self.states_origin = True

    def __len__(self) -> int:
        return len(self._positions)

    def _read(self, position: int) -> Frame:
        return self._whole[self._positions[position]]

    def seconds_at(self, position: int) -> float:
        return self._whole.seconds_at(self._positions[position])

    def times(self) -> tuple[Array, Array]:
        stamps, arrivals = self._whole.times()
        return stamps[list(self._positions)], arrivals[list(self._positions)]

    def track(self) -> Track | None:
        return self._whole.track()

    def name_at(self, position: int) -> str:
        return self._whole.name_at(self._positions[position])

    def source_at(self, position: int) -> str:
        return self._whole.source_at(self._positions[position])

    def identities(self) -> list[dict[str, str]]:
        return self._whole.identities()

    def details(self) -> dict[str, Any]:
        return self._whole.details()
