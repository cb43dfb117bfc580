"""Frames as bare samples: plain dumps, imec HSI Mosaic's `.raw` with its `.raw.xml`, and ENVI files of one band."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.envi import EnviHeader, read_header
from snapspec.base.errors import LayoutNeededError, SnapspecError, choose
from snapspec.base.files import parse_xml, read_text
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.readers.images import as_mosaic, limit_size
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile

SUFFIXES = (".raw", ".bin", ".dat")
DTYPES = {"uint8": "u1", "uint16": "<u2", "float32": "<f4"}
USUAL_SHAPE = (1088, 2048)


class Dump(Frames):
    kind = "headerless dump"

    def __init__(
        self,
        path: Path,
        shape: tuple[int, int],
        dtype: str | np.dtype,
        facts: dict[str, Any] | None = None,
        offset: int = 0,
    ) -> None:
        super().__init__(path)
        if min(shape) < 1:
            raise SnapspecError(f"A frame of {path.name} cannot have the shape {shape}.")
        limit_size(path.name, *shape)
        self._shape = shape
        self._facts = facts or {}
        self._offset = offset
        self._dtype = np.dtype(DTYPES[dtype]) if isinstance(dtype, str) else dtype
        self.states_origin = "origin" in self._facts
        self._count, rest = divmod(path.stat().st_size - offset, shape[0] * shape[1] * self._dtype.itemsize)
        if rest:
            self.problems.append(f"{path.name} ends {rest} bytes into a {shape[1]}×{shape[0]} {dtype} frame.")

    def __len__(self) -> int:
        return self._count

    def _read(self, position: int) -> Frame:
        size = self._shape[0] * self._shape[1]
        data = np.fromfile(self.path, self._dtype, size, offset=self._offset + position * size * self._dtype.itemsize)
        if data.size < size:
            raise SnapspecError(f"{self.path.name} has become shorter since it was opened.")
        frame = Frame(as_mosaic(data.reshape(self._shape), self.path.name), **self._facts)
        return dataclasses.replace(frame, frame_id=frame.frame_id + position)

    def seconds_at(self, position: int) -> float:
        return self._facts.get("timestamp", float("nan"))


def _with_sidecar(path: Path, sidecar: Path) -> Dump:
    root = parse_xml(read_text(sidecar), sidecar.name)
    found: dict[str, str] = {}
    for element in root.iter():
        found |= element.attrib
        found[element.get("name", element.tag).lower()] = element.get("value") or (element.text or "").strip()

    def number(*names: str) -> float | None:
        text = next((found[name] for name in names if found.get(name)), None)
        value = None if text is None else float(text.replace(",", "."))
        if value is not None and not 0 <= abs(value) < 1e18:
            raise ValueError(f"{names[0]} is {text}")
        return value

    try:
        shape = int(found["nr_rows"]), int(found["nr_cols"])
        dtype = {1: "uint8", 2: "uint16", 4: "float32"}[int(found["byte_depth"])]
        facts = {
            "origin": (int(number("offset_sensor_x") or 0), int(number("offset_sensor_y") or 0)),
            "full_scale": number("saturation_value") or number("max_value") or None,
            "exposure_us": 1e3 * (number("integration_time_ms") or 0) or None,
            "temperature_c": number("temperature_c"),
            "timestamp": number("timestamp s", "timestamp"),
            "frame_id": int(number("frame number") or 0),
        }
        bands = number("nr_bands") or 1
    except (KeyError, ValueError) as error:
        raise SnapspecError(f"{sidecar.name} is not an HSI Mosaic sidecar: cannot read {error}.") from error
    if bands > 1:
        raise SnapspecError(f"{path.name} has {bands:g} bands, so it is a cube already, not a raw mosaic.")
    dump = Dump(path, shape, dtype, {name: value for name, value in facts.items() if value is not None})
    dump.kind = "HSI Mosaic"
    dump.files.append(sidecar)
    return dump


def open_envi(header: EnviHeader) -> Dump:
    data = header.require_data()
    if (bands := header.sizes["b"]) > 1:
        raise SnapspecError(f"{header.path.name} has {bands} bands, so it is a cube already, not a raw mosaic.")
    dump = Dump(data, (header.sizes["l"], header.sizes["x"]), header.dtype, offset=header.offset)
    dump.kind = "ENVI"
    dump.files.append(header.path)
    return dump


def _header_of(path: Path) -> EnviHeader | None:
    """A header of the same name may describe another file, such as a cube that was exported beside its input."""
    for name in (path.name + ".hdr", path.stem + ".hdr"):
        if found := beside(path, name):
            header = read_header(found)
            if "snapspec format" not in header.fields and (data := header.data_path()) and data.samefile(path):
                return header
    return None


@functools.lru_cache(1)
def _names(folder: Path, changed_ns: int) -> dict[str, Path]:
    return {entry.name.lower(): entry for entry in folder.iterdir()}


def beside(path: Path, name: str) -> Path | None:
    """Find a file as `files.sibling` does, but list a folder of thousands of dumps once, and not for each of them."""
    if (exact := path.with_name(name)).exists():
        return exact
    return _names(path.parent, path.parent.stat().st_mtime_ns).get(name.lower())


def open_dump(path: Path, profile: Profile | None, hints: Hints) -> Dump:
    if sidecar := beside(path, path.name + ".xml"):
        return _with_sidecar(path, sidecar)
    dtypes = [choose("pixel type", hints.dtype, DTYPES)] if hints.dtype else ["uint8", "uint16"]
    if hints.shape and hints.dtype:
        return Dump(path, hints.shape, dtypes[0])
    if header := _header_of(path):
        return open_envi(header)
    shape = hints.shape or (profile.sensor_size[::-1] if profile and profile.sensor_size else USUAL_SHAPE)
    fits = [(dtype, dump) for dtype in dtypes if not (dump := Dump(path, shape, dtype)).problems and len(dump)]
    if len(fits) == 2:
        # Any uint16 file is also twice as many uint8 frames. Read as uint16, a sensor's counts leave the top or the
        # bottom bits empty while the others vary, and pairs of uint8 pixels do not.
        words = np.fromfile(path, "<u2", shape[0] * shape[1])
        used = int(np.bitwise_or.reduce(words))
        low = words.astype(np.uint8)
        if (used < 2**12 and low.max() >= 64) or (used & 15 == 0 and used >> 8 & 15):
            fits = fits[1:]
    if len(fits) != 1:
        ways = " or ".join(f"{len(dump)} {dtype}" for dtype, dump in fits) or "no whole number of"
        raise LayoutNeededError(
            f"{path.name} has no header, and its size fits {ways} frames of {shape[1]}×{shape[0]}.",
            "give {shape} and {dtype}",
        )
    return fits[0][1]
