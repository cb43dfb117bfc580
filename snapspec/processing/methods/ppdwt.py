"""Wavelet demosaicing with the details of the pseudo-panchromatic image (Mihoubi 2018, section 2.6.1)."""

from snapspec.processing.methods import Sampled
from snapspec.processing.methods.cells import Cells
from snapspec.processing.methods.dwt import with_details
from snapspec.processing.methods.guides import pseudo_panchromatic
from snapspec.sensor.frame import Array


def demosaic(sampled: Sampled) -> Array:
    cells = Cells(sampled)
    return with_details(cells, cells.bilinear(), pseudo_panchromatic(cells))
