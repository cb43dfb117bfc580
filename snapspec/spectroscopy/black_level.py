"""Estimate the black level from a scene.

An offset adds the same counts to every band, which no likely reflectance does on a sensor with many unequal bands. So
each patch of the picture gives an estimate: the offset that leaves its spectrum likeliest under the prior. Errors of
the curves, the light and the shading spoil that in proportion to the patch's brightness, so the estimates are
extrapolated to a brightness of zero.
"""

from collections.abc import Iterable

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Frame, as_raw
from snapspec.sensor.profile import split_cells
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.estimator import brightness_of

WORST_ERROR = 0.005
"""An estimate that may be off by more than this share of full scale is refused."""
PATCHES = 2000
INDEPENDENT_PATCHES = 20
"""A scene holds few materials, so its patches count as no more independent measurements than this."""
_MENDS = ("give {black_level} as a number", "calibrate with a dark frame")


def _patches(frame: Frame, conditions: Conditions, full_scale: float) -> Array:
    """(patches, bands): means over 3×3 cells, spread over the frame, where nothing is clipped at either end."""
    raw = as_raw(frame.data)
    box, pattern = conditions.sensor.locate(raw.shape, frame.origin)
    cells = split_cells(raw[box.slices], pattern)
    side = min(3, *cells.shape[:2])
    down = cells.shape[0] // side
    across = cells.shape[1] // side
    step = max(round((down * across / PATCHES) ** 0.5), 1)
    blocks = cells[: down * side, : across * side].reshape(down, side, across, side, -1)[::step, :, ::step]
    sound = (blocks.max(axis=(1, 3, 4)) < full_scale) & (blocks.max(axis=(1, 3)).min(axis=2) > 0)
    return blocks.mean(axis=(1, 3), dtype=float)[sound]


def estimate_black_level(frames: Iterable[Frame], conditions: Conditions, full_scale: float) -> Fact[float]:
    """One level for all these frames, or an error if the sensor or the scene cannot tell it."""
    if conditions.sensor.curves is None:
        raise SnapspecError(f"Estimating the black level needs curves, and {conditions.sensor.name} has none.", *_MENDS)
    counts = np.concatenate([_patches(frame, conditions, full_scale) for frame in frames])
    if not len(counts):
        raise SnapspecError("The black level cannot be estimated from frames that are all clipped.", *_MENDS)
    pattern = 1 / conditions.white
    weights = np.linalg.solve(conditions.estimator.band_moments, pattern)
    relative_error = (weights @ pattern) ** -0.5
    offsets = (counts * pattern) @ weights * relative_error**2
    highest = float(np.percentile(counts.min(axis=1), 0.5))
    brightness = brightness_of((counts - np.clip(np.median(offsets), 0, highest)) * pattern) + 0.01 * full_scale

    # A weighted straight line, whose slope is expected to be about `relative_error`.
    errors = relative_error * brightness * (len(counts) / INDEPENDENT_PATCHES) ** 0.5
    design = np.stack([np.ones(len(counts)), brightness], axis=1) / errors[:, None]
    covariance = np.linalg.inv(design.T @ design + np.diag([0, relative_error**-2]))
    level = float((covariance @ design.T @ (offsets / errors))[0])
    if covariance[0, 0] ** 0.5 > WORST_ERROR * full_scale:
        raise SnapspecError(
            f"The black level cannot be estimated: with the bands of {conditions.sensor.name}, and no darker part in "
            "the scene, an offset looks too much like a grey surface.",
            *_MENDS,
        )
    return Fact(float(f"{np.clip(level, 0, highest):.3g}"), "estimated")
