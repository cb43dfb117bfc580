"""Measure how well a frame is exposed, and find a camera's first exposure."""

import contextlib
import logging
import time

import numpy as np

from snapspec.base.errors import CameraLostError, SnapspecError
from snapspec.drivers.hardware import Hardware
from snapspec.sensor.frame import Array, Box, Frame, infer_full_scale
from snapspec.sensor.profile import Profile, pattern_from, split_cells

TARGET = 0.85
TOLERANCE = 0.06
"""How far the level may lie from its target, as a share of full scale. The margin leaves room for noise."""
HIGHLIGHTS = 0.002
"""This share of a band may lie above the target: glints and stuck pixels."""
BLACK = 0.05
"""A picture whose bright end is less than this share of full scale above black shows nothing."""
LONGEST_FIRST_US = 100_000.0
"""A longer exposure, unasked, would make the camera seem to hang."""
FIRST_ROUNDS = 8
_log = logging.getLogger(__name__)


def band_levels(frame: Frame, profile: Profile, roi: Box | None = None) -> Array:
    """Each band's bright end as a share of full scale, in the whole frame or in `roi`."""
    box, pattern = profile.locate(frame.data.shape, frame.origin)
    part = box.overlap(roi) if roi else box
    if part.height < pattern.shape[0] or part.width < pattern.shape[1]:
        part = box
    step = max(round((part.width * part.height / pattern.size / 4000) ** 0.5), 1)
    cells = split_cells(frame.data[part.slices], pattern_from(pattern, part.x - box.x, part.y - box.y), step)
    top = np.quantile(cells.reshape(-1, profile.bands), 1 - HIGHLIGHTS, axis=0, method="lower")
    return top / (frame.full_scale or infer_full_scale(frame.data, profile.bit_depth))


def next_exposure(frame: Frame, profile: Profile, exposure_us: float, roi: Box | None = None) -> float:
    """The exposure that puts the brightest band at `TARGET`, or the present one if that is near enough."""
    level = float(band_levels(frame, profile, roi).max())
    black = frame.black_level / (frame.full_scale or np.inf)
    if level >= 0.99:
        # How far past saturation is unknown. From below, one step lands on the target.
        return exposure_us / 6
    if abs(level - TARGET) <= TOLERANCE:
        return exposure_us
    return exposure_us * min((TARGET - black) / max(level - black, 1e-6), 30)


def _is_black(frame: Frame, profile: Profile) -> bool:
    return bool(band_levels(frame, profile).max() - frame.black_level / (frame.full_scale or np.inf) < BLACK)


def is_useless(frame: Frame, profile: Profile) -> bool:
    """Whether it is black, or more than half saturated."""
    full_scale = frame.full_scale or infer_full_scale(frame.data, profile.bit_depth)
    return _is_black(frame, profile) or bool(np.mean(frame.data[::7, ::7] >= full_scale) > 0.5)


def _current_frame(camera: Hardware) -> Frame | None:
    """A frame that surely has the present settings, or None if the camera sends none."""
    patience_s = camera.patience_s()
    heard = time.monotonic()
    said = False
    while (silent_s := time.monotonic() - heard) < patience_s + camera.grace_s():
        if silent_s > patience_s and not said:
            _log.warning("The camera is starting. Waiting for its first frame…")
            said = True
        if frame := camera.read(0.1):
            if not camera.outdated:
                return frame
            heard = time.monotonic()
    return None


def find_first_exposure(camera: Hardware) -> str:
    """Meter a camera that runs free, without slowing a rate that was set. Returns a note on the outcome."""
    start_us = exposure_us = camera.controls()["exposure_us"].value
    longest_us = min(LONGEST_FIRST_US, 0.95e6 / (camera.chosen_fps or 1))
    for _ in range(FIRST_ROUNDS):
        if not (frame := _current_frame(camera)):
            raise CameraLostError(
                f"{camera.info.label} has sent no whole frame since it was started.",
                "check its cable",
                "run snapspec doctor",
            )
        before_us = exposure_us
        # A profile that does not fit the frames is reported where they are used.
        with contextlib.suppress(SnapspecError):
            exposure_us = min(next_exposure(frame, camera.profile, exposure_us), max(longest_us, start_us))
        if exposure_us != before_us:
            exposure_us = camera.set("exposure_us", exposure_us)
        if exposure_us == before_us:
            break
    with contextlib.suppress(SnapspecError):
        if frame and _is_black(frame, camera.profile):
            camera.set("exposure_us", start_us)
            return f"The picture is black even at {exposure_us:g} µs, so the exposure stays at {start_us:g} µs."
    return f"The exposure was metered from the scene, and is {exposure_us:g} µs."
