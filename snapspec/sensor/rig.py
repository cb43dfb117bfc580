"""Several cameras as one sensor, and their frames of one moment as one frame."""

import dataclasses
import functools
import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.digest import added, digest_of
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.lens import Lens
from snapspec.sensor.placement import Placement
from snapspec.sensor.profile import Profile

MAX_CAMERAS = 4


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    profile: Profile
    placement: Placement | None = None
    """None until the rig has been aligned."""
    lens: Lens = added(Lens())


@dataclass(frozen=True, eq=False, repr=False)
class RigProfile(Profile):
    """A rig's bands are each camera's in turn, so they need not ascend. Its pattern and area are the first's."""

    members: tuple[Member, ...] = ()
    straighten: bool = False
    """The first camera's distortion is taken out of the picture too."""
    calibration_path: Path | None = None

    has_mosaic = False

    def _problem(self) -> str:
        return ""  # Each camera's own profile has been checked.

    @property
    def per_camera(self) -> dict[str, Profile]:
        return {member.name: member.profile for member in self.members}

    def is_placed(self, camera: int) -> bool:
        return camera == 0 or self.members[camera].placement is not None

    def placed(self, frame: Frame) -> Frame:
        return frame  # Each camera places its own.

    def frame_of(self, parts: Sequence[Frame]) -> Frame:
        return rig_frame(parts, self)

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
        if not self.is_placed(camera):
            cause = f"The rig is not aligned, so the patch cannot be found in {self.names[camera]}."
            raise SnapspecError(cause, "align it first")
        x, y = np.asarray(points, float).T
        for placement in self.placements_to(camera):
            x, y = placement(x, y)
        return np.column_stack([x, y])

    def box_in(self, camera: int, box: Box) -> Box:
        corners = [(box.x + dx, box.y + dy) for dx in (0, box.width) for dy in (0, box.height)]
        _, low, high, _ = np.sort(self.points_in(camera, np.array(corners)), axis=0)
        return Box(*map(int, (*np.ceil(low), *np.floor(high - np.ceil(low)))))

    def with_members(self, members: Sequence[Member]) -> "RigProfile":
        return rig_profile(members, self.straighten, self.calibration_path)

    @property
    def lenses(self) -> list[Lens]:
        return [member.lens for member in self.members]

    def with_profiles(self, profiles: Sequence[Profile]) -> "RigProfile":
        pairs = zip(self.members, profiles, strict=True)
        return self.with_members([dataclasses.replace(member, profile=own) for member, own in pairs])

    @property
    def as_measured(self) -> Profile:
        return self.with_profiles([own.as_measured for own in self.per_camera.values()])

    def shifted(self, shift_nm: float) -> "RigProfile":
        return self.with_profiles([own.shifted(shift_nm) for own in self.per_camera.values()])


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
        interference=next(filter(None, (each.interference for each in profiles)), None),
        members=tuple(members),
        straighten=straighten,
        calibration_path=calibration,
    )


@dataclass(frozen=True, eq=False)
class RigFrame(Frame):
    """The frames of one moment. The fields of `Frame` are those of the first camera that sent one."""

    parts: tuple[Frame | None, ...] = ()
    """Each camera's frame. None stands for a camera that is away."""
    skew_s: float | None = None
    """The time from the earliest of the parts to the latest, if their times are known."""
    unpaired: tuple[tuple[int, Frame], ...] = ()
    profile: RigProfile | None = None

    @property
    def per_camera(self) -> Sequence[Frame | None]:
        return self.parts

    @property
    def strays(self) -> Sequence[tuple[int, Frame]]:
        return self.unpaired

    @property
    def about(self) -> dict[str, Any]:
        return super().about | {"skew_s": self.skew_s}

    @property
    def checksum(self) -> int:
        return zlib.crc32(repr([part and part.checksum for part in self.parts]).encode())

    def with_cameras(self, frames: Sequence[Frame | None]) -> Frame:
        return rig_frame(frames, self.profile, self.skew_s, first_extent=self.first_extent)

    @property
    def clock_s(self) -> float | None:
        """The computer's time, since the cameras' own clocks differ, and any of them may be away."""
        return self.host_time or self.timestamp


def rig_frame(
    parts: Sequence[Frame | None],
    profile: RigProfile | None,
    skew_s: float | None = None,
    unpaired: Sequence[tuple[int, Frame]] = (),
    first_extent: Box | None = None,
) -> RigFrame:
    present = [part for part in parts if part is not None]
    own = {field.name: getattr(present[0], field.name) for field in dataclasses.fields(Frame)}
    own["exposure_in_doubt"] = any(part.exposure_in_doubt for part in present)
    own["first_extent"] = parts[0].extent if parts[0] and parts[0].data.ndim == 2 else first_extent
    return RigFrame(**own, parts=tuple(parts), skew_s=skew_s, unpaired=tuple(unpaired), profile=profile)
