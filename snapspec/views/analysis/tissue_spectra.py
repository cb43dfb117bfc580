"""Made-up reflectances of tissue, from bare organs to dark skin."""

import numpy as np

from snapspec import resources
from snapspec.sensor.frame import Array

BLOOD_SHARES = (0.002, 0.12)
MOST_MELANIN = 3.0
"""The absorbance at 550 nm, there and back, of an epidermis of which about a third is melanosomes."""


def tissue_spectra(nm: Array, saturation: Array, blood: Array, random: np.random.Generator | None) -> Array:
    """Return (tissues, wavelengths). With no `random`, the other properties are those of typical bare tissue.

    Absorbance is a power of absorption over scattering: 1 for a thin layer, and about a half for a deep one. Melanin
    lies above the blood, and what the surface reflects passes through neither. So dark skin shows little of its blood.
    """

    def between(low: float, high: float) -> Array:
        return random.uniform(low, high, (len(blood), 1)) if random else np.full((len(blood), 1), (low + high) / 2)

    table = resources.table("absorbers")
    oxy, deoxy, water = (np.interp(nm, table["nm"], table[name]) for name in ("oxy", "deoxy", "water"))
    absorption = blood[:, None] * (saturation[:, None] * oxy + (1 - saturation[:, None]) * deoxy)
    absorption = absorption.clip(min=0) + between(0.2, 0.9) * water + between(0, 0.5) ** 2
    is_skin = between(0, 1) > 0.5
    # Skin's collagen absorbs toward the blue (Jacques 1998), and so do its bilirubin and carotene.
    absorption += is_skin * between(0, 1) * (0.244 + 85.3 * np.exp(-(nm - 154) / 66.2))
    absorption += is_skin * between(0, 1) ** 2 * 2 * np.exp(-0.5 * ((nm - 460) / 30) ** 2)
    ratio = absorption / (between(8, 35) * (nm / 550) ** -between(0.4, 1.8))
    absorbance = between(1.1, 2.1) * (ratio / 0.2) ** (0.3 + 0.7 * between(0, 1) ** 2)
    most_melanin = np.where(is_skin, MOST_MELANIN, 0.3)
    melanin = most_melanin * between(0, 1) ** 2 * (nm / 550) ** -between(2.3, 4.3)
    slope = between(-0.3, 0.3) * np.log(nm / 550)
    gloss = np.where(is_skin, between(0, 0.06), between(0, 0.15) ** 2)
    return np.exp(-np.minimum(absorbance, 4.5) - melanin - slope) + gloss
