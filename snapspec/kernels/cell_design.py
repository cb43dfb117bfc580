"""The cells, windows and classes of `adaptive`. Filters hold only for the numbers that they were fitted with."""

import functools
import itertools
import math

from snapspec.kernels.geometry import Offset, window
from snapspec.sensor.profile import Profile

MAX_SIDE = 7
"""The largest side of a cell, in pixels. A bank grows with its sixth power."""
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

# A cell's *strength* is that of its detail. Its *colour* is the mean step between adjacent samples of the wide cell.
STILL, FLAT_PALE, FLAT_VIVID, APART, FAR_APART, FIRST_DETAILED = range(6)
"""The classes with little detail. Each of the others is one of `ORIENTATIONS` times one of `KINDS`."""
ORIENTATIONS = 5
"""None, upright, level, and the two diagonals."""
KINDS = 5
FAINT, GREY, TINTED, PALE, VIVID = range(KINDS)
"""The kinds of cell. In the first three detail outweighs colour, and in the last two colour outweighs detail."""
CLASSES = FIRST_DETAILED + ORIENTATIONS * KINDS
EXACT_CLASSES = (*range(FIRST_DETAILED), *range(FIRST_DETAILED + ORIENTATIONS * PALE, CLASSES))
"""These classes give an even surface of any spectrum back exactly. The others count on smooth spectra, which tells fine
detail from colour and is worth 2 dB. Where colour is the stronger, that would turn errors of the curves into a grid."""
STILL_BELOW = 1.15
"""How far the cell lies from the wide cell, in standard deviations of the noise."""
APART_FROM = (2.0, 4.0)
"""The same, over the strength or the noise. In vivid colour, an edge is then near, and must not bleed in."""
FLAT_BELOW = 1.0
FAINT_BELOW = 2.5
"""The strength, in standard deviations of the noise."""
LEAST_NOISE = 0.002
"""Detail under this share of the cell's level counts as flat, however clean the frame is."""
GREY_BELOW = 0.2
EXACT_FROM = 0.65
"""The colour, over the strength."""
COLOURLESS_BELOW = 0.03
PALE_BELOW = 0.08
"""The colour, over the level."""
COHERENCE = 0.45
"""The share of the gradients' energy that must favour one orientation."""
NOISE_GAIN = 1.25
"""The variance of a sample less the mean of four others, over that of one sample."""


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
def taps_of(cell: Offset, reach: float = REACH) -> tuple[Offset, ...]:
    """The window's samples, from the cell's corner."""
    rows, columns = cell
    margin = math.floor(reach)
    around = itertools.product(range(-margin, rows + margin), range(-margin, columns + margin))
    return tuple(
        (y, x) for y, x in around if math.hypot(max(-y, y - rows + 1, 0), max(-x, x - columns + 1, 0)) <= reach
    )


def inputs_of(cell: Offset, reach: float = REACH) -> tuple[Offset, ...]:
    """What a filter takes: the window's samples, and then the wide cell's."""
    return *taps_of(cell, reach), *itertools.product(range(cell[0]), range(cell[1]))


def unsuitable(profile: Profile) -> str:
    rows, columns = profile.period
    if max(rows, columns) <= MAX_SIDE:
        return ""
    return f"its filters are for patterns of up to {MAX_SIDE}×{MAX_SIDE}, not {columns}×{rows}"
