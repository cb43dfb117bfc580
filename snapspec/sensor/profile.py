"""A sensor's description."""

import functools
import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array, Box, Frame

MAX_PERIOD = 16


@dataclass(frozen=True, eq=False)
class Correction:
    """The maker's matrix from band reflectances, in ascending order, to virtual bands."""

    matrix: Array
    wavelengths: Array
    fwhm_nm: Array


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    name: str
    pattern: Array
    """The band at each position of one period. Bands are numbered from 0 by ascending wavelength."""
    wavelengths: Array
    fwhm_nm: Array | None = None
    curve_nm: Array | None = None
    """The 1 nm grid of `curves`."""
    curves: Array | None = None
    """One row per band: its response through the optical filters."""
    area: Box | None = None
    sensor_size: tuple[int, int] | None = None
    bit_depth: int = 10
    nominal: bool = False
    """The curves are a model, not a measurement of this sensor."""
    sensor_id: str = ""
    filter_set: str = ""
    correction: Correction | None = None

    has_mosaic: ClassVar[bool] = True
    """Whether its frames are one mosaic, which texture, the coarse preview and some models read directly."""
    has_raw_frames: ClassVar[bool] = True
    """Whether its frames are yet to be corrected and demosaiced."""

    def __post_init__(self) -> None:
        problem = self._problem()
        if problem:
            raise SnapspecError(f"Profile {self.name}: {problem}.")
        for field in fields(self):
            # Profiles are shared between threads, and results are cached by profile.
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    def _problem(self) -> str:
        bands = len(self.wavelengths)
        if self.pattern.ndim != 2 or self.pattern.size < 2 or max(self.pattern.shape) > MAX_PERIOD:
            return f"the pattern must be a grid of at least 2 cells and at most {MAX_PERIOD}×{MAX_PERIOD}"
        if bands < 2 or set(self.pattern.flat) != set(range(bands)):
            return f"the pattern must use every band number from 0 to {bands - 1}, and no other"
        if not (np.isfinite(self.wavelengths).all() and (np.diff(self.wavelengths) >= 0).all()):
            return "the wavelengths must be finite and ascending"
        if self.curves is not None and not (np.isfinite(self.curves).all() and (self.curves.sum(axis=1) > 0).all()):
            return "every band needs a finite response above zero"
        if not 1 <= self.bit_depth <= 16:
            return "the bit depth must be from 1 to 16"
        if self.area and (min(self.area) < 0 or self.area.width < self.period[1] or self.area.height < self.period[0]):
            return "the filter area must start on the sensor and hold the pattern at least once"
        return ""

    def __repr__(self) -> str:
        return f"<Profile {self.label}>"

    @property
    def bands(self) -> int:
        return len(self.wavelengths)

    @property
    def period(self) -> tuple[int, int]:
        """The pattern's (rows, columns)."""
        return self.pattern.shape[0], self.pattern.shape[1]

    @property
    def per_camera(self) -> dict[str, "Profile"]:
        """Each camera's profile, by the camera's name. A lone camera has no name."""
        return {"": self}

    @property
    def band_slices(self) -> list[slice]:
        """Where each camera's bands lie among all of them."""
        ends = [0, *itertools.accumulate(own.bands for own in self.per_camera.values())]
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    @property
    def calibration_path(self) -> Path | None:
        """The file that names its cameras' calibrations, if it is a rig's and does so."""
        return None

    def frame_of(self, parts: Sequence[Frame]) -> Frame:
        """Make one frame from a frame of each camera."""
        return parts[0]

    def points_in(self, camera: int, points: Array) -> Array:
        """Return where some (x, y) points of the picture lie on a camera's sensor."""
        return points

    def box_in(self, camera: int, box: Box) -> Box:
        """Return the upright box on a camera's sensor that lies within a box of the picture."""
        return box

    def is_placed(self, camera: int) -> bool:
        """Whether it is known where a camera lies in the picture."""
        return True

    def require_raw(self, what: str) -> None:
        if not self.has_raw_frames:
            raise SnapspecError(f"A cube is processed already, so {what}.", "open its raw frames")

    @property
    def label(self) -> str:
        notes = [self.filter_set] if self.filter_set else []
        if self.nominal:
            notes.append("nominal curves")
        return f"{self.name} ({', '.join(notes)})" if notes else self.name

    @property
    def guide_members(self) -> tuple[bool, ...]:
        """Which bands make PPID's guide. A few near-infrared ones stay out, as they follow blue and green weakly."""
        infrared = self.wavelengths > 750
        split = self.wavelengths[0] < 580 and infrared.sum() <= self.bands / 2
        return tuple((~(infrared & split)).tolist())

    @functools.cached_property
    def fingerprint(self) -> str:
        """Equal for two descriptions of one sensor, whatever their files are called."""
        facts = (self.pattern.tolist(), np.round(self.wavelengths).tolist(), self.area and list(self.area))
        return hashlib.sha256(repr((*facts, self.sensor_id)).encode()).hexdigest()[:16]

    @functools.cached_property
    def content(self) -> str:
        """A digest of everything in the profile. Two profiles with the same one give the same numbers."""
        return digest_of(self)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Profile) and self.content == other.content)

    def __hash__(self) -> int:
        return hash(self.content)

    def shifted(self, shift_nm: float) -> "Profile":
        """The same sensor with every curve moved toward longer wavelengths."""
        if not shift_nm:
            return self
        correction = self.correction
        if correction:
            correction = replace(correction, wavelengths=correction.wavelengths + shift_nm)
        curve_nm = None if self.curve_nm is None else self.curve_nm + shift_nm
        return replace(self, wavelengths=self.wavelengths + shift_nm, curve_nm=curve_nm, correction=correction)

    def placed(self, frame: Frame) -> Frame:
        """A frame that states no origin, and has just the filter area's size, was cut to that area already."""
        area = self.area
        if frame.origin_basis != "assumed" or not area or frame.data.shape != (area.height, area.width):
            return frame
        return replace(frame, origin=(area.x, area.y), origin_basis="estimated")

    def locate(self, shape: tuple[int, ...], origin: tuple[int, int]) -> tuple[Box, Array]:
        """The part of a frame that the filters cover, and the pattern as it lies from that part's corner."""
        x, y = origin
        whole = Box(x, y, shape[1], shape[0])
        covered = whole.overlap(self.area) if self.area else whole
        rows, columns = self.period
        if covered.height < rows or covered.width < columns:
            if shape[0] < rows or shape[1] < columns:
                raise SnapspecError(f"The frame is {shape[1]}×{shape[0]}, smaller than the {columns}×{rows} pattern.")
            raise SnapspecError(f"The frame, {whole}, lies outside the filter area, {self.area}.", "check {origin}")
        corner = self.area or Box(0, 0, 0, 0)
        return covered.moved(-x, -y), pattern_from(self.pattern, covered.x - corner.x, covered.y - corner.y)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON types. Sessions, calibrations and models embed it under their own version."""

        def plain(value: Any) -> Any:
            if isinstance(value, Profile | Correction):
                return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
            return np.asarray(value).tolist() if isinstance(value, np.ndarray | tuple) else value

        return plain(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Profile":
        values = dict(stored)
        for key in ("pattern", "wavelengths", "fwhm_nm", "curve_nm", "curves"):
            if values[key] is not None:
                values[key] = np.array(values[key], dtype=np.int64 if key == "pattern" else np.float64)
        values["area"] = values["area"] and Box(*values["area"])
        values["sensor_size"] = values["sensor_size"] and tuple(values["sensor_size"])
        if values["correction"]:
            values["correction"] = Correction(**{key: np.array(v, float) for key, v in values["correction"].items()})
        return cls(**values)


def pattern_from(pattern: Array, x: int, y: int) -> Array:
    """The pattern as it lies from pixel (x, y)."""
    rows, columns = pattern.shape
    return pattern[(np.arange(rows)[:, None] + y) % rows, (np.arange(columns) + x) % columns]


def band_map(pattern: Array, shape: tuple[int, ...]) -> Array:
    """The band of every pixel."""
    repeats = (-(-shape[0] // pattern.shape[0]), -(-shape[1] // pattern.shape[1]))
    return np.tile(pattern.astype(np.uint8), repeats)[: shape[0], : shape[1]]


def band_samples(plane: Array, pattern: Array, band: int) -> Array:
    """Every sample of one band, flattened."""
    rows, columns = pattern.shape
    return np.concatenate([plane[y::rows, x::columns].ravel() for y, x in np.argwhere(pattern == band)])


def split_cells(plane: Array, pattern: Array, step: int = 1) -> Array:
    """One pixel for each `step`th whole period: (rows, columns, bands). A repeated band is averaged."""
    rows, columns = pattern.shape
    height = plane.shape[0] // rows
    width = plane.shape[1] // columns
    blocks = plane[: height * rows, : width * columns].reshape(height, rows, width, columns)[::step, :, ::step]
    positions = blocks.transpose(0, 2, 1, 3).astype(np.float32, order="C").reshape(*blocks.shape[::2], -1)
    order = np.argsort(pattern, axis=None, kind="stable")
    counts = np.bincount(pattern.ravel())
    if counts.max() == 1:
        return positions.take(order, axis=2)
    groups = np.split(order, np.cumsum(counts)[:-1])
    return np.stack([sum(positions[..., at] for at in group) / np.float32(len(group)) for group in groups], axis=-1)
