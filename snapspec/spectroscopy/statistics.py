"""The mean and the covariance of a frame's spectra, which components, anomalies and targets are measured against."""

import functools
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import check_version, read_text
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.moments import Moments

FORMAT = "snapspec-statistics"
VERSION = 1
SUFFIX = ".snapstats"
LEAST_VARIANCE = 1e-11
"""A direction with less than this share of the largest variance holds only rounding."""


def _floored(covariance: Array, least: float) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return (axes * variances.clip(min=max(LEAST_VARIANCE * variances[-1], least))) @ axes.T


@dataclass(frozen=True, eq=False)
class Statistics:
    mean: Array
    covariance: Array
    noise: Array | None = None
    """The covariance of the noise, if it was asked for."""
    earlier_axes: Array | None = None
    """The components of the picture before, whose signs the new ones keep."""

    @property
    def _rounding(self) -> float:
        """The variance that float32 leaves in a blank picture, which must not pass for detail."""
        return 1e-12 * float(np.square(self.mean).mean()) + 1e-30

    @functools.cached_property
    def whitening(self) -> Array:
        """Lower triangular. It gives the spectra's offsets from the mean a variance of 1 in every direction."""
        return np.linalg.inv(np.linalg.cholesky(_floored(self.covariance, self._rounding)))

    @functools.cached_property
    def axes(self) -> Array:
        """(3, bands): the leading components, each scaled to a standard deviation of 1.

        With `noise` they are those of the minimum noise fraction, and else the principal ones.
        """
        bands = len(self.mean)
        least = self._rounding
        levelled: Array = np.eye(bands)
        if self.noise is not None:
            levelled = np.linalg.inv(np.linalg.cholesky(_floored(self.noise, least)))
        variances, vectors = np.linalg.eigh(levelled @ _floored(self.covariance, least) @ levelled.T)
        axes = np.zeros((3, bands))
        axes[:bands] = ((vectors / np.sqrt(variances)).T @ levelled)[::-1][:3]
        # A component's sign is arbitrary. Any fixed direction settles it, if no usual shape is at right angles to it.
        wanted = np.exp(np.linspace(-4, 0, bands)) if self.earlier_axes is None else self.earlier_axes
        return np.where((axes @ self.covariance * wanted).sum(axis=1, keepdims=True) < 0, -axes, axes)

    def after(self, earlier: "Statistics", share: float) -> "Statistics":
        """A mixture with this share of itself, which keeps the signs of `earlier`'s components."""
        step = self.mean - earlier.mean
        covariance = share * self.covariance + (1 - share) * (earlier.covariance + share * np.outer(step, step))
        noise = self.noise
        if noise is not None and earlier.noise is not None:
            noise = share * noise + (1 - share) * earlier.noise
        return Statistics(earlier.mean + share * step, covariance, noise, earlier.axes)


def _known_spectra(planes: Array) -> Array:
    """A copy of (bands, rows, columns) as (bands, pixels). A pixel with a NaN is left out."""
    spectra = planes.astype(np.float64).reshape(len(planes), -1)
    known = np.isfinite(spectra.sum(axis=0))
    return spectra if known.all() else spectra[:, known]


def _sample_covariance(moments: Moments, bands: int) -> Array:
    if moments.count <= bands:
        cause = f"This view needs more pixels with values than there are bands, and the frame has {moments.count}."
        raise SnapspecError(cause, "check the exposure")
    return moments.covariance * moments.count / (moments.count - 1)


def statistics_of(strips: Iterable[Array], bands: int, noise_step: tuple[int, int] | None) -> Statistics:
    """Measure parts of a cube. The noise is half the variance of the steps between pixels `noise_step` apart."""
    spectra, steps = Moments(bands), Moments(bands)
    for strip in strips:
        planes = strip.transpose(2, 0, 1)
        spectra.add(_known_spectra(planes))
        if noise_step:
            down, across = noise_step
            steps.add(_known_spectra(planes[:, down:, across:] - planes[:, :-down, :-across]))
    covariance = _sample_covariance(spectra, bands)
    return Statistics(spectra.mean, covariance, _sample_covariance(steps, bands) / 2 if noise_step else None)


def as_text(statistics: Statistics, conditions: Conditions) -> str:
    arrays = {name: getattr(statistics, name) for name in ("mean", "covariance", "noise")}
    arrays |= {"axes": statistics.axes, "wavelengths_nm": conditions.sensor.wavelengths}
    lists = {name: None if array is None else array.tolist() for name, array in arrays.items()}
    return json.dumps({"format": FORMAT, "version": VERSION, "units": conditions.units, **lists}) + "\n"


def read_statistics(path: Path, conditions: Conditions, with_noise: bool) -> Statistics:
    bands = conditions.sensor.bands
    shapes = {"mean": (bands,), "covariance": (bands, bands), "axes": (3, bands)}
    try:
        stored = json.loads(read_text(path))
        check_version(path.name, stored["version"] if stored["format"] == FORMAT else None, VERSION)
        nm = np.array(stored["wavelengths_nm"], float)
        if nm.shape != (bands,) or not np.allclose(nm, conditions.sensor.wavelengths, atol=1):
            raise SnapspecError(f"{path.name} was made for other bands than those of {conditions.sensor.name}.")
        if stored["units"] != conditions.units:
            raise SnapspecError(f"{path.name} is in {stored['units']}, and the frames are in {conditions.units}.")
        if with_noise and stored["noise"] is None:
            raise SnapspecError(f"{path.name} holds no noise.", "freeze the statistics while MNF is shown")
        shapes |= {"noise": (bands, bands)} if with_noise else {}
        arrays = {name: np.array(stored[name], float).reshape(shape) for name, shape in shapes.items()}
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("a number is not finite")
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise SnapspecError(f"{path.name} is not a file of statistics, or is damaged.") from error
    axes = arrays.pop("axes")
    return replace(Statistics(**arrays), earlier_axes=axes)
