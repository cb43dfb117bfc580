"""Frames from ROS bags: a ROS 1 file, a ROS 2 folder, an MCAP or SQLite file, or a folder of a split bag's files."""

import bisect
import contextlib
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError, TopicNeededError
from snapspec.base.files import listing
from snapspec.readers.bag_messages import BagMessages, stamp_of
from snapspec.readers.frames import Frames
from snapspec.readers.track import Track, track_from
from snapspec.sensor.frame import MAX_PIXELS, Array, Frame

SUFFIXES = (".bag", ".mcap", ".db3")
PICTURES = ("Image", "CompressedImage")
_PIXEL_TYPES = {"mono8": "u1", "8uc1": "u1", "mono16": "u2", "16uc1": "u2", "32fc1": "f4"}
MIXED_BANDS = (
    "The frames are JPEG, which smooths over neighbouring pixels. In a mosaic that has mixed the bands, so spectra and "
    "indices are not to be trusted. Record raw or PNG frames."
)


def is_bag_folder(folder: Path) -> bool:
    kinds = [file.name.lower().removesuffix(".zstd") for file in listing(folder)]
    bags = sum(name.endswith(SUFFIXES) for name in kinds)
    pictures = sum(name.endswith((".png", ".tif", ".tiff", ".npy", ".raw", ".pgm", ".b2nd")) for name in kinds)
    return bags > pictures or (bags > 0 and "metadata.yaml" in kinds)


def _plain_pixels(message: Any, where: str) -> Array:
    encoding = message.encoding.strip().lower()
    # A driver that takes the mosaic for a Bayer pattern still passes it on untouched.
    bayer = {"8": "u1", "6": "u2"}.get(encoding[-1:]) if encoding.startswith("bayer_") else None
    if (kind := _PIXEL_TYPES.get(encoding, bayer)) is None:
        raise SnapspecError(
            f"{where} holds {message.encoding} pictures, which are no raw mosaic.", "give a raw {topic}"
        )
    dtype = np.dtype(("<", ">")[bool(message.is_bigendian)] + kind)
    height, width, step = message.height, message.width, message.step or message.width * dtype.itemsize
    row = width * dtype.itemsize
    if not 0 < height * width <= MAX_PIXELS or step < row or len(message.data) < (height - 1) * step + row:
        raise SnapspecError(
            f"{where} has a frame whose {len(message.data)} bytes do not fit its size, {width}×{height}."
        )
    return np.ndarray((height, width), dtype, message.data, 0, (step, dtype.itemsize)).astype(kind)


def _unpacked_pixels(message: Any, where: str) -> Array:
    import cv2

    data = cv2.imdecode(message.data, cv2.IMREAD_UNCHANGED) if len(message.data) else None
    if data is None:
        raise SnapspecError(f"{where} has a '{message.format}' frame that cannot be unpacked.")
    if data.ndim == 3 and (data[..., :3] != data[..., :1]).any():
        raise SnapspecError(f"{where} holds colour pictures, which are no raw mosaic.", "give a raw {topic}")
    return np.ascontiguousarray(data[..., 0]) if data.ndim == 3 else data


class Bag(Frames):
    kind = "bag"

    def __init__(self, path: Path, topic: str | None) -> None:
        super().__init__(path)
        self.files = listing(path) if path.is_dir() else [path]
        self._parts = self._open_parts()
        self.topics: dict[str, tuple[str, int]] = {}
        for part in self._parts:
            for name, (kind, count) in part.topics.items():
                self.topics[name] = kind, count + self.topics.get(name, ("", 0))[1]
        self.topic = self._chosen(topic)
        counts = [part.topics[self.topic].messages if self.topic in part.topics else 0 for part in self._parts]
        self._starts = [0, *itertools.accumulate(counts)]
        self._times = np.full((2, len(self)), np.nan)
        if self.topics[self.topic][0] == "CompressedImage":
            with contextlib.suppress(SnapspecError):
                self.notes += [MIXED_BANDS] if bytes(self._message(0)[0].data[:2]) == b"\xff\xd8" else []

    def _open_parts(self) -> list[BagMessages]:
        """A ROS 2 folder that is not whole still gives those of its files that are."""
        failures = []
        if (self.path / "metadata.yaml").is_file():
            try:
                return [BagMessages(self.path)]
            except SnapspecError as error:
                failures.append(error)
        parts = []
        for file in (file for file in self.files if file.suffix.lower() in SUFFIXES):
            try:
                parts.append(BagMessages(file))
            except SnapspecError as error:
                failures.append(error)
        if not parts:
            unlisted = SnapspecError(f"{self.path.name} has lost its metadata.yaml.", "unpack its files with zstd -d")
            raise failures[-1] if failures else unlisted
        self.problems += [error.message for error in failures]
        return parts

    def _chosen(self, wanted: str | None) -> str:
        pictures = {name: count for name, (kind, count) in self.topics.items() if kind in PICTURES and count}
        if not pictures:
            others = ", ".join(self.topics) or "none"
            raise SnapspecError(f"{self.path.name} holds no pictures. Its topics are: {others}.")
        matches = [name for name in pictures if wanted is None or name.strip("/") == wanted.strip().strip("/")]
        if len(matches) == 1:
            return matches[0]
        listed = ", ".join(f"{name} ({count} frames)" for name, count in pictures.items())
        fault = "several topics of pictures" if wanted is None else f"no pictures on {wanted}. It has"
        raise TopicNeededError(
            f"{self.path.name} has {fault}: {listed}.", "choose with {topic}", choices=tuple(pictures)
        )

    def __len__(self) -> int:
        return self._starts[-1]

    def _message(self, position: int) -> tuple[Any, float]:
        number = bisect.bisect_right(self._starts, position) - 1
        message, arrival = self._parts[number].read(self.topic, position - self._starts[number])
        self._times[:, position] = stamp_of(message) or math.nan, arrival
        return message, arrival

    def _read(self, position: int) -> Frame:
        message, arrival = self._message(position)
        unpack = _plain_pixels if self.topics[self.topic][0] == "Image" else _unpacked_pixels
        data = unpack(message, f"{self.topic} in {self.path.name}")
        return Frame(data, position, stamp_of(message), host_time=arrival)

    def seconds_at(self, position: int) -> float:
        if math.isnan(self._times[1, position]):
            with contextlib.suppress(SnapspecError):
                self._message(range(len(self))[position])
        stamp, arrival = self._times[:, position].tolist()
        return arrival if math.isnan(stamp) else stamp

    def times(self) -> tuple[Array, Array]:
        for position in range(len(self)):
            self.seconds_at(position)
        return self._times[0], self._times[1]

    def track(self) -> Track | None:
        """Return the track from the NavSatFix topic with the most messages."""
        counts = {name: count for name, (kind, count) in self.topics.items() if kind == "NavSatFix" and count}
        topic = max(counts, key=counts.__getitem__, default="")
        fixes = []
        for part in (part for part in self._parts if topic in part.topics):
            with contextlib.suppress(SnapspecError):
                for position in range(part.topics[topic].messages):
                    fix, arrival = part.read(topic, position)
                    if fix.status.status >= 0:
                        fixes.append((stamp_of(fix) or arrival, fix.latitude, fix.longitude, fix.altitude))
        return track_from(topic, fixes)

    def details(self) -> dict[str, Any]:
        topics = [{"name": name, "type": kind, "messages": count} for name, (kind, count) in self.topics.items()]
        return {"topic": self.topic, "topics": topics}
