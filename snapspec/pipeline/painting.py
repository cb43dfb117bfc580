"""Stage 5: a view as its numbers, or as a picture."""

import math

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.base.errors import SnapspecError
from snapspec.kernels.buffers import new_picture
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.mosaic_image import DemosaicedFrame, Numbers
from snapspec.pipeline.uncertainty import uncertainty_map
from snapspec.pipeline.values import estimate, project, runs_in_kernel
from snapspec.sensor.frame import Array, Box
from snapspec.spectra import colour
from snapspec.views import palettes
from snapspec.views.lookup import default_view, view_for
from snapspec.views.registry import View

Levels = tuple[float, float]
OPAQUE = 0xFF000000
MARK_COLOURS = {
    "dark_colour": palettes.NEAR_BLACK,
    "saturated_colour": palettes.SATURATED,
    "undefined_colour": palettes.UNDEFINED,
    "unsupported_colour": palettes.UNSUPPORTED,
}
"""By their names among a kernel's numbers."""


@njit(cache=True, nogil=True)
def _grey(values: Array, low: float, scale: float, saturated: float, mark: int, picture: Array) -> None:
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            level = np.uint32(min(max((values[y, x] - np.float32(low)) * np.float32(scale), 0), 1) * 255 + 0.5)
            picture[y, x] = mark if values[y, x] >= saturated else OPAQUE + level * 0x010101


def default_levels(corrected: CorrectedFrame, view: View) -> Levels:
    is_reflectance = corrected.options.calibrated and view.kind != "raw"
    return view.range or (0.0, 1.0 if is_reflectance or view.from_frame else corrected.full_scale)


def values_of(demosaiced: DemosaicedFrame, view: View, window: Box | None = None, marks: bool = True) -> Array:
    """The float32 numbers behind any view. Marked pixels are NaN."""
    if view.kind == "uncertainty":
        return uncertainty_map(demosaiced, view, window, marks)
    return estimate(demosaiced, view, window, marks)


