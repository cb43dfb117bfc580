"""XiLens recordings: a Blosc2 array of frames, with per-frame lists in its metadata."""

import ctypes
import datetime
import math
import sys
from pathlib import Path
from typing import Any

from snapspec.base.errors import SnapspecError, import_extra
from snapspec.readers.frames import Frames
from snapspec.readers.images import as_mosaic, decoding, limit_size
from snapspec.sensor.frame import Frame

_KEYS = ("exposure_us", "acq_nframe", "time_stamp", "temperature_chip")


def _name_for_c(path: Path) -> str:
    """On Windows, blosc2 opens only names in ASCII. Most disks keep such a short name for each file."""
    name = str(path)
    if sys.platform == "win32" and not name.isascii():
        short = ctypes.create_unicode_buffer(32_768)
        ctypes.windll.kernel32.GetShortPathNameW(name, short, len(short))
        if not (short.value and short.value.isascii()):
            raise SnapspecError(f"On Windows, {path} cannot be read for the letters in its path.", "rename it in ASCII")
        return short.value
    return name


class XiLens(Frames):
    kind = "XiLens"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with decoding(path):
            array = self._open()
            if len(array.shape) != 3:
                raise SnapspecError(f"{path.name} has shape {array.shape}, not (frames, rows, columns).")
            limit_size(path.name, *array.shape[1:])
            self._count = array.shape[0]
            stored = array.schunk.vlmeta
            lists = {key: list(stored[key]) for key in _KEYS if key in stored}
        # A list of another length cannot be matched to the frames.
        self._lists = {key: values for key, values in lists.items() if len(values) == self._count}
        self.problems += [f"Its {key} list does not match its frames." for key in lists if key not in self._lists]

    def _open(self) -> Any:
        blosc2 = import_extra("blosc2", "xilens", "Reading XiLens files")
        # blosc2.open would also follow stored expressions and links; this opens the plain array alone.
        return blosc2.blosc2_ext.open(_name_for_c(self.path), "r", 0)

    def __len__(self) -> int:
        return self._count

    def _fact(self, key: str, position: int) -> Any:
        return self._lists[key][position] if key in self._lists else None

    def seconds_at(self, position: int) -> float:
        stamp = self._fact("time_stamp", position)
        try:
            text = stamp.decode() if isinstance(stamp, bytes) else str(stamp)
            return datetime.datetime.strptime(text, "%Y%m%d_%H-%M-%S-%f").timestamp()
        except ValueError:
            return math.nan

    def _read(self, position: int) -> Frame:
        with decoding(self.path):
            data = as_mosaic(self._open()[position], self.path.name)
            seconds = self.seconds_at(position)
            number = self._fact("acq_nframe", position)
            exposure = self._fact("exposure_us", position)
            taken = None if math.isnan(seconds) else seconds
            return Frame(
                data,
                position if number is None else int(number),
                taken,
                float(exposure) if exposure else None,
                host_time=taken,
                temperature_c=self._fact("temperature_chip", position),
            )
