"""What processing needs from a calibration."""

from typing import NamedTuple, Protocol

import numpy as np

from snapspec.sensor.facts import Basis, Fact
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import Profile
from snapspec.spectra.spectrum import Spectrum

_NO_PLANE = np.empty((0, 0), np.float32)


class Corrections(NamedTuple):
    """As the fields of `kernels.rows.Mosaic` with the same names."""

    black: float
    dark: Array = _NO_PLANE
    flat: Array = _NO_PLANE
    defect_starts: Array = np.empty(0, np.int32)
    defects: Array = np.empty((0, 0), np.int32)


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


class References(Protocol):
    @property
    def content(self) -> str:
        """A digest of everything in it."""

    @property
    def label(self) -> str: ...

    @property
    def white(self) -> Array | None:
        """Each band's corrected counts on the tile, or None if only the dark and the shading are known."""

    @property
    def tile(self) -> Array:
        """The tile's reflectance in each band."""

    @property
    def dark(self) -> Array | None: ...

    @property
    def light(self) -> Spectrum | None: ...

    @property
    def light_basis(self) -> Basis: ...

    @property
    def shift_nm(self) -> float: ...

    @property
    def black_level(self) -> Fact[float]:
        """In the calibration's own counts. With a dark frame, its median."""

    @property
    def tile_fact(self) -> Fact[float | str]: ...

    @property
    def flat_noise(self) -> float:
        """The relative error that the flat field's own noise leaves in each pixel."""

    @property
    def colour_matrix(self) -> Array | None:
        """From band reflectances to linear sRGB, if a chart was fitted."""

    @property
    def doubts(self) -> tuple[str, ...]:
        """What was wrong with the references themselves."""

    def require(self, profile: Profile) -> None:
        """Refuse another sensor."""

    def scale_of(self, frame: Frame) -> Scale:
        """How this frame's counts compare with the calibration's."""

    def corrections(self, region: Box, ratio: float) -> Corrections:
        """For `region` of the sensor, in counts that are `ratio` times the calibration's."""

    def to_reflectance(self, frame: Frame, ratio: float) -> Array:
        """Each band's factor from corrected counts to reflectance."""

    def warnings(self, frame: Frame) -> list[str]:
        """Why this frame's values may not be trusted."""
