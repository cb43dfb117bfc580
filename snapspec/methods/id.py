"""Intensity difference (Mihoubi et al. 2016, Eqs. 19 and 20)."""

from snapspec.methods.cells import Cells
from snapspec.methods.guides import intensity
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array


@register_method("id")
def demosaic(sampled: Sampled) -> Array:
    """Intensity difference (Mihoubi et al. 2016).

    Each band is the smoothed mosaic plus its interpolated difference from that.

    Source: Mihoubi et al. 2016, Eqs. 19 and 20.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="id")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    return cells.join(cells.bilinear(intensity(cells)))
