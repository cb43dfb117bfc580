"""Illuminants, by name or from a CSV file."""

import functools
from pathlib import Path

import numpy as np

from snapspec import resources
from snapspec.errors import SnapspecError, choose
from snapspec.files import PathLike
from snapspec.sensor.profile import Profile
from snapspec.sensor.spectrum import Spectrum, read_spectrum

LIGHTS = {
    "d65": "CIE D65, average daylight",
    "daylight": "Direct sun (ASTM G173)",
    "a": "CIE A, tungsten or halogen",
    "f12": "CIE F12, fluorescent",
    "e": "Equal energy",
}
LightLike = Spectrum | PathLike


@functools.cache
def _named(name: str) -> Spectrum:
    table = resources.table("lights")
    if name in table:
        return Spectrum(name, table["nm"], table[name] / table[name].max())
    nm = np.arange(100.0, 3501.0)
    # CIE 15 defines illuminant A by Planck's law with these constants.
    power = nm**-5 / np.expm1(1.435e7 / (2848 * nm)) if name == "a" else np.ones_like(nm)
    return Spectrum(name, nm, power / power.max())


def load_light(light: LightLike) -> Spectrum:
    if isinstance(light, Spectrum):
        return light
    if Path(light).suffix:
        return read_spectrum(light)
    return _named(choose("light", str(light), LIGHTS))


def light_on_grid(light: Spectrum, profile: Profile) -> np.ndarray:
    """The light at the wavelengths of the profile's curves, with a peak of 1."""
    if profile.curves is None or profile.curve_nm is None:
        raise SnapspecError(f"Profile {profile.name} has no response curves. Add fwhm_nm or curves to it.")
    light.require(profile.wavelengths)
    power = light.at(profile.curve_nm).clip(min=0)
    response = profile.curves @ power
    if response.min() <= 1e-4 * response.max():
        dark = profile.wavelengths[response.argmin()]
        raise SnapspecError(f"The light '{light.name}' has no power in the {dark:.0f} nm band. Choose another light.")
    return power / power.max()
