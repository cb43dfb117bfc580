"""The steps of a calibration, for one camera or for each camera of a rig. Places are those of the rig's picture."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, tee

from snapspec.base.errors import SnapspecError, about_camera
from snapspec.base.files import PathLike
from snapspec.calibration.model import Calibration
from snapspec.calibration.rig import join_calibrations
from snapspec.pipeline.options import Options
from snapspec.references import build as one_camera
from snapspec.references import chart, panels, stack
from snapspec.references.build import Shots
from snapspec.references.panels import Panel
from snapspec.references.stack import Stack
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import Profile

MAX_RIG_FRAMES = 64
"""The most frames of a rig's reference, which are all held at once."""


@dataclass(frozen=True, eq=False)
class Stacks(Stack):
    """Each camera's average. As a `Stack` it is the first camera's."""

    parts: tuple[Stack, ...]
    profile: Profile

    @property
    def per_camera(self) -> Sequence[Stack]:
        return self.parts

    def frame(self) -> Frame:
        return self.profile.frame_of([part.frame() for part in self.parts])


@contextlib.contextmanager
def naming(camera: str) -> Iterator[None]:
    """Make an error in the block say which camera of a rig it is about."""
    try:
        yield
    except SnapspecError as error:
        if not camera:
            raise
        raise SnapspecError(about_camera(camera, error.message)) from error


def patch_in(profile: Profile, camera: int, roi: Box, origins: Sequence[tuple[int, int]]) -> Box:
    """Move a box from the first camera's frame to another's. `origins` holds each frame's place on its sensor."""
    x, y = origins[camera]
    return profile.box_in(camera, roi.moved(*origins[0])).moved(-x, -y)


def _frames_of(camera: int, frames: Iterable[Frame]) -> Iterator[Frame]:
    return (part for frame in frames for part in frame.per_camera[camera : camera + 1] if part)


def average(frames: Iterable[Frame], options: Options, what: str) -> Stack:
    sensors = options.profile.per_camera
    copies = tee(islice(frames, MAX_RIG_FRAMES if len(sensors) > 1 else None), len(sensors))
    parts = []
    for camera, (name, sensor) in enumerate(sensors.items()):
        with naming(name):
            own = replace(options, profile=sensor, calibration=None)
            parts.append(stack.average(_frames_of(camera, copies[camera]), own, what))
    return Stacks(**vars(parts[0]), parts=tuple(parts), profile=options.profile)


def _origins(white: Stack) -> list[tuple[int, int]]:
    return [part.first.origin for part in white.per_camera]


def build(shots: Shots, options: Options, cameras: Sequence[dict[str, str]] = ()) -> Calibration:
    """Make a calibration. `cameras` describes each camera, so that its calibration is not used on another."""
    made = []
    for camera, name in enumerate(options.profile.per_camera):
        white, dark, flat = (each and each.per_camera[camera] for each in (shots.white, shots.dark, shots.flat))
        roi = patch_in(options.profile, camera, shots.roi, _origins(shots.white)) if shots.roi and shots.white else None
        ordinary = list(_frames_of(camera, shots.ordinary)) if shots.ordinary else None
        own = replace(shots, white=white, roi=roi, dark=dark, flat=flat, ordinary=ordinary)
        with naming(name):
            own = replace(own, camera=cameras[camera] if cameras else {})
            made.append(one_camera.build(own, options.for_camera(camera)))
    return join_calibrations(options.profile, made)


def renew_white(old: Calibration, white: Stack, roi: Box, profile: Profile) -> Calibration:
    """Give a calibration a new white. `profile` brings the rig's present alignment, which the old one may lack."""
    made = []
    for camera, name in enumerate(profile.per_camera):
        part = white.per_camera[camera]
        patch = patch_in(profile, camera, roi, _origins(white))
        with naming(name):
            if own := old.per_camera[camera]:
                made.append(one_camera.renew_white(own, part, patch))
            else:
                made.append(one_camera.build(Shots(part, patch), Options(profile).for_camera(camera)))
    return join_calibrations(profile, made)


def fit_panels(calibration: Calibration, seen: Stack, marked: Sequence[Panel], profile: Profile) -> Calibration:
    """Fit each camera to panels that are marked on the first one's sensor."""
    made = []
    for camera, (name, own) in enumerate(zip(profile.per_camera, calibration.per_camera, strict=True)):
        assert own
        frames = seen.per_camera[camera]
        x, y = frames.region[:2]
        moved = [each._replace(box=profile.box_in(camera, each.box).moved(-x, -y)) for each in marked]
        with naming(name):
            made.append(panels.fit_panels(own, frames.frame(), moved))
    return join_calibrations(profile, made)


def fit_chart(
    calibration: Calibration,
    seen: Stack,
    corners: Array,
    spectra_file: PathLike | None = None,
    correct_bands: bool | None = None,
) -> chart.ChartFit:
    """Fit the first camera to a chart, whose corners are on the sensor."""
    first, *others = calibration.per_camera
    assert first
    own = seen.per_camera[0]
    in_frame = calibration.profile.points_in(0, corners) - own.region[:2]
    fit = chart.fit_chart(first, own.frame(), in_frame, spectra_file, correct_bands)
    return replace(fit, calibration=join_calibrations(calibration.profile, [fit.calibration, *others]))
