"""Iterative nearby channel difference (Mihoubi et al. 2016, Eqs. 23 and 24)."""

from snapspec.methods.cells import Cells
from snapspec.methods.guides import intensity
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array

ROUNDS = 20


def _round(cells: Cells, cube: Array, out: Array) -> None:
    def update(band: int) -> None:
        # At either end of the range, the one neighbour counts twice.
        below = abs(band - 1)
        above = band + 1 if band + 1 < cells.bands else band - 1
        guide = out[band]
        for at in cells.positions:
            guide[at] = (cube[below][at] + cube[band][at] + cube[above][at]) / 3
        cells.guided(band, guide, out=guide)

    cells.each_band(update)


@register_method("itncd")
def demosaic(sampled: Sampled) -> Array:
    """Iterative nearby channel difference (Mihoubi et al. 2016).

    Intensity difference is repeated, with each band guided by itself and its two neighbours.

    Source: Mihoubi et al. 2016, Eqs. 23 and 24.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="itncd")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    cube = cells.bilinear(intensity(cells))
    spare = cells.new_cube()
    for _ in range(ROUNDS):
        _round(cells, cube, spare)
        cube, spare = spare, cube
    return cells.join(cube)
