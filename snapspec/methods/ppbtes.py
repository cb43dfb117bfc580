"""BTES with its weights from the pseudo-panchromatic image (Mihoubi 2018, section 2.6.2)."""

from snapspec.methods import guides, tree
from snapspec.methods.cells import Cells
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array


@register_method("ppbtes", unsuitable=tree.unsuitable)
def demosaic(sampled: Sampled) -> Array:
    """BTES guided by the pseudo-panchromatic image (Mihoubi et al. 2017).

    The edges that steer the interpolation are measured on the mean of all bands.

    Source: Mihoubi et al. 2017; Mihoubi 2018, section 2.6.2.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="ppbtes")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    return tree.edge_sensing(cells, guides.pseudo_panchromatic(cells))
