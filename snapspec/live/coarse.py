"""A picture with one pixel for each cell of the mosaic, in plain NumPy, which needs no compiling."""

import numpy as np

from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.interface import Image
from snapspec.pipeline.painting import Levels, paint_numbers
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import split_cells
from snapspec.views import palettes
from snapspec.views.computations import AllBands
from snapspec.views.registry import View


def _cells(corrected: CorrectedFrame) -> tuple[Array, Array]:
    """Corrected counts, apart from defects, and which cells are saturated."""
    mosaic = corrected.mosaic
    counts = corrected.raw.astype(np.float32)
    values = (counts - mosaic.dark) * mosaic.flat if mosaic.flat.size else counts - np.float32(mosaic.black)
    clipped = split_cells(counts >= corrected.full_scale, corrected.pattern)
    return corrected.mixed(split_cells(values, corrected.pattern) - corrected.glare), np.asarray(clipped.any(axis=2))


def coarse_picture(image: Image, view: View, levels: Levels, marks: bool) -> Array:
    """Paint one camera's frame. A view that is more than a projection is shown as the frame's brightness."""
    cells, saturated = _cells(image.first_camera)
    picture = np.empty(cells.shape[:2], np.uint32)
    if view.projected is None or view.kind == "uncertainty":
        grey = View("", "", "band", AllBands())
        paint_numbers(cells.mean(axis=2), grey, (0, image.first_camera.scale.span), picture)
    else:
        terms = view.projected.of_counts(image)(cells, image.cell_places(cells.shape))
        paint_numbers(view.projected.of_terms(terms), view, levels, picture)
    if marks:
        picture[saturated] = palettes.SATURATED
    return picture
