"""Iterative intensity difference (Mihoubi et al. 2016, Eqs. 21 and 22)."""

from snapspec.processing.methods import Sampled
from snapspec.processing.methods.cells import Cells
from snapspec.processing.methods.guides import intensity
from snapspec.sensor.frame import Array

ROUNDS = 7


def demosaic(sampled: Sampled) -> Array:
    cells = Cells(sampled)
    cube = cells.bilinear(intensity(cells))
    for _ in range(ROUNDS):
        cells.bilinear(cube.mean(axis=0), out=cube)
    return cells.join(cube)
