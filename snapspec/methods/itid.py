"""Iterative intensity difference (Mihoubi et al. 2016, Eqs. 21 and 22)."""

from snapspec.methods.cells import Cells
from snapspec.methods.guides import intensity
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array

ROUNDS = 7


@register_method("itid")
def demosaic(sampled: Sampled) -> Array:
    """Iterative intensity difference (Mihoubi et al. 2016).

    Intensity difference is repeated, each time with the mean of the last cube as its guide.

    Source: Mihoubi et al. 2016, Eqs. 21 and 22.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="itid")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    cube = cells.bilinear(intensity(cells))
    for _ in range(ROUNDS):
        cells.bilinear(cube.mean(axis=0), out=cube)
    return cells.join(cube)
