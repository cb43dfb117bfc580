"""How large an export will be and how long it will take, from a trial on one frame."""

import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from snapspec.export.recipe import OutputRecipe
from snapspec.sensor.frame import Frame

DISK_BYTES_PER_S = 200e6
"""Assumed, since a trial would measure only the system's cache."""
VIDEO_COMPRESSION = 20


@dataclass(frozen=True)
class FrameCost:
    size: int
    """The size of a frame's output, in bytes."""
    seconds: float


def cost_of_frame(recipe: OutputRecipe, frame: Frame, suffix: str) -> FrameCost:
    import cv2

    seconds = []
    for _ in range(2):  # The first run may compile a kernel or fit filters.
        start = time.perf_counter()
        data = recipe.make(frame, suffix).data
        size = len(cv2.imencode(".png", data)[1]) if suffix == ".png" else data.nbytes
        seconds.append(time.perf_counter() - start)
    size = size // VIDEO_COMPRESSION if suffix == ".mp4" else size
    return FrameCost(size, min(seconds) + size / DISK_BYTES_PER_S)


def free_bytes(target: Path) -> int:
    """On the disk that holds `target`, or will."""
    target = target.absolute()
    return shutil.disk_usage(next(folder for folder in (target, *target.parents) if folder.is_dir())).free


def size_text(size: float) -> str:
    unit, name = next((pair for pair in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if size >= pair[0]), (1e3, "kB"))
    return f"{size / unit:.{int(size < 10 * unit)}f} {name}"


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
