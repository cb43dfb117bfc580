"""What the drivers must do differently on Windows. On other systems each of these does the plain thing."""

import contextlib
import ctypes
import os
import sys
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from snapspec.base import files
from snapspec.base.errors import SnapspecError

_SEARCH_BESIDE_THE_FILE = 8
"""LOAD_WITH_ALTERED_SEARCH_PATH."""
_TICKS_BEFORE_1970 = 116_444_736_000_000_000
"""Windows counts steps of 100 ns from 1601."""


def precise_time() -> float:
    """`time.time`, which on Windows before Python 3.13 moves in steps of 15.6 ms: several frames."""
    if sys.platform == "win32":
        ticks = ctypes.c_uint64()
        ctypes.windll.kernel32.GetSystemTimePreciseAsFileTime(ctypes.byref(ticks))
        return (ticks.value - _TICKS_BEFORE_1970) / 1e7
    else:
        return time.time()


def _short_path(path: Path) -> str:
    """The path in the old 8.3 form, on a disk that keeps those."""
    short = ctypes.create_unicode_buffer(2**15)
    if sys.platform == "win32":
        ctypes.windll.kernel32.GetShortPathNameW(str(path), short, len(short))
    return short.value


def loadable_name(producer: Path) -> str:
    """A name under which the GenICam bindings can load this producer.

    On Windows they neither look for its DLLs in its own folder nor take letters outside ASCII. So it is loaded here
    first, after which even its bare file name finds it.
    """
    name = str(producer)
    if sys.platform == "win32":
        name = next((text for text in (name, _short_path(producer), producer.name) if text and text.isascii()), "")
        if not name:
            raise SnapspecError(f"The GenTL producer {producer} cannot be loaded.", "name its file in Latin letters")
        # For the DLLs that it loads later by itself.
        if str(producer.parent) not in (search := os.environ.get("PATH", "")).split(os.pathsep):
            os.environ["PATH"] = f"{search}{os.pathsep}{producer.parent}"
        # If this fails, so do the bindings, and they give the reason.
        with contextlib.suppress(OSError):
            ctypes.CDLL(str(producer) if name == producer.name else name, winmode=_SEARCH_BESIDE_THE_FILE)
    return name


def _description(path: str) -> str:
    if not zipfile.is_zipfile(path):
        return files.decode(Path(path).read_bytes())
    with zipfile.ZipFile(path) as archive:
        return files.decode(archive.read(archive.namelist()[0]))


@contextlib.contextmanager
def descriptions_from_any_folder(core: Any) -> Iterator[None]:
    """Harvesters passes a camera's description through a temporary file, whose path on Windows holds the user's name.

    The bindings cannot open it if that has letters outside ASCII, so they are then given its text.
    """
    from_zip = core.NodeMap.load_xml_from_zip_file

    def load(node_map: Any, path: str) -> None:
        if path.isascii():
            from_zip(node_map, path)
        else:
            node_map.load_xml_from_string(_description(path))

    # Harvesters tries this one first, whatever the file.
    core.NodeMap.load_xml_from_zip_file = load
    try:
        yield
    finally:
        core.NodeMap.load_xml_from_zip_file = from_zip
