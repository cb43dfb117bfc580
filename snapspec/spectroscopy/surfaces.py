"""The prior: what the reflectance of a surface is likely to be, before any band has been seen.

It starts from typical vegetation, soils and man-made surfaces, which `tools/make_priors.py` generates. Each may be bent
by a smooth factor, and what is not vegetation may also have any smooth shape added. Variances are relative to the
square of a surface's brightness.
"""

import functools

import numpy as np

from snapspec import resources
from snapspec.sensor.frame import Array
from snapspec.spectroscopy import spectral

BENDING = 0.1
ROUGH_BENDING = 0.01
"""The variances of the factor's smooth part and of its rough one."""
UNKNOWN_SHAPE = 0.2


@functools.cache
def _table() -> tuple[Array, list[str], Array]:
    table = resources.table("surfaces")
    names = [name for name in table if name != "nm"]
    return table["nm"], [name.rpartition(" ")[0] for name in names], np.array([table[name] for name in names])


def kinds() -> Array:
    """Return each example's kind: vegetation, soil or man-made."""
    return np.array(_table()[1])


def examples_at(nm: Array) -> Array:
    """(examples, wavelengths). They are known from 400 to 1800 nm, and their ends are held."""
    known_nm, _, spectra = _table()
    return np.array([np.interp(nm, known_nm, spectrum) for spectrum in spectra])


def second_moments(examples: Array, nm: Array, unknown_shapes: bool) -> Array:
    """The expected product of the reflectances at any two wavelengths, for surfaces like these examples."""
    distance_nm = nm[:, None] - nm
    smooth = spectral.correlation(distance_nm, smooth=True)
    rough = spectral.correlation(distance_nm, smooth=False)
    moments = examples.T @ examples / len(examples) * (1 + BENDING * smooth + ROUGH_BENDING * rough)
    return moments + UNKNOWN_SHAPE * smooth if unknown_shapes else moments
