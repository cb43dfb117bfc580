"""The calibrations of a rig's cameras, as one."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.calibration.model import Calibration
from snapspec.sensor.digest import digest_of
from snapspec.sensor.profile import Profile
from snapspec.sensor.rig import RigProfile
from snapspec.spectroscopy.lights import load_light
from snapspec.spectroscopy.spectrum import Spectrum

LIGHT_NM = np.arange(300.0, 1201.0)


@dataclass(frozen=True, eq=False)
class RigCalibration(Calibration):
    """A rig's frames are corrected by `members`. The rig has a white only if every camera has one."""

    profile: RigProfile
    members: tuple[Calibration | None, ...] = ()

    @property
    def per_camera(self) -> Sequence[Calibration | None]:
        return self.members

    @property
    def _named(self) -> list[tuple[str, Calibration]]:
        return [(name, own) for name, own in zip(self.profile.names, self.members, strict=True) if own]

    @functools.cached_property
    def content(self) -> str:
        return digest_of([own and own.content for own in self.members])

    @property
    def label(self) -> str:
        return "; ".join(f"{name} {own.label}" for name, own in self._named)

    def report(self) -> list[str]:
        return [f"{name}: {line}" for name, own in self._named for line in own.report()]


def _joined_light(members: Sequence[Calibration]) -> Spectrum | None:
    """A light that was estimated from a white holds only where that camera sees, so each gives its own stretch."""
    if not any(own.light for own in members):
        return None
    ordered = sorted(members, key=lambda own: float(own.profile.wavelengths.mean()))
    lights = [own.light or load_light("d65") for own in ordered]
    if all(light == lights[0] for light in lights):
        return lights[0]
    power = lights[0].at(LIGHT_NM).copy()
    for below, above, light in zip(ordered, ordered[1:], lights[1:], strict=False):
        seam_nm = (below.profile.wavelengths[-1] + above.profile.wavelengths[0]) / 2
        seam = np.abs(LIGHT_NM - seam_nm) <= 20
        own = light.at(LIGHT_NM)
        later = seam_nm <= LIGHT_NM
        power[later] = own[later] * max(power[seam].mean(), 1e-9) / max(own[seam].mean(), 1e-9)
    return Spectrum(" and ".join(dict.fromkeys(light.name for light in lights)), LIGHT_NM, power)


def join_calibrations(profile: Profile, members: Sequence[Calibration | None]) -> Calibration:
    """Make one calibration from that of each camera in turn. A camera may have none, as long as one has."""
    present = [own for own in members if own]
    if not isinstance(profile, RigProfile):
        return present[0]
    named = list(zip(profile.members, members, strict=True))
    for member, own in named:
        if own and own.profile.fingerprint != member.profile.fingerprint:
            cause = f"The calibration of {member.name} is for {own.profile.label}, not {member.profile.label}."
            raise SnapspecError(cause, "calibrate again")
    whites = [own.white / (own.white / own.tile).max() for own in present if own.white is not None]
    doubts = [f"{member.name}: {doubt}" for member, own in named if own for doubt in own.facts.doubts]
    lacking = [member.name for member, own in named if own is None or own.white is None]
    if whites and lacking:
        doubts.append(f"There is no white for {' and '.join(lacking)}, so the whole rig stays in counts.")
    first = present[0]
    facts = dataclasses.replace(
        first.facts, doubts=tuple(doubts), camera={}, flat_noise=max(own.facts.flat_noise for own in present)
    )
    return RigCalibration(
        profile,
        first.region,
        facts,
        None if lacking else np.concatenate(whites),
        np.concatenate([own.tile if own else np.ones(member.profile.bands) for member, own in named]),
        first.defective,
        dark=first.dark if all(own and own.dark is not None for own in members) else None,
        light=_joined_light(present),
        members=tuple(members),
    )
