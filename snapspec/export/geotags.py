"""Positions in the forms that stitching programs read: EXIF GPS tags, OpenDroneMap's geo.txt and a table."""

import dataclasses
import datetime
import decimal
import math
import struct
from pathlib import Path

from snapspec.base.errors import Message, SnapspecError
from snapspec.base.files import PathLike, write_csv, write_text
from snapspec.readers.frames import Frames
from snapspec.readers.track import Position, Track, read_track

TABLES = ("geo.txt", "positions.csv")
GPS_TAG = 34853
STAND_IN = (GPS_TAG - 1, "I", 1, 0, True)
"""tifffile writes no GPS directory. It is given this tag, which sorts into the same place, and that is then changed."""
_BYTE, _TEXT, _RATIONAL = 1, 2, 5


def track_for(frames: Frames, path: PathLike | None, offset_s: float | None) -> Track | None:
    """The track in a file, or else the frames' own."""
    track = frames.track() if path is None else read_track(path)
    if offset_s is None:
        return track
    if track is None or not math.isfinite(offset_s):
        raise SnapspecError("A track's offset needs a track, and a number of seconds.", "give {track}")
    return dataclasses.replace(track, offset_s=offset_s)


def _moment(seconds: float) -> str:
    if not 1e8 < seconds < 1e11:
        return f"{seconds:.1f} s"
    return f"{datetime.datetime.fromtimestamp(seconds, datetime.UTC):%Y-%m-%d %H:%M:%S} UTC"


def positions_of(frames: Frames, track: Track) -> list[Position | None]:
    return [track.position_at(stamp, arrival) for stamp, arrival in zip(*frames.times(), strict=True)]


def why_unplaced(frames: Frames, track: Track, count: int) -> Message:
    start = next((times[0] for times in frames.times()[::-1] if math.isfinite(times[0])), None)
    if start is None:
        return Message.of(f"{frames.path.name} records no times, so its frames cannot be placed on {track.name}.")
    return Message.of(
        f"{count} frame(s) have no position: they lie outside {track.name}, or in a gap of it. It runs from "
        f"{_moment(track.fixes[0, 0])} to {_moment(track.fixes[-1, 0])}, and the frames start at {_moment(start)}.",
        "if the clocks differ, give {track_offset}",
    )


def write_tables(folder: Path, placed: dict[str, Position]) -> list[str]:
    """Write the tables of positions from each output's name and position, and return warnings."""
    rows = [
        [
            name,
            f"{at.longitude:.9f}",
            f"{at.latitude:.9f}",
            *([] if at.altitude_m is None else [f"{at.altitude_m:.3f}"]),
        ]
        for name, at in placed.items()
    ]
    write_text(folder / TABLES[0], "EPSG:4326\n" + "".join(" ".join(row) + "\n" for row in rows), overwrite=True)
    # As numbers that keep their digits, since `write_csv` rounds a float and guards text that starts with a minus.
    numbers = [[name, *map(decimal.Decimal, values)] for name, *values in rows]
    write_csv(folder / TABLES[1], [["label", "longitude", "latitude", "altitude"], *numbers], overwrite=True)
    spaced = any(len(name.split()) > 1 for name in placed)
    return ["OpenDroneMap cannot read names with spaces in geo.txt. It will use the TIFFs' own tags."] if spaced else []


def _angle(degrees: float) -> list[int]:
    """Degrees, minutes and seconds, each as a fraction."""
    minutes, microseconds = divmod(round(abs(degrees) * 3600e6), 60 * 10**6)
    return [minutes // 60, 1, minutes % 60, 1, microseconds, 10**6]


def add_gps(path: Path, at: Position) -> None:
    """Append a GPS directory to a TIFF that was written with `STAND_IN`."""
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        order, big, place = tiff.byteorder, tiff.is_bigtiff, tiff.pages[0].tags[STAND_IN[0]].offset
    entries = [
        (0, _BYTE, 4, bytes([2, 3, 0, 0])),
        (1, _TEXT, 2, b"N\0" if at.latitude >= 0 else b"S\0"),
        (2, _RATIONAL, 3, struct.pack(f"{order}6I", *_angle(at.latitude))),
        (3, _TEXT, 2, b"E\0" if at.longitude >= 0 else b"W\0"),
        (4, _RATIONAL, 3, struct.pack(f"{order}6I", *_angle(at.longitude))),
    ]
    if at.altitude_m is not None and abs(at.altitude_m) < 1e6:
        entries.append((5, _BYTE, 1, bytes([at.altitude_m < 0])))
        entries.append((6, _RATIONAL, 1, struct.pack(f"{order}2I", round(abs(at.altitude_m) * 1000), 1000)))
    entries.append((18, _TEXT, 7, b"WGS-84\0"))
    word, size = ("Q", 8) if big else ("I", 4)
    with path.open("rb+") as file:
        end = file.seek(0, 2)
        start = end + end % 2
        directory = struct.pack(order + ("Q" if big else "H"), len(entries))
        values_at = start + len(directory) + len(entries) * (4 + 2 * size) + size
        values = b""
        for tag, kind, count, data in entries:
            field = data.ljust(size, b"\0") if len(data) <= size else struct.pack(order + word, values_at + len(values))
            values += data if len(data) > size else b""
            directory += struct.pack(f"{order}HH{word}", tag, kind, count) + field
        file.write(bytes(start - end) + directory + bytes(size) + values)
        file.seek(place)
        file.write(struct.pack(f"{order}HH{word}{word}", GPS_TAG, 16 if big else 4, 1, start))
