"""The stored frames of a rig's cameras, paired by time."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.readers.rig_file import CameraEntry, RigFile, find_rig
from snapspec.readers.track import Track
from snapspec.sensor.clock import SAME_CLOCK_S, Clock, on_host_clock, pair
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.profile import Profile
from snapspec.sensor.rig import Member, RigProfile, rig_frame, rig_profile

Opener = Callable[[str, Profile | None, Hints], Frames]


def _open_camera(entry: CameraEntry, rig: RigFile, opener: Opener) -> Frames:
    if find_rig(entry.source):
        raise SnapspecError(f"The source of {entry.name} in {rig.path.name} is a rig itself.", "name one camera there")
    try:
        frames = opener(entry.source, entry.profile, entry.hints)
    except SnapspecError as error:
        mends = [mend.replace("{", "the key ").replace("}", " in the rig file") for mend in error.message.mends]
        raise SnapspecError(f"{rig.path.name}, {entry.name}: {error.message.cause}", *mends) from error
    if frames.profile is None:
        raise SnapspecError(f"{rig.path.name} does not say which sensor {entry.name} has.", "add its profile there")
    return frames


def _common_times(parts: list[Frames]) -> tuple[list[Array], list[Clock], str]:
    """When each camera's frames were taken, each one's clock, and what that rests on."""
    stamps, arrivals = zip(*(part.times() for part in parts), strict=True)
    unchanged = [Clock()] * len(parts)
    stamped, arrived = (all(len(own) and np.isfinite(own).all() for own in kind) for kind in (stamps, arrivals))
    if stamped and arrived:
        if all(np.median(np.abs(own - host)) < SAME_CLOCK_S for own, host in zip(stamps, arrivals, strict=True)):
            return list(stamps), unchanged, "their stamps, which share a clock"
        fitted = [on_host_clock(own, host) for own, host in zip(stamps, arrivals, strict=True)]
        return [times for times, _ in fitted], [clock for _, clock in fitted], "their stamps, with estimated clocks"
    if arrived:
        return list(arrivals), unchanged, "their times of arrival"
    if stamped:
        return list(stamps), unchanged, "their stamps, which are assumed to share a clock"
    return [], unchanged, "their order, since they have no times"


class RigFrames(Frames):
    """One frame for each moment that every camera has. `parts` holds each camera's own frames, all of them."""

    kind = "rig"
    states_origin = True
    profile: RigProfile
    rig: RigFile

    def __init__(self, rig: RigFile, opener: Opener) -> None:
        super().__init__(rig.path)
        if rig.is_live:
            raise SnapspecError(f"{rig.path.name} names live cameras, so it holds no frames.", "record it first")
        self.rig = rig
        self.parts = [_open_camera(entry, rig, opener) for entry in rig.cameras]
        named = list(zip(rig.cameras, self.parts, strict=True))
        self.calibration_paths: list[Path | None] = [entry.calibration or own.calibration_path for entry, own in named]
        self.calibration_path = rig.path if any(self.calibration_paths) else None
        members = [Member(entry.name, own.require_profile(), entry.placement, entry.lens) for entry, own in named]
        self.profile = rig_profile(members, rig.straighten, self.calibration_path)
        self.files += [file for own in self.parts for file in (*own.files, own.path)]
        self.problems = [f"{entry.name}: {problem}" for entry, own in named for problem in own.problems]
        self.notes = [f"{entry.name}: {note}" for entry, own in named for note in own.notes]
        self.kept_options = self._share_options()
        times, self.clocks, self.paired_by = _common_times(self.parts)
        self._times = [own + entry.keys.get("time_offset_s", 0) for own, entry in zip(times, rig.cameras, strict=False)]
        in_order = np.arange(min(map(len, self.parts)))[:, None].repeat(len(self.parts), axis=1)
        self._sets = pair(self._times) if times else in_order
        self.unpaired = {entry.name: len(own) - len(self) for entry, own in named}
        if any(self.unpaired.values()):
            counts = ", ".join(f"{count} of {name}" for name, count in self.unpaired.items() if count)
            self.notes.append(
                f"Frames are paired by {self.paired_by}. Some have no partner, and are left out: {counts}."
            )

    def _share_options(self) -> dict[str, Any]:
        """Return the options that every camera's session keeps alike. The white region is in the first one's pixels."""
        first, *others = (own.kept_options for own in self.parts)
        shared = {
            name: value
            for name, value in first.items()
            if name == "white_region" or all(own.get(name) == value for own in others)
        }
        if unused := sorted({name.replace("_", " ") for own in (first, *others) for name in own if name not in shared}):
            self.notes.append(f"The cameras' sessions differ in their {' and '.join(unused)}, so none of them is used.")
        return shared

    @property
    def per_camera(self) -> Sequence[Frames]:
        return self.parts

    def __len__(self) -> int:
        return len(self._sets)

    def require_some(self) -> None:
        for part in self.parts:
            part.require_some()
        if not len(self):
            cause = f"The cameras of {self.path.name} have no frames of the same moment, going by {self.paired_by}."
            raise SnapspecError(cause, "state a camera's time_offset_s in the rig file")

    def skew_at(self, position: int) -> float | None:
        return (
            float(np.ptp([own[at] for own, at in zip(self._times, self._sets[position], strict=True)]))
            if self._times
            else None
        )

    def _read(self, position: int) -> Frame:
        chosen = zip(self.rig.cameras, self.parts, self._sets[position].tolist(), strict=True)
        return rig_frame([entry.described(own[at]) for entry, own, at in chosen], self.profile, self.skew_at(position))

    def __getitem__(self, position: Any) -> Any:
        # Each camera has settled its own frames' place and full scale.
        return super().__getitem__(position) if isinstance(position, slice) else self._read(range(len(self))[position])

    def seconds_at(self, position: int) -> float:
        return float(self._times[0][self._sets[position, 0]]) if self._times else math.nan

    def name_at(self, position: int) -> str:
        return self.parts[0].name_at(int(self._sets[position, 0]))

    def times(self) -> tuple[Array, Array]:
        stamps, arrivals = self.parts[0].times()
        return stamps[self._sets[:, 0]], arrivals[self._sets[:, 0]]

    def track(self) -> Track | None:
        return next(filter(None, (part.track() for part in self.parts)), None)

    def _camera_details(self, number: int) -> dict[str, Any]:
        member = self.profile.members[number]
        own = self.parts[number]
        clock, first = self.clocks[number], self.clocks[0]
        facts = {"name": member.name, "profile": member.profile.label, "frames": len(own)}
        facts |= {"unpaired": self.unpaired[member.name], "lost": own.details().get("lost", 0)}
        facts["calibrated"] = self.calibration_paths[number] is not None
        if number:
            facts["aligned"] = member.placement is not None
            stored = self.rig.cameras[number].keys.get("alignment", {})
            facts |= {key: stored[key] for key in ("residual_px", "overlap") if isinstance(stored.get(key), float)}
        if number and clock != first:
            facts["clock_offset_s"] = round(float(first.host_time(first.start_s) - clock.host_time(first.start_s)), 4)
        if number and clock.drift and first.drift:
            facts["clock_drift_ppm"] = round(1e6 * (first.drift - clock.drift), 1)
        return facts

    def details(self) -> dict[str, Any]:
        cameras = [self._camera_details(number) for number in range(len(self.parts))]
        facts = {"bands": self.profile.bands, "cameras": cameras, "paired_by": self.paired_by}
        facts |= {"unpaired": sum(self.unpaired.values()), "lost": sum(camera["lost"] for camera in cameras)}
        if self._times and len(self):
            skews = 1e3 * np.ptp([own[at] for own, at in zip(self._times, self._sets.T, strict=True)], axis=0)
            facts["skew_ms"] = {"median": round(float(np.median(skews)), 2), "largest": round(float(skews.max()), 2)}
        return facts
