"""Intensity difference (Mihoubi et al. 2016, Eqs. 19 and 20)."""

from snapspec.processing.methods import Sampled
from snapspec.processing.methods.cells import Cells
from snapspec.processing.methods.guides import intensity
from snapspec.sensor.frame import Array


def demosaic(sampled: Sampled) -> Array:
    cells = Cells(sampled)
    return cells.join(cells.bilinear(intensity(cells)))
