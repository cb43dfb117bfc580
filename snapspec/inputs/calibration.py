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
from snapspec.references.build import Shots, Tile, build, tile_spectrum, with_facts
from snapspec.references.chart import fit_chart
from snapspec.references.each_camera import naming, patch_in
from snapspec.references.panels import Panel, fit_panels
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


@dataclass(frozen=True)
class Targets:
    """Where the surfaces of known reflectance lie in the frames' own pixels, and what is known of them."""

    roi: Sequence[int] | None = None
    tile: Tile | None = None
    panels: Sequence[Panel] = ()
    corners: Corners | None = None
    chart_spectra: PathLike | None = None
    correct_bands: bool | None = None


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


def _calibrate_rig(sources: Sources, options: Options, targets: Targets) -> Calibration:
    """The patch is marked in the first camera's pixels. The chart is fitted to the first camera that sees colour."""
    rig = options.profile
    count = len(rig.per_camera)
    shares = zip(*(_camera_by_camera(getattr(sources, each.name), count) for each in fields(Sources)), strict=True)
    own_sources = [Sources(*share) for share in shares]
    origins = [_origin_of(own.flat if own.white is None else own.white) for own in own_sources]
    in_colour = next((number for number, own in enumerate(rig.per_camera.values()) if not no_colour(own)), 0)
    made = []
    for number, (name, own) in enumerate(zip(rig.per_camera, own_sources, strict=True)):
        patch = chart = None
        if targets.roi is not None:
            patch = patch_in(rig, number, Box(*map(int, targets.roi)), origins)
        if targets.corners is not None and number == in_colour:
            chart = (rig.points_in(number, np.reshape(targets.corners, (4, 2)) + origins[0]) - origins[number]).tolist()
        panels = [each._replace(box=patch_in(rig, number, each.box, origins)) for each in targets.panels]
        seen = replace(targets, roi=patch, panels=panels, corners=chart)
        if chart is None:
            own = own if panels else replace(own, chart=None)
            seen = replace(seen, chart_spectra=None, correct_bands=None)
        with naming(name):
            made.append(calibrate_from(own, options.for_camera(number), Hints(), seen))
    return join_calibrations(rig, made)


def _checked(targets: Targets, sources: Sources, options: Options) -> Targets:
    """Refuse what does not go together. Where the white's own frames hold panels and no patch, the brightest is it."""
    of_chart = (
        targets.chart_spectra is not None or targets.correct_bands or (sources.chart is not None and not targets.panels)
    )
    no_corners = (of_chart or targets.corners is not None) and np.asarray(targets.corners).size != 8
    if no_corners or (targets.roi is not None and len(targets.roi) != 4):
        raise SnapspecError("A patch takes x, y, width and height, and a chart needs its four (x, y) corners.")
    if not targets.panels or targets.roi is not None or sources.chart is not None:
        return targets
    if len(targets.panels) < 2 or targets.tile is not None:
        raise SnapspecError(
            "The panels lie in the white's frames, so the white does not fill them.",
            "mark it with {roi}",
            "give the panels' own frames as {chart}",
        )
    sensor = next(iter(options.profile.per_camera.values()))
    levels = [
        tile_spectrum(each.reflectance, sensor, "panel", 0).at(sensor.wavelengths).mean() for each in targets.panels
    ]
    white = targets.panels[int(np.argmax(levels))]
    others = [each for each in targets.panels if each is not white]
    return replace(targets, roi=white.box, tile=white.reflectance, panels=others)


def calibrate_from(
    sources: Sources, options: Options, hints: Hints, targets: Targets, exposure_us: float | None = None
) -> Calibration:
    """`exposure_us` is that of the frames to be calibrated, if it is known. It chooses among several darks."""
    options.profile.require_raw("it cannot be calibrated")
    targets = _checked(targets, sources, options)
    if not options.profile.has_mosaic:
        return _calibrate_rig(sources, options, targets)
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
    patch = None if targets.roi is None else Box(*map(int, targets.roi))
    own_dark, dark = own_dark if dark else None, dark or own_dark
    shots = Shots(white, patch, targets.tile, dark, flat, ordinary, own_dark, opener.camera)
    calibration = with_facts(build(shots, options), opener.problems)
    if targets.corners is None and not targets.panels:
        return calibration
    seen = opener.stack(sources.chart, None, "chart") or lit
    if seen is None:
        raise SnapspecError("A chart or a panel cannot be fitted without a white.", "give {white}")
    x, y = np.subtract(seen.region[:2], seen.first.origin).tolist()
    if targets.panels:
        panels = [each._replace(box=each.box.moved(-x, -y)) for each in targets.panels]
        calibration = fit_panels(calibration, seen.frame(), panels)
    if targets.corners is None:
        return calibration
    corners = np.reshape(targets.corners, (4, 2)) - (x, y)
    return fit_chart(calibration, seen.frame(), corners, targets.chart_spectra, targets.correct_bands).calibration
