"""Colour tables of 256 entries, each 0xFFRRGGBB, and the colours that mark pixels."""

import colorsys

import numpy as np

from snapspec.sensor.frame import Array

SATURATED = 0xFFFF00FF
NEAR_BLACK = 0xFF000060
UNDEFINED = 0xFF00FFFF
"""The three above are magenta, navy and cyan. No table holds them."""
UNSUPPORTED = 0xFF9A9A9A
"""Grey, where the data cannot support an index. No table of an index holds it."""
UNREADABLE = 0xFF3D3028
"""Dark brown, where skin is too dark to tell its oxygen."""


def _ramp(*stops: int) -> Array:
    position = np.linspace(0, len(stops) - 1, 256)
    table = np.full(256, 0xFF000000, np.uint32)
    for shift in (16, 8, 0):
        channel = np.interp(position, range(len(stops)), [stop >> shift & 255 for stop in stops])
        table |= channel.round().astype(np.uint32) << shift
    return table


GREY = _ramp(0x000000, 0xFFFFFF)
INDEX = _ramp(0x40105A, 0x6A3D9A, 0x9680C4, 0xCDC3E6, 0xF7F3DC, 0xCFE58A, 0x7FBF3F, 0x2C9438, 0x00502A)
"""A ramp from purple to green. Its two halves differ in blue, so they stay apart under red-green colour blindness."""
UNCERTAINTY = _ramp(0xFFFFE0, 0xFED976, 0xFD8D3C, 0xD7301F, 0x67000D)
AMOUNT = _ramp(0x2A1245, 0x43418A, 0x2F7090, 0x219E88, 0x66C85E, 0xF5E63B)
"""A ramp from dark violet to yellow, and ever lighter."""
OXYGEN = _ramp(0x20409A, 0x5B8FD0, 0xC9DDEE, 0xF6C9A8, 0xE0663F, 0x9E0F1E)
MAX_CLASSES = 255


def _class_colour(number: int) -> tuple[int, int, int]:
    red, green, blue = colorsys.hsv_to_rgb(number * 0.618 % 1, (0.9, 0.55)[number % 2], (1, 0.8, 0.6)[number % 3])
    return round(255 * red), round(255 * green), round(255 * blue)


CLASS_COLOURS = [
    # Okabe and Ito's colours come first: they stay distinct under colour blindness.
    *[(0, 158, 115), (230, 159, 0), (86, 180, 233), (204, 121, 167), (240, 228, 66), (0, 114, 178), (213, 94, 0)],
    *[(130, 70, 220), (150, 240, 150), (140, 20, 60)],
    *map(_class_colour, range(10, MAX_CLASSES)),
]
"""Class n, counted from 0, has colour n."""
CLASSES = np.array([0xFF000000 | r << 16 | g << 8 | b for r, g, b in (*CLASS_COLOURS, (0, 0, 0))], np.uint32)


def to_rgb(picture: Array) -> Array:
    """Packed pixels as uint8 (height, width, 3)."""
    import cv2

    return cv2.cvtColor(picture[..., None].view(np.uint8), cv2.COLOR_BGRA2RGB)
