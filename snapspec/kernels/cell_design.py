"""The cells, windows and classes of `adaptive`. Filters hold only for the numbers that they were fitted with."""

import functools
import itertools
import math

from snapspec.kernels.geometry import Offset, window
from snapspec.sensor.profile import Profile

MAX_SIDE = 7
"""The largest side of a cell, in pixels. A row of it must fit a vector of eight."""
REACH = 2.3
"""A cell's window holds the samples that lie within this many pixels of it."""
WIDE_CELLS = 3
"""A cell's filter also takes the *wide cell*, which is the mean of all cells within this many cells each way."""

# A glint is a sample far above its four neighbours in the same band, and above the samples two pixels away.
GLINT_RING = tuple(offset for offset in window((2, 2)) if max(map(abs, offset)) == 2)
GLINT_RANK = 3
"""Other glints may lie near. So it is compared with the second brightest of the four, and this one of the ring."""
GLINT_FROM = 1.8
GLINT_FULLY = 2.6
"""A glint starts and is whole at these multiples of the brighter of the two. It fades in, so nothing flickers."""

# Classes compare mean squares. A cell's *detail* is that of its samples against their neighbours in the same band. Its
# *colour* is that of the steps between adjacent pixels of the wide cell, and its *roughness* that of the same steps in
# what the cell adds to the wide one.
STILL, FLAT, FAINT, FLAT_VIVID, FAINT_VIVID, APART, DETAILED_APART, FIRST_DETAILED = range(8)
"""The classes with no orientation. Each of the others is one of `ORIENTATIONS` times one of `KINDS`."""
ORIENTATIONS = 5
"""None, upright, level, and the two diagonals."""
KINDS = 5
VIVID, TINTED, PALE, GREY, GENTLE = range(KINDS)
CLASSES = FIRST_DETAILED + ORIENTATIONS * KINDS
EXACT_CLASSES = (
    *(STILL, FLAT_VIVID, FAINT_VIVID, APART, DETAILED_APART),
    *(FIRST_DETAILED + kind * ORIENTATIONS + each for kind in (VIVID, GENTLE) for each in range(ORIENTATIONS)),
)
"""These classes give an even surface of any spectrum back exactly. The others count on smooth spectra, which tells fine
detail from colour and is worth 1 dB. Where detail is weak, that would turn errors of the curves into a visible grid."""
STILL_BELOW = 1.32
"""How far the cell lies from the wide cell, over the noise."""
APART_FROM = 8.0
"""The same, over the detail or the noise. In vivid colour, an edge is then near, and must not bleed in."""
FLAT_BELOW = 1.0
FAINT_BELOW = 3.7
"""The detail, over the noise."""
LEAST_NOISE = 0.002
"""Detail under this share of the cell's level counts as flat, however clean the frame is."""
KINDS_FROM = (0.6, 3.0, 15.0)
"""The roughness, over the colour, from which a cell is tinted, pale and grey."""
GENTLE_BELOW = 0.13**2
"""The detail, over the square of the level."""
COHERENCE = 0.45
"""The share of the gradients' energy that must favour one orientation."""
NOISE_GAIN = 1.25
"""The variance of a sample less the mean of four others, over that of one sample."""
LIFT = 0.15
"""Colour follows the brightness, once both are lifted by this share of the frame's mean against the dark's noise."""
FEW_BANDS = 8


def spectra_of(profile: Profile) -> Offset:
    """How many spectra a cell has, down and across. A sensor with few bands samples each densely enough for four."""
    rows, columns = cell_of(profile.period)
    return (2 - rows % 2, 2 - columns % 2) if profile.bands <= FEW_BANDS else (1, 1)


def cell_of(period: Offset) -> Offset:
    """The block of pixels that one filter gives: whole periods, and about 4×4 where they are smaller."""
    rows, columns = period
    return rows * max(4 // rows, 1), columns * max(4 // columns, 1)


def same_band_neighbours(cell: Offset) -> tuple[Offset, ...]:
    rows, columns = cell
    return (0, -columns), (0, columns), (-rows, 0), (rows, 0)


def straddling(side: int) -> tuple[int, int]:
    """Two offsets a cell apart, and so in one band, on either side of a pixel."""
    return -(side // 2), side - side // 2


@functools.cache
def taps_of(cell: Offset) -> tuple[Offset, ...]:
    """The window's samples, from the cell's corner."""
    rows, columns = cell
    margin = math.floor(REACH)
    around = itertools.product(range(-margin, rows + margin), range(-margin, columns + margin))
    return tuple(
        (y, x) for y, x in around if math.hypot(max(-y, y - rows + 1, 0), max(-x, x - columns + 1, 0)) <= REACH
    )


def inputs_of(cell: Offset) -> tuple[Offset, ...]:
    """What a filter takes: the window's samples, and then the wide cell's."""
    return *taps_of(cell), *itertools.product(range(cell[0]), range(cell[1]))


def unsuitable(profile: Profile) -> str:
    rows, columns = profile.period
    if max(rows, columns) <= MAX_SIDE:
        return ""
    return f"its filters are for patterns of up to {MAX_SIDE}×{MAX_SIDE}, not {columns}×{rows}"
