"""Wavelet demosaicing with the details of the pseudo-panchromatic image (Mihoubi 2018, section 2.6.1)."""

from snapspec.methods.cells import Cells
from snapspec.methods.dwt import with_details
from snapspec.methods.guides import pseudo_panchromatic
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array


@register_method("ppdwt")
def demosaic(sampled: Sampled) -> Array:
    """Wavelet details from the pseudo-panchromatic image (Mihoubi et al. 2017).

    Each band keeps its own coarse picture, and takes its fine detail from the mean of all bands.

    Source: Mihoubi et al. 2017; Mihoubi 2018, section 2.6.1.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="ppdwt")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    return with_details(cells, cells.bilinear(), pseudo_panchromatic(cells))
