"""The lens in front of interference filters, which pass shorter wavelengths where light meets them at an angle.

The model is that of Goossens et al., Applied Optics 57 (2018). A filter's curve is averaged over the cone of rays
from the exit pupil, and the cone leans further with the distance from the sensor's middle.

A *place* is that distance squared, over the corner's, less a third. So it runs from -1/3 in the middle to 2/3 in the
corners, and its mean over the sensor is 0.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.facts import Basis, Fact
from snapspec.sensor.frame import Array, Box

MIDDLE = -1 / 3
CORNER = 2 / 3
F_NUMBERS = (0.7, 64.0)
LEAST_PUPIL_MM = 8.0
TELECENTRIC = "telecentric"
FOCAL = "focal:"
PUPIL_PER_FOCAL_LENGTH = 1.3
"""The first two of `KNOWN_PUPILS` lie 1.31 and 1.27 focal lengths away."""
KNOWN_PUPILS = {
    "21": "A 16 mm lens, as in imec's context files",
    "31.7": "Edmund Optics 25 mm VIS-NIR, as in imec's context files",
    "65": "Navitar 25 mm SWIR, as in imec's context files",
    TELECENTRIC: "A lens that is telecentric on the sensor's side",
}
USUAL_F_NUMBER = 2.0
USUAL_PUPIL_MM = 25.0
"""These stand for an unknown lens. They move the curves by the root mean square of what common C-mount lenses do."""
SHIFT_ERRORS: dict[Basis, float] = {"stated": 0.1, "estimated": 0.3, "assumed": 0.6}
"""The error of a lens's shift, as a share of it. Even a stated lens has vignetting, and filters of another index."""
_RINGS, _SPOKES = 12, 12


@dataclass(frozen=True)
class Interference:
    """What a lens's effect on a sensor's interference filters depends on. The defaults are imec's."""

    pixel_um: float = 5.5
    index: float = 1.7
    """The filters' effective refractive index."""


@dataclass(frozen=True)
class Field:
    """The sensor as the lens sees it. The lens's axis passes through its middle."""

    width: int = 2048
    height: int = 1088

    @property
    def radius(self) -> float:
        return math.hypot(self.width, self.height) / 2

    def offsets(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Return how far some points of the sensor lie from its middle, in `radius`es."""
        return (x - self.width / 2) / self.radius, (y - self.height / 2) / self.radius

    def place_at(self, x: Any, y: Any) -> Any:
        across, down = self.offsets(x, y)
        return across * across + down * down + MIDDLE

    def places(self, box: Box) -> Array:
        """Return the place of each pixel in a box of the sensor."""
        y, x = np.ogrid[box.slices]
        return self.place_at(x.astype(np.float32) + 0.5, y.astype(np.float32) + 0.5)

    def middle_of(self, box: Box) -> float:
        return float(self.place_at(box.x + box.width / 2, box.y + box.height / 2))

    def mean_place(self, box: Box) -> float:
        return self.middle_of(box) + (box.width**2 + box.height**2) / 12 / self.radius**2


def read_exit_pupil(value: Any) -> float | str:
    """Read a distance in mm, "telecentric", or "focal:MM" for an estimate from the focal length."""
    text = re.sub(r"\s|mm$", "", str(value).strip().lower()).replace(",", ".")
    if text in (TELECENTRIC, "inf"):
        return TELECENTRIC
    from_focal = text.startswith(FOCAL)
    try:
        mm = float(text.removeprefix(FOCAL))
    except ValueError:
        mm = math.nan
    if not LEAST_PUPIL_MM <= mm * (PUPIL_PER_FOCAL_LENGTH if from_focal else 1) < 1e6:
        raise SnapspecError(
            f"The exit pupil is its distance from the sensor, {LEAST_PUPIL_MM:g} mm or more, not '{value}'.",
            f"give it as a positive number, as {FOCAL}MM for an estimate from the focal length, or as {TELECENTRIC}",
        )
    return f"{FOCAL}{mm:g}" if from_focal else mm


def read_f_number(value: Any) -> float:
    """Read a number such as 2.8, "2,8" or "f/2.8"."""
    try:
        number = float(re.sub(r"^(f\s*/?|1:)", "", str(value).strip().lower()).replace(",", "."))
    except ValueError:
        number = math.nan
    if not F_NUMBERS[0] <= number <= F_NUMBERS[1]:
        raise SnapspecError(f"The f-number must be from {F_NUMBERS[0]:g} to {F_NUMBERS[1]:g}, not '{value}'.")
    return number


@dataclass(frozen=True)
class Lens:
    """What is known of a lens. A figure that is None is assumed to be the usual one."""

    f_number: float | None = None
    exit_pupil: float | str | None = None
    """As `read_exit_pupil` gives it."""

    def __bool__(self) -> bool:
        """Whether anything is known of it."""
        return self.f_number is not None or self.exit_pupil is not None

    @property
    def pupil_mm(self) -> float:
        pupil = self.exit_pupil
        if isinstance(pupil, str):
            return math.inf if pupil == TELECENTRIC else PUPIL_PER_FOCAL_LENGTH * float(pupil.removeprefix(FOCAL))
        return pupil or USUAL_PUPIL_MM

    @property
    def basis(self) -> Basis:
        if self.f_number is None or self.exit_pupil is None:
            return "assumed"
        return "estimated" if str(self.exit_pupil).startswith(FOCAL) else "stated"

    @property
    def label(self) -> str:
        aperture = f"f/{self.f_number:g}" if self.f_number else f"an assumed f/{USUAL_F_NUMBER:g}"
        if self.exit_pupil == TELECENTRIC:
            return f"{aperture} and {TELECENTRIC}"
        how = "an assumed" if self.exit_pupil is None else "an estimated" if isinstance(self.exit_pupil, str) else "an"
        return f"{aperture} with {how} exit pupil at {self.pupil_mm:.3g} mm"

    @property
    def fact(self) -> Fact[str]:
        return Fact(self.label if self else "assumed to give straight light", self.basis)

    def factors(self, filters: Interference, field: Field, place: float) -> Array:
        """Return what the filters' wavelengths are multiplied by, for rays from equal parts of the pupil."""
        chief = math.sqrt(max(place - MIDDLE, 0)) * field.radius * filters.pixel_um / 1000 / self.pupil_mm
        rings = np.sqrt((np.arange(_RINGS) + 0.5) / _RINGS)[:, None] / (2 * (self.f_number or USUAL_F_NUMBER))
        spokes = np.pi * (np.arange(_SPOKES) + 0.5) / _SPOKES
        tangents_squared = (chief**2 + rings**2 + 2 * chief * rings * np.cos(spokes)).ravel()
        return np.sqrt(1 - tangents_squared / (1 + tangents_squared) / filters.index**2)

    def shift_errors(self, filters: Interference, field: Field) -> tuple[float, float]:
        """Return how far the curves may lie from those in use, as shares of their wavelength: middle and corner."""
        share = SHIFT_ERRORS[self.basis] if self else 1.0
        middle, corner = (share * (1 - self.factors(filters, field, at).mean()) for at in (MIDDLE, CORNER))
        return float(middle), float(corner)


def tilted_curves(grid: Array, curves: Array, factors: Array, onto: Array) -> Array:
    """Return the mean of the curves over rays that multiply their wavelengths by these factors."""
    straight_nm = onto / factors[:, None]
    return np.array([np.interp(straight_nm, grid, curve, 0, 0).mean(axis=0) for curve in curves])
