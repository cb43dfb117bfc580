"""CIE 1931 colour under D65, sRGB by IEC 61966-2-1, and CIEDE2000."""

import functools

import numpy as np

from snapspec import resources
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.lights import load_light
from snapspec.spectroscopy.spectrum import Spectrum

_XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
_SRGB_TO_XYZ = np.linalg.inv(_XYZ_TO_SRGB)


@functools.cache
def observer() -> tuple[Array, Array]:
    """Wavelengths, and the matrix from reflectance at them to linear sRGB, in which a perfect white is 1."""
    table = resources.table("cie1931")
    rgb = _XYZ_TO_SRGB @ (np.stack([table[name] for name in "xyz"]) * load_light("d65").at(table["nm"]))
    return table["nm"], rgb / rgb.sum(axis=1, keepdims=True)


def no_colour(profile: Profile) -> str:
    """Why the sensor cannot give true colour, or nothing if it can."""
    if profile.curves is None:
        return f"{profile.name} has no response curves"
    missing = [name for name, nm in (("blue", 470), ("green", 540), ("red", 610)) if not spectral.covers(profile, nm)]
    return f"{profile.name} has no {' or '.join(missing).replace(' or', ',', len(missing) - 2)} band" if missing else ""


@functools.lru_cache(32)
def srgb_matrix(profile: Profile, light: Spectrum, white: tuple[float, ...] | None = None) -> Array:
    """Return the matrix from band reflectances, measured under `light`, to the surface's linear sRGB under D65.

    `white` makes it blind to an offset, as in `spectral.wiener`.
    """
    nm, to_rgb = observer()
    return to_rgb @ spectral.wiener(profile, light, nm, None if white is None else np.array(white))


def srgb_of(spectrum: Spectrum) -> Array:
    nm, to_rgb = observer()
    return to_rgb @ spectrum.at(nm)


def chart() -> list[Spectrum]:
    """The ColorChecker's 24 reflectances, row by row from dark skin to black."""
    table = resources.table("colorchecker")
    return [Spectrum(name, table["nm"], values) for name, values in table.items() if name != "nm"]


def encode(linear: Array) -> Array:
    """Linear sRGB as uint8."""
    linear = np.clip(linear, 0, 1)
    return (255 * np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055) + 0.5).astype("u1")


def lab(linear: Array) -> Array:
    """CIELAB from linear sRGB, along the last axis."""
    xyz = linear @ (_SRGB_TO_XYZ / _SRGB_TO_XYZ.sum(axis=1, keepdims=True)).T
    x, y, z = np.moveaxis(np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz / (3 * (6 / 29) ** 2) + 4 / 29), -1, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def delta_e(first: Array, second: Array) -> Array:
    """CIEDE2000 between CIELAB colours. scikit-image has it too, but is only an extra here."""
    lightness, a, b = np.moveaxis(np.stack(np.broadcast_arrays(first, second)), -1, 0)

    def vividness(chroma: Array) -> Array:
        return np.sqrt(chroma**7 / (chroma**7 + 25.0**7))

    ab = a * (1.5 - vividness(np.hypot(a, b).mean(axis=0)) / 2) + 1j * b
    chroma = np.abs(ab)
    mean_chroma = np.abs(ab).mean(axis=0)
    turn = np.angle(ab[1] * ab[0].conj())
    hue = np.degrees(np.where(chroma[0] * chroma[1] > 0, np.angle(ab[0]) + turn / 2, np.angle(ab.sum(axis=0)))) % 360
    waves = ((-0.17, 1, -30), (0.24, 2, 0), (0.32, 3, 6), (-0.2, 4, -63))
    shape = 1 + sum(size * np.cos(np.radians(times * hue + phase)) for size, times, phase in waves)
    off_grey = (lightness.mean(axis=0) - 50) ** 2
    d_light = (lightness[1] - lightness[0]) / (1 + 0.015 * off_grey / np.sqrt(20 + off_grey))
    d_chroma = (chroma[1] - chroma[0]) / (1 + 0.045 * mean_chroma)
    d_hue = 2 * np.sqrt(chroma[0] * chroma[1]) * np.sin(turn / 2) / (1 + 0.015 * mean_chroma * shape)
    rotation = -2 * vividness(mean_chroma) * np.sin(np.radians(60 * np.exp(-(((hue - 275) / 25) ** 2))))
    return np.sqrt(d_light**2 + d_chroma**2 + d_hue**2 + rotation * d_chroma * d_hue)
