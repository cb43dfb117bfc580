"""One raw frame, and what is known about how it was taken."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snapspec.base.errors import SnapspecError
from snapspec.sensor.facts import Basis

Array = NDArray[Any]
MAX_PIXELS = 100_000_000
SATURATED_SAMPLES = "The frame has saturated samples, which read too low."


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    def overlap(self, other: "Box") -> "Box":
        x = max(self.x, other.x)
        y = max(self.y, other.y)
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
    """The counts of no light. 0 stands for not known, and NaN is taken as 0."""
    host_time: float | None = None
    """Seconds since 1970 on the computer's clock, when the frame arrived."""
    temperature_c: float | None = None
    full_scale_basis: Basis = "stated"
    """How `full_scale` is known, if it is not None."""
    origin_basis: Basis = "stated"
    stream: int = 0
    """A number that differs for each start of a camera's acquisition, at which `frame_id` may begin again."""
    exposure_in_doubt: bool = False
    """The exposure or the gain had just been changed, and this frame may still have the earlier one."""
    kept_options: tuple[str, ...] = field(default=(), kw_only=True)
    """The names of the options that its session keeps, such as "calibration"."""
    first_extent: Box | None = field(default=None, kw_only=True)
    """Where a rig's first camera's frame lies, or lay when it last sent one. The picture keeps that place."""

    def __post_init__(self) -> None:
        if isinstance(self.data, np.ndarray) and self.data.shape[2:] == (1,):
            object.__setattr__(self, "data", self.data[..., 0])
        # NumPy's own numbers cannot be written as JSON, and its small integers overflow.
        for name, value in vars(self).items():
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())
        if self.black_level is None or not math.isfinite(self.black_level):
            object.__setattr__(self, "black_level", 0.0)
        object.__setattr__(self, "origin", as_origin(self.origin))

    @property
    def per_camera(self) -> "Sequence[Frame | None]":
        """Each camera's own frame. None stands for a camera of a rig that is away."""
        return (self,)

    @property
    def strays(self) -> "Sequence[tuple[int, Frame]]":
        """The frames of a live rig that found no partner since the last set, each after its camera's number."""
        return ()

    @property
    def about(self) -> dict[str, Any]:
        """What an output records of how the frame was taken."""
        return {name: getattr(self, name) for name in ("frame_id", "timestamp", "exposure_us", "gain_db")}

    @property
    def checksum(self) -> int:
        """A number that changes with the pixels, and with whatever else about the frame its numbers depend on."""
        facts = (self.data.shape, self.origin, self.exposure_us, self.gain_db, self.full_scale, self.black_level)
        return zlib.crc32(np.ascontiguousarray(self.data).data, zlib.crc32(repr(facts).encode()))

    def with_cameras(self, frames: "Sequence[Frame | None]") -> "Frame":
        """Return the same moment with another frame for each camera."""
        return frames[0] or self

    @property
    def clock_s(self) -> float | None:
        """The time by which a recording is paced."""
        return self.host_time if self.timestamp is None else self.timestamp

    @property
    def extent(self) -> Box:
        """Where the frame lies on the sensor."""
        return Box(*self.origin, self.data.shape[1], self.data.shape[0])


def as_origin(origin: Any) -> tuple[int, int]:
    """Two whole numbers of any type as Python's own."""
    try:
        x, y = origin
        if min(x, y) >= 0 and (int(x), int(y)) == (x, y):
            return int(x), int(y)
    except (TypeError, ValueError, OverflowError):
        pass
    raise SnapspecError(f"The origin must be two whole numbers, 0 or more, not {origin}.")


def as_raw(data: Any) -> Array:
    """`data` as a contiguous 2-D array of uint8, uint16 or float32 with the same values."""
    if np.ma.is_masked(data):
        raise SnapspecError(
            "The frame is a masked array, and demosaicing needs every sample.",
            "pass its .data, and mask the result with a margin of two periods",
        )
    raw = np.asarray(data)
    if raw.shape[2:] == (1,):
        raw = raw[..., 0]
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


def full_scale_of(frame: Frame, bit_depth: int) -> tuple[float, Basis]:
    """A frame's saturation level, and how it is known. A file of 8 bits states it by its type."""
    if frame.full_scale is not None:
        return float(frame.full_scale), frame.full_scale_basis
    raw = as_raw(frame.data)
    return infer_full_scale(raw, bit_depth), "stated" if raw.dtype == np.uint8 else "estimated"


def rounding_step(raw: Array) -> float:
    """The least difference between two counts: 1, more if they were shifted up, or 0 if they were never rounded."""
    sample = raw[:: max(len(raw) // 16, 1) | 1]
    whole = sample.astype(np.int64)
    if (whole != sample).any():
        return 0.0
    # Only a frame of many values can show that it skips those between them.
    return float(np.gcd.reduce(whole, axis=None)) if len(np.unique(whole)) > 8 else 1.0


def as_frame(raw: Any, origin: Any = None) -> Frame:
    """A frame, or a bare array as one. An array says nothing of where it lies, so its origin is assumed."""
    frame = raw if isinstance(raw, Frame) else Frame(np.asanyarray(raw), origin_basis="assumed")
    return frame if origin is None else replace(frame, origin=origin, origin_basis="stated")
