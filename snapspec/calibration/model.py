"""A calibration: the references, and how they turn a later frame's counts into reflectance."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.calibration.corrections import Scale, donor_table
from snapspec.calibration.counts import CountFormat, count_format_of, ratio_between
from snapspec.sensor.digest import added, digest_of
from snapspec.sensor.facts import Basis, Fact, summary_of
from snapspec.sensor.frame import Array, Box, Frame, full_scale_of
from snapspec.sensor.lens import Lens
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.optics import WhitePlaces
from snapspec.spectroscopy.spectrum import Spectrum

DARK_EXPOSURE_RATIO = 3.0
TEMPERATURE_DRIFT_C = 10.0
NOTABLE_FLAT_NOISE = 0.02


@dataclass(frozen=True)
class Facts:
    """What is recorded about a calibration. None stands for what the frames did not say."""

    created: str
    camera: dict[str, str]
    pixel_type: str
    full_scale: float
    exposure_us: float | None
    gain_db: float | None
    temperature_c: float | None
    white_frames: int
    roi: tuple[int, ...] | None
    """The patch on the sensor, or None for a flat field."""
    black_level: float = 0.0
    dark_frames: int = 0
    dark_exposure_us: float | None = None
    dark_gain_db: float | None = None
    noise: tuple[float, ...] = ()
    """Each band's standard deviation on the white, in reflectance, for one frame."""
    chart_fit_de00: float | None = None
    chart_leave_one_out_de00: float | None = None
    doubts: tuple[str, ...] = ()
    full_scale_basis: Basis = "stated"
    black_level_basis: Basis = "stated"
    light_basis: Basis = "estimated"
    tile_name: str = ""
    """The number or the certificate that gave the white's reflectance. Empty if nothing did."""
    shift_nm: float = 0.0
    shading: Literal["", "white", "flat", "frames"] = ""
    """What the flat plane was made from: the white itself, a flat field apart from it, or ordinary frames."""
    shading_frames: int = 0
    flat_noise: float = 0.0
    """The relative error that the flat field's own noise and rounding leave in a typical pixel."""
    f_number: float | None = added(None)
    exit_pupil: float | str | None = added(None)
    white_is_assumed: bool = added(False)
    """The white is a flat field that may have been of any colour and brightness."""
    panels: int = added(0)
    """How many panels beside the white the empirical line goes through."""
    errors_found: tuple[float | None, ...] = added(())
    """How far each band was off on the chart or the panels, in reflectance. None where their spectra are not known."""
    errors_left: tuple[float | None, ...] = added(())
    """The same after the corrections, each surface being judged by a fit that has not seen it."""
    findings: tuple[str, ...] = added(())
    """What the chart or the panels showed, in plain words."""


