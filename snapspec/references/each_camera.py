"""The steps of a calibration, for one camera or for each camera of a rig. Places are those of the rig's picture."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from snapspec.base.errors import SnapspecError
from snapspec.calibration.model import Calibration
from snapspec.calibration.rig import RigCalibration, join_calibrations
from snapspec.pipeline.options import Options
from snapspec.references import build as one_camera
from snapspec.references import chart, stack
from snapspec.references.build import Shots
from snapspec.references.stack import Stack
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.rig import Member, RigFrame, RigProfile, rig_frame

MAX_RIG_FRAMES = 64
"""They are all held at once."""


@dataclass(frozen=True, eq=False)
class RigStack(Stack):
    """As a `Stack` it is the first camera's."""

    parts: tuple[Stack, ...]
    profile: RigProfile

    def frame(self) -> Frame:
        return rig_frame([part.frame() for part in self.parts], self.profile)


def stacks_of(averaged: Stack) -> Sequence[Stack]:
    return averaged.parts if isinstance(averaged, RigStack) else [averaged]


@contextlib.contextmanager
def naming(member: Member) -> Iterator[None]:
    """An error in the block says which camera it is about."""
    try:
        yield
    except SnapspecError as error:
        raise SnapspecError(f"{member.name}: {error.message.cause}", *error.message.mends) from error


def patch_in(rig: RigProfile, camera: int, roi: Box, origins: Sequence[tuple[int, int]]) -> Box:
    """From the first camera's frame to another's. `origins` holds each frame's place on its sensor."""
    x, y = origins[camera]
    return rig.box_in(camera, roi.moved(*origins[0])).moved(-x, -y)


def _frames_of(camera: int, frames: Iterable[Frame]) -> list[Frame]:
    parts = (frame.parts[camera] if isinstance(frame, RigFrame) else None for frame in frames)
    return [part for part in parts if part]


def average(frames: Iterable[Frame], options: Options, what: str) -> Stack:
    rig = options.profile
    if not isinstance(rig, RigProfile):
        return stack.average(frames, options, what)
    held = list(islice(frames, MAX_RIG_FRAMES))
    parts = []
    for camera, member in enumerate(rig.members):
        with naming(member):
            own = replace(options, profile=member.profile, calibration=None)
            parts.append(stack.average(_frames_of(camera, held), own, what))
    return RigStack(**vars(parts[0]), parts=tuple(parts), profile=rig)


def _origins(white: Stack) -> list[tuple[int, int]]:
    return [part.first.origin for part in stacks_of(white)]


def build(shots: Shots, options: Options, cameras: Sequence[dict[str, str]]) -> Calibration:
    """`cameras` describes each camera, so that its calibration is not used on another."""
    rig = options.profile
    if not isinstance(rig, RigProfile):
        return one_camera.build(replace(shots, camera=cameras[0]), options)
    made = []
    for camera, member in enumerate(rig.members):
        white, dark, flat = (each and stacks_of(each)[camera] for each in (shots.white, shots.dark, shots.flat))
        roi = patch_in(rig, camera, shots.roi, _origins(shots.white)) if shots.roi and shots.white else None
        ordinary = _frames_of(camera, shots.ordinary) if shots.ordinary else None
        own = Shots(white, roi, shots.tile, dark, flat, ordinary, camera=cameras[camera])
        with naming(member):
            made.append(one_camera.build(own, replace(options, profile=member.profile)))
    return join_calibrations(rig, made)


def renew_white(old: Calibration, white: Stack, roi: Box) -> Calibration:
    if not (isinstance(old, RigCalibration) and isinstance(white, RigStack)):
        return one_camera.renew_white(old, white, roi)
    made = []
    for camera, (member, own, part) in enumerate(zip(white.profile.members, old.members, white.parts, strict=True)):
        patch = patch_in(white.profile, camera, roi, _origins(white))
        with naming(member):
            if own:
                made.append(one_camera.renew_white(own, part, patch))
            else:
                made.append(one_camera.build(Shots(part, patch), Options(member.profile)))
    return join_calibrations(white.profile, made)


def fit_chart(calibration: Calibration, seen: Stack, corners: Array) -> chart.ChartFit:
    """`corners` are on the sensor. A rig's chart is fitted to its first camera."""
    if not (isinstance(calibration, RigCalibration) and isinstance(seen, RigStack)):
        return chart.fit_chart(calibration, seen.frame(), corners - seen.region[:2])
    first, *others = calibration.members
    assert first
    fit = fit_chart(first, seen.parts[0], seen.profile.points_in(0, corners))
    return replace(fit, calibration=join_calibrations(seen.profile, [fit.calibration, *others]))
