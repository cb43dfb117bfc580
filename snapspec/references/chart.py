"""Fit colour to a 24-patch ColorChecker, allowing for uneven light."""

import dataclasses
from dataclasses import dataclass

import cv2
import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.calibration.model import Calibration
from snapspec.pipeline.building import image_of
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.spectroscopy import colour

STIFFNESS = 3.0
"""How firmly the fit keeps to the curves' own matrix where the chart says little, in ΔE per unit of an entry."""
_GRID = np.array([(column + 0.5, row + 0.5) for row in range(4) for column in range(6)], np.float32)
_X, _Y = (_GRID / [3, 2] - 1).T.astype(float)
_SHADING = np.stack([np.ones(24), _X, _Y, _X * _X, _X * _Y, _Y * _Y], axis=1)


@dataclass(frozen=True)
class ChartFit:
    calibration: Calibration
    patches: list[Box]
    """The patches in the frame's pixels, from dark skin to black."""
    measured: Array
    """Linear sRGB after the fit, with the uneven light divided out."""


def reference() -> Array:
    return np.array([colour.srgb_of(patch) for patch in colour.chart()])


def patch_boxes(corners: Array) -> list[Box]:
    """The middle of each patch, for corners that run from dark skin along the long side."""
    warp = cv2.getPerspectiveTransform(np.array([[0, 0], [6, 0], [6, 4], [0, 4]], "f4"), corners.astype("f4"))
    centres = cv2.perspectiveTransform(_GRID[None], warp)[0]
    half = max(round(0.2 * min(np.hypot(*(centres[1] - centres[0])), np.hypot(*(centres[6] - centres[0])))), 1)
    return [Box(round(x), round(y), 1, 1).grown(half) for x, y in centres.tolist()]


def _orient(image: Image, corners: Array, prior: Array) -> tuple[list[Box], Array]:
    """Try the chart every way round, so that the corners may be marked in any order."""
    ring = corners[np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T))]
    if cv2.contourArea(ring.astype("f4")) < 24 * (2 * max(image.profile.period)) ** 2:
        raise SnapspecError("The chart is too small in the picture.", "move closer, or check its four corners")
    wanted = colour.lab(reference())
    trials = []
    for turn in range(8):
        boxes = patch_boxes(np.roll(ring[:: 1 if turn < 4 else -1], turn, axis=0))
        if any(not box.inside(image.whole) for box in boxes):
            raise SnapspecError("Part of the chart lies outside the frame.", "check its four corners")
        bands = np.array([np.median(image.cube(box), axis=(0, 1)) for box in boxes], float)
        seen = colour.lab(bands @ prior.T)
        likeness = np.corrcoef(
            (seen - seen.mean(axis=0)).ravel() + 1e-9 * np.arange(72), (wanted - wanted.mean(0)).ravel()
        )
        trials.append((likeness[0, 1], boxes, bands))
    likeness, boxes, bands = max(trials, key=lambda trial: trial[0])
    if not likeness > 0.7:
        raise SnapspecError("This does not look like a ColorChecker.", "mark the four outer corners of its 24 patches")
    return boxes, bands


def _fit(bands: Array, prior: Array, used: Array) -> tuple[Array, Array]:
    """Gauss-Newton in CIELAB. Returns the matrix, whose rows sum to 1, and every patch's colour."""
    wanted = colour.lab(reference())
    size = prior.size
    # Lightness and hue matter more to ΔE00 than the chroma of a vivid patch does.
    weights = np.ones((24, 3))
    weights[:, 1:] = 1 / (1 + 0.02 * np.hypot(wanted[:, 1], wanted[:, 2]))[:, None]

    def predict(values: Array) -> tuple[Array, Array]:
        change = values[:, :size].reshape(-1, *prior.shape)
        matrices = prior + change - change.mean(axis=2, keepdims=True)
        return matrices, np.einsum("nck,pk->npc", matrices, bands) * np.exp(values[:, size:] @ _SHADING.T)[..., None]

    values = np.zeros(size + _SHADING.shape[1])
    stiffness = np.diag([STIFFNESS] * size + [0.1] + [3.0] * (_SHADING.shape[1] - 1))
    for _ in range(12):
        trials = values + np.vstack([np.zeros(len(values)), 1e-5 * np.eye(len(values))])
        misses = ((colour.lab(predict(trials)[1]) - wanted) * weights)[:, used].reshape(len(trials), -1)
        slopes = np.vstack([(misses[1:] - misses[0]).T / 1e-5, stiffness])
        values -= 0.7 * np.linalg.lstsq(slopes, np.concatenate([misses[0], stiffness @ values]), rcond=None)[0]
    matrices, colours = predict(values[None])
    return matrices[0], colours[0]


def fit_chart(calibration: Calibration, frame: Frame, corners: Array) -> ChartFit:
    """`corners` are the four outer (x, y) corners of the patches, in the frame's pixels and in any order."""
    profile = calibration.profile
    if calibration.white is None:
        raise SnapspecError("A chart cannot be fitted without a white.", "give {white}")
    if reason := colour.no_colour(profile):
        raise SnapspecError(f"A chart cannot be fitted: {reason}.")
    image = image_of(Options(profile, "wb", calibration=calibration), frame)
    corrected = image.first_camera
    prior = colour.srgb_matrix(image.conditions.sensor, image.conditions.light)
    boxes, bands = _orient(image, np.asarray(corners, float).reshape(4, 2) - corrected.box[:2], prior)
    for box, patch in zip(boxes, colour.chart(), strict=True):
        if corrected.marks(box)[0].mean() > 0.5:
            raise SnapspecError(f"The chart's {patch.name} patch is saturated.", "shorten the exposure")
    wanted = colour.lab(reference())
    (matrix, measured) = _fit(bands, prior, np.ones(24, bool))
    unseen = np.array([_fit(bands, prior, np.arange(24) != patch)[1][patch] for patch in range(24)])
    errors, unseen_errors = (colour.delta_e(colour.lab(rgb), wanted) for rgb in (measured, unseen))
    scores = float(errors.mean()), float(unseen_errors.mean())
    facts = dataclasses.replace(calibration.facts, chart_fit_de00=scores[0], chart_leave_one_out_de00=scores[1])
    fitted = dataclasses.replace(calibration, facts=facts, colour_matrix=matrix)
    return ChartFit(fitted, [box.moved(*corrected.box[:2]) for box in boxes], measured)
