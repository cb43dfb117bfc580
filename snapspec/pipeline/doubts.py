"""Every reason to doubt a frame's numbers. The window, the commands and the library all warn from here."""

from dataclasses import dataclass

import numpy as np

from snapspec.base.cache import Cache
from snapspec.base.errors import Message
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.options import Options
from snapspec.sensor.cube_profile import CubeProfile
from snapspec.sensor.frame import Array, as_raw
from snapspec.sensor.rig import RigProfile
from snapspec.spectra.misfit import LEAST_SIGNAL, misfit_of_counts, misfit_of_reflectance
from snapspec.views.registry import View

TOO_BRIGHT = 1.5
TOO_BRIGHT_SHARE = 0.2
"""A reflectance, and the share of a frame above it. Glints and slopes toward the light stay under them."""
LEAST_LIGHT = 0.05
"""Of the light's mean power over the sensor's bands."""
MOSTLY_UNSUPPORTED = 0.5
SAME_FRAME = 0.03
"""While no band's mean has changed by more than this, the last verdict on the picture stands."""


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
    return Message(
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
    return Message(
        f"Some samples pass the full scale, {corrected.full_scale:g}, which was taken from other frames. They are "
        "marked as saturated.",
        "state it with {full_scale}",
    )


def _too_bright(corrected: CorrectedFrame) -> str:
    if not corrected.options.calibrated:
        return ""
    cells, _ = corrected.cells(max(corrected.box.height // corrected.profile.period[0] // 24, 1))
    reflectance = np.median(cells * corrected.to_reflectance, axis=2)
    if np.mean(reflectance > TOO_BRIGHT) <= TOO_BRIGHT_SHARE:
        return ""
    return Message(
        "Reflectance is far above 1 over much of the frame. The light, the aperture or the exposure has probably "
        "changed since the white was taken, or the white was in shade or was not white.",
        "renew the white",
        "give each file's exposure with {exposure}",
    )


def _misfit(corrected: CorrectedFrame) -> str:
    sensor = corrected.options.sensor
    scale = corrected.scale
    doubt = misfit_of_counts(corrected.raw, corrected.pattern, sensor, scale.full_scale, corrected.mosaic.black)
    if doubt or not corrected.options.calibrated or corrected.band_means.max() < LEAST_SIGNAL * scale.span:
        return doubt
    power = corrected.options.spectrum_of_light.at(sensor.wavelengths)
    if power.min() < 2 * LEAST_LIGHT * power.mean():
        return ""  # Such bands see the scene through their side lobes, and are jagged by right.
    cells, saturated = corrected.cells(max(corrected.box.height // corrected.profile.period[0] // 48, 1))
    cells = cells[~saturated.any(axis=2)]
    return misfit_of_reflectance(cells.mean(axis=0) * corrected.to_reflectance, sensor) if len(cells) > 16 else ""


@dataclass
class _Verdict:
    """What was last found in the pictures of one source. Judging one takes longer than demosaicing it."""

    judged: tuple[Array, list[str]] | None = None


_verdicts: Cache[_Verdict] = Cache(16)


def _about_picture(corrected: CorrectedFrame) -> list[str]:
    frame = corrected.frame
    key = corrected.options.fingerprint, frame.data.shape, frame.origin, frame.origin_basis, corrected.full_scale
    verdict = _verdicts.get(key, _Verdict)
    means = corrected.band_means * corrected.to_reflectance
    judged = verdict.judged
    if judged is None or (np.abs(means - judged[0]) > SAME_FRAME * np.abs(judged[0])).any():
        found = [_cropping(corrected), _beyond_full_scale(corrected), _misfit(corrected), _too_bright(corrected)]
        judged = verdict.judged = means, found
    return judged[1]


def _unlit(corrected: CorrectedFrame, view: View) -> str:
    light = corrected.options.spectrum_of_light
    sensor = corrected.options.sensor
    typical = light.at(np.linspace(sensor.wavelengths.min(), sensor.wavelengths.max(), 200)).mean()
    for low, high in view.ranges_nm:
        if light.at(np.arange(low, high + 1.0)).mean() < LEAST_LIGHT * typical:
            return Message(
                f"The light, {light.name}, has almost no power at {(low + high) / 2:.0f} nm, where this index needs "
                "it, so the values are guesses. LEDs and fluorescent lamps give no near-infrared.",
                "use daylight or halogen",
            )
    return ""


def _of_view(corrected: CorrectedFrame, view: View | None) -> list[str]:
    found = [*view.notes, view.doubt_about(corrected) if view.doubt_about else ""] if view else []
    return [doubt for doubt in found if doubt]


def doubts_about(corrected: CorrectedFrame, view: View | None = None, unsupported_share: float = 0.0) -> list[str]:
    """`unsupported_share` is that of the view's `Sample`, if it is an index."""
    if isinstance(corrected.profile, CubeProfile):
        return [*corrected.profile.doubts, *_of_view(corrected, view)]
    calibration = corrected.options.calibration
    if isinstance(corrected.profile, RigProfile):
        doubts = corrected.profile.stages.doubts_about(corrected)
    else:
        doubts = [*(calibration.warnings(corrected.frame) if calibration else ()), corrected.scale.doubt]
        doubts.append(corrected.white_doubt)
        doubts += _about_picture(corrected)
    if corrected.frame.exposure_in_doubt and corrected.options.calibrated:
        cause = "A frame was taken just as the exposure or the gain changed, so its reflectance may be wrongly scaled."
        doubts.append(Message(cause, "use a later frame"))
    doubts += _of_view(corrected, view)
    if view and view.ranges_nm:
        doubts.append(_unlit(corrected, view))
    if unsupported_share > MOSTLY_UNSUPPORTED:
        mend = (
            "check the dark, the white and the light"
            if corrected.options.calibrated
            else "check the light, or calibrate"
        )
        doubts.append(
            Message(
                "Over half of the picture has no value, because a reflectance that the index needs cannot be told "
                "from zero.",
                mend,
            )
        )
    return [doubt for doubt in doubts if doubt]


def with_stored_doubts(options: Options, doubts: list[str]) -> list[str]:
    """For a result that leaves snapspec: add what was wrong with the references, unless the frame shows it again."""
    causes = tuple(doubt.cause if isinstance(doubt, Message) else doubt for doubt in doubts)
    stored = options.calibration.doubts if options.calibration else ()
    return [doubt for doubt in stored if not doubt.startswith(causes)] + doubts
