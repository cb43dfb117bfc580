"""The settings that turn a raw frame into numbers. The window, the commands and the library all use them."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from snapspec.errors import SnapspecError, choose
from snapspec.processing import spectral
from snapspec.processing.methods import METHODS, Method, method_for, unsuitable
from snapspec.processing.normalisation import NORMALISATIONS
from snapspec.processing.references import References
from snapspec.sensor.frame import Array
from snapspec.sensor.lights import LightLike, load_light
from snapspec.sensor.profile import Profile
from snapspec.sensor.spectrum import Spectrum
from snapspec.version import VERSION


@dataclass(frozen=True, eq=False)
class Pipeline:
    profile: Profile
    method: str | Method = "ppid"
    normalisation: str = "raw-mean"
    light: LightLike = "d65"
    """Assumed, where no calibration has measured it."""
    black_level: float | None = None
    """None takes each frame's own. A calibration brings its own dark."""
    calibration: References | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "normalisation", choose("normalisation", self.normalisation, NORMALISATIONS))
        object.__setattr__(self, "light", load_light(self.light))
        if isinstance(self.method, str) and ":" in self.method:
            object.__setattr__(self, "method", method_for(self.method))
        if not callable(self.method):
            object.__setattr__(self, "method", name := choose("method", self.method, METHODS))
            if reason := unsuitable(name, self.profile):
                raise SnapspecError(f"The method '{name}' does not suit {self.profile.name}: {reason}. Use ppid.")
        if self.black_level is not None and not 0 <= self.black_level < math.inf:
            raise SnapspecError(f"The black level must be 0 counts or more, not {self.black_level}.")
        if self.calibration:
            self.calibration.require(self.profile)

    @property
    def spectrum_of_light(self) -> Spectrum:
        return (self.calibration and self.calibration.light) or load_light(self.light)

    @property
    def units(self) -> str:
        return "reflectance" if self.calibration else "counts (uncalibrated)"

    @functools.cached_property
    def assumed_white(self) -> Array:
        """With no reference: each band's signal from a white, as a share of the brightest band's."""
        if self.profile.curves is None:
            return np.ones(self.profile.bands)
        return spectral.white_response(self.profile, self.spectrum_of_light)

    @functools.cached_property
    def guide_members(self) -> tuple[bool, ...]:
        """Near-infrared correlates weakly with blue and green, so a few such bands stay out of PPID's guide."""
        infrared = self.profile.wavelengths > 750
        split = self.profile.wavelengths[0] < 580 and infrared.sum() <= self.profile.bands / 2
        return tuple((~(infrared & split)).tolist())

    def provenance(self) -> dict[str, Any]:
        """How an output was made."""
        return {
            "software": f"snapspec {VERSION}",
            "profile": self.profile.label,
            "profile_fingerprint": self.profile.fingerprint,
            "method": self.method if isinstance(self.method, str) else getattr(self.method, "__name__", "own"),
            "normalisation": self.normalisation,
            "light": self.spectrum_of_light.name,
            "calibration": self.calibration.label if self.calibration else None,
            "units": self.units,
        }
