"""BTES with its weights from the smoothed intensity (Mihoubi et al. 2016, section III.C)."""

from snapspec.processing.methods import Sampled, guides, tree
from snapspec.processing.methods.cells import Cells
from snapspec.sensor.frame import Array

unsuitable = tree.unsuitable


def demosaic(sampled: Sampled) -> Array:
    cells = Cells(sampled)
    return tree.edge_sensing(cells, guides.intensity(cells))
