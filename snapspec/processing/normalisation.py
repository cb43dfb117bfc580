"""Per-band gains that level the mosaic before demosaicing, and are undone after it (Mihoubi 2018, section 3.4)."""

import numpy as np

from snapspec.processing.kernels.rows import Mosaic, column_statistics
from snapspec.sensor.frame import Array
from snapspec.sensor.lights import light_on_grid, load_light
from snapspec.sensor.profile import Profile
from snapspec.sensor.spectrum import Spectrum

NORMALISATIONS = {
    "none": "The counts as they are",
    "raw": "By each band's maximum, as published; one saturated highlight switches it off",
    "raw-mean": "By each band's mean",
    "camera": "By the area under each band's response curve",
    "camera-illuminant": "By each band's response to the light",
}
MAX_GAIN = 100.0
"""A band with no signal would otherwise flood the others with its noise."""
MEAN_ROWS = 32
"""At least this many rows of cells, spread over the frame, give the means."""


def _band_levels(mosaic: Mosaic, pattern: Array, maximum: bool) -> Array:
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


def gains_for(name: str, mosaic: Mosaic, pattern: Array, profile: Profile, light: Spectrum) -> Array:
    """Eqs. 3.5 to 3.7."""
    if name == "none":
        return np.ones(profile.bands)
    if name.startswith("raw"):
        levels = _band_levels(mosaic, pattern, maximum=name == "raw")
    else:
        power = light_on_grid(light if name == "camera-illuminant" else load_light("e"), profile)
        levels = profile.curves @ power
    lit = (levels > 0) & np.isfinite(levels)
    return np.minimum(np.divide(levels[lit].max(initial=0), levels, out=np.ones(len(levels)), where=lit), MAX_GAIN)
