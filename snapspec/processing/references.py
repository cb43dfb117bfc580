"""What the pipeline needs from a calibration."""

from typing import NamedTuple, Protocol

import numpy as np

from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import Profile
from snapspec.sensor.spectrum import Spectrum

_NO_PLANE = np.empty((0, 0), np.float32)


class Corrections(NamedTuple):
    """As the fields of `kernels.rows.Mosaic` with the same names."""

    black: float
    dark: Array = _NO_PLANE
    flat: Array = _NO_PLANE
    defect_starts: Array = np.empty(0, np.int32)
    defects: Array = np.empty((0, 0), np.int32)


class References(Protocol):
    @property
    def light(self) -> Spectrum | None:
        """Estimated from the white."""

    @property
    def colour_matrix(self) -> Array | None:
        """From band reflectances to linear sRGB, if a chart was fitted."""

    @property
    def label(self) -> str: ...

    def require(self, profile: Profile) -> None:
        """Refuse another sensor."""

    def full_scale_of(self, data: Array) -> float | None:
        """For a frame that states none: the white's, if the frame could share it."""

    def corrections(self, region: Box, full_scale: float) -> Corrections:
        """For `region` of the sensor, in the counts of a frame with this full scale."""

    def to_reflectance(self, frame: Frame, full_scale: float) -> Array:
        """Each band's factor from corrected counts to reflectance."""

    def warnings(self, frame: Frame) -> list[str]:
        """Why this frame's values may not be trusted."""
