"""What a source's bands stand for, which is all that a view or an estimate needs to know of it."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from snapspec.sensor.facts import Basis
from snapspec.sensor.frame import Array
from snapspec.sensor.lens import MIDDLE
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.estimator import Estimator, estimator_for
from snapspec.spectroscopy.optics import MAX_POWERS, PLACES, Optics, fit_across
from snapspec.spectroscopy.projection import Projection
from snapspec.spectroscopy.spectrum import Spectrum

COUNTS = "counts (uncalibrated)"


@dataclass(frozen=True, eq=False)
class Conditions:
    sensor: Profile
    """The profile, with its curves where the shift puts them, and where the lens does on average."""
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
    optics: Optics | None = None
    """How the curves change across the frame, if the lens is known."""
    shift_errors: tuple[float, float] = (0.0, 0.0)
    """How far the lens may move the curves from those in use, as shares of their wavelength: middle and corner."""
    band_errors: Array | None = None
    """The covariance of the errors that the bands were found to have, or are likely to, for a brightness of 1."""

    @property
    def units(self) -> str:
        return "reflectance" if self.calibrated else COUNTS

    @property
    def has_good_estimate(self) -> bool:
        """Whether the estimated spectrum is far nearer to the truth than the bands are."""
        return self.calibrated and self.own_curves and self.sensor.curves is not None and not self.sensor.nominal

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

    @functools.cached_property
    def estimator(self) -> Estimator:
        """The map from band reflectances to reflectance at any wavelength."""
        return estimator_for(self.sensor, self.light, tuple(self.white.tolist()), self.has_dark, self.calibrated)

    @functools.cached_property
    def at_places(self) -> list["Conditions"]:
        """The conditions at each of `optics.PLACES`, for that place's true band reflectances."""
        assert self.optics
        return [
            dataclasses.replace(self, sensor=sensor, white_levels=self.white * white, optics=None)
            for sensor, white in zip(self.optics.sensors, self.optics.whites, strict=True)
        ]

    def shift_error_at(self, place: Any) -> Any:
        middle, corner = self.shift_errors
        return middle + (corner - middle) * (place - MIDDLE)

    def across(self, make: Callable[["Conditions"], Projection], finely: bool = False) -> Projection:
        """Return what `make` gives, for every place in the frame. `finely` spends more arithmetic on each pixel."""
        if self.optics is None:
            return make(self)
        pairs = list(zip(self.at_places, self.optics.evening, strict=True))
        each = [make(own).after(evening) for own, evening in pairs]
        plain, leafy = (
            [own.estimator.likely_bands(kind) / np.outer(evening, evening) for own, evening in pairs]
            for kind in (False, True)
        )
        return _fitted(each, plain, leafy, MAX_POWERS if finely and self.optics.powers else self.optics.powers)

    def system_at(self, place: float) -> Array:
        """Return the matrix from reflectance on the curves' grid to the pipeline's band reflectances at a place."""
        if self.optics is None:
            return self.estimator.system
        shares = [np.interp(place, PLACES, unit) for unit in np.eye(len(PLACES))]
        parts = zip(shares, self.at_places, self.optics.evening, strict=True)
        return np.sum([share * own.estimator.system / evening[:, None] for share, own, evening in parts if share], 0)

    @functools.cached_property
    def whole_spectrum(self) -> Projection:
        """The map from band reflectances to reflectance on the curves' grid."""
        return self.reflectance_at(np.asarray(self.sensor.curve_nm))

    def moved(self, bands: Array, start: float, end: float) -> Array:
        """Return the band reflectances that a surface which was measured at one place would give at another."""
        if self.optics is None:
            return bands
        return bands + self.whole_spectrum.at(start)(bands) @ (self.system_at(end) - self.system_at(start)).T

    def reflectance_over(self, ranges_nm: tuple[tuple[int, int], ...]) -> Projection:
        """Return the map from band reflectances to the mean reflectance in each range of wavelengths."""
        if self.own_curves:
            return self.across(lambda own: own.estimator.projection(own.estimator.weights_over(ranges_nm)))
        means = [self._nearest_bands(np.arange(low, high + 1.0)).mean(axis=0) for low, high in ranges_nm]
        return Projection(np.stack(means))

    def reflectance_at(self, nm: Array) -> Projection:
        if self.own_curves:
            return self.across(lambda own: own.estimator.projection(own.estimator.weights_at(nm)), finely=True)
        return Projection(self._nearest_bands(nm))

    def _nearest_bands(self, nm: Array) -> Array:
        return np.eye(self.sensor.bands)[np.abs(nm[:, None] - self.sensor.wavelengths).argmin(axis=1)]


def _fitted(each: list[Projection], plain: list[Array], leafy: list[Array], powers: int) -> Projection:
    """Join each place's projection into one. `plain` and `leafy` are the likely bands of each place's surfaces."""
    moments = [one + other for one, other in zip(plain, leafy, strict=True)]
    if any(own.leaf_row is None for own in each):
        # Where only some places can tell leaves apart, one matrix serves both kinds of surface.
        parts = zip(each, plain, leafy, moments, strict=True)
        wanted = [
            np.linalg.solve(both, a @ own.linear(False).T + b @ own.linear(True).T).T for own, a, b, both in parts
        ]
        first, *rest = map(Projection, fit_across(wanted, moments, powers))
        return dataclasses.replace(first, drift=tuple(rest))
    # All places share the leaf input's gains. Each place's matrix makes up for that as far as it can.
    gains = np.mean([np.asarray(own.leaf_gains) for own in each], axis=0)
    wanted = [
        own.matrix + np.outer(own.leaf_gains - gains, np.linalg.solve(both, of_leaves @ own.leaf_row))
        for own, of_leaves, both in zip(each, leafy, moments, strict=True)
    ]
    matrices = fit_across(wanted, moments, powers)
    mixes = [own.leaf_mix for own in each if own.leaf_mix is not None]
    mix = np.mean(mixes, axis=0) if len(mixes) == len(each) else None
    leaves = [own.leaf_matrix for own in each]
    rows = fit_across(leaves, moments, powers)[:, 0] if mix is None else mix @ matrices
    first, *rest = map(Projection, matrices, rows)
    return Projection(first.matrix, first.leaf_row, gains, mix, tuple(rest))
