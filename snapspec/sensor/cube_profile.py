"""The description of a stored cube, which has every band at every pixel."""

import math
from dataclasses import dataclass

import numpy as np

from snapspec.sensor.digest import added
from snapspec.sensor.facts import Basis
from snapspec.sensor.lens import Lens
from snapspec.sensor.profile import Profile

MAX_BANDS = 2048


@dataclass(frozen=True, eq=False, repr=False)
class CubeProfile(Profile):
    """A cube has no mosaic, so its pattern is a single cell that names no band."""

    reflectance: bool = False
    units_basis: Basis = "stated"
    level: float = 1.0
    """The value that is shown as white: 1 for reflectance, and otherwise the counts' full scale."""
    saturation: float = math.inf
    own_curves: bool = False
    """The curves are the sensor's, and not just a bell at each wavelength."""
    light: str = "e"
    has_dark: bool = False
    made_with: str = ""
    """The demosaicing method, where the file names it."""
    doubts: tuple[str, ...] = ()
    lens: Lens = added(Lens())
    bare_sensor: Profile | None = added(None)
    """The sensor without its lens, if each pixel's curves can be worked out from that."""
    white_places: tuple[float, float | None] = added((0.0, None))

    has_mosaic = False
    has_raw_frames = False

    def _problem(self) -> str:
        if not 2 <= self.bands <= MAX_BANDS:
            return f"a cube must have from 2 to {MAX_BANDS} bands"
        return "" if np.isfinite(self.wavelengths).all() else "the wavelengths must be finite"
