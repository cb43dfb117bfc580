"""A view as a picture, and the sample of its values that sets its levels."""

import math
from typing import Any

import numpy as np
from numba import njit

from snapspec.errors import SnapspecError
from snapspec.processing import formula, palettes
from snapspec.processing.kernels.buffers import new_picture
from snapspec.processing.prepared import NEAR_BLACK, Prepared
from snapspec.processing.views import View
from snapspec.sensor.frame import Array, Box

Levels = tuple[float, float]
SAMPLE_ROWS = 32
DOUBTFUL_SHARE = 0.1


@njit(cache=True, nogil=True)
def _grey(values: Any, low: float, scale: float, saturated: float, colour: int, picture: Any) -> None:
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            level = np.uint32(min(max((values[y, x] - np.float32(low)) * np.float32(scale), 0), 1) * 255 + 0.5)
            picture[y, x] = colour if values[y, x] >= saturated else 0xFF000000 + level * 0x010101


def default_levels(prepared: Prepared, view: View) -> Levels:
    reflectance = prepared.pipeline.calibration is not None and view.kind != "raw"
    return view.range or (0.0, 1.0 if reflectance else prepared.full_scale)


def _terms(prepared: Prepared, view: View) -> Array:
    """What a view is made of, at a few thousand cells that are not marked: (terms, cells)."""
    cells, saturated = prepared.cells(max(prepared.box.height // prepared.profile.period[0] // SAMPLE_ROWS, 1))
    if view.kind == "raw":
        return cells.ravel() + prepared.black_level
    cells = cells[~saturated.any(axis=2)]
    if view.matrix is None:
        return (cells * prepared.to_units).ravel()
    if view.kind == "index":
        cells = cells[cells.max(axis=1) >= NEAR_BLACK * prepared.full_scale]
    return np.einsum("tk,nk->tn", prepared.matrix_of(view).astype(np.float32), cells)


def doubt(prepared: Prepared, view: View) -> str:
    """An index takes an estimate below zero as zero. Where many are, that is no longer noise."""
    terms = _terms(prepared, view) if view.kind == "index" else np.empty((0, 0))
    if not terms.size or (terms < 0).any(axis=0).mean() < DOUBTFUL_SHARE:
        return ""
    mend = "Check the dark and the light" if prepared.pipeline.calibration else "Check the black level, or calibrate"
    return (
        f"In over a tenth of the picture a reflectance comes out below zero, which pins the index at a limit. {mend}."
    )


def sample(prepared: Prepared, view: View) -> Array:
    """The view's values at a few thousand cells, without the saturated ones."""
    terms = _terms(prepared, view)
    with np.errstate(all="ignore"):
        values = formula.evaluate(view.tree, list(terms)) if view.tree else terms.ravel()
    return values[np.isfinite(values)]


def auto_levels(prepared: Prepared, view: View, values: Array) -> Levels:
    """Up to the 99.5th percentile. Only an index moves its lower end, since that would change a colour's hue."""
    if not values.size:
        return default_levels(prepared, view)
    low, high = np.percentile(values, [0.5, 99.5]).tolist()
    low = low if view.kind == "index" else 0.0
    return (low, high) if high > low + 1e-6 else default_levels(prepared, view)


def tiles(prepared: Prepared) -> list[Box]:
    """Where each band lies in the `bands` view."""
    side = math.ceil(math.sqrt(prepared.profile.bands))
    width, height = prepared.box.width // side, prepared.box.height // side
    top = (side - math.ceil(prepared.profile.bands / side)) * height // 2
    return [Box(n % side * width, top + n // side * height, width, height) for n in range(prepared.profile.bands)]


def picture_of(
    prepared: Prepared,
    view: View,
    levels: Levels | None = None,
    window: Box | None = None,
    marks: bool = True,
    out: Array | None = None,
) -> Array:
    """Packed pixels. `out` comes from `new_picture`. The `bands` view is always whole."""
    window = prepared.whole if window is None or view.kind == "bands" else window
    picture = new_picture(window.height, window.width) if out is None else out
    low, high = levels or default_levels(prepared, view)
    if not (math.isfinite(high - low) and high > low):
        raise SnapspecError(f"The levels must rise, but go from {low:g} to {high:g}.")
    if view.matrix is not None:
        prepared.paint(view, (low, high), window, marks, picture)
    elif view.kind == "raw":
        top = prepared.full_scale if marks else math.inf
        _grey(prepared.raw[window.slices], float(low), 1 / (high - low), top, palettes.SATURATED, picture)
    else:
        import cv2

        cells, saturated = prepared.cells()
        values = cells * prepared.to_units.astype(np.float32)
        if marks:
            values[saturated] = np.inf
        picture[:] = 0xFF000000
        for band, tile in enumerate(tiles(prepared)):
            if tile.width and tile.height:
                plane = cv2.resize(values[..., band], tile[2:], interpolation=cv2.INTER_NEAREST)
                _grey(plane, float(low), 1 / (high - low), math.inf, palettes.SATURATED, picture[tile.slices])
    return picture


def rgb_of(prepared: Prepared, view: View, levels: Levels | None = None, marks: bool = True) -> Array:
    """uint8 (height, width, 3). The tiles of `bands` carry their wavelengths."""
    import cv2

    rgb = palettes.to_rgb(picture_of(prepared, view, levels, marks=marks))
    if view.kind == "bands":
        for tile, nm in zip(tiles(prepared), prepared.profile.wavelengths, strict=True):
            size = max(tile.width / 600, 0.3)
            place, font = (tile.x + 4, tile.y + round(28 * size) + 2), cv2.FONT_HERSHEY_SIMPLEX
            (width, _), _ = cv2.getTextSize(f"{nm:.0f} nm", font, size, 1)
            rgb[tile.y : place[1] + 6, tile.x : tile.x + min(width + 8, tile.width)] = 0
            cv2.putText(rgb, f"{nm:.0f} nm", place, font, size, (255, 255, 255), 1, cv2.LINE_AA)
    return rgb
