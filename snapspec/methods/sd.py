"""Spectral difference (Brauers and Aach 2006; Mihoubi 2018, Eqs. 2.8 and 2.9)."""

import numpy as np

from snapspec.methods.cells import Cells
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array


def spectral_difference(sampled: Sampled, rounds: Array) -> Array:
    """`rounds[k, l]` is how often band k is estimated from its difference with band l."""
    cells = Cells(sampled)
    cube = cells.bilinear()
    for done in range(rounds.max()):
        # All differences are taken before any band changes.
        differences = {
            (band, other): {at: cells.raw[at] - cube[other][at] for at in cells.positions_of(band)}
            for band, other in np.argwhere(rounds > done).tolist()
            if band != other
        }
        for (band, other), samples in differences.items():
            for at in cells.positions_of(other):
                np.add(cells.raw[at], cells.interpolate(samples, band, at), out=cube[band][at])
    return cells.join(cube)


@register_method("sd")
def demosaic(sampled: Sampled) -> Array:
    """Spectral difference (Brauers and Aach 2006).

    Each band is a measured sample plus the interpolated difference between the two bands.

    Source: Brauers and Aach 2006; Mihoubi 2018, Eqs. 2.8 and 2.9.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="sd")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    return spectral_difference(sampled, np.ones((sampled.profile.bands,) * 2, int))
