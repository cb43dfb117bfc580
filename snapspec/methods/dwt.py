"""Wavelet demosaicing (Wang et al. 2013; Mihoubi 2018, section 2.4.1)."""

import pywt

from snapspec.methods.cells import Cells
from snapspec.methods.guides import reference_band
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array


def with_details(cells: Cells, cube: Array, donor: Array) -> Array:
    """Give each down-sampled image of `cube` the Haar detail sub-bands of the donor's."""
    details = pywt.dwt2(donor, "haar")[1]

    def replace(band: int) -> None:
        merged = pywt.idwt2((pywt.dwt2(cube[band], "haar")[0], details), "haar")
        cube[band] = merged[..., : donor.shape[2], : donor.shape[3]]

    cells.each_band(replace)
    return cells.join(cube)


@register_method("dwt")
def demosaic(sampled: Sampled) -> Array:
    """Wavelet details from the middle band (Wang et al. 2013).

    Each band keeps its own coarse picture, and takes its fine detail from one reference band.

    Source: Wang et al. 2013; Mihoubi 2018, section 2.4.1.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="dwt")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    cube = cells.bilinear()
    return with_details(cells, cube, cube[reference_band(cells.pattern)])
