"""The files of a session, as docs/sessions.md describes them."""

import json
import zlib
from typing import Any

import numpy as np

VERSION = 2
"""Version 2 adds `options` to the manifest. A session that has none is written as version 1."""
FORMAT = "snapspec-session"
MANIFESTS = ("manifest.json", "manifest.copy.json")
INDEX = "index.bin"
EVENTS = "events.jsonl"
CALIBRATION = "calibration.snapcal"
MAX_FILE_BYTES = 2**32 - 2**28
"""Under FAT32's limit of 4 GB."""
PIXEL_TYPES = {1: "u1", 2: "<u2", 4: "<f4"}
RECORD = np.dtype(
    [
        *[("frame_id", "<u8"), ("offset", "<u8"), ("synced", "<u8")],
        *[(name, "<f8") for name in ("timestamp", "host_time", "exposure_us", "gain_db", "temperature_c")],
        *[(name, "<f8") for name in ("full_scale", "black_level")],
        *[(name, "<u4") for name in ("file", "item_size", "height", "width", "origin_x", "origin_y")],
        *[("checksum", "<u4"), ("record_checksum", "<u4")],
    ]
)
OPTIONAL = ("timestamp", "host_time", "exposure_us", "gain_db", "temperature_c", "full_scale")
"""NaN where the camera does not say."""


def frames_file(number: int) -> str:
    return f"frames-{number:04d}.raw"


def checksum_of(entry: dict[str, Any]) -> int:
    """Return the checksum of a manifest or an event. It does not depend on how the JSON is laid out."""
    return zlib.crc32(json.dumps({key: entry[key] for key in entry if key != "checksum"}, sort_keys=True).encode())


def sealed(entry: dict[str, Any]) -> str:
    return json.dumps({**entry, "checksum": checksum_of(entry)}) + "\n"


def unsealed(text: str) -> dict[str, Any] | None:
    """None if the text is damaged."""
    try:
        entry = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) and entry.get("checksum") == checksum_of(entry) else None
