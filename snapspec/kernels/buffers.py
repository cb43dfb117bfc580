"""Outputs whose rows start on 64-byte lines and are padded to whole vectors, as streaming stores need."""

import numpy as np

from snapspec.kernels.layout import LANES
from snapspec.sensor.frame import Array


def _strides(height: int, width: int) -> tuple[int, int]:
    row = -(-width // LANES) * LANES
    # Planes a power of two apart would all fall into the same cache sets.
    return row * height + 5 * LANES, row


def new_planes(count: int, height: int, width: int) -> Array:
    """Uninitialised float32 of shape (count, height, width)."""
    plane, row = _strides(height, width)
    memory = np.empty(count * plane + LANES, np.float32)
    start = -memory.ctypes.data % 64
    return np.ndarray((count, height, width), np.float32, memory, start, (4 * plane, 4 * row, 4))


def is_padded(planes: Array) -> bool:
    """Whether `planes` is the whole of an array from `new_planes`, so that its padding may be written."""
    count, height, width = planes.shape
    plane, row = _strides(height, width)
    return (
        isinstance(planes.base, np.ndarray)
        and planes.base.shape == (count * plane + LANES,)
        and planes.strides == (4 * plane, 4 * row, 4)
        and planes.ctypes.data == planes.base.ctypes.data + -planes.base.ctypes.data % 64
    )


def new_picture(height: int, width: int) -> Array:
    """Uninitialised uint32 pixels, each 0xFFRRGGBB."""
    return new_planes(1, height, width)[0].view(np.uint32)
