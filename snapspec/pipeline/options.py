"""The one object that says how frames become numbers. The window, the commands and the library all build it.

To add an option, declare a field here and use it. Its flag, its keyword argument, its control, its place in the
settings, and its entry in export plans and output headers follow from the declaration.
"""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from snapspec.base.errors import SnapspecError, choose
from snapspec.base.plugins import Author
from snapspec.calibration.model import Calibration
from snapspec.calibration.tracked_white import read_region
from snapspec.methods.normalisation import NORMALISATIONS
from snapspec.methods.registry import METHODS, Method, from_function, unsuitable
from snapspec.pipeline.declaration import Declaration, declarations_of, option, read_number
from snapspec.sensor.digest import digest_of
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.lens import FOCAL, KNOWN_PUPILS, Lens, read_exit_pupil, read_f_number
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.lights import LIGHTS, load_light
from snapspec.spectroscopy.spectrum import Spectrum

MAX_SHIFT_NM = 50
MAX_SMOOTH_PX = 48


def _read_method(method: str | Callable[..., Array]) -> str | Method:
    if callable(method):
        required = [each for each in inspect.signature(method).parameters.values() if each.default is each.empty]
        return from_function(method) if len(required) == 2 else method
    name, colon, file = str(method).partition(":")
    entry = METHODS.find(name)
    if colon and entry and entry.from_file:
        return entry.from_file(file)
    return METHODS.get(method).name


def is_none(value: object) -> bool:
    """Whether the user has typed that an option is not to be set, even if a session keeps one."""
    return isinstance(value, str) and value.strip().lower() in ("", "none")


def _read_light(light: Any) -> Spectrum:
    if isinstance(light, dict):
        return Spectrum(str(light["name"]), np.array(light["nm"], float), np.array(light["values"], float))
    return load_light(light)


def _read_black_level(level: Any) -> Fact[float] | Literal["auto"]:
    if isinstance(level, Fact):
        return level
    if isinstance(level, str) and level.strip().lower() == "auto":
        return "auto"
    return Fact(read_number(level, "black level", 0), "stated")


def _read_smooth(width: Any) -> float | Literal["auto"]:
    if isinstance(width, str) and width.strip().lower() == "auto":
        return "auto"
    return read_number(width, "smoothing in pixels", 0, MAX_SMOOTH_PX)


def _pupil_choices() -> dict[str, str]:
    return KNOWN_PUPILS | {f"{FOCAL}{mm}": f"An estimate for a focal length of {mm} mm" for mm in (12, 16, 25, 35, 50)}


