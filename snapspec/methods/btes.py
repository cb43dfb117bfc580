"""Binary tree-based edge sensing (Miao et al. 2006; Mihoubi 2018, section 2.4.3)."""

from snapspec.methods import tree
from snapspec.methods.cells import Cells
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array


@register_method("btes", unsuitable=tree.unsuitable)
def demosaic(sampled: Sampled) -> Array:
    """Binary tree-based edge sensing (Miao et al. 2006).

    Each band's grid is doubled in steps, with weights that avoid crossing its edges.

    Source: Miao et al. 2006; Mihoubi 2018, section 2.4.3.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="btes")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    return tree.edge_sensing(cells, guide=None)
