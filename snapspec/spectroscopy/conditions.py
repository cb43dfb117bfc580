"""What a source's bands stand for, which is all that a view or an estimate needs to know of it."""

import functools
from dataclasses import dataclass

import numpy as np

from snapspec.sensor.facts import Basis
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.estimator import Estimator, estimator_for
from snapspec.spectroscopy.projection import Projection
from snapspec.spectroscopy.spectrum import Spectrum

COUNTS = "counts (uncalibrated)"


@dataclass(frozen=True, eq=False)
class Conditions:
    sensor: Profile
    """The profile, with its curves where the shift puts them."""
    light: Spectrum
    light_basis: Basis = "assumed"
    calibrated: bool = False
    """Whether values are reflectance. A calibration with no white corrects the counts, and no more."""
    has_dark: bool = False
    white_levels: Array | None = None
    """Each band's measured signal from a perfect white, on any scale."""
    colour_matrix: Array | None = None
    """The map from band reflectances to linear sRGB, if a chart was fitted."""
    method: str | None = None
    """The name of the demosaicing method, where it is known."""
    own_curves: bool = True
    """Whether the sensor's curves are its own. If not, each band is taken to be narrow."""
    common_scale: bool = True
    """Whether one band can be compared with any other, which those of an uncalibrated rig cannot."""

    @property
    def units(self) -> str:
        return "reflectance" if self.calibrated else COUNTS

    @property
    def label_note(self) -> str:
        """What follows a view's name in its label."""
        return "" if self.calibrated else " (uncalibrated)"

    @functools.cached_property
    def white(self) -> Array:
        """Each band's signal from a perfect white, as a share of the brightest band's: measured, or from the curves."""
        if self.white_levels is not None:
            return self.white_levels / self.white_levels.max()
        if self.sensor.curves is None or not self.own_curves:
            return np.ones(self.sensor.bands)
        return spectral.white_response(self.sensor, self.light)

    @property
    def estimator(self) -> Estimator:
        """The map from band reflectances to reflectance at any wavelength."""
        return estimator_for(self.sensor, self.light, tuple(self.white.tolist()), self.has_dark, self.calibrated)

    def reflectance_over(self, ranges_nm: tuple[tuple[int, int], ...]) -> Projection:
        """Return the map from band reflectances to the mean reflectance in each range of wavelengths."""
        if self.own_curves:
            return self.estimator.projection(self.estimator.weights_over(ranges_nm))
        means = [self._nearest_bands(np.arange(low, high + 1.0)).mean(axis=0) for low, high in ranges_nm]
        return Projection(np.stack(means))

    def reflectance_at(self, nm: Array) -> Projection:
        if self.own_curves:
            return self.estimator.projection(self.estimator.weights_at(nm))
        return Projection(self._nearest_bands(nm))

    def _nearest_bands(self, nm: Array) -> Array:
        return np.eye(self.sensor.bands)[np.abs(nm[:, None] - self.sensor.wavelengths).argmin(axis=1)]
