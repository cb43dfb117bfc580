"""BTES with its weights from the smoothed intensity (Mihoubi et al. 2016, section III.C)."""

from snapspec.methods import guides, tree
from snapspec.methods.cells import Cells
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array


@register_method("ibtes", unsuitable=tree.unsuitable)
def demosaic(sampled: Sampled) -> Array:
    """BTES guided by the smoothed intensity (Mihoubi et al. 2016).

    The edges that steer the interpolation are measured on the mosaic, smoothed over one period.

    Source: Mihoubi et al. 2016, section III.C.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="ibtes")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    return tree.edge_sensing(cells, guides.intensity(cells))
