"""What a camera's counts mean: their true bit depth, how they answer to exposure, and where they start."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snapspec.doctor.checks import Finding, finding
from snapspec.drivers.camera import Control
from snapspec.sensor.frame import Array, Frame

WORST_BEND = 0.02
"""How far counts may lie from a straight line, as a share of their rise."""
LEAST_RISE = 0.05
"""Counts that rise by less than this share of full scale over all the exposures are not judged."""
STILL = 0.03
"""A sample that changes by more than this share of its rise, at one exposure, has seen movement or flicker."""
BLACK_TOLERANCE = 0.01
"""How far the black level may be off, as a share of full scale."""
MANY_VALUES = 100


class Step(NamedTuple):
    exposure_us: float
    samples: Array
    """(frames, samples): means of small groups of pixels, in each frame that was taken with this exposure."""


class Response(NamedTuple):
    finding: Finding
    black_level: float | None = None
    """The counts at an exposure of zero, where the line can be trusted that far."""


def clipping_level(frame: Frame, full_scale: float) -> float:
    """Where the counts really saturate: `full_scale`, or the top of fewer bits if many pixels pile up there."""
    peak = float(frame.data.max())
    piled = peak in (255, 1023, 4095, 16383) and peak < full_scale / 2 and (frame.data == peak).mean() > 0.01
    return peak if piled else full_scale


def _spacing(values: Array) -> float | None:
    """The distance between neighbouring counts, or None if these sorted, distinct values are too few to show it."""
    gaps = np.diff(values)
    if len(values) >= MANY_VALUES:
        # Scaling by 65535/1023, say, fills the low bits, but leaves the values evenly far apart.
        low, high = np.percentile(gaps, [10, 75])
        if low >= 2 and high - low <= 1:
            return float(np.median(gaps))
    if len(values) > 8 and gaps.min() == 1:
        return 1.0
    common = int(np.gcd.reduce(gaps)) if len(values) > 32 else 0
    return float(common & -common) or None


def check_depth(
    frames: Sequence[Frame], full_scale: float, clips_at: float, sensor_bits: int, pixel_format: Control | None
) -> Finding:
    if frames[0].data.dtype.kind != "u" or frames[0].data.itemsize > 2:
        return finding("note", f"Bit depth: cannot tell from pixels of the type {frames[0].data.dtype}.")
    values = np.flatnonzero(sum(np.bincount(frame.data.ravel(), minlength=2**16) for frame in frames))
    name = pixel_format.value if pixel_format else str(frames[0].data.dtype)
    stated_bits = math.ceil(math.log2(full_scale + 1))
    if values[-1] > full_scale or clips_at < full_scale:
        found = f"reach {values[-1]}" if values[-1] > full_scale else f"saturate at {clips_at:g}"
        cause = f"Bit depth: the counts in {name} {found}, but the frames state a full scale of {full_scale:g}."
        return finding("problem", cause, "choose the sensor's own pixel format", "correct the bit depth in {profile}")
    spacing = _spacing(values)
    if spacing is None:
        cause = f"Bit depth: cannot tell, since the frames in {name} hold only {len(values)} different values."
        return finding("note", cause, "point the camera at a scene with both light and shade")
    bits = round(math.log2(full_scale / spacing + 1))
    if spacing > 1:
        native = f"Mono{bits}"
        offered = bool(pixel_format and native in pixel_format.choices)
        # A driver that knows of the scaling states the full scale that the counts really reach.
        harmless = full_scale < 2**stated_bits - 1 and (spacing <= 4 or not offered)
        cause = f"Bit depth: {name} holds {bits} bits scaled to {stated_bits}, in steps of {spacing:g} counts."
        mend = f"choose the pixel format {native}" if offered else "switch off any digital gain or shift in the camera"
        return finding("note" if harmless else "problem", cause, mend)
    if bits < sensor_bits:
        cause = f"Bit depth: {name} carries {bits} of the sensor's {sensor_bits} bits."
        return finding("note", cause, f"choose a pixel format of {sensor_bits} bits for finer counts")
    return finding("ok", f"Bit depth: {name} carries {bits} true bits.")


def _untold(reason: str, mend: str) -> Response:
    return Response(finding("note", f"Linearity: cannot tell, since {reason}.", mend))


def check_linearity(steps: Sequence[Step], full_scale: float) -> Response:
    """`steps` go from the longest exposure to the shortest, and then to the longest again."""
    exposures_us = np.array([step.exposure_us for step in steps[:-1]])
    if len(set(exposures_us)) < 4 or exposures_us[0] < 3 * exposures_us[-1]:
        return _untold("the light leaves too small a range of exposures", "dim the light")
    counts = np.array([step.samples.mean(axis=0) for step in steps[:-1]])
    longest = np.concatenate([steps[0].samples, steps[-1].samples])
    unclipped = longest.max(axis=0) < 0.9 * full_scale
    if unclipped.mean() < 0.1:
        return _untold("the picture is saturated", "dim the light")
    span = f"from {exposures_us[-1]:g} to {exposures_us[0]:g} µs"
    rise = counts[0] - counts[-1]
    usable = unclipped & (rise > LEAST_RISE * full_scale)
    change = np.max([np.ptp(each, axis=0) for each in (longest, *(step.samples for step in steps))], axis=0)
    moving = _untold("the scene moves or the light flickers", "hold the camera and the scene still, in steady light")
    if usable.mean() < 0.05:
        darkest, brightest = np.percentile(counts[-1], [2, 98])
        if brightest - darkest < 2 * LEAST_RISE * full_scale:
            return _untold("the picture is too dark", "take off the lens cap and light the scene")
        cause = f"Linearity: the counts do not follow the exposure, which went {span}."
        return Response(finding("problem", cause, "switch off automatic exposure and gain in the camera"))
    # The brighter samples have the least noise, and cover most of the range.
    usable &= rise >= np.percentile(rise[usable], 70)
    still = usable & (change < STILL * rise)
    if still.sum() < 0.5 * usable.sum():
        return moving
    slope, intercept = np.polyfit(exposures_us, counts[:, still], 1)
    residuals = (counts[:, still] - np.outer(exposures_us, slope) - intercept) / rise[still]
    bend = float(np.median(np.abs(residuals).max(axis=0)))
    if bend > WORST_BEND:
        cause = f"Linearity: the counts bend {bend:.1%} from a straight line {span}, as they do under a LUT or gamma."
        return Response(finding("problem", cause, "switch off the look-up table, gamma and HDR in the camera"))
    # The line through the two shortest exposures has the least way to go.
    shortest = unclipped & (change < STILL * full_scale)
    black_level = float(np.median(np.polyfit(exposures_us[-2:], counts[-2:, shortest], 1)[1]))
    return Response(finding("ok", f"Linearity: the counts keep within {bend:.1%} of a line {span}."), black_level)


def check_black_level(measured: float | None, stated: float, full_scale: float) -> Finding:
    if measured is None:
        return finding("note", "Black level: cannot tell until the counts are known to be linear.")
    found = f"Black level: {round(measured, 1) + 0:g} counts, or {abs(measured) / full_scale:.1%} of full scale"
    if abs(measured - stated) <= BLACK_TOLERANCE * full_scale:
        return finding("ok", f"{found}.")
    if measured < -BLACK_TOLERANCE * full_scale:
        cause = f"{found} below zero, so the shadows are cut off."
        return finding("problem", cause, "raise the black level in the camera")
    if stated:
        return finding("problem", f"{found}, but the frames state {stated:g}.", "calibrate with a dark frame")
    mend = f"give {{black_level}} {measured:.0f} when you view or convert"
    return finding("note", f"{found}, which the frames do not state.", "calibrate with a dark frame", mend)
