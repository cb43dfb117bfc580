"""Wavelet demosaicing (Wang et al. 2013; Mihoubi 2018, section 2.4.1)."""

import pywt

from snapspec.processing.methods import Sampled
from snapspec.processing.methods.cells import Cells
from snapspec.processing.methods.guides import reference_band
from snapspec.sensor.frame import Array


def with_details(cells: Cells, cube: Array, donor: Array) -> Array:
    """Give each down-sampled image of `cube` the Haar detail sub-bands of the donor's."""
    details = pywt.dwt2(donor, "haar")[1]

    def replace(band: int) -> None:
        merged = pywt.idwt2((pywt.dwt2(cube[band], "haar")[0], details), "haar")
        cube[band] = merged[..., : donor.shape[2], : donor.shape[3]]

    cells.each_band(replace)
    return cells.join(cube)


def demosaic(sampled: Sampled) -> Array:
    cells = Cells(sampled)
    cube = cells.bilinear()
    return with_details(cells, cube, cube[reference_band(cells.pattern)])
