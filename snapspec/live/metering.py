"""Auto exposure and the focus meter."""

import numpy as np

from snapspec.drivers.exposure import TARGET, band_levels, next_exposure
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import Profile

__all__ = ["TARGET", "band_levels", "levels_in", "metered_box", "next_exposure", "sharpness"]


def metered_box(profile: Profile, camera: int, box: Box | None) -> Box | None:
    """Return a box of the picture on a camera's sensor. A camera that is not aligned is metered as a whole."""
    return profile.box_in(camera, box) if box and profile.is_placed(camera) else None


def levels_in(frame: Frame, profile: Profile, box: Box | None) -> Array:
    """Return the `band_levels` in a box of the sensor, for each camera in turn. One that is away gives zeros."""
    levels = np.zeros(profile.bands)
    for camera, (sensor, part) in enumerate(zip(profile.per_camera.values(), frame.per_camera, strict=True)):
        if part:
            own = metered_box(profile, camera, box)
            levels[profile.band_slices[camera]] = band_levels(
                part, sensor, own and own.moved(-part.origin[0], -part.origin[1])
            )
    return levels


def sharpness(frame: Frame, profile: Profile) -> float:
    """The contrast between neighbouring samples of the same band, at the frame's centre. It ignores brightness."""
    (rows, columns) = profile.period
    if frame.data.ndim != 2:
        return 0.0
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
