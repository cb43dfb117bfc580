"""Find a white patch, and measure it."""

import cv2
import numpy as np

from snapspec.sensor.frame import Array, Box
from snapspec.sensor.profile import split_cells

BRIGHTEST = 0.05
ALIKE = 0.08


def patch_levels(cells: Array) -> Array:
    """Each band's level in the 5% of cells with the greatest mean (Mihoubi 2018, section 1.4.3).

    Those few cells give only the brightness. The ratios between the bands come from every cell that is nearly as
    bright, because an index magnifies their noise many times.
    """
    listed = cells.reshape(-1, cells.shape[2]).astype(float)
    brightness = listed.mean(axis=1)
    level = np.quantile(brightness, 1 - BRIGHTEST / 2, method="nearest")
    alike = np.abs(brightness - level) <= ALIKE * abs(level)
    spectrum = listed[alike].mean(axis=0)
    return spectrum / spectrum.mean() * level if level > 0 else spectrum


def propose_patch(mosaic: Array, pattern: Array) -> Box:
    """A square inside the largest area that is bright in every band."""
    rows, columns = pattern.shape
    cells = split_cells(mosaic, pattern)
    whiteness = cv2.medianBlur(
        (cells / np.maximum(np.percentile(cells[::2, ::2], 99, axis=(0, 1)), 1e-9)).min(axis=2), 3
    )
    bright = np.pad(whiteness >= 0.85 * cv2.erode(whiteness, np.ones((5, 5), np.uint8)).max(), 1)
    room = cv2.distanceTransform(bright.astype(np.uint8), cv2.DIST_C, 3)[1:-1, 1:-1]
    widest = np.argwhere(room == room.max())
    y, x = widest[np.abs(widest - widest.mean(axis=0)).sum(axis=1).argmin()].tolist()
    half = max(min(int(0.7 * room.max()), 24), 1)
    box = Box((x - half) * columns, (y - half) * rows, (2 * half + 1) * columns, (2 * half + 1) * rows)
    return box.overlap(Box(0, 0, mosaic.shape[1], mosaic.shape[0]))
