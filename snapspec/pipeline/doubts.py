"""The checks of a frame and of a view. `result.Result` gathers what they find."""

import numpy as np

from snapspec.base.errors import Message, SnapspecError
from snapspec.calibration.lacks import NO_SHADING, NO_WHITE
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.interface import Image
from snapspec.sensor.frame import as_raw
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.misfit import LEAST_SIGNAL, misfit_of_counts, misfit_of_reflectance
from snapspec.spectroscopy.spectral import covers
from snapspec.views.registry import View

TOO_BRIGHT = 1.5
TOO_BRIGHT_SHARE = 0.2
"""A reflectance, and the share of a frame above it. Glints and slopes toward the light stay under them."""
IMPOSSIBLE = 10.0
SHADED_BANDS = 25
"""A sensor with so many interference filters dims each band so differently that its indices need a flat field."""
LEAST_LIGHT = 0.05
"""A band is unlit under this share of the light's mean power over the sensor's bands."""


def _cropping(corrected: CorrectedFrame) -> str:
    """A frame that is not the whole sensor was cut from it somewhere, and may not start at its corner."""
    frame = corrected.frame
    profile = corrected.profile
    height, width = frame.data.shape
    whole_sensor = (width, height) == profile.sensor_size
    if frame.origin_basis != "assumed" or whole_sensor or corrected.raw.shape == (height, width):
        return ""
    outside = np.ones((height, width), bool)
    outside[corrected.box.slices] = False
    if not as_raw(frame.data)[outside].any():
        return ""  # It was padded to its place on the sensor.
    expected = "" if profile.sensor_size is None else " and the sensor {}×{}".format(*profile.sensor_size)
    return Message.of(
        f"The frame is {width}×{height}{expected}. It is taken to start at the sensor's corner, and is cropped to the "
        f"filter area, {corrected.box}. If it was cut from elsewhere, its bands are swapped.",
        "state its place with {origin}",
    )


def _beyond_full_scale(corrected: CorrectedFrame) -> str:
    if corrected.raw.dtype == np.uint8 or (
        corrected.scale.basis == "stated" and corrected.frame.full_scale is not None
    ):
        return ""
    if np.mean(corrected.raw[::7, ::7] > corrected.full_scale) < 0.001:
        return ""
    return Message.of(
        f"Some samples pass the full scale, {corrected.full_scale:g}, which was taken from other frames. They are "
        "marked as saturated.",
        "state it with {full_scale}",
    )


def _share_above(corrected: CorrectedFrame, reflectance: float) -> float:
    """Return the share of the frame whose median band is brighter than this."""
    if not corrected.conditions.calibrated or corrected.full_scale * corrected.to_reflectance.max() < reflectance / 2:
        return 0.0
    cells, _ = corrected.cells(max(corrected.box.height // corrected.profile.period[0] // 24, 1))
    return float(np.mean(np.median(cells * corrected.to_reflectance, axis=2) > reflectance))


def refuse_impossible(corrected: CorrectedFrame) -> None:
    """Refuse to call numbers reflectance when most of them are beyond any surface's."""
    if _share_above(corrected, IMPOSSIBLE) > 0.5:
        raise SnapspecError(
            f"Most of the frame would have a reflectance above {IMPOSSIBLE:g}, so the calibration's white was not "
            "taken under this light, or an exposure is wrong. A flat field is no white.",
            "mark a white tile in the frames with {white_region}",
            "calibrate with that white as {flat}",
        )


def _too_bright(corrected: CorrectedFrame) -> str:
    if _share_above(corrected, TOO_BRIGHT) <= TOO_BRIGHT_SHARE:
        return ""
    return Message.of(
        "Reflectance is far above 1 over much of the frame. The light, the aperture or the exposure has probably "
        "changed since the white was taken, or the white was in shade or was not white.",
        "renew the white",
        "give each file's exposure with {exposure}",
    )


def _misfit(corrected: CorrectedFrame) -> str:
    sensor = corrected.conditions.sensor
    scale = corrected.scale
    doubt = misfit_of_counts(corrected.raw, corrected.pattern, sensor, scale.full_scale, corrected.mosaic.black)
    if doubt or not corrected.conditions.calibrated or corrected.band_means.max() < LEAST_SIGNAL * scale.span:
        return doubt
    power = corrected.conditions.light.at(sensor.wavelengths)
    if power.min() < 2 * LEAST_LIGHT * power.mean():
        return ""  # Such bands see the scene through their side lobes, and are jagged by right.
    cells, saturated = corrected.cells(max(corrected.box.height // corrected.profile.period[0] // 48, 1))
    cells = cells[~saturated.any(axis=2)]
    return misfit_of_reflectance(cells.mean(axis=0) * corrected.to_reflectance, sensor) if len(cells) > 16 else ""


def _changing_exposure(corrected: CorrectedFrame) -> str:
    if not (corrected.frame.exposure_in_doubt and corrected.conditions.calibrated):
        return ""
    cause = "A frame was taken just as the exposure or the gain changed, so its reflectance may be wrongly scaled."
    return Message.of(cause, "use a later frame")


def _unlit(conditions: Conditions, view: View) -> str:
    light = conditions.light
    sensor = conditions.sensor
    typical = light.at(np.linspace(sensor.wavelengths.min(), sensor.wavelengths.max(), 200)).mean()
    for low, high in view.ranges_nm:
        if light.at(np.arange(low, high + 1.0)).mean() < LEAST_LIGHT * typical:
            return Message.of(
                f"The light, {light.name}, has almost no power at {(low + high) / 2:.0f} nm, where this index needs "
                "it, so the values are guesses. LEDs and fluorescent lamps give no near-infrared.",
                "use daylight or halogen",
            )
    return ""


def _needs_of_index(corrected: CorrectedFrame) -> list[str]:
    """Return the references that an index cannot do without on this camera, and that it lacks."""
    profile, calibration = corrected.profile, corrected.options.calibration
    lacks_flat = calibration is None or calibration.flat is None
    lacking: list[str] = [NO_SHADING] if profile.interference and profile.bands >= SHADED_BANDS and lacks_flat else []
    return [*lacking, NO_WHITE] if profile.nominal and not corrected.options.has_white else lacking


def doubts_about_camera(corrected: CorrectedFrame) -> list[str]:
    """Return every reason to doubt one camera's counts."""
    calibration = corrected.options.calibration
    doubts = [*(calibration.warnings(corrected.frame) if calibration else ()), corrected.scale.doubt]
    doubts += [corrected.white_doubt, _cropping(corrected), _beyond_full_scale(corrected)]
    doubts += [_misfit(corrected), _too_bright(corrected), _changing_exposure(corrected)]
    return [doubt for doubt in doubts if doubt]


def doubts_about_view(image: Image, view: View) -> list[str]:
    doubts = [*view.notes, view.doubt_about(image) if view.doubt_about else "", _unlit(image.conditions, view)]
    if view.ranges_nm:
        cameras = image.cameras if view.camera is None else [image.cameras[view.camera]]
        used = [own for own in cameras if own and any(covers(own.profile, sum(span) / 2) for span in view.ranges_nm)]
        doubts += dict.fromkeys(doubt for own in used for doubt in _needs_of_index(own))
    return [doubt for doubt in doubts if doubt]
