"""Find a 24-patch ColorChecker, judge the bands by it and fit colour to it, allowing for uneven light."""

import dataclasses
from dataclasses import dataclass

import cv2
import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, existing, read_text
from snapspec.calibration.model import Calibration
from snapspec.pipeline.building import image_of
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.references.chart_bands import SHADING, judge_bands
from snapspec.references.known_surfaces import Surfaces, known_bands, measure_surfaces
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.spectroscopy import colour
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.spectrum import Spectrum
from snapspec.spectroscopy.spectrum_file import parse_spectra

STIFFNESS = 3.0
"""How firmly the fit keeps to the curves' own matrix where the chart says little, in ΔE per unit of an entry."""
_GRID = np.array([(column + 0.5, row + 0.5) for row in range(4) for column in range(6)], np.float32)
LEAST_LIKENESS = 0.6
LEAST_LEAD = 0.15
"""The correlation of the patches with the chart's, and how far it must lead that of any other way round."""


@dataclass(frozen=True)
class ChartFit:
    calibration: Calibration
    patches: list[Box]
    """The patches in the frame's pixels, from dark skin to black."""
    measured: Array | None = None
    """Linear sRGB after the fit, with the uneven light divided out, if the sensor sees colour."""
    wanted: Array | None = None


def chart_spectra(source: PathLike | None) -> list[Spectrum]:
    """Return the usual ColorChecker's spectra, or those in a table with a column for each patch."""
    if source is None:
        return colour.chart()
    name = existing(source).name
    nm, columns = parse_spectra(read_text(source), name, reflectance=True)
    if len(columns) != len(_GRID):
        raise SnapspecError(f"{name} has {len(columns)} spectra, and needs 24, row by row from dark skin to black.")
    return [Spectrum(title, nm, values) for title, values in columns.items()]


def patch_boxes(corners: Array) -> list[Box]:
    """The middle of each patch, for corners that run from dark skin along the long side."""
    warp = cv2.getPerspectiveTransform(np.array([[0, 0], [6, 0], [6, 4], [0, 4]], "f4"), corners.astype("f4"))
    centres = cv2.perspectiveTransform(_GRID[None], warp)[0]
    half = max(round(0.2 * min(np.hypot(*(centres[1] - centres[0])), np.hypot(*(centres[6] - centres[0])))), 1)
    return [Box(round(x), round(y), 1, 1).grown(half) for x, y in centres.tolist()]


def _orient(image: Image, corners: Array, spectra: list[Spectrum]) -> tuple[list[Box], Surfaces]:
    """Try the chart every way round, so that the corners may be marked in any order."""
    ring = corners[np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T))]
    if cv2.contourArea(ring.astype("f4")) < 24 * (2 * max(image.profile.period)) ** 2:
        raise SnapspecError("The chart is too small in the picture.", "move closer, or check its four corners")
    trials = []
    for turn in range(8):
        boxes = patch_boxes(np.roll(ring[:: 1 if turn < 4 else -1], turn, axis=0))
        if any(not box.inside(image.whole) for box in boxes):
            raise SnapspecError("Part of the chart lies outside the frame.", "check its four corners")
        surfaces = measure_surfaces(image, boxes, spectra)
        # Square roots keep the few bright patches from deciding alone.
        seen, wanted = (np.sqrt(each[:, surfaces.known].clip(min=0)) for each in (surfaces.measured, surfaces.truth))
        seen, wanted = seen - seen.mean(axis=0), wanted - wanted.mean(axis=0)
        likeness = (seen * wanted).sum() / (np.linalg.norm(seen) * np.linalg.norm(wanted) + 1e-9)
        trials.append((likeness, boxes, surfaces))
    (next_best, *_), (likeness, boxes, surfaces) = sorted(trials, key=lambda trial: trial[0])[-2:]
    if not (likeness > LEAST_LIKENESS and likeness > next_best + LEAST_LEAD):
        raise SnapspecError("This does not look like a ColorChecker.", "mark the four outer corners of its 24 patches")
    return boxes, surfaces


