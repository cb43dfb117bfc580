"""The channels of a cube or a plotted spectrum: the sensor's bands, the maker's virtual bands, or an estimate."""

from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError, choose
from snapspec.sensor.frame import Array
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.projection import Projection

ESTIMATORS = ("wiener", "least-squares", "pca")
SENSOR_BANDS = "sensor bands"
NEAR_NM = 25


@dataclass(frozen=True, eq=False)
class Channels:
    wavelengths: Array
    fwhm_nm: Array | None
    projection: Projection
    """The way from the sensor's bands to these channels."""
    kind: str

    @property
    def is_estimate(self) -> bool:
        """Whether they are points on an estimated spectrum, where the sensor may have no band."""
        return self.kind.endswith("estimate")

    def nearest(self, wanted_nm: tuple[float, ...]) -> "Channels":
        """Only the channels that lie nearest to these wavelengths."""
        for nm in wanted_nm:
            if not np.abs(self.wavelengths - nm).min() <= NEAR_NM:
                peaks = ", ".join(f"{peak:.0f}" for peak in self.wavelengths)
                raise SnapspecError(f"There is no band near {nm:g} nm. The bands are at {peaks} nm.")
        kept = sorted({int(np.abs(self.wavelengths - nm).argmin()) for nm in wanted_nm})
        widths = None if self.fwhm_nm is None else self.fwhm_nm[kept]
        return Channels(self.wavelengths[kept], widths, self.projection.only(kept), self.kind)


def continuous(conditions: Conditions, estimator: str = "wiener") -> Channels:
    """Reflectance every 5 nm, from band reflectances. `wiener` is the estimate that indices are made of."""
    estimator = choose("spectral estimator", estimator, ESTIMATORS)
    nm = spectral.seen_range(conditions.sensor)
    if not len(nm):
        raise SnapspecError(f"The bands of {conditions.sensor.name} span too little for a continuous spectrum.")
    if estimator == "wiener":
        projection = conditions.reflectance_at(nm)
    else:
        at_nm = tuple(nm.tolist())
        projection = conditions.across(
            lambda own: Projection(spectral.by_basis(own.sensor, own.light, estimator, at_nm)), finely=True
        )
    return Channels(nm, None, projection, f"{estimator} estimate")


def channels_for(conditions: Conditions, correction: bool | None = None, spectra: str | None = None) -> Channels:
    """Return a cube's channels. With `correction` None, reflectance gets the sensor's own matrix if there is one."""
    sensor = conditions.sensor
    if correction and not sensor.correction and sensor.crosstalk is not None:
        correction = None  # The bands have been through that matrix already.
    if (correction or spectra) and not conditions.calibrated:
        asked = "The maker's correction" if correction else "A continuous spectrum"
        raise SnapspecError(f"{asked} works on reflectance, and these are counts.", "give {calibration} with a white")
    if correction and (spectra or not sensor.correction):
        why = "A continuous spectrum replaces the" if spectra else f"{sensor.name} has no usable"
        raise SnapspecError(f"{why} correction matrix.", "leave out {correction}")
    if spectra:
        return continuous(conditions, spectra)
    if (own := sensor.correction) and conditions.calibrated and correction is not False:
        kind = "virtual bands of the sensor's correction matrix"
        return Channels(own.wavelengths, own.fwhm_nm, Projection(own.matrix), kind)
    return Channels(sensor.wavelengths, sensor.fwhm_nm, Projection(np.eye(sensor.bands)), SENSOR_BANDS)
