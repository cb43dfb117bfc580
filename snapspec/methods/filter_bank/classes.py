"""Glints and classes in plain NumPy, for fitting. `kernels/cell_stages.py` does the same to frames."""

from typing import NamedTuple

import numpy as np

from snapspec.kernels import cell_design as design
from snapspec.kernels.geometry import Offset
from snapspec.methods.filter_bank.levelling import Levelling
from snapspec.sensor.frame import Array


class Classified(NamedTuple):
    clean: Array
    """The levelled mosaic without its glints."""
    glints: Array
    wide: Array
    """The wide cells."""
    classes: Array
    """One for each cell."""


def moved(plane: Array, offset: Offset) -> Array:
    """The value at that offset from each pixel. It wraps around, so the four outermost rings of cells are wrong."""
    return np.roll(plane, (-offset[0], -offset[1]), axis=(0, 1))


def classify(levelled: Array, cell: Offset, levelling: Levelling) -> Classified:
    """`levelled` holds whole cells."""
    rows, columns = cell
    neighbours = np.sort([moved(levelled, offset) for offset in design.same_band_neighbours(cell)], axis=0)
    ring = np.sort([moved(levelled, offset) for offset in design.GLINT_RING], axis=0)
    around = np.maximum(neighbours[-2], ring[-design.GLINT_RANK]).clip(min=0) + levelling.glint_floor
    share = ((levelled / around - design.GLINT_FROM) / (design.GLINT_FULLY - design.GLINT_FROM)).clip(0, 1)
    glints = share * (levelled - (neighbours[1] + neighbours[2]) / 2)
    clean = levelled - glints

    span = range(-design.WIDE_CELLS, design.WIDE_CELLS + 1)
    tall = np.mean([moved(clean, (cells * rows, 0)) for cells in span], axis=0)
    wide = np.mean([moved(tall, (0, cells * columns)) for cells in span], axis=0)

    def mean(plane: Array, height: int = rows, width: int = columns) -> Array:
        """Over the first rows and columns of each cell."""
        by_column = plane.reshape(-1, rows, plane.shape[1])[:, :height].mean(axis=1)
        return by_column.reshape(len(by_column), -1, columns)[:, :, :width].mean(axis=2)

    left, right = design.straddling(columns)
    up, down = design.straddling(rows)
    across = moved(clean, (0, right)) - moved(clean, (0, left))
    downward = moved(clean, (down, 0)) - moved(clean, (up, 0))
    upright = mean(across**2 - downward**2)
    diagonal = mean(2 * across * downward)
    orientation = np.where(abs(upright) > abs(diagonal), np.where(upright > 0, 1, 2), np.where(diagonal > 0, 3, 4))
    orientation *= np.hypot(upright, diagonal) > design.COHERENCE * mean(across**2 + downward**2)

    def steps(plane: Array) -> Array:
        to_next = (np.square(moved(plane, offset) - plane) for offset in ((0, 1), (1, 0)))
        return mean(next(to_next), width=columns - 1) + mean(next(to_next), height=rows - 1)

    level = abs(mean(clean))
    noise = levelling.dark_variance + levelling.shot_variance * level + (design.LEAST_NOISE * level) ** 2
    beside = np.mean([moved(clean, offset) for offset in design.same_band_neighbours(cell)], axis=0)
    detail = mean((clean - beside) ** 2) / design.NOISE_GAIN
    apart = mean((clean - wide) ** 2)
    roughness, colour = steps(clean - wide), steps(wide)

    kind = np.sum([roughness > limit * colour for limit in design.KINDS_FROM], axis=0)
    is_vivid = kind == design.VIVID
    is_detailed = detail > design.FAINT_BELOW * noise
    kind = np.where(is_vivid | (detail > design.GENTLE_BELOW * level**2), kind, design.GENTLE)
    plain = np.where(is_vivid, design.FLAT_VIVID, design.FLAT) + (detail > design.FLAT_BELOW * noise)
    classes = np.where(is_detailed, design.FIRST_DETAILED + orientation + design.ORIENTATIONS * kind, plain)
    is_apart = is_vivid & (apart > design.APART_FROM * np.maximum(detail, noise))
    classes = np.where(is_apart, design.APART + is_detailed, classes)
    return Classified(clean, glints, wide, np.where(apart > design.STILL_BELOW * noise, classes, design.STILL))
