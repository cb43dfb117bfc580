"""BTES with its weights from the pseudo-panchromatic image (Mihoubi 2018, section 2.6.2)."""

from snapspec.processing.methods import Sampled, guides, tree
from snapspec.processing.methods.cells import Cells
from snapspec.sensor.frame import Array

unsuitable = tree.unsuitable


def demosaic(sampled: Sampled) -> Array:
    cells = Cells(sampled)
    return tree.edge_sensing(cells, guides.pseudo_panchromatic(cells))
