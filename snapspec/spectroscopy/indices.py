"""Spectral indices, which are kept as data in `resources/indices.toml`."""

import functools
import tomllib
from dataclasses import dataclass

import numpy as np

from snapspec import resources
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import formula, spectral
from snapspec.spectroscopy.spectrum import Spectrum

NARROW_NM = 25


@dataclass(frozen=True)
class Index:
    label: str
    formula: str
    range: tuple[float, float] = (-1, 1)
    source: str = ""
    absolute: bool = False
    """Whether the value changes with brightness, so that it means nothing without a white reference."""
    narrow: bool = False
    """Whether the index measures a feature that only bands of at most `NARROW_NM` resolve."""

    def of(self, spectrum: Spectrum) -> float:
        """The index of a known reflectance."""
        parsed = formula.parse(self.formula)
        terms = [spectrum.at(np.arange(low, high + 1)).mean() for low, high in parsed.ranges_nm]
        return float(formula.evaluate(parsed.tree, terms))

    def not_covered(self, profile: Profile) -> str:
        """Why the sensor cannot give this index, or nothing if it can."""
        if profile.curves is None:
            return f"{profile.name} has no response curves"
        for centre in (sum(span) / 2 for span in formula.parse(self.formula).ranges_nm):
            if not spectral.covers(profile, centre):
                return f"{profile.name} has no band near {centre:.0f} nm"
            nearest = np.abs(profile.wavelengths - centre).argmin()
            if self.narrow and profile.fwhm_nm is not None and profile.fwhm_nm[nearest] > NARROW_NM:
                return f"it needs narrower bands than {profile.name} has near {centre:.0f} nm"
        return ""


@functools.cache
def indices() -> dict[str, Index]:
    entries = tomllib.loads((resources.FOLDER / "indices.toml").read_text(encoding="utf-8"))
    return {name: Index(**{**entry, "range": tuple(entry["range"])}) for name, entry in entries.items()}
