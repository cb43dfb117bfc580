"""A white that stays in view, and is measured anew in every frame."""

import re
from typing import Any

import numpy as np

from snapspec.base.errors import Message, SnapspecError
from snapspec.sensor.frame import Array, Box

ALIKE = 0.15
"""A cell that is this much brighter or darker than the median is not of the white."""
LEAST_ALIKE = 0.75
MOST_SATURATED = 0.02
LEAST_LEVEL = 0.02
"""The least signal of a white region's weakest band, as a share of full scale."""


def read_region(region: Any) -> Box:
    try:
        parts = re.split(r"[\s,;]+", region.strip()) if isinstance(region, str) else region
        box = Box(*map(int, parts))
    except (TypeError, ValueError):
        box = Box(0, 0, 0, 0)
    if min(box[:2]) < 0 or min(box[2:]) < 1:
        raise SnapspecError(f"The white region is four whole numbers, x, y, width and height, not '{region}'.")
    return box


def measure_white(cells: Array, saturated: Array, span: float) -> tuple[Array, str]:
    """Each band's level, and any doubt of it. `cells` is (cells, bands) in corrected counts."""
    brightness = cells.mean(axis=1)
    typical = np.quantile(brightness, 0.5, method="higher")
    alike = np.abs(brightness - typical) <= ALIKE * abs(typical)
    levels = cells[alike].mean(axis=0, dtype=float)
    doubt = ""
    if saturated.any(axis=1).mean() > MOST_SATURATED:
        doubt = Message.of("The white region is saturated, so reflectance reads too high.", "shorten the exposure")
    elif levels.min() < LEAST_LEVEL * span:
        doubt = Message.of("The white region is too dark to measure by.", "uncover it", "lengthen the exposure")
    elif alike.mean() < LEAST_ALIKE:
        doubt = Message.of("The white region is uneven, so it may be covered or shaded.", "clear it", "mark it again")
    return np.maximum(levels, 1e-4 * span), doubt
