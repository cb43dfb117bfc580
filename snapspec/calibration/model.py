"""A calibration: the references, and how they turn a later frame's counts into reflectance."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snapspec.calibration.defects import donor_table
from snapspec.errors import SnapspecError
from snapspec.processing.references import Corrections
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import Profile
from snapspec.sensor.spectrum import Spectrum

DARK_EXPOSURE_RATIO = 3.0
TEMPERATURE_DRIFT_C = 10.0


def count_ratio(to_scale: float, from_scale: float) -> float:
    """The factor between two pixel formats. 8 bits are 10 bits over 4, although 255 is not 1023 over 4."""

    def span(full_scale: float) -> float:
        power = 2.0 ** math.ceil(math.log2(full_scale))
        return power if full_scale > 0.99 * power else full_scale

    return span(to_scale) / span(from_scale)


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


@dataclass(frozen=True, eq=False)
class Calibration:
    profile: Profile
    region: Box
    """On the sensor. The planes cover it."""
    facts: Facts
    white: Array
    """Each band's corrected counts on the tile."""
    tile: Array
    """The tile's reflectance in each band."""
    defective: Array
    dark: Array | None = None
    flat: Array | None = None
    light: Spectrum | None = None
    colour_matrix: Array | None = None
    _cache: dict[Any, Corrections] = field(default_factory=dict, init=False, repr=False)

    @property
    def label(self) -> str:
        parts = ["flat field" if self.flat is not None else "white patch", "no dark" if self.dark is None else "dark"]
        parts += ["chart"] * (self.colour_matrix is not None)
        return f"{self.facts.created[:19].replace('T', ' ')} ({', '.join(parts)})"

    def require(self, profile: Profile) -> None:
        if profile.fingerprint != self.profile.fingerprint:
            raise SnapspecError(
                f"This calibration is for another sensor, {self.profile.label}, not {profile.label}. Calibrate again."
            )

    def require_camera(self, camera: dict[str, str]) -> None:
        """Two cameras can share a built-in profile, but not a dark or a flat field."""
        own, other = self.facts.camera.get("serial"), camera.get("serial")
        if own and other and own != other:
            raise SnapspecError(f"This calibration is for the camera {own}, not {other}. Calibrate this one.")

    def full_scale_of(self, data: Array) -> float | None:
        shared = data.dtype.name == self.facts.pixel_type and data.max() <= self.facts.full_scale
        return self.facts.full_scale if shared else None

    def corrections(self, region: Box, full_scale: float) -> Corrections:
        key = region, full_scale
        if (known := self._cache.get(key)) is not None:
            return known
        if not region.inside(self.region):
            raise SnapspecError(f"The frame, {region}, reaches outside the calibrated region, {self.region}.")
        at, ratio = region.moved(-self.region.x, -self.region.y).slices, count_ratio(full_scale, self.facts.full_scale)
        made = Corrections(self.facts.black_level * ratio)
        if self.dark is not None or self.flat is not None:
            ones = np.ones((region.height, region.width), np.float32)
            dark = ones * np.float32(ratio) * (self.facts.black_level if self.dark is None else self.dark[at])
            made = made._replace(dark=dark, flat=ones if self.flat is None else ones * self.flat[at])
        if self.defective[at].any():
            starts, table = donor_table(self.defective[at], self.profile.pattern)
            made = made._replace(defect_starts=starts, defects=table)
        self._cache.clear()
        self._cache[key] = made
        return made

    def to_reflectance(self, frame: Frame, full_scale: float) -> Array:
        facts, factor = self.facts, count_ratio(self.facts.full_scale, full_scale)
        if frame.exposure_us and facts.exposure_us:
            factor *= facts.exposure_us / frame.exposure_us
        if frame.gain_db is not None and facts.gain_db is not None:
            factor *= 10 ** ((facts.gain_db - frame.gain_db) / 20)
        return factor * self.tile / self.white

    def warnings(self, frame: Frame) -> list[str]:
        facts, found = self.facts, []
        gains = [gain for gain in (facts.gain_db, facts.dark_gain_db) if gain is not None]
        if frame.gain_db is not None and (other := [gain for gain in gains if abs(gain - frame.gain_db) > 0.05]):
            found.append(f"The gain is {frame.gain_db:g} dB, but was {other[0]:g} dB when calibrated. Calibrate again.")
        if (frame.exposure_us is None) != (facts.exposure_us is None):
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