def tiles(corrected: CorrectedFrame) -> list[Box]:
    """Where each band lies in the `bands` view."""
    bands = corrected.profile.bands
    side = math.ceil(math.sqrt(bands))
    width = corrected.box.width // side
    height = corrected.box.height // side
    top = (side - math.ceil(bands / side)) * height // 2
    return [Box(band % side * width, top + band // side * height, width, height) for band in range(bands)]


def _paint_in_kernel(
    demosaiced: DemosaicedFrame, view: View, levels: Levels, window: Box, marks: bool, picture: Array
) -> None:
    low, high = levels
    numbers: Numbers = {name: np.uint32(packed).view(np.float32) for name, packed in MARK_COLOURS.items()}
    numbers["undefined_colour"] = np.uint32(view.undefined_colour).view(np.float32)
    numbers |= {"low": low, "scale": 1 / (high - low)}
    project(demosaiced, view, window, marks, numbers, picture=picture, colours=view.palette)


def paint_numbers(values: Array, view: View, levels: Levels, picture: Array) -> None:
    low, high = (0, 255) if view.kind == "classes" else levels
    shares = np.nan_to_num((values - low) / (high - low)).clip(0, 1)
    if view.kind == "colour":
        encoded = shares * 255 + 0.5 if view.parts else colour.encode(shares)
        red, green, blue = np.moveaxis(encoded, 2, 0).astype(np.uint32)
        picture[:] = OPAQUE | red << 16 | green << 8 | blue
        picture[np.isnan(values).any(axis=2)] = palettes.UNDEFINED
    else:
        picture[:] = view.palette[(shares * 255 + 0.5).astype(np.uint8)]
        picture[np.isnan(values)] = palettes.UNSUPPORTED if view.ranges_nm else view.undefined_colour


def _paint_values(
    demosaiced: DemosaicedFrame, view: View, levels: Levels, window: Box, marks: bool, picture: Array
) -> None:
    """For the views that no kernel computes."""
    paint_numbers(values_of(demosaiced, view, window, marks and not view.is_derived), view, levels, picture)
    if marks:
        saturated, near_black = demosaiced.corrected.marks(window)
        picture[saturated] = palettes.SATURATED
        picture[near_black] = palettes.NEAR_BLACK


def _paint_tiles(corrected: CorrectedFrame, levels: Levels, marks: bool, picture: Array) -> None:
    import cv2

    low, high = levels
    cells, saturated = corrected.cells()
    values = cells * corrected.to_units.astype(np.float32)
    if marks:
        values[saturated] = np.inf
    picture[:] = OPAQUE
    for band, tile in enumerate(tiles(corrected)):
        if tile.width and tile.height:
            plane = cv2.resize(values[..., band], (tile.width, tile.height), interpolation=cv2.INTER_NEAREST)
            _grey(plane, float(low), 1 / (high - low), math.inf, palettes.SATURATED, picture[tile.slices])


def _paint_verdict(demosaiced: DemosaicedFrame, view: View, window: Box, marks: bool, picture: Array) -> None:
    """One answer for the whole frame would hide the scene, so that is shown, with a border in the class's colour."""
    corrected = demosaiced.corrected
    verdict = demosaiced.derived(view)[0, 0]
    picture_of(demosaiced, view_for(default_view(corrected.profile), corrected.options), None, window, marks, picture)
    if view.kind == "classes" and np.isfinite(verdict):
        border = np.ones((corrected.box.height, corrected.box.width), bool)
        border[corrected.whole.grown(-max(min(corrected.box[2:]) // 50, 1)).slices] = False
        picture[border[window.slices]] = view.palette[int(verdict) % palettes.MAX_CLASSES]


def verdict_of(demosaiced: DemosaicedFrame, view: View) -> str:
    """The class or the value that a view gives the whole frame, if it is of that kind."""
    if not view.is_of_whole_frame:
        return ""
    verdict = demosaiced.derived(view)[0, 0]
    return view.parts[int(verdict)] if view.parts and np.isfinite(verdict) else f"{verdict:.4g}"


def picture_of(
    demosaiced: DemosaicedFrame,
    view: View,
    levels: Levels | None = None,
    window: Box | None = None,
    marks: bool = True,
    out: Array | None = None,
) -> Array:
    """Packed pixels. `out` comes from `new_picture`. The `bands` view is always whole."""
    corrected = demosaiced.corrected
    window = corrected.whole if window is None or view.kind == "bands" else window
    picture = new_picture(window.height, window.width) if out is None else out
    low, high = levels or default_levels(corrected, view)
    if not (math.isfinite(high - low) and high > low):
        raise SnapspecError(f"The levels must rise, but go from {low:g} to {high:g}.")
    if view.is_of_whole_frame:
        _paint_verdict(demosaiced, view, window, marks, picture)
    elif runs_in_kernel(demosaiced, view):
        _paint_in_kernel(demosaiced, view, (low, high), window, marks, picture)
    elif view.kind == "uncertainty" or view.is_derived:
        _paint_values(demosaiced, view, (low, high), window, marks, picture)
    elif view.kind == "raw":
        saturation = corrected.full_scale if marks else math.inf
        _grey(corrected.raw[window.slices], float(low), 1 / (high - low), saturation, palettes.SATURATED, picture)
    else:
        _paint_tiles(corrected, (low, high), marks, picture)
    return picture


def rgb_of(demosaiced: DemosaicedFrame, view: View, levels: Levels | None = None, marks: bool = True) -> Array:
    """uint8 (height, width, 3). The tiles of `bands` carry their wavelengths."""
    import cv2

    corrected = demosaiced.corrected
    rgb = palettes.to_rgb(picture_of(demosaiced, view, levels, marks=marks))
    if view.kind == "bands":
        font = cv2.FONT_HERSHEY_SIMPLEX
        for tile, nm in zip(tiles(corrected), corrected.options.sensor.wavelengths, strict=True):
            size = max(tile.width / 600, 0.3)
            baseline = tile.y + round(28 * size) + 2
            (width, _), _ = cv2.getTextSize(f"{nm:.0f} nm", font, size, 1)
            rgb[tile.y : baseline + 6, tile.x : tile.x + min(width + 8, tile.width)] = 0
            cv2.putText(rgb, f"{nm:.0f} nm", (tile.x + 4, baseline), font, size, (255, 255, 255), 1, cv2.LINE_AA)
    return rgb
