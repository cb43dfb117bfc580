"""What is done to a frame's counts before it is demosaiced, and what those counts mean."""

from typing import NamedTuple

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.facts import Basis
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile

MAX_DONORS = 8


class Scale(NamedTuple):
    """What a frame's counts mean."""

    full_scale: float
    """A sample at this level is saturated."""
    basis: Basis
    span: float
    """The counts that thresholds are shares of. With a calibration, it does not depend on the frame's values."""
    ratio: float = 1.0
    """The frame's counts for each count of the calibration, at the same exposure."""
    ratio_basis: Basis = "stated"
    doubt: str = ""


def without_crosstalk(white: Array, profile: Profile) -> Array:
    """Return a white's counts after the profile's crosstalk matrix, if it has one."""
    if profile.crosstalk is None:
        return white
    cleaned = profile.crosstalk @ white
    if cleaned.min() <= 0:
        nm = profile.wavelengths[cleaned.argmin()]
        raise SnapspecError(
            f"The crosstalk matrix leaves nothing of the white in the {nm:.0f} nm band.",
            "check that its rows and columns are in the order of wavelengths_nm",
        )
    return cleaned


def donor_table(defective: Array, pattern: Array) -> tuple[Array, Array]:
    """Find the sound pixels that stand in for each defective one, in the form that `kernels.rows.Mosaic` takes."""
    (rows, columns) = pattern.shape
    (height, width) = defective.shape
    y, x = np.nonzero(defective)
    table = np.zeros((len(y), 2 + 2 * MAX_DONORS), np.int32)
    table[:, 0] = x
    for ring in (1, 2, 3):
        wanting = table[:, 1] == 0
        for dy, dx in np.ndindex(3, 3):
            to_y = y + (dy - 1) * ring * rows
            to_x = x + (dx - 1) * ring * columns
            usable = wanting & (to_y >= 0) & (to_y < height) & (to_x >= 0) & (to_x < width)
            at = np.flatnonzero(usable)
            at = at[~defective[to_y[at], to_x[at]]]
            table[at, 2 + 2 * table[at, 1]], table[at, 3 + 2 * table[at, 1]] = to_y[at], to_x[at]
            table[at, 1] += 1
    mendable = table[:, 1] > 0
    starts = np.searchsorted(y[mendable], np.arange(height + 1)).astype(np.int32)
    return starts, np.ascontiguousarray(table[mendable])
