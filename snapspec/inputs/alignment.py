"""Align the cameras of a rig from its frames, and keep the result. The command and the window both start here."""

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from snapspec.alignment import align, checkerboard
from snapspec.alignment.align import Alignment
from snapspec.alignment.overlay import overlay_of
from snapspec.alignment.pictures import Picture, picture_of
from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, read_text
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.pipeline.rig import options_per_camera
from snapspec.readers.rig_file import store_alignment
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.placement import Placement
from snapspec.sensor.profile import Profile
from snapspec.sensor.rig import RigProfile

Points = Mapping[int, tuple[Array, Array]]
"""Matched places, by a camera's number: (points, 2) on the first camera's sensor, and the same places on its own."""


def rig_of(profile: Profile) -> RigProfile:
    if not isinstance(profile, RigProfile):
        raise SnapspecError("Alignment is for a rig.", "open a rig file")
    return profile


class Aligner:
    """Holds each camera's picture at some moments. Cameras are numbered from 0, in the rig file's order."""

    def __init__(self, options: Options, frames: Iterable[Frame]) -> None:
        self.rig = rig_of(options.profile)
        self.pictures: list[list[Picture]] = []
        """Each camera's picture, for each moment."""
        for frame in frames:
            parts = [part for part in frame.per_camera if part]
            if len(parts) == len(self.rig.members):
                pairs = zip(options_per_camera(options), parts, strict=True)
                self.pictures.append([picture_of(image_of(own, part)) for own, part in pairs])
        if not self.pictures:
            raise SnapspecError("There is no moment with a frame from every camera.")

    def _pairs(self, camera: int) -> list[tuple[Picture, Picture]]:
        return [(moment[0], moment[camera]) for moment in self.pictures]

    def align(
        self, points: Points | None = None, board: str | None = None, local: bool = False
    ) -> dict[int, Alignment]:
        """Align each camera after the first. A board, such as "9x6", gives the first camera's lens as well."""
        count = len(self.rig.members)
        if count == 1 and board is None:
            raise SnapspecError("One camera has only its lens to correct.", "show it a board, and give {checkerboard}")
        size = None if board is None else checkerboard.read_board(board)
        found: dict[int, Alignment] = {}
        views = []
        for camera, name in enumerate(self.rig.names):
            pairs = self._pairs(camera)
            try:
                if size:
                    views.append([checkerboard.find_corners(own, size) for _, own in pairs])
                    found[camera] = lens = align.lens_from_board(views[camera], pairs[0][1])
                    if camera:
                        lenses = found[0].placement.lens, lens.placement.lens
                        both = align.from_board(pairs, (views[0], views[camera]), lenses)
                        found[camera] = dataclasses.replace(both, doubts=(*lens.doubts, *both.doubts))
                elif camera:
                    by_hand = (points or {}).get(camera)
                    found[camera] = align.from_points(pairs, *by_hand) if by_hand else align.from_frames(pairs)
                if camera and local:
                    found[camera] = align.with_local(found[camera], *pairs[-1])
            except SnapspecError as error:
                raise SnapspecError(f"Cannot align {name}. {error.message.cause}", *error.message.mends) from error
        return found

    def overlay(self, camera: int, found: Mapping[int, Alignment] | None = None, marked: bool = True) -> Array:
        """uint8 RGB of the last moment, by a new alignment or else by the rig's own."""
        placement = found[camera].placement if found else self.rig.members[camera].placement
        return overlay_of(*self._pairs(camera)[-1], placement or Placement(), marked)


def store(rig_file: Path, found: Mapping[int, Alignment]) -> None:
    store_alignment(rig_file, {camera: (alignment.placement, alignment.notes) for camera, alignment in found.items()})


def read_points(path: PathLike, frame: Frame) -> Points:
    """Read a table with one place in each row: its x and y in each camera's frame in turn."""
    from snapspec.base.number_table import find_table

    name = Path(path).name
    columns = [column.values for column in find_table(read_text(path), name).columns]
    count = len(frame.per_camera)
    if len(columns) != 2 * count:
        raise SnapspecError(
            f"{name} has {len(columns)} columns of numbers, and needs an x and a y for {count} cameras."
        )
    places = [
        np.column_stack(columns[2 * n : 2 * n + 2]) + part.origin for n, part in enumerate(frame.per_camera) if part
    ]
    known = [np.isfinite(np.hstack([places[0], own])).all(axis=1) for own in places]
    return {camera: (places[0][known[camera]], places[camera][known[camera]]) for camera in range(1, len(places))}
