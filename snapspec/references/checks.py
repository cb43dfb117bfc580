"""Refuse a reference that would give wrong numbers, and warn of a doubtful one."""

import cv2
import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.references.stack import BLOCK, Stack
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.profile import Profile, split_cells

SATURATED_SHARE = 0.002
DARKEST_PEAK = 0.05
DARKEST_BAND = 0.01
"""The least signal in the white's brightest band, and in its dimmest, as shares of full scale."""
UNEVEN_DARK = 0.025
GLOW_IN_MIDDLE = 0.85
GLOW_SPREAD = 0.02
"""Light comes through the filters, so it differs between the bands by more than this share."""
BRIGHTER_THAN_WHITE = 2.0
BRIGHTER_SHARE = 0.03


def _is_glow(cells: Array, brightness: Array, pattern: Array) -> bool:
    """Whether the bright part of a dark is the electronics' own: it peaks at an edge, and is alike in every band."""
    low, high = np.percentile(brightness, [0.5, 99.5])
    down, across = (size // 4 for size in brightness.shape)
    middle = brightness[down : len(brightness) - down, across : brightness.shape[1] - across]
    bright = cells[brightness > (low + high) / 2]
    excess = bright.mean(axis=0) - cells[brightness <= np.median(brightness)].mean(axis=0)
    # A steep glow also changes from one side of a cell to the other.
    slopes = np.array([[1, *np.argwhere(pattern == band).mean(axis=0)] for band in range(len(excess))])
    by_band = excess - slopes @ np.linalg.lstsq(slopes, excess, rcond=None)[0] if len(excess) > 4 else excess
    noise = bright.std(axis=0).mean() / len(bright) ** 0.5
    peaks_at_edge = np.percentile(middle, 99.5) - low <= GLOW_IN_MIDDLE * (high - low)
    return bool(peaks_at_edge and by_band.std() < GLOW_SPREAD * excess.mean() + 2 * noise)


def check_dark(dark: Stack) -> None:
    cells = split_cells(dark.mean, dark.pattern) / dark.full_scale
    bands = np.median(cells[::2, ::2], axis=(0, 1))
    brightness = cv2.medianBlur(cells.mean(axis=2), 3)
    low, middle, high = np.percentile(brightness, [0.5, 50, 99.5])
    is_uneven = high - low > UNEVEN_DARK and not (high < 0.5 and _is_glow(cells, brightness, dark.pattern))
    if middle > 0.15 or is_uneven or np.ptp(bands) > 0.015:
        raise SnapspecError(
            f"The dark frames hold light, up to {high:.0%} of full scale.", "put the lens cap on, and take them again"
        )


def check_saturation(white: Stack, roi: Box, defective: Array, pattern: Array, profile: Profile) -> None:
    clipped = (white.peak[roi.slices] >= white.full_scale) & ~defective[roi.slices]
    shares = split_cells(clipped, pattern).mean(axis=(0, 1))
    if shares.max() > SATURATED_SHARE:
        raise SnapspecError(
            f"The white is saturated: {shares.max():.1%} of it in the {profile.wavelengths[shares.argmax()]:.0f} nm "
            "band.",
            "shorten the exposure or dim the light, and take it again",
        )


def check_level(levels: Array, full_scale: float, profile: Profile) -> None:
    shares = levels / full_scale
    if shares.max() < DARKEST_PEAK:
        raise SnapspecError(
            f"The white is too dark: {max(shares.max(), 0):.0%} of full scale, and it needs {DARKEST_PEAK:.0%}.",
            "take the cap off, lengthen the exposure or add light",
        )
    if shares.min() < DARKEST_BAND:
        raise SnapspecError(
            f"The white is too dark in the {profile.wavelengths[shares.argmin()]:.0f} nm band. Use a light that "
            "covers every band, such as daylight or halogen."
        )


def evenness(cells: Array, flat_field: bool) -> list[str]:
    """A flat field may fall off smoothly, as vignetting does. A patch may not."""
    brightness = cv2.medianBlur(cells.mean(axis=2), 3)
    if not flat_field:
        low, middle, high = np.percentile(brightness, [5, 50, 95])
        spread = (high - low) / max(middle, 1e-9)
        advice = "Keep the patch inside the tile, clear of shadows and glints."
        return [f"The white patch is uneven, by {spread:.0%}. {advice}"] if spread > 0.1 else []
    y, x = (
        axis.ravel()[::7] / size - 0.5
        for axis, size in zip(np.indices(brightness.shape), brightness.shape, strict=True)
    )
    basis = np.stack([y**i * x**j for i in range(5) for j in range(5 - i)], axis=1)
    seen = brightness.ravel()[::7]
    smooth = basis @ np.linalg.lstsq(basis, seen, rcond=None)[0]
    rough = float(np.percentile(np.abs(seen - smooth) / np.maximum(smooth, 1e-9), 99))
    if rough > 0.3 or np.percentile(seen, 1) < 0.1 * np.percentile(seen, 99):
        raise SnapspecError(
            "The white does not fill the frame evenly, so it cannot be a flat field.",
            "fill the frame with it",
            "mark a patch with {roi}",
        )
    advice = "Its marks would show in every frame: clean it, defocus it, or move it while the frames are taken."
    return [f"The white is uneven, by {rough:.0%}. {advice}"] if rough > 0.04 else []


def flicker(white: Stack, roi: Box) -> list[str]:
    top, left = (min(at // BLOCK, size - 1) for at, size in zip((roi.y, roi.x), white.blocks.shape[1:], strict=True))
    levels = white.blocks[:, top : top + roi.height // BLOCK + 1, left : left + roi.width // BLOCK + 1].mean(
        axis=(1, 2)
    )
    swing = float(levels.std() / max(levels.mean(), 1e-9))
    if swing > 0.5:
        raise SnapspecError(
            f"The white's frames differ in brightness by {swing:.0%}, so they do not all show the white.",
            "leave out the darks, and any other frames",
        )
    advice = "Use a steady light, or an exposure of whole mains cycles: a multiple of 10 ms at 50 Hz, 8.33 ms at 60 Hz."
    return [f"The light flickers, by {swing:.1%} between frames. {advice}"] if swing > 0.01 else []


def outshone(reflectance: Array) -> list[str]:
    """`reflectance` is (cells, bands) of the white's own frame, in which little can outshine a true white."""
    share = np.mean(np.median(reflectance, axis=1) > BRIGHTER_THAN_WHITE)
    if share <= BRIGHTER_SHARE:
        return []
    return [
        f"{share:.0%} of the frame is over twice as bright as a perfect white would be, so the patch is probably "
        "not white: soil, a leaf or a shadow. Mark the tile in the same light, and give its reflectance."
    ]