@dataclass(frozen=True, eq=False)
class Calibration:
    profile: Profile
    region: Box
    """On the sensor. The planes cover it."""
    facts: Facts
    white: Array | None
    """Each band's corrected counts on the tile. With none, frames are corrected but stay in counts."""
    tile: Array
    """The tile's reflectance in each band."""
    defective: Array
    dark: Array | None = None
    flat: Array | None = None
    light: Spectrum | None = None
    colour_matrix: Array | None = None
    glare: Array | None = added(None)
    """The reflectance that stray light adds to each band. `white` does not hold it."""
    band_matrix: Array | None = added(None)
    """A chart's correction, from band reflectances to better ones."""
    error_covariance: Array | None = added(None)
    """That of the errors that are left in the bands, for a surface with a brightness of 1."""
    _cache: dict[tuple[Box, float], dict[str, Array]] = field(default_factory=dict, init=False, repr=False)

    @functools.cached_property
    def content(self) -> str:
        """When it was made is left out, so that the same references always give the same digest."""
        return digest_of(replace(self, facts=replace(self.facts, created="")))

    @property
    def label(self) -> str:
        facts = self.facts
        parts = (
            ["no white"]
            if self.white is None
            else []
            if facts.shading == "white" and not facts.roi
            else ["white patch"]
        )
        if self.flat is not None:
            parts.append(f"shading from {facts.shading_frames} frames" if facts.shading == "frames" else "flat field")
        parts.append("no dark" if self.dark is None else "dark")
        if facts.shift_nm:
            parts.append(f"curves shifted by {facts.shift_nm:+g} nm")
        if self.lens and self.profile.interference:
            parts.append(self.lens.label)
        if facts.panels:
            parts.append("empirical line")
        if self.band_matrix is not None:
            parts.append("bands corrected by a chart")
        elif self.colour_matrix is not None:
            parts.append("chart")
        return f"{facts.created[:19].replace('T', ' ')} ({', '.join(parts)})"

    @property
    def per_camera(self) -> "Sequence[Calibration | None]":
        """Each camera's own calibration. None stands for a camera of a rig that has none."""
        return (self,)

    @property
    def lens(self) -> Lens:
        return Lens(self.facts.f_number, self.facts.exit_pupil)

    @property
    def white_places(self) -> WhitePlaces:
        """A flat field gives every pixel the counts of its own middle, so a white then holds for that place."""
        field = self.profile.lens_field
        flat = None if self.flat is None else field.middle_of(self.region)
        if self.white is None:
            return WhitePlaces(flat=flat)
        return WhitePlaces(field.mean_place(Box(*self.facts.roi or self.region)) if flat is None else flat, flat)

    @property
    def black_level(self) -> Fact[float]:
        return Fact(self.facts.black_level, self.facts.black_level_basis)

    @property
    def tile_fact(self) -> Fact[float | str]:
        return Fact(self.facts.tile_name, "stated") if self.facts.tile_name else Fact(1.0, "assumed")

    @property
    def count_format(self) -> CountFormat:
        return CountFormat(self.facts.pixel_type, self.facts.full_scale, self.facts.full_scale_basis)

    def report(self) -> list[str]:
        """What was found, in a few sentences."""
        facts = self.facts
        lines = []
        known: dict[str, Fact[Any]] = {
            "full_scale": Fact(facts.full_scale, "stated" if facts.pixel_type == "uint8" else facts.full_scale_basis),
            "black_level": self.black_level,
        }
        if self.white is None:
            lines.append("With no white, it evens the frames out and leaves them in counts.")
        else:
            levels = self.white / facts.full_scale
            lines.append(f"The white fills {levels.min():.0%} to {levels.max():.0%} of full scale.")
            known["white_reflectance"] = self.tile_fact
        if self.light:
            known["light"] = Fact(self.light.name, facts.light_basis)
        if self.profile.interference:
            known["lens"] = self.lens.fact
        lines.append(f"Defective pixels: {self.defective.sum()}.")
        if facts.flat_noise > NOTABLE_FLAT_NOISE:
            lines.append(
                f"The flat field's own noise and rounding add about {facts.flat_noise:.0%} to each pixel, which the "
                "indices' uncertainty includes. A brighter one, or more frames, would add less."
            )
        if facts.chart_fit_de00 is not None:
            lines.append(
                f"Chart: mean ΔE00 {facts.chart_fit_de00:.2f} fitted, "
                f"{facts.chart_leave_one_out_de00:.2f} leave-one-out."
            )
        return [*lines, *facts.findings, *summary_of(known)]

    def require(self, profile: Profile) -> None:
        """Refuse another sensor."""
        if profile.fingerprint == self.profile.fingerprint:
            if self.band_matrix is not None and digest_of(profile.crosstalk) != digest_of(self.profile.crosstalk):
                cause = "This calibration's chart was fitted with another crosstalk matrix than the profile's."
                raise SnapspecError(cause, "calibrate again")
            return
        if self.profile.has_mosaic and not profile.has_mosaic:
            cause = "This calibration is for one camera, not a rig."
            raise SnapspecError(cause, "name it in the rig file, under its camera")
        if profile.has_mosaic and not self.profile.has_mosaic:
            raise SnapspecError(f"This calibration is for the rig {self.profile.label}, not for one camera.")
        cause = f"This calibration is for another sensor, {self.profile.label}, not {profile.label}."
        raise SnapspecError(cause, "calibrate again")

    def require_cameras(self, cameras: Sequence[dict[str, str]]) -> None:
        """Refuse other cameras. Two can share a built-in profile, but not a dark or a flat field."""
        for calibration, camera in zip(self.per_camera, cameras, strict=False):
            own = calibration.facts.camera.get("serial") if calibration else None
            other = camera.get("serial")
            if own and other and own != other:
                raise SnapspecError(f"This calibration is for the camera {own}, not {other}.", "calibrate this one")

    def scale_of(self, frame: Frame) -> Scale:
        facts = self.facts
        theirs = count_format_of(frame, self.profile.bit_depth)
        ratio = ratio_between(theirs, self.count_format, self.profile.bit_depth)
        span = facts.full_scale * ratio.value
        if theirs.basis == "stated" or ratio.value != 1:
            full_scale, basis = full_scale_of(frame, self.profile.bit_depth)
            span = full_scale if basis == "stated" else span
        elif facts.full_scale_basis == "stated" or facts.pixel_type == "uint8":
            full_scale = facts.full_scale
            basis = "stated"
        else:
            # A dim white shows too few bits. That can move the mark of saturation, and never a value.
            full_scale = max(facts.full_scale, theirs.full_scale)
            basis = "estimated"
        return Scale(full_scale, basis, span, *ratio)

    def planes_for(self, region: Box, ratio: float) -> dict[str, Array]:
        """Return the corrections of `kernels.rows.Mosaic` for a region, in counts of `ratio` times its own."""
        key = region, ratio
        if (known := self._cache.get(key)) is not None:
            return known
        if not region.inside(self.region):
            raise SnapspecError(f"The frame, {region}, reaches outside the calibrated region, {self.region}.")
        at = region.moved(-self.region.x, -self.region.y).slices
        made = {}
        if self.dark is not None or self.flat is not None:
            ones = np.ones((region.height, region.width), np.float32)
            made["dark"] = ones * np.float32(ratio) * (self.facts.black_level if self.dark is None else self.dark[at])
            made["flat"] = ones if self.flat is None else ones * self.flat[at]
        if self.defective[at].any():
            made["defect_starts"], made["defects"] = donor_table(self.defective[at], self.profile.pattern)
        self._cache.clear()
        self._cache[key] = made
        return made

    def to_reflectance(self, frame: Frame, ratio: float) -> Array:
        """Return each band's factor from a frame's counts, as they were measured, to reflectance."""
        assert self.white is not None
        facts = self.facts
        factor = 1 / ratio
        if frame.exposure_us and facts.exposure_us:
            factor *= facts.exposure_us / frame.exposure_us
        if frame.gain_db is not None and facts.gain_db is not None:
            factor *= 10 ** ((facts.gain_db - frame.gain_db) / 20)
        return factor * self.tile / self.white

    def warnings(self, frame: Frame) -> list[str]:
        facts = self.facts
        found = []
        gains = [gain for gain in (facts.gain_db, facts.dark_gain_db) if gain is not None]
        if frame.gain_db is not None and (other := [gain for gain in gains if abs(gain - frame.gain_db) > 0.05]):
            found.append(f"The gain is {frame.gain_db:g} dB, but was {other[0]:g} dB when calibrated. Calibrate again.")
        if self.white is not None and (frame.exposure_us is None) != (facts.exposure_us is None):
            whose = "frame's" if frame.exposure_us is None else "white's"
            found.append(f"The {whose} exposure is unknown, so frame and white are taken to share one.")
        if frame.exposure_us and facts.dark_exposure_us:
            ratio = frame.exposure_us / facts.dark_exposure_us
            if max(ratio, 1 / ratio) > DARK_EXPOSURE_RATIO:
                found.append(
                    f"The exposure, {frame.exposure_us:g} µs, is far from the dark's, {facts.dark_exposure_us:g} µs. "
                    "Take a new dark."
                )
        if frame.temperature_c is not None and facts.temperature_c is not None:
            drift = abs(frame.temperature_c - facts.temperature_c)
            if drift > TEMPERATURE_DRIFT_C:
                found.append(f"The sensor's temperature has moved by {drift:.0f} °C. Calibrate again.")
        return found
