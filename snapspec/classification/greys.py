"""Every grey has the same spectral angle, so a grey class is also held to the brightness that it was taught at."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snapspec.pipeline.correct import CorrectedFrame
from snapspec.sensor.frame import Array, Box

GREY_DEGREES = 6.0
"""A spectrum within this angle of a flat one is grey."""
TOLERANCE = 1.5
"""By this factor a grey may be brighter or darker than its examples."""


class Brightness(NamedTuple):
    """The range in one example, as reflectance or, with no calibration, as a share of full scale."""

    low: float
    high: float
    exposure: float = 0.0
    """The exposure in µs, times the gain. It is 0 if it is not known, or is in the reflectance already."""


def _exposure(corrected: CorrectedFrame) -> float:
    frame = corrected.frame
    return 0.0 if corrected.conditions.calibrated else (frame.exposure_us or 0.0) * 10 ** ((frame.gain_db or 0) / 20)


def _of_periods(corrected: CorrectedFrame, box: Box) -> Array:
    """The brightness of each whole period."""
    import cv2

    rows, columns = corrected.profile.period
    down, across = box.height // rows, box.width // columns
    counts = corrected.counts(Box(box.x, box.y, across * columns, down * rows))
    white = np.mean(1 / corrected.to_reflectance[corrected.pattern])
    return cv2.resize(counts, (across, down), interpolation=cv2.INTER_AREA) / np.float32(white)


def brightness_of(corrected: CorrectedFrame, box: Box, sound: Array) -> Brightness:
    """`sound` marks the box's usable periods."""
    low, high = np.percentile(_of_periods(corrected, box)[sound], [2, 98])
    return Brightness(float(low), float(high), _exposure(corrected))


def is_grey(spectra: Array) -> bool:
    mean = spectra.mean(axis=0, dtype=float)
    return bool(mean.sum() > np.cos(np.radians(GREY_DEGREES)) * np.linalg.norm(mean) * len(mean) ** 0.5)


def hold_to_brightness(
    corrected: CorrectedFrame, greys: dict[int, Sequence[Brightness]], labels: Array, confidence: Array
) -> None:
    """Where a grey label's brightness does not fit, give the grey class that fits, or else unknown."""
    import cv2

    levels = _of_periods(corrected, corrected.whole)
    levels = cv2.copyMakeBorder(
        levels, 0, len(labels) - len(levels), 0, labels.shape[1] - levels.shape[1], cv2.BORDER_REPLICATE
    )
    now = _exposure(corrected)
    fits = {}
    misfit = np.zeros(labels.shape, bool)
    for label, taught in greys.items():
        factors = [now / each.exposure if now and each.exposure else 1.0 for each in taught]
        low = min(each.low * factor for each, factor in zip(taught, factors, strict=True))
        high = max(each.high * factor for each, factor in zip(taught, factors, strict=True))
        fits[label] = (levels >= low / TOLERANCE) & (levels <= high * TOLERANCE)
        misfit |= (labels == label) & ~fits[label]
    labels *= ~misfit
    for label, fitting in fits.items():
        labels += (misfit & fitting & (labels == 0)) * np.uint8(label)
    confidence *= ~misfit | (labels > 0)
