"""Binary tree-based edge sensing (Miao et al. 2006; Mihoubi 2018, section 2.4.3)."""

from snapspec.processing.methods import Sampled, tree
from snapspec.processing.methods.cells import Cells
from snapspec.sensor.frame import Array

unsuitable = tree.unsuitable


def demosaic(sampled: Sampled) -> Array:
    cells = Cells(sampled)
    return tree.edge_sensing(cells, guide=None)
