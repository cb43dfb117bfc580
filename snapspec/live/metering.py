"""Auto exposure and the focus meter."""

import numpy as np

from snapspec.drivers.exposure import TARGET, band_levels, next_exposure
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import Profile
from snapspec.sensor.rig import RigFrame, RigProfile

__all__ = ["TARGET", "band_levels", "levels_in", "metered_box", "next_exposure", "sharpness"]


def metered_box(rig: RigProfile, camera: int, box: Box | None) -> Box | None:
    """On a camera's sensor. One that is not aligned is metered as a whole."""
    is_placed = camera == 0 or rig.members[camera].placement is not None
    return rig.box_in(camera, box) if box and is_placed else None


def levels_in(frame: Frame, profile: Profile, box: Box | None) -> Array:
    """`band_levels` in a box of the sensor. For a rig, each camera's in turn, and zeros for one that is away."""
    if not (isinstance(frame, RigFrame) and isinstance(profile, RigProfile)):
        return band_levels(frame, profile, box and box.moved(-frame.origin[0], -frame.origin[1]))
    levels = np.zeros(profile.bands)
    for camera, (member, part) in enumerate(zip(profile.members, frame.parts, strict=True)):
        if part:
            levels[profile.band_slices[camera]] = levels_in(part, member.profile, metered_box(profile, camera, box))
    return levels


def sharpness(frame: Frame, profile: Profile) -> float:
    """The contrast between neighbouring samples of the same band, at the frame's centre. It ignores brightness."""
    (rows, columns) = profile.period
    (height, width) = frame.data.shape
    centre = frame.data[height // 4 : 3 * height // 4, width // 4 : 3 * width // 4]
    if centre.shape[0] <= rows or centre.shape[1] <= columns:
        return 0.0
    step = max(len(centre) // 40, 1) | 1
    here = centre[:-rows:step, :-columns].astype(np.float32)
    energy = (
        np.square(here - centre[rows::step, :-columns]).mean() + np.square(here - centre[:-rows:step, columns:]).mean()
    )
    return float(100 * np.sqrt(energy / 2) / max(here.mean(), 1e-9))
