"""Tissue spectra by two physical models, neither of which snapspec fits."""

import numpy as np

from snapspec import resources

NM = np.arange(380.0, 1001.0)


def optical_properties(saturation, blood, scattering=20.0, power=1.3):
    table = resources.table("absorbers")
    oxy, deoxy, water = (np.interp(NM, table["nm"], table[name]) for name in ("oxy", "deoxy", "water"))
    return blood * (saturation * oxy + (1 - saturation) * deoxy) + 0.65 * water, scattering * (NM / 500) ** -power


def diffusion(*tissue):
    """The total diffuse reflectance of a half space with an index of 1.4 (Farrell, Patterson and Wilson 1992)."""
    absorption, scattering = optical_properties(*tissue)
    albedo = scattering / (absorption + scattering)
    root = np.sqrt(3 * (1 - albedo))
    return albedo / 2 * (1 + np.exp(-4 / 3 * 3.25 * root)) * np.exp(-root)


def kubelka_munk(*tissue):
    """Under a thin layer of melanin, and with some gloss."""
    absorption, scattering = optical_properties(*tissue)
    ratio = 2 * absorption / (0.75 * scattering)
    return (1 + ratio - np.sqrt(ratio**2 + 2 * ratio)) * np.exp(-0.15 * (NM / 550) ** -3) + 0.01


def skin(saturation, blood, melanosomes):
    """A dermis under 60 µm of epidermis with that share of melanosomes (Jacques 1998), and the surface's 4%."""
    epidermis = np.exp(-2 * 0.006 * melanosomes * 6.6e11 * NM**-3.33)
    return 0.04 + 0.96 * epidermis * diffusion(saturation, blood, 25.0)
