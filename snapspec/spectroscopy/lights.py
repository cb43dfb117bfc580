"""Illuminants, by name or from a CSV file."""

import functools
from pathlib import Path

import numpy as np

from snapspec import resources
from snapspec.base.errors import SnapspecError, choose
from snapspec.base.files import PathLike
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.spectrum import Spectrum
from snapspec.spectroscopy.spectrum_file import read_spectrum, split_column

LIGHTS = {
    "d65": "CIE D65, average daylight",
    "daylight": "Direct sun (ASTM G173)",
    "a": "CIE A, tungsten or halogen",
    "f12": "CIE F12, fluorescent",
    "led": "CIE LED-B3, a white LED",
    "e": "Equal energy",
}
LightLike = Spectrum | PathLike
_NM = np.arange(100.0, 3501.0)
_PLANCK_NM_K = 1.4388e7


@functools.cache
def _named(name: str) -> Spectrum:
    table = resources.table("lights")
    if name in table:
        return Spectrum(name, table["nm"], table[name] / table[name].max())
    if name == "a":
        # CIE 15 defines illuminant A by Planck's law, with an older value of its constant.
        return black_body(2848 * _PLANCK_NM_K / 1.435e7, name)
    return Spectrum(name, _NM, np.ones_like(_NM))


def black_body(kelvin: float, name: str) -> Spectrum:
    power = _NM**-5 / np.expm1(_PLANCK_NM_K / (kelvin * _NM))
    return Spectrum(name, _NM, power / power.max())


def known_lights() -> list[Spectrum]:
    """What a white is compared with: the named lights, more LEDs, and lamps from dimmed halogen to warm daylight."""
    lamps = [black_body(kelvin, f"{kelvin} K") for kelvin in (2000, 2400, 3200, 4000, 5000)]
    return [*map(_named, (*LIGHTS, "warm led", "cool led")), *lamps]


def load_light(light: LightLike) -> Spectrum:
    if isinstance(light, Spectrum):
        return light
    if Path(light).suffix or (str(light).lower() not in LIGHTS and split_column(light)[0].is_file()):
        return read_spectrum(light)
    return _named(choose("light", str(light), LIGHTS))


def light_on_grid(light: Spectrum, profile: Profile) -> np.ndarray:
    """The light at the wavelengths of the profile's curves, with a peak of 1."""
    if profile.curves is None or profile.curve_nm is None:
        raise SnapspecError(f"Profile {profile.name} has no response curves.", "add fwhm_nm or curves to it")
    light.require(profile.wavelengths)
    power = light.at(profile.curve_nm).clip(min=0)
    response = profile.curves @ power
    if response.min() <= 1e-4 * response.max():
        dark = profile.wavelengths[response.argmin()]
        raise SnapspecError(f"The light '{light.name}' has no power in the {dark:.0f} nm band.", "choose another light")
    return power / power.max()