@dataclass(frozen=True, eq=False)
class Options:
    """Each option may be given as text or as a value. Two objects with the same content are equal."""

    profile: Profile
    method: str | Method = option(
        "ppid",
        Declaration(
            label="Method",
            help="The demosaicing method, such as ppid, wb or best.",
            stage="demosaic",
            read=_read_method,
            metavar="NAME",
            choices=METHODS.descriptions,
            remembered=True,
        ),
    )
    normalisation: str = option(
        "raw-mean",
        Declaration(
            label="Normalisation",
            help=f"How the bands are levelled before demosaicing: {', '.join(NORMALISATIONS)}.",
            stage="demosaic",
            read=lambda name: choose("normalisation", name, NORMALISATIONS),
            metavar="NAME",
            choices=lambda: NORMALISATIONS,
            remembered=True,
        ),
    )
    light: Spectrum | None = option(
        None,
        Declaration(
            label="Light",
            help=f"The light: {', '.join(LIGHTS)}, or a measured spectrum as FILE or FILE:COLUMN.",
            stage="estimate",
            read=_read_light,
            metavar="NAME|CSV",
            unset="Not known: assume D65",
            choices=lambda: LIGHTS,
            file_kinds="Spectra (*.csv *.txt *.jaz)",
            remembered=True,
            in_calibration=True,
        ),
    )
    black_level: Fact[float] | Literal["auto"] | None = option(
        None,
        Declaration(
            label="Black level",
            help="The counts to subtract where there is no dark frame, or auto to estimate them from the frames.",
            stage="correct",
            read=_read_black_level,
            metavar="COUNTS|auto",
            unset="The frame's own, or 0",
            choices=lambda: {"auto": "Estimate it from the frames"},
            typed=True,
            in_calibration=True,
        ),
    )
    full_scale: float | None = option(
        None,
        Declaration(
            label="Full scale",
            help="The counts at which the sensor saturates, if not the file's.",
            stage="correct",
            read=lambda counts: read_number(counts, "full scale", 0, above=True),
            metavar="COUNTS",
            unset="The frame's own",
            typed=True,
        ),
    )
    shift: float | None = option(
        None,
        Declaration(
            label="Curve shift (nm)",
            help="Move every response curve by this many nm. For a lens, give its f-number and exit pupil instead.",
            stage="estimate",
            read=lambda nm: read_number(nm, "shift in nm", -MAX_SHIFT_NM, MAX_SHIFT_NM),
            metavar="NM",
            unset="None",
            typed=True,
            in_calibration=True,
        ),
    )
    calibration: Calibration | None = option(
        None,
        Declaration(
            label="Calibration",
            help="A .snapcal file or an imec context folder; 'none' ignores a session's own.",
            stage="correct",
            # Reading one takes the layers above, so `snapspec.inputs` has done that already.
            read=lambda calibration: calibration,
            metavar="PATH",
            in_panel=False,
        ),
    )
    white_region: Box | None = option(
        None,
        Declaration(
            label="White region",
            help="A white that stays in view, in the sensor's pixels. It renews the white in every frame.",
            stage="correct",
            read=read_region,
            metavar="X,Y,W,H",
            unset="None",
            typed=True,
        ),
    )
    f_number: float | None = option(
        None,
        Declaration(
            label="Lens f-number",
            help="The lens's aperture. A wide one moves interference filters toward shorter wavelengths.",
            stage="estimate",
            read=read_f_number,
            metavar="N",
            unset="Not known",
            choices=lambda: {f"{stop:g}": f"f/{stop:g}" for stop in (1.4, 2, 2.8, 4, 5.6, 8)},
            typed=True,
            in_calibration=True,
        ),
    )
    exit_pupil: float | str | None = option(
        None,
        Declaration(
            label="Exit pupil (mm)",
            help="The distance from the sensor to the lens's exit pupil, or telecentric. focal:MM estimates it.",
            stage="estimate",
            read=read_exit_pupil,
            metavar="MM",
            unset="Not known",
            choices=_pupil_choices,
            typed=True,
            in_calibration=True,
        ),
    )
    smooth: float | Literal["auto"] | None = option(
        None,
        Declaration(
            label="Smoothing (px)",
            help="Average a view's terms as a Gaussian of this σ would, but not across edges. auto: where it is noisy.",
            stage="view",
            read=_read_smooth,
            metavar="PX|auto",
            unset="Only the oxygen maps",
            choices=lambda: {"auto": "Only the views that are noisy", "0": "None", "4": "", "8": "", "16": ""},
            typed=True,
            remembered=True,
        ),
    )

    def __post_init__(self) -> None:
        for name, declaration in DECLARATIONS.items():
            value = getattr(self, name)
            if DEFAULTS[name] is None and is_none(value):
                value = None
            if value is not None and not (isinstance(value, str) and value == DEFAULTS[name]):
                if declaration.stage != "view":
                    self.profile.require_raw(f"its {declaration.label.lower()} cannot be set")
                value = declaration.read(value)
            object.__setattr__(self, name, value)
        for sensor in self.profile.per_camera.values():
            if isinstance(self.method, str) and (reason := unsuitable(self.method, sensor)):
                raise SnapspecError(f"The method '{self.method}' does not suit {sensor.name}: {reason}.", "use ppid")
        if self.calibration:
            self._check_calibration(self.calibration)
        if not self.has_white:  # It goes with the white that it renews. `inputs.with_white_region` makes that first.
            object.__setattr__(self, "white_region", None)

    def _check_calibration(self, calibration: Calibration) -> None:
        calibration.require(self.profile)
        level = self.black_level
        if level is not None and not (isinstance(level, Fact) and level.value == calibration.black_level.value):
            raise SnapspecError(
                "A calibration brings its own dark or black level.", "leave out {black_level}", "calibrate with it"
            )
        if self.shift is not None and self.shift != calibration.facts.shift_nm:
            raise SnapspecError("A calibration brings its own curve shift.", "leave out {shift}", "calibrate with it")
        for name, own in vars(calibration.lens).items():
            if calibration.lens and getattr(self, name) not in (None, own):
                cause = f"This calibration was made with another lens: {calibration.lens.label}."
                raise SnapspecError(cause, f"leave out {{{name}}}", "calibrate with it")

    def calibrated_by(self, calibration: Calibration) -> "Options":
        """Return the options with a calibration, and without those that it brings for itself."""
        lens: dict[str, Any] = vars(Lens()) if calibration.lens else {}
        return replace(self, calibration=calibration, black_level=None, shift=None, **lens)

    def for_camera(self, camera: int, **changes: Any) -> "Options":
        """Return the options for one camera. A lens that a rig's file names holds where none was given."""
        profile = list(self.profile.per_camera.values())[camera]
        lens = {name: getattr(self, name) or own for name, own in vars(self.profile.lenses[camera]).items()}
        return replace(self, profile=profile, **lens, **changes)

    @property
    def lens(self) -> Lens:
        """The calibration's lens, or else the one that was given."""
        return (self.calibration and self.calibration.lens) or Lens(self.f_number, self.exit_pupil)

    @property
    def method_author(self) -> Author | None:
        """The plug-in that the method comes from, if it does."""
        author = METHODS.get(self.method).author if isinstance(self.method, str) else None
        return None if author is None or author.built_in else author

    @property
    def method_revision(self) -> int:
        return METHODS.get(self.method).revision if isinstance(self.method, str) else 1

    @functools.cached_property
    def contents(self) -> dict[str, str]:
        """A digest for the profile and each option that is set. It covers the content of the files they name."""
        values = {name: getattr(self, name) for name in ("profile", *DECLARATIONS)}
        if self.method_author:
            values["method"] = self.method, self.method_author.digest
        elif self.method_revision > 1:
            values["method"] = self.method, self.method_revision
        if self.lens:
            values["filters"] = self.profile.interference
        return {
            name: getattr(value, "content", None) or digest_of(value)
            for name, value in values.items()
            if value is not None
        }

    @functools.cached_property
    def fingerprint(self) -> str:
        return digest_of(list(self.contents.items()), self.profile.interference)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Options) and self.fingerprint == other.fingerprint)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def text_of(self, name: str) -> str | None:
        """An option as a person would type it, or None if it is not set."""
        value = getattr(self, name)
        if value is None or isinstance(value, str):
            return value
        if isinstance(value, Fact):
            return value.text if value.basis == "stated" else "auto"
        if isinstance(value, Box):
            return ",".join(map(str, value))
        if isinstance(value, float):
            return f"{value:g}"
        names = (getattr(value, attribute, None) for attribute in ("label", "name", "__name__"))
        return next(filter(None, names), None) or str(value)

    @property
    def has_white(self) -> bool:
        return self.calibration is not None and self.calibration.white is not None

    @property
    def shift_nm(self) -> float:
        return self.calibration.facts.shift_nm if self.calibration else self.shift or 0.0

    def stored(self, names: Iterable[str]) -> dict[str, Any]:
        """Return these options as JSON types that `Options` reads again. They name no file."""
        return {name: self._stored(name) for name in names if getattr(self, name) is not None}

    def _stored(self, name: str) -> Any:
        value = getattr(self, name)
        if isinstance(value, Fact) and value.basis == "stated":
            return value.value
        if isinstance(value, Spectrum) and value.name not in LIGHTS:
            return {"name": value.name, "nm": value.nm.tolist(), "values": value.values.tolist()}
        if callable(value):
            raise SnapspecError("A session can keep only a method that has a name.", "leave out {method}")
        return value if isinstance(value, float) else self.text_of(name)


DECLARATIONS = declarations_of(Options)
DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Options) if each.name in DECLARATIONS}
