"""Per-band gains that level the mosaic before demosaicing, and are undone after it (Mihoubi 2018, section 3.4)."""

from typing import TYPE_CHECKING

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.lights import light_on_grid, load_light
from snapspec.spectroscopy.spectrum import Spectrum

if TYPE_CHECKING:
    from snapspec.kernels.rows import Mosaic

NORMALISATIONS = {
    "none": "The counts as they are",
    "raw": "By each band's maximum, as published; one saturated highlight switches it off",
    "raw-mean": "By each band's mean",
    "camera": "By the area under each band's response curve",
    "camera-illuminant": "By each band's response to the light",
}
MAX_GAIN = 100.0
UNLIT_OF_FULL_SCALE = 0.01
UNLIT_OF_BRIGHTEST = 0.05
MEAN_ROWS = 32
"""At least this many rows of cells, spread over the frame, give the means."""


def band_levels(mosaic: "Mosaic", pattern: Array, maximum: bool = False) -> Array:
    """Each band's mean, or its maximum, in corrected counts."""
    from snapspec.kernels.rows import column_statistics  # The options load this module, but no numba.

    rows, columns = pattern.shape
    step = 1 if maximum else max(mosaic.height // rows // MEAN_ROWS, 1)
    by_column = column_statistics(mosaic, step, maximum)
    bands = pattern.ravel()
    if maximum:
        levels = np.zeros(bands.max() + 1)
        np.maximum.at(levels, bands, np.stack([by_column[:, x::columns].max(axis=1) for x in range(columns)], 1).flat)
        return levels
    sums = np.stack([by_column[:, x::columns].sum(axis=1, dtype=float) for x in range(columns)], axis=1)
    down = [len(range(y, mosaic.height, step * rows)) for y in range(rows)]
    across = [len(range(x, mosaic.width, columns)) for x in range(columns)]
    return np.bincount(bands, sums.ravel()) / np.bincount(bands, np.outer(down, across).ravel())


def expected_levels(name: str, profile: Profile, light: Spectrum) -> Array:
    """Return each band's level for the two normalisations that go by the curves, and not by the frame."""
    return profile.curves @ light_on_grid(light if name == "camera-illuminant" else load_light("e"), profile)


def unlit_below(levels: Array, full_scale: float) -> float:
    """A band whose mean is under this is near black, and far below the rest. It holds noise, and little else."""
    return min(UNLIT_OF_FULL_SCALE * full_scale, UNLIT_OF_BRIGHTEST * float(levels.max()))


def gains_for(levels: Array, unlit_level: float = 0.0) -> Array:
    """Eqs. 3.5 to 3.7: what lifts each band to the highest one's level.

    Under `unlit_level` the gain falls back to 1, since lifting such a band would flood the others with its noise.
    """
    lit = (levels > 0) & np.isfinite(levels)
    gains = np.divide(levels[lit].max(initial=0), levels, out=np.ones(len(levels)), where=lit)
    if unlit_level > 0:
        gains = np.where(lit & (levels < unlit_level), np.maximum(gains * (levels / unlit_level) ** 3, 1), gains)
    return np.minimum(gains, MAX_GAIN)
