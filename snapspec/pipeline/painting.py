"""A view as a picture."""

import math

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.base.errors import SnapspecError
from snapspec.kernels.buffers import new_picture
from snapspec.kernels.layout import KernelCall
from snapspec.pipeline.interface import Image
from snapspec.pipeline.smoothing import seen_by
from snapspec.pipeline.values import run_twin, twin_of, values_of
from snapspec.sensor.frame import Array, Box
from snapspec.spectroscopy import colour
from snapspec.views import palettes
from snapspec.views.computations import PerPixel
from snapspec.views.lookup import default_view
from snapspec.views.registry import View

Levels = tuple[float, float]
OPAQUE = 0xFF000000
MARK_COLOURS = {
    "dark_colour": palettes.NEAR_BLACK,
    "saturated_colour": palettes.SATURATED,
    "undefined_colour": palettes.UNDEFINED,
    "unsupported_colour": palettes.UNSUPPORTED,
}
"""The colours of marked pixels, by their names among a kernel's numbers."""


@njit(cache=True, nogil=True)
def _grey(values: Array, low: float, scale: float, saturated: float, mark: int, picture: Array) -> None:
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            level = np.uint32(min(max((values[y, x] - np.float32(low)) * np.float32(scale), 0), 1) * 255 + 0.5)
            picture[y, x] = mark if values[y, x] >= saturated else OPAQUE + level * 0x010101


def default_levels(image: Image, view: View) -> Levels:
    is_reflectance = image.conditions.calibrated and view.kind != "raw"
    return view.range or (0.0, 1.0 if is_reflectance or view.is_of_model else image.full_scale)


def tiles(image: Image) -> list[Box]:
    """Where each band lies in the `bands` view."""
    bands = image.profile.bands
    side = math.ceil(math.sqrt(bands))
    width = image.whole.width // side
    height = image.whole.height // side
    top = (side - math.ceil(bands / side)) * height // 2
    return [Box(band % side * width, top + band // side * height, width, height) for band in range(bands)]


def _with_picture(call: KernelCall, view: View, levels: Levels, picture: Array) -> KernelCall:
    low, high = levels
    colours = MARK_COLOURS | {"undefined_colour": view.undefined_colour, "unsupported_colour": view.unsupported_colour}
    numbers = {name: np.uint32(packed).view(np.float32) for name, packed in colours.items()}
    return call.given(numbers | {"low": low, "scale": 1 / (high - low)}, picture=picture, colours=view.palette)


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


def _paint_values(image: Image, view: View, levels: Levels, window: Box, marks: bool, picture: Array) -> None:
    """Paint a view that no kernel computes."""
    paint_numbers(values_of(image, view, window, marks and not view.is_derived), view, levels, picture)
    seen = seen_by(image, view)
    if isinstance(view.computation, PerPixel) and (judge := view.computation.function(seen).is_unsupported):
        for strip in image.strips(window):
            with np.errstate(all="ignore"):
                cannot_tell = judge(seen.cube(strip), image.places(strip))
            picture[strip.moved(-window.x, -window.y).slices][cannot_tell] = view.unsupported_colour
    if marks:
        saturated, near_black = seen.marks(window)
        picture[saturated] = palettes.SATURATED
        picture[near_black] = palettes.NEAR_BLACK


def _paint_tiles(image: Image, levels: Levels, marks: bool, picture: Array) -> None:
    import cv2

    low, high = levels
    cells, saturated = image.cells()
    values = cells * image.to_units.astype(np.float32)
    if marks:
        values[saturated] = np.inf
    picture[:] = OPAQUE
    for band, tile in enumerate(tiles(image)):
        if tile.width and tile.height:
            plane = cv2.resize(values[..., band], (tile.width, tile.height), interpolation=cv2.INTER_NEAREST)
            _grey(plane, float(low), 1 / (high - low), math.inf, palettes.SATURATED, picture[tile.slices])


def _paint_verdict(image: Image, view: View, window: Box, marks: bool, picture: Array) -> None:
    """One answer for the whole frame would hide the scene, so that is shown, with a border in the class's colour."""
    verdict = values_of(image, view, Box(0, 0, 1, 1))[0, 0]
    picture_of(image, image.pipeline.view(default_view(image.profile)), None, window, marks, picture)
    if view.kind == "classes" and np.isfinite(verdict):
        border = np.ones((image.whole.height, image.whole.width), bool)
        border[image.whole.grown(-max(min(image.whole[2:]) // 50, 1)).slices] = False
        picture[border[window.slices]] = view.palette[int(verdict) % palettes.MAX_CLASSES]


def verdict_of(image: Image, view: View) -> str:
    """The class or the value that a view gives the whole frame, if it is of that kind."""
    if not view.is_of_whole_frame:
        return ""
    verdict = values_of(image, view, Box(0, 0, 1, 1))[0, 0]
    return view.parts[int(verdict)] if view.parts and np.isfinite(verdict) else f"{verdict:.4g}"


def picture_of(
    image: Image,
    view: View,
    levels: Levels | None = None,
    window: Box | None = None,
    marks: bool = True,
    out: Array | None = None,
) -> Array:
    """Return packed pixels. `out` comes from `new_picture`. The `bands` view is always whole."""
    window = image.whole if window is None or view.kind == "bands" else window
    picture = new_picture(window.height, window.width) if out is None else out
    low, high = levels or default_levels(image, view)
    unsmoothed, image = image, seen_by(image, view)
    if not (math.isfinite(high - low) and high > low):
        raise SnapspecError(f"The levels must rise, but go from {low:g} to {high:g}.")
    if view.is_of_whole_frame:
        _paint_verdict(image, view, window, marks, picture)
    elif view.kind != "uncertainty" and (call := twin_of(image, view, marks)):
        run_twin(image, view, _with_picture(call, view, (low, high), picture), window)
    elif view.kind == "uncertainty" or view.is_derived:
        _paint_values(unsmoothed, view, (low, high), window, marks, picture)
    elif view.kind == "raw":
        saturation = image.full_scale if marks else math.inf
        _grey(image.raw(window), float(low), 1 / (high - low), saturation, palettes.SATURATED, picture)
    else:
        _paint_tiles(image, (low, high), marks, picture)
    return picture


def rgb_of(image: Image, view: View, levels: Levels | None = None, marks: bool = True) -> Array:
    """Return uint8 (height, width, 3). The tiles of `bands` carry their wavelengths."""
    import cv2

    rgb = palettes.to_rgb(picture_of(image, view, levels, marks=marks))
    if view.kind == "bands":
        font = cv2.FONT_HERSHEY_SIMPLEX
        for tile, nm in zip(tiles(image), image.conditions.sensor.wavelengths, strict=True):
            size = max(tile.width / 600, 0.3)
            baseline = tile.y + round(28 * size) + 2
            (width, _), _ = cv2.getTextSize(f"{nm:.0f} nm", font, size, 1)
            rgb[tile.y : baseline + 6, tile.x : tile.x + min(width + 8, tile.width)] = 0
            cv2.putText(rgb, f"{nm:.0f} nm", (tile.x + 4, baseline), font, size, (255, 255, 255), 1, cv2.LINE_AA)
    return rgb
