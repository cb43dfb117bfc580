"""A picture with one pixel for each cell of the mosaic, in plain NumPy, which needs no compiling."""

import numpy as np

from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.painting import Levels, paint_numbers
from snapspec.pipeline.values import projection_of
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import split_cells
from snapspec.spectra import formula
from snapspec.views import palettes
from snapspec.views.registry import View


def _cells(corrected: CorrectedFrame) -> tuple[Array, Array]:
    """Corrected counts, apart from defects, and which cells are saturated."""
    mosaic = corrected.mosaic
    counts = corrected.raw.astype(np.float32)
    values = (counts - mosaic.dark) * mosaic.flat if mosaic.flat.size else counts - np.float32(mosaic.black)
    clipped = split_cells(counts >= corrected.full_scale, corrected.pattern)
    return split_cells(values, corrected.pattern), np.asarray(clipped.any(axis=2))


def coarse_picture(corrected: CorrectedFrame, view: View, levels: Levels, marks: bool) -> Array:
    """A view that is more than a projection is shown as the frame's brightness."""
    cells, saturated = _cells(corrected)
    picture = np.empty(cells.shape[:2], np.uint32)
    if view.projection is None or view.kind == "uncertainty":
        paint_numbers(cells.mean(axis=2), View("", "", "band"), (0, corrected.scale.span), picture)
    else:
        terms = projection_of(corrected, view)(cells)
        with np.errstate(all="ignore"):
            values = np.array(formula.evaluate(view.tree, list(np.moveaxis(terms, 2, 0)))) if view.tree else terms
        if view.ranges_nm:
            values[~formula.supported(terms)] = np.nan
        paint_numbers(values, view, levels, picture)
    if marks:
        picture[saturated] = palettes.SATURATED
    return picture
