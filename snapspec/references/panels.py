"""The empirical line: panels of known reflectance beside the white show the glare, which is then taken off."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.calibration.model import Calibration
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.references import known_surfaces
from snapspec.references.build import Tile, tile_spectrum, with_facts
from snapspec.sensor.frame import Array, Box, Frame

MAX_PANELS = 24
LEAST_CONTRAST = 0.3
"""Some panel must differ from the white by this share of the white's reflectance, in every band."""
GLARE_RANGE = (-0.08, 0.2)
"""Beyond these reflectances, a panel's place or its stated reflectance is more likely to be wrong."""
UNEVEN = 0.15
CHANGING_SHARE = 1 / 3
"""Glare changes with the scene. With only one panel, this share of it is assumed to be left."""


class Panel(NamedTuple):
    box: Box
    """In the pixels of the frames that show it."""
    reflectance: Tile


def _read_panel(panel: Any) -> Panel:
    try:
        if isinstance(panel, str):
            place, reflectance = panel.split(":", 1)
            panel = (re.split(r"[\s,;]+", place.strip()), reflectance)
        *place, reflectance = panel
        box = Box(*map(int, place[0] if len(place) == 1 else place))
    except (TypeError, ValueError):
        box, reflectance = Box(0, 0, 0, 0), ""
    if min(box[:2]) < 0 or min(box[2:]) < 1 or not str(reflectance).strip():
        raise SnapspecError(f"A panel is X,Y,W,H:R, its place in whole pixels and its reflectance, not '{panel}'.")
    return Panel(box, reflectance)


def read_panels(given: Any) -> list[Panel]:
    """Read one panel or several, each as "X,Y,W,H:R" or as ((x, y, width, height), R)."""
    if given is None or not len(given):
        return []
    is_one = isinstance(given, str) or np.asarray(given[0], object).shape == (4,) or isinstance(given[0], int)
    if not is_one and len(given) > MAX_PANELS:
        raise SnapspecError(f"There are {len(given)} panels, and the limit is {MAX_PANELS}.")
    return [_read_panel(each) for each in ([given] if is_one else given)]


def _slopes(measured: Array, truth: Array, tile: Array) -> Array:
    """Return each band's slope of the line through the white, from true reflectance to the measured one."""
    return ((measured - tile) * (truth - tile)).sum(axis=0) / np.square(truth - tile).sum(axis=0)


def _spans_enough(truth: Array, tile: Array) -> bool:
    return bool((np.abs(truth - tile).max(axis=0, initial=0) >= LEAST_CONTRAST * tile).all())


def fit_panels(calibration: Calibration, frame: Frame, panels: Sequence[Panel]) -> Calibration:
    """Fit a calibration that has a white, and no glare yet, to some panels in a frame."""
    if calibration.white is None:
        raise SnapspecError("Panels cannot be fitted without a white.", "give {white}")
    # Glare is taken off before any crosstalk is.
    image = image_of(Options(calibration.profile.as_measured, "wb", calibration=calibration), frame)
    sensor = image.conditions.sensor
    boxes = [panel.box.moved(-image.first_camera.box.x, -image.first_camera.box.y) for panel in panels]
    doubts = []
    for panel, box in zip(panels, boxes, strict=True):
        if not box.inside(image.whole) or box.height < 2 * sensor.period[0] or box.width < 2 * sensor.period[1]:
            raise SnapspecError(f"The panel {panel.box} must lie under the filters, and span two periods each way.")
        if image.marks(box)[0].mean() > 0.05:
            raise SnapspecError(f"The panel {panel.box} is saturated.", "shorten the exposure")
        low, middle, high = np.percentile(image.cube(box).mean(axis=2), [5, 50, 95])
        if high - low > UNEVEN * middle + 0.02:
            doubts.append(
                f"The panel {panel.box} is uneven. Keep its rectangle inside it, clear of shadows and glints."
            )
    spectra = [tile_spectrum(panel.reflectance, sensor, "panel", least=0) for panel in panels]
    surfaces = known_surfaces.measure_surfaces(image, boxes, spectra)
    surfaces = dataclasses.replace(surfaces, known=np.ones(sensor.bands, bool))
    measured, truth, tile = surfaces.measured, surfaces.truth, calibration.tile
    if not _spans_enough(truth, tile):
        raise SnapspecError("The panels are too like the white to give a line.", "add a dark one")
    slopes = _slopes(measured, truth, tile)
    glare = tile * (1 - slopes) / np.maximum(slopes, 1e-6)
    if not (GLARE_RANGE[0] < np.median(glare) < GLARE_RANGE[1] and (slopes > 0.3).all()):
        worst = int(np.abs(measured - truth).mean(axis=1).argmax())
        raise SnapspecError(
            f"The panel {panels[worst].box} reads {measured[worst].mean():.3g}, and is said to be "
            f"{truth[worst].mean():.3g}. That is too far off to be glare.",
            "check its place, its reflectance and that it lies in the white's light",
        )
    left = []
    for out in range(len(panels)):
        rest = np.arange(len(panels)) != out
        if _spans_enough(truth[rest], tile):
            left.append(tile + (measured[out] - tile) / _slopes(measured[rest], truth[rest], tile) - truth[out])
    findings = [
        known_surfaces.verdict_on(
            known_surfaces.band_errors(measured - truth, surfaces.known), sensor.wavelengths, "the panels"
        ),
        _what_is_taken_off(float(glare.mean()), calibration),
    ]
    if left:
        error = float(np.sqrt(np.square(left).mean()))
        findings.append(f"A panel that is left out of the line is then off by {error:.3f}.")
        if error > known_surfaces.FAR_OFF:
            doubts.append("The panels do not lie on one line. Check their reflectances, and that they are lit alike.")
    else:
        findings.append("One panel cannot check the line, so the uncertainty assumes that a third of that is left.")
    fitted = dataclasses.replace(calibration, white=calibration.white * slopes, glare=glare)
    fitted = known_surfaces.with_errors(fitted, surfaces, measured - truth, np.array(left or [CHANGING_SHARE * glare]))
    return with_facts(fitted, doubts, panels=len(panels), findings=tuple(findings))


def _what_is_taken_off(glare: float, calibration: Calibration) -> str:
    if glare < 0:
        return f"The line adds {-glare:.3f}. The black level is probably too high, or a panel lies in shade."
    cause = "glare" if calibration.dark is not None else "glare, or a black level that no dark has measured"
    return f"The line takes {glare:.3f} off every reflectance. The likely cause is {cause}."
