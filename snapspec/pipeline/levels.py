"""A sample of a view's values, for its histogram and for the levels that map it to the screen."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.mosaic_image import DemosaicedFrame
from snapspec.pipeline.painting import Levels, default_levels, values_of
from snapspec.pipeline.values import projection_of
from snapspec.sensor.frame import Array, Box
from snapspec.views.registry import View

SAMPLE_ROWS = 32
INDEX_ROWS = 12


@dataclass(frozen=True, eq=False)
class Sample:
    values: Array
    """Some thousands of a view's values, from all over the frame, without those that are marked."""
    unsupported_share: float = 0.0
    """Of the pixels that are neither saturated nor near black, those for which the data give no index."""


def _sample_of_rows(demosaiced: DemosaicedFrame, view: View) -> Sample:
    """From whole rows of the view itself. It is not linear, so the cells' own samples would give other values."""
    corrected = demosaiced.corrected
    height = corrected.box.height
    rows = [corrected.whole]
    if height > 20 * INDEX_ROWS:
        rows = [Box(0, int((n + 0.5) * height / INDEX_ROWS), corrected.box.width, 1) for n in range(INDEX_ROWS)]
    values = np.concatenate([values_of(demosaiced, view, row).ravel() for row in rows])
    known = values[np.isfinite(values)]
    if len(known) > 0.99 * len(values) or not view.ranges_nm:
        return Sample(known)
    unmarked = sum(np.count_nonzero(~np.logical_or(*corrected.marks(row))) for row in rows)
    return Sample(known, 1 - len(known) / unmarked if unmarked else 0.0)


def unsupported_share(demosaiced: DemosaicedFrame, view: View) -> float:
    """As in `Sample`, for an index or its uncertainty. For other views it is 0."""
    if not view.ranges_nm:
        return 0.0
    return _sample_of_rows(demosaiced, dataclasses.replace(view, kind="index")).unsupported_share


def sample(demosaiced: DemosaicedFrame, view: View) -> Sample:
    if view.ranges_nm or view.is_derived:
        return _sample_of_rows(demosaiced, view)
    corrected = demosaiced.corrected
    cells, saturated = corrected.cells(max(corrected.box.height // corrected.profile.period[0] // SAMPLE_ROWS, 1))
    if view.kind == "raw":
        return Sample(cells[np.isfinite(cells)] + corrected.mosaic.black)
    cells = cells[~saturated.any(axis=2)]
    values = projection_of(corrected, view)(cells) if view.projection else cells * corrected.to_units
    return Sample(values[np.isfinite(values)])


def auto_levels(corrected: CorrectedFrame, view: View, values: Array) -> Levels:
    """Up to the 99.5th percentile. Only an index moves its lower end, since that would change a colour's hue."""
    if not values.size:
        return default_levels(corrected, view)
    low, high = np.percentile(values, [0.5, 99.5]).tolist()
    low = low if view.kind == "index" or view.parts else 0.0
    return (low, high) if high > low + 1e-6 else default_levels(corrected, view)
