"""A sensor's description."""

import functools
import hashlib
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.digest import added, digest_of
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.lens import CORNER, Field, Interference, Lens, tilted_curves

MAX_PERIOD = 16
FWHM_PER_DEVIATION = 2.355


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
    crosstalk: Array | None = added(None)
    """The maker's matrix from the measured bands' counts to cleaner ones."""
    interference: Interference | None = field(default=None, compare=False)
    """Set if the filters are interference filters, which a lens moves. It changes no number without a lens."""

    has_mosaic: ClassVar[bool] = True
    """Whether its frames are one mosaic, which texture, the coarse preview and some models read directly."""
    has_raw_frames: ClassVar[bool] = True
    """Whether its frames are yet to be corrected and demosaiced."""

    def __post_init__(self) -> None:
        problem = self._problem()
        if problem:
            raise SnapspecError(f"Profile {self.name}: {problem}.")
        for each in fields(self):
            # Profiles are shared between threads, and results are cached by profile.
            if isinstance(value := getattr(self, each.name), np.ndarray):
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
        return self is other or (
            isinstance(other, Profile) and (self.content, self.interference) == (other.content, other.interference)
        )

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

    @property
    def as_measured(self) -> "Profile":
        """The sensor without its crosstalk matrix."""
        return self if self.crosstalk is None else replace(self, crosstalk=None)

    @property
    def lens_field(self) -> Field:
        return Field(*self.sensor_size or ())

    def behind(self, lens: Lens, place: float = 0.0) -> "Profile":
        """Return the sensor as it is at one place behind a lens. Only interference filters change."""
        if not (lens and self.interference):
            return self
        factors = lens.factors(self.interference, self.lens_field, place)
        mean, spread = factors.mean(), FWHM_PER_DEVIATION * factors.std()
        changes: dict[str, Any] = {"wavelengths": self.wavelengths * mean}
        if self.fwhm_nm is not None:
            changes["fwhm_nm"] = np.hypot(self.fwhm_nm * mean, self.wavelengths * spread)
        if own := self.correction:
            widths = np.hypot(own.fwhm_nm * mean, own.wavelengths * spread)
            changes["correction"] = Correction(own.matrix, own.wavelengths * mean, widths)
        if self.curves is not None and self.curve_nm is not None:
            # Every place shares one grid, which reaches as far down as the corner needs.
            lowest = self.curve_nm[0] * lens.factors(self.interference, self.lens_field, CORNER).min()
            grid = np.arange(-np.ceil(self.curve_nm[0] - lowest), len(self.curve_nm)) + self.curve_nm[0]
            changes |= {"curve_nm": grid, "curves": tilted_curves(self.curve_nm, self.curves, factors, grid)}
        return replace(self, **changes)

    @property
    def lenses(self) -> list[Lens]:
        """What a rig's file says of each camera's lens."""
        return [Lens()]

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
            if isinstance(value, Profile | Correction | Interference):
                return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
            return np.asarray(value).tolist() if isinstance(value, np.ndarray | tuple) else value

        stored = plain(self)
        # What `from_dict` would supply is left out, so that most files stay as earlier releases wrote them.
        if self.crosstalk is None:
            del stored["crosstalk"]
        if self.interference == _interference_of(stored):
            del stored["interference"]
        return stored

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Profile":
        values = dict(stored)
        for key in ("pattern", "wavelengths", "fwhm_nm", "curve_nm", "curves", "crosstalk"):
            if values.get(key) is not None:
                values[key] = np.array(values[key], dtype=np.int64 if key == "pattern" else np.float64)
        values["area"] = values["area"] and Box(*values["area"])
        values["sensor_size"] = values["sensor_size"] and tuple(values["sensor_size"])
        if values["correction"]:
            values["correction"] = Correction(**{key: np.array(v, float) for key, v in values["correction"].items()})
        if own := values.setdefault("interference", None):
            values["interference"] = Interference(float(own["pixel_um"]), float(own["index"]))
        elif "interference" not in stored:
            values["interference"] = _interference_of(stored)
        return cls(**values)


def _interference_of(stored: dict[str, Any]) -> Interference | None:
    """Recognise imec's sensors among stored profiles that do not say what filters they have."""
    has_imecs_name = stored["name"] in ("imec16", "imec25") or stored["name"].startswith("CMV2K")
    has_imecs_id = re.fullmatch(r"\d+(\.\d+){3}", stored["sensor_id"])
    return Interference() if has_imecs_name or has_imecs_id or stored["correction"] else None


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
