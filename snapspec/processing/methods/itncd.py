"""Iterative nearby channel difference (Mihoubi et al. 2016, Eqs. 23 and 24)."""

from snapspec.processing.methods import Sampled
from snapspec.processing.methods.cells import Cells
from snapspec.processing.methods.guides import intensity
from snapspec.sensor.frame import Array

ROUNDS = 20


def _round(cells: Cells, cube: Array, out: Array) -> None:
    def update(band: int) -> None:
        # At either end of the range, the one neighbour counts twice.
        below, above = abs(band - 1), band + 1 if band + 1 < cells.bands else band - 1
        guide = out[band]
        for at in cells.positions:
            guide[at] = (cube[below][at] + cube[band][at] + cube[above][at]) / 3
        cells.guided(band, guide, out=guide)

    cells.each_band(update)


def demosaic(sampled: Sampled) -> Array:
    cells = Cells(sampled)
    cube, spare = cells.bilinear(intensity(cells)), cells.new_cube()
    for _ in range(ROUNDS):
        _round(cells, cube, spare)
        cube, spare = spare, cube
    return cells.join(cube)
