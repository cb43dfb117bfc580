"""A sample of a view's values, for its histogram and for the levels that map it to the screen."""

import numpy as np

from snapspec.pipeline.interface import Image
from snapspec.pipeline.painting import Levels, default_levels
from snapspec.pipeline.smoothing import seen_by
from snapspec.pipeline.values import estimate, values_of
from snapspec.sensor.frame import Array, Box
from snapspec.views.registry import View

SAMPLE_ROWS = 32
INDEX_ROWS = 12


def _some_rows(image: Image) -> list[Box]:
    height = image.whole.height
    if height <= 20 * INDEX_ROWS:
        return [image.whole]
    return [Box(0, int((n + 0.5) * height / INDEX_ROWS), image.whole.width, 1) for n in range(INDEX_ROWS)]


def unsupported_share(image: Image, view: View) -> float:
    """Estimate for what share of the pixels that are not marked the data give no index. Other views give 0."""
    if not view.ranges_nm:
        return 0.0
    rows = _some_rows(image)
    known = np.concatenate([np.isfinite(estimate(image, view, row)).ravel() for row in rows])
    if known.mean() > 0.99:
        return 0.0
    unmarked = sum(np.count_nonzero(~np.logical_or(*seen_by(image, view).marks(row))) for row in rows)
    return 1 - np.count_nonzero(known) / unmarked if unmarked else 0.0


def sample(image: Image, view: View) -> Array:
    """Return some thousands of a view's values, from all over the frame, without those that are marked."""
    if view.ranges_nm or view.is_derived or (view.smooth_px and view.has_one_value):
        # Such a view is not linear, so the cells' own samples would give other values than its rows.
        values = np.concatenate([values_of(image, view, row).ravel() for row in _some_rows(image)])
        return values[np.isfinite(values)]
    cells, saturated, _ = image.some_cells(SAMPLE_ROWS)
    if view.kind == "raw":
        return cells[np.isfinite(cells)] + image.first_camera.mosaic.black
    cells = cells[~saturated.any(axis=2)]
    values = view.projected.of_counts(image)(cells) if view.projected else cells * image.to_units
    return values[np.isfinite(values)]


def auto_levels(image: Image, view: View, values: Array) -> Levels:
    """Return levels up to the 99.5th percentile. Only an index moves its lower end, which changes a colour's hue."""
    if not values.size:
        return default_levels(image, view)
    low, high = np.percentile(values, [0.5, 99.5]).tolist()
    low = low if view.kind == "index" or view.parts else 0.0
    return (low, high) if high > low + 1e-6 else default_levels(image, view)
