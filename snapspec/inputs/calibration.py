"""Make a calibration from whatever holds its references: arrays, frames or paths."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike as OsPath

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike
from snapspec.calibration.model import Calibration
from snapspec.calibration.rig import join_calibrations
from snapspec.inputs.reference_frames import Role, dark_beside, nearest_exposure, open_reference
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_frames
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.references.build import Shots, Tile, build, with_facts
from snapspec.references.chart import fit_chart
from snapspec.references.each_camera import naming, patch_in
from snapspec.references.shading import some_of
from snapspec.references.stack import Stack, average
from snapspec.sensor.frame import Array, Box, Frame, as_frame
from snapspec.spectroscopy.colour import no_colour

Reference = Array | Frame | Iterable[Array | Frame] | PathLike
Corners = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Sources:
    """Each may be a frame, several or a path."""

    white: Reference | None = None
    dark: Reference | None = None
    flat: Reference | None = None
    shading_from: Reference | None = None
    chart: Reference | None = None


class _Opener:
    """Opens references, and sees that they all come from one camera."""

    def __init__(self, options: Options, hints: Hints) -> None:
        self._options = options
        self._hints = hints
        self.camera: dict[str, str] = {}
        self.problems: list[str] = []

    def frames(self, reference: Reference, role: Role | None) -> Iterable[Frame]:
        profile = self._options.profile
        if isinstance(reference, str | OsPath):
            opened = open_reference(reference, role, profile, self._hints) if role else None
            reference = open_frames(reference, profile, self._hints) if opened is None else opened
        if isinstance(reference, Frames):
            reference.require_some()
            self._note_camera(reference)
            self.problems += reference.problems[:3]
            if self._hints.origin is None or reference.hints.origin == self._hints.origin:
                return reference
        if isinstance(reference, Frame) or (isinstance(reference, np.ndarray) and reference.shape[2:] in ((), (1,))):
            reference = [reference]
        return (as_frame(frame, self._hints.origin) for frame in reference)

    def _note_camera(self, frames: Frames) -> None:
        camera = frames.details().get("camera") or {}
        own = self.camera.get("serial")
        other = camera.get("serial")
        if own and other and own != other:
            raise SnapspecError(f"{frames.path.name} comes from the camera {other}, and the other frames from {own}.")
        self.camera = self.camera or camera

    def stack(self, reference: Reference | None, role: Role | None, what: str) -> Stack | None:
        return None if reference is None else average(self.frames(reference, role), self._options, what)

    def dark(self, reference: Reference | None, exposure_us: float | None) -> Stack | None:
        if reference is None:
            return None
        darks = self.frames(reference, "dark")
        if isinstance(darks, Frames):
            darks = map(darks.__getitem__, nearest_exposure(darks, exposure_us))
        return average(darks, self._options, "dark")

    def ordinary(self, reference: Reference | None) -> Sequence[Frame] | None:
        if reference is None:
            return None
        frames = self.frames(reference, None)
        return some_of(frames if isinstance(frames, Frames) else list(frames))


def _camera_by_camera(reference: Reference | None, count: int) -> list[Reference | None]:
    """Each camera's share of a rig's reference."""
    if reference is None:
        return [None] * count
    frames = open_frames(reference) if isinstance(reference, str | OsPath) else reference
    if isinstance(frames, Frames) and len(frames.per_camera) == count:
        return list(frames.per_camera)
    sets = [frames] if isinstance(frames, Frame | np.ndarray) else frames
    shares: list[list[Frame]] = [[] for _ in range(count)]
    for frame in sets:
        if not isinstance(frame, Frame) or len(frame.per_camera) != count:
            raise SnapspecError("A rig is calibrated from frames of all its cameras.", "give a rig file or a recording")
        for share, part in zip(shares, frame.per_camera, strict=True):
            share += [part] if part else []
    return list(shares)


def _origin_of(share: Reference | None) -> tuple[int, int]:
    first = next(iter(share), None) if isinstance(share, Iterable) else None
    return first.origin if isinstance(first, Frame) else (0, 0)


def _calibrate_rig(
    sources: Sources, options: Options, roi: Sequence[int] | None, tile: Tile | None, corners: Corners | None
) -> Calibration:
    """The patch is marked in the first camera's pixels. The chart is fitted to the first camera that sees colour."""
    rig = options.profile
    count = len(rig.per_camera)
    shares = zip(*(_camera_by_camera(getattr(sources, each.name), count) for each in fields(Sources)), strict=True)
    own_sources = [Sources(*share) for share in shares]
    origins = [_origin_of(own.flat if own.white is None else own.white) for own in own_sources]
    in_colour = next((number for number, own in enumerate(rig.per_camera.values()) if not no_colour(own)), 0)
    made = []
    for number, ((name, sensor), own) in enumerate(zip(rig.per_camera.items(), own_sources, strict=True)):
        patch = chart = None
        if roi is not None:
            patch = patch_in(rig, number, Box(*map(int, roi)), origins)
        if corners is not None and number == in_colour:
            chart = (rig.points_in(number, np.reshape(corners, (4, 2)) + origins[0]) - origins[number]).tolist()
        own = own if chart is not None else replace(own, chart=None)
        with naming(name):
            made.append(calibrate_from(own, replace(options, profile=sensor), Hints(), patch, tile, chart))
    return join_calibrations(rig, made)


def calibrate_from(
    sources: Sources,
    options: Options,
    hints: Hints,
    roi: Sequence[int] | None = None,
    tile: Tile | None = None,
    corners: Corners | None = None,
    exposure_us: float | None = None,
) -> Calibration:
    """`exposure_us` is that of the frames to be calibrated, if it is known. It chooses among several darks."""
    no_corners = (sources.chart is not None or corners is not None) and np.asarray(corners).size != 8
    if no_corners or (roi is not None and len(roi) != 4):
        raise SnapspecError("A patch takes x, y, width and height, and a chart needs its four (x, y) corners.")
    options.profile.require_raw("it cannot be calibrated")
    if not options.profile.has_mosaic:
        return _calibrate_rig(sources, options, roi, tile, corners)
    opener = _Opener(options, hints)
    white = opener.stack(sources.white, "white", "white")
    flat = opener.stack(sources.flat, "white", "flat field's")
    ordinary = opener.ordinary(sources.shading_from)
    lit = white or flat
    lit_exposure_us = lit.first.exposure_us if lit else ordinary[0].exposure_us if ordinary else None
    dark = opener.dark(sources.dark, exposure_us or lit_exposure_us)
    lit_source = sources.flat if sources.white is None else sources.white
    own_dark = None
    if isinstance(lit_source, str | OsPath):
        own_dark = opener.dark(dark_beside(lit_source, options.profile, hints), lit_exposure_us)
    patch = None if roi is None else Box(*map(int, roi))
    shots = Shots(white, patch, tile, dark or own_dark, flat, ordinary, own_dark if dark else None, opener.camera)
    calibration = with_facts(build(shots, options), opener.problems)
    if corners is None:
        return calibration
    seen = opener.stack(sources.chart, None, "chart") or lit
    if seen is None:
        raise SnapspecError("A chart cannot be fitted without a white.", "give {white}")
    shift = np.subtract(seen.region[:2], seen.first.origin)
    return fit_chart(calibration, seen.frame(), np.reshape(corners, (4, 2)) - shift).calibration