def _fit(bands: Array, prior: Array, wanted: Array, used: Array) -> tuple[Array, Array]:
    """Gauss-Newton in CIELAB. Returns the matrix, whose rows sum to 1, and every patch's colour."""
    size = prior.size
    # Lightness and hue matter more to ΔE00 than the chroma of a vivid patch does.
    weights = np.ones((24, 3))
    weights[:, 1:] = 1 / (1 + 0.02 * np.hypot(wanted[:, 1], wanted[:, 2]))[:, None]

    def predict(values: Array) -> tuple[Array, Array]:
        change = values[:, :size].reshape(-1, *prior.shape)
        matrices = prior + change - change.mean(axis=2, keepdims=True)
        return matrices, np.einsum("nck,pk->npc", matrices, bands) * np.exp(values[:, size:] @ SHADING.T)[..., None]

    values = np.zeros(size + SHADING.shape[1])
    stiffness = np.diag([STIFFNESS] * size + [0.1] + [3.0] * (SHADING.shape[1] - 1))
    for _ in range(12):
        trials = values + np.vstack([np.zeros(len(values)), 1e-5 * np.eye(len(values))])
        misses = ((colour.lab(predict(trials)[1]) - wanted) * weights)[:, used].reshape(len(trials), -1)
        slopes = np.vstack([(misses[1:] - misses[0]).T / 1e-5, stiffness])
        values -= 0.7 * np.linalg.lstsq(slopes, np.concatenate([misses[0], stiffness @ values]), rcond=None)[0]
    matrices, colours = predict(values[None])
    return matrices[0], colours[0]


def _with_colour(fit: ChartFit, surfaces: Surfaces, conditions: Conditions, spectra: list[Spectrum]) -> ChartFit:
    calibration = fit.calibration
    bands = surfaces.measured if calibration.band_matrix is None else surfaces.measured @ calibration.band_matrix.T
    bands = np.array([conditions.moved(own, place, 0) for own, place in zip(bands, surfaces.places, strict=True)])
    prior = colour.srgb_matrix(conditions.sensor, conditions.light)
    truth = np.array([colour.srgb_of(patch) for patch in spectra])
    wanted = colour.lab(truth)
    matrix, measured = _fit(bands, prior, wanted, np.ones(24, bool))
    unseen = np.array([_fit(bands, prior, wanted, np.arange(24) != patch)[1][patch] for patch in range(24)])
    fitted, left_out = (float(colour.delta_e(colour.lab(rgb), wanted).mean()) for rgb in (measured, unseen))
    facts = dataclasses.replace(calibration.facts, chart_fit_de00=fitted, chart_leave_one_out_de00=left_out)
    return ChartFit(dataclasses.replace(calibration, facts=facts, colour_matrix=matrix), fit.patches, measured, truth)


def fit_chart(
    calibration: Calibration,
    frame: Frame,
    corners: Array,
    spectra_file: PathLike | None = None,
    correct_bands: bool | None = None,
) -> ChartFit:
    """`corners` are the four outer (x, y) corners of the patches, in the frame's pixels and in any order."""
    profile = calibration.profile
    if calibration.white is None:
        raise SnapspecError("A chart cannot be fitted without a white.", "give {white}")
    spectra = chart_spectra(spectra_file)
    image = image_of(Options(profile, "wb", calibration=calibration), frame)
    conditions = image.conditions
    if not known_bands(conditions, spectra).any():
        raise SnapspecError(
            f"The chart's spectra are known from {spectra[0].nm[0]:.0f} to {spectra[0].nm[-1]:.0f} nm, and every "
            f"band of {profile.name} sees much beyond that.",
            "give its measured spectra as {chart_spectra}",
            "use grey panels, with {panel}",
        )
    corrected = image.first_camera
    boxes, surfaces = _orient(image, np.asarray(corners, float).reshape(4, 2) - corrected.box[:2], spectra)
    for box, patch in zip(boxes, spectra, strict=True):
        if corrected.marks(box)[0].mean() > 0.5:
            raise SnapspecError(f"The chart's {patch.name} patch is saturated.", "shorten the exposure")
    judged = judge_bands(calibration, surfaces, conditions, spectra, correct_bands)
    fit = ChartFit(judged, [box.moved(*corrected.box[:2]) for box in boxes])
    has_colour = not colour.no_colour(profile) and spectra[0].nm[0] <= 430 and spectra[0].nm[-1] >= 670
    return _with_colour(fit, surfaces, conditions, spectra) if has_colour else fit
