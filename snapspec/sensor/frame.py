"""One raw frame, and what is known about how it was taken."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snapspec.errors import SnapspecError

Array = NDArray[Any]
MAX_PIXELS = 100_000_000


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    def overlap(self, other: "Box") -> "Box":
        x, y = max(self.x, other.x), max(self.y, other.y)
        right = min(self.x + self.width, other.x + other.width)
        bottom = min(self.y + self.height, other.y + other.height)
        return Box(x, y, max(right - x, 0), max(bottom - y, 0))

    def inside(self, other: "Box") -> bool:
        return self.overlap(other) == self

    def moved(self, dx: int, dy: int) -> "Box":
        return Box(self.x + dx, self.y + dy, self.width, self.height)

    def grown(self, margin: int) -> "Box":
        return Box(self.x - margin, self.y - margin, self.width + 2 * margin, self.height + 2 * margin)

    def __str__(self) -> str:
        return f"{self.width}×{self.height} at ({self.x}, {self.y})"


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame owns its data. None stands for what its source does not say."""

    data: Array
    frame_id: int = 0
    timestamp: float | None = None
    """Seconds on the camera's clock."""
    exposure_us: float | None = None
    origin: tuple[int, int] = (0, 0)
    """The sensor (x, y) of `data[0, 0]`."""
    gain_db: float | None = None
    full_scale: float | None = None
    """The saturation level, in counts."""
    black_level: float = 0.0
    host_time: float | None = None
    """Seconds since 1970 on the computer's clock, when the frame arrived."""
    temperature_c: float | None = None


def as_raw(data: Any) -> Array:
    """`data` as a contiguous 2-D array of uint8, uint16 or float32 with the same values."""
    raw = np.asarray(data)
    if raw.ndim != 2 or raw.dtype.kind not in "uif":
        raise SnapspecError(f"A raw frame is a 2-D array of numbers, but this is {raw.dtype} of shape {raw.shape}.")
    if raw.size > MAX_PIXELS:
        raise SnapspecError(f"The frame has {raw.size:,} pixels, and the limit is {MAX_PIXELS:,}.")
    if raw.dtype.kind == "u" and raw.itemsize <= 2:
        return np.ascontiguousarray(raw, dtype=raw.dtype.newbyteorder("="))
    with np.errstate(over="ignore"):
        raw = np.ascontiguousarray(raw, dtype=np.float32)
    if not np.isfinite(raw).all():
        raise SnapspecError("The frame holds NaN or infinite values. Replace them before demosaicing.")
    return raw


def infer_full_scale(raw: Array, bit_depth: int) -> float:
    """The saturation level of a frame whose source does not state it."""
    if raw.dtype == np.uint8:
        return 255.0
    peak = float(raw.max())
    levels = [2**bit_depth - 1, *(2**bits - 1 for bits in (10, 12, 14, 16) if bits > bit_depth)]
    if raw.dtype == np.float32:
        levels = [1, 255, *levels]
    elif peak > levels[0]:
        # The sensor's counts, shifted up to fill 16 bits, saturate short of 65535.
        step = 2 ** (16 - bit_depth)
        if not np.bitwise_or.reduce(raw, axis=None) & (step - 1):
            return float(2**16 - step)
    return float(next((level for level in levels if peak <= level), peak))
