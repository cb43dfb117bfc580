"""Several cameras as one sensor, and their frames of one moment as one frame."""

import dataclasses
import functools
import hashlib
import importlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.placement import Placement
from snapspec.sensor.profile import Profile

MAX_CAMERAS = 4


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    profile: Profile
    placement: Placement | None = None
    """None until the rig has been aligned."""


@dataclass(frozen=True, eq=False, repr=False)
class RigProfile(Profile):
    """Its bands are each camera's in turn, so they need not ascend. Its pattern and area are the first camera's."""

    members: tuple[Member, ...] = ()
    straighten: bool = False
    """The first camera's distortion is taken out of the picture too."""
    calibration_path: Path | None = None
    """The rig file, if it names calibrations."""

    def _problem(self) -> str:
        return ""  # Each camera's own profile has been checked.

    @property
    def stages(self) -> Any:
        """`snapspec.pipeline.rig_image`. It builds on the stages of one camera, so they can reach it only by its name."""
        return importlib.import_module("snapspec.pipeline.rig_image")

    @functools.cached_property
    def band_slices(self) -> list[slice]:
        """Where each camera's bands lie among the rig's."""
        ends = [0, *itertools.accumulate(member.profile.bands for member in self.members)]
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    @functools.cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr([member.profile.fingerprint for member in self.members]).encode()).hexdigest()[:16]

    @functools.cached_property
    def content(self) -> str:
        return digest_of(self.members, self.straighten)

    def placements_to(self, camera: int) -> list[Placement]:
        """What leads from the rig's picture to a camera's sensor. One that is not aligned lies on the first."""
        first = self.members[0].placement
        placements = [first] if self.straighten and first else []
        return [*placements, self.members[camera].placement or Placement()] if camera else placements

    def points_in(self, camera: int, points: Array) -> Array:
        """(points, 2) of the rig's picture, on a camera's sensor."""
        if camera and self.members[camera].placement is None:
            cause = f"The rig is not aligned, so the patch cannot be found in {self.names[camera]}."
            raise SnapspecError(cause, "align it first")
        x, y = np.asarray(points, float).T
        for placement in self.placements_to(camera):
            x, y = placement(x, y)
        return np.column_stack([x, y])

    def box_in(self, camera: int, box: Box) -> Box:
        """The upright box on a camera's sensor that lies within a box of the rig's picture."""
        corners = [(box.x + dx, box.y + dy) for dx in (0, box.width) for dy in (0, box.height)]
        _, low, high, _ = np.sort(self.points_in(camera, np.array(corners)), axis=0)
        return Box(*map(int, (*np.ceil(low), *np.floor(high - np.ceil(low)))))

    def with_members(self, members: Sequence[Member]) -> "RigProfile":
        return rig_profile(members, self.straighten, self.calibration_path)

    def shifted_each(self, shifts_nm: Sequence[float]) -> "RigProfile":
        pairs = zip(self.members, shifts_nm, strict=True)
        moved = [dataclasses.replace(member, profile=member.profile.shifted(nm)) for member, nm in pairs]
        return self.with_members(moved) if any(shifts_nm) else self

    def shifted(self, shift_nm: float) -> "RigProfile":
        return self.shifted_each([shift_nm] * len(self.members))


def rig_profile(members: Sequence[Member], straighten: bool = False, calibration: Path | None = None) -> RigProfile:
    profiles = [member.profile for member in members]
    first = profiles[0]
    widths = [each.fwhm_nm for each in profiles if each.fwhm_nm is not None]
    measured = [(each.curve_nm, each.curves) for each in profiles if not (each.curves is None or each.curve_nm is None)]
    grid = curves = None
    if len(measured) == len(profiles):
        grid = np.arange(np.floor(min(nm[0] for nm, _ in measured)), np.ceil(max(nm[-1] for nm, _ in measured)) + 1)
        curves = np.array([np.interp(grid, nm, curve, 0, 0) for nm, own in measured for curve in own])
    return RigProfile(
        name=" + ".join(each.name for each in profiles),
        pattern=first.pattern,
        wavelengths=np.concatenate([each.wavelengths for each in profiles]),
        fwhm_nm=np.concatenate(widths) if len(widths) == len(profiles) else None,
        curve_nm=grid,
        curves=curves,
        area=first.area,
        sensor_size=first.sensor_size,
        bit_depth=first.bit_depth,
        nominal=any(each.nominal for each in profiles),
        members=tuple(members),
        straighten=straighten,
        calibration_path=calibration,
    )


def cameras_of(profile: Profile) -> list[Profile]:
    """A rig's sensors, or else the one sensor."""
    return [member.profile for member in profile.members] if isinstance(profile, RigProfile) else [profile]


@dataclass(frozen=True, eq=False)
class RigFrame(Frame):
    """As a `Frame` it is the first camera's, or the first that sent one."""

    parts: tuple[Frame | None, ...] = ()
    """Each camera's frame. None stands for a camera that is away."""
    skew_s: float | None = None
    """From the earliest of them to the latest, if their times are known."""
    unpaired: tuple[tuple[int, Frame], ...] = ()
    """From live cameras: the frames since the last set that found no partner, each after its camera's number."""
    profile: RigProfile | None = None


def rig_frame(
    parts: Sequence[Frame | None],
    profile: RigProfile,
    skew_s: float | None = None,
    unpaired: Sequence[tuple[int, Frame]] = (),
) -> RigFrame:
    present = [part for part in parts if part is not None]
    own = {field.name: getattr(present[0], field.name) for field in dataclasses.fields(Frame)}
    own["exposure_in_doubt"] = any(part.exposure_in_doubt for part in present)
    return RigFrame(**own, parts=tuple(parts), skew_s=skew_s, unpaired=tuple(unpaired), profile=profile)
