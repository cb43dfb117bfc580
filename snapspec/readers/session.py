"""Read a session, whole or damaged. Nothing here changes it."""

import functools
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import check_version, decode, read_text
from snapspec.readers.frames import Frames
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.profile import Profile
from snapspec.sessions import format as layout


def is_session(folder: Path) -> bool:
    names = (layout.INDEX, layout.MANIFESTS[1], layout.frames_file(0))
    return sum((folder / name).is_file() for name in names) >= 2


def _sizes(records: Array) -> Array:
    return records["height"].astype(np.uint64) * records["width"] * records["item_size"]


def _briefly(option: Any) -> Any:
    """Return a measured light's name in place of its spectrum."""
    return option["name"] if isinstance(option, dict) else option


class Session(Frames):
    kind = "session"
    states_origin = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.manifest = self._manifest()
        self.profile = Profile.from_dict(self.manifest["profile"])
        self.calibration_path = path / layout.CALIBRATION if self.manifest["calibration"] else None
        self.kept_options = self.manifest.get("options", {})
        self.events = list(self._events())
        self._restarts = [event for event in self.events if event["event"] == "restart"]
        self._doubted = {event["position"] for event in self.events if event["event"] == "exposure_in_doubt"}
        end = next((event for event in self.events if event["event"] == "end"), None)
        self.complete = end is not None
        records, indexed = self._records()
        self.records = self._present(records)
        if end is None:
            self.problems.append("The recording was cut off: it has no end mark.")
            unsynced = indexed - int(records["synced"].max(initial=0))
            self._check_tail(max(len(self) - unsynced, 0))
        else:
            if end["failure"]:
                self.problems.append(f"The recording stopped because {end['failure']}.")
            if end["frames"] > len(self):
                self.problems.append(f"{end['frames']} frames were recorded, and {len(self)} are whole.")

    def _manifest(self) -> dict[str, Any]:
        sound = []
        for name in layout.MANIFESTS:
            if (self.path / name).is_file() and (manifest := layout.unsealed(read_text(self.path / name))):
                check_version(self.path.name, manifest.get("version"), layout.VERSION)
                sound.append(manifest)
            else:
                self.problems.append(f"{name} is missing, damaged or edited, so its twin is used.")
        if not sound:
            raise SnapspecError(
                f"Both manifests of {self.path.name} are missing or damaged.", "restore one from a copy"
            )
        return sound[0]

    def _events(self) -> Iterator[dict[str, Any]]:
        if (self.path / layout.EVENTS).is_file():
            with (self.path / layout.EVENTS).open("rb") as file:
                for number, line in enumerate(file, 1):
                    if event := layout.unsealed(decode(line)):
                        yield event
                    elif line.strip():
                        self.problems.append(f"Line {number} of {layout.EVENTS} is damaged.")

    def _records(self) -> tuple[Array, int]:
        """The sound records, and how many there were in all."""
        path = self.path / layout.INDEX
        size = layout.RECORD.itemsize
        data = memoryview(path.read_bytes() if path.is_file() else b"")
        if len(data) % size:
            self.problems.append(f"{layout.INDEX} ends {len(data) % size} bytes into a record.")
        records = np.frombuffer(data, layout.RECORD, len(data) // size)
        found = (zlib.crc32(data[n * size : (n + 1) * size - 4]) for n in range(len(records)))
        sound = np.fromiter(found, np.uint32, len(records)) == records["record_checksum"]
        if sound.all():
            return records, len(records)
        self.problems.append(f"Damaged records in {layout.INDEX}: {(~sound).sum()}, from number {sound.argmin()} on.")
        return records[sound], len(records)

    def _present(self, records: Array) -> Array:
        ends = records["offset"] + _sizes(records)
        keep = np.zeros(len(records), bool)
        sizes = {file.name: file.stat().st_size for file in self.path.glob("frames-*.raw")}
        for number in np.unique(records["file"]):
            name = layout.frames_file(number)
            inside = records["file"] == number
            size = sizes.get(name, 0)
            keep |= inside & (ends <= size)
            sizes[name] = size - int(ends[inside].max())
            if cut := int((inside & (ends > size)).sum()):
                self.problems.append(f"{name} is cut short or missing, which cost {cut} frame{'s' * (cut > 1)}.")
        self.problems += [f"The last {n} bytes of {name} are not in the index." for name, n in sizes.items() if n > 0]
        return records if keep.all() else records[keep]

    def _check_tail(self, synced: int) -> None:
        """After a power cut, frames that were not yet synced can have their length but not their content."""
        bad = [position for position in range(synced, len(self)) if self._pixels(position) is None]
        if bad:
            self.problems.append(f"Of the last frames, {len(bad)} never reached the disk whole.")
            self.records = np.delete(self.records, bad)

    def _pixels(self, position: int) -> Array | None:
        record = self.records[position]
        data = np.empty((record["height"], record["width"]), layout.PIXEL_TYPES[int(record["item_size"])])
        with (self.path / layout.frames_file(record["file"])).open("rb") as file:
            file.seek(record["offset"])
            whole = file.readinto(data.data) == data.nbytes
        return data if whole and zlib.crc32(data.data) == record["checksum"] else None

    def __len__(self) -> int:
        return len(self.records)

    def _read(self, position: int) -> Frame:
        record = self.records[position]
        data = self._pixels(position)
        if data is None:
            raise SnapspecError(f"Frame {position} of {self.path.name} is damaged: its checksum does not match.")
        known: dict[str, Any] = {name: float(record[name]) for name in layout.OPTIONAL if not math.isnan(record[name])}
        origin = int(record["origin_x"]), int(record["origin_y"])
        known["stream"] = sum(event["position"] <= position for event in self._restarts)
        known["exposure_in_doubt"] = position in self._doubted
        known["kept_options"] = tuple(self.options)
        return Frame(data, int(record["frame_id"]), origin=origin, black_level=float(record["black_level"]), **known)

    def seconds_at(self, position: int) -> float:
        # A camera's clock starts again when it reconnects.
        record = self.records[position]
        clocks = ("host_time", "timestamp") if self.reconnected else ("timestamp", "host_time")
        return next((float(record[name]) for name in clocks if not math.isnan(record[name])), math.nan)

    def times(self) -> tuple[Array, Array]:
        return self.records["timestamp"], self.records["host_time"]

    @functools.cached_property
    def reconnected(self) -> bool:
        return bool((np.diff(self.records["timestamp"]) < 0).any())

    def details(self) -> dict[str, Any]:
        kept = self.kept_options
        lost = [event for event in self.events if event["event"] == "lost"]
        return {
            **{key: self.manifest[key] for key in ("version", "created", "camera", "notes", "calibration")},
            **({"options": {name: _briefly(value) for name, value in kept.items()}} if kept else {}),
            "complete": self.complete,
            "lost": sum(event["count"] for event in lost),
            "lost_ranges": [{key: event[key] for key in ("first_id", "count", "cause")} for event in lost],
            "restarts": [{key: event[key] for key in ("position", "seconds")} for event in self._restarts],
            "exposure_in_doubt": sorted(self._doubted),
            "marks": [
                {key: event[key] for key in ("text", "position", "host_time")}
                for event in self.events
                if event["event"] == "mark"
            ],
        }
