"""Surfaces of known reflectance in a calibrated frame, and what they say about each band."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snapspec.calibration.model import Calibration
from snapspec.pipeline.interface import Image
from snapspec.sensor.frame import Array, Box
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.estimator import brightness_of
from snapspec.spectroscopy.spectrum import Spectrum

KNOWN_SHARE = 0.8
"""A band can be checked if this share of its signal comes from wavelengths at which the surfaces are known."""
ALIKE = 0.003
SLIGHTLY_OFF = 0.015
FAR_OFF = 0.04
"""Limits for the mean of the bands' errors, in reflectance. Two copies of one chart differ by about 0.01."""


@dataclass(frozen=True, eq=False)
class Surfaces:
    measured: Array
    """(surfaces, bands) of band reflectances."""
    truth: Array
    known: Array
    """Which bands `truth` holds for."""
    places: Array


def known_bands(conditions: Conditions, spectra: Sequence[Spectrum]) -> Array:
    sensor = conditions.sensor
    first, last = max(each.nm[0] for each in spectra), min(each.nm[-1] for each in spectra)
    if sensor.curves is None or sensor.curve_nm is None:
        return (sensor.wavelengths >= first) & (sensor.wavelengths <= last)
    return conditions.estimator.system @ ((sensor.curve_nm >= first) & (sensor.curve_nm <= last)) >= KNOWN_SHARE


def true_bands(conditions: Conditions, spectra: Sequence[Spectrum], places: Array, shift_nm: float = 0) -> Array:
    """Return what a faultless camera would measure, if its curves lay `shift_nm` from those in use."""
    sensor = conditions.sensor
    if sensor.curves is None or sensor.curve_nm is None:
        return np.array([each.at(sensor.wavelengths + shift_nm) for each in spectra])
    pairs = zip(spectra, places, strict=True)
    return np.array([conditions.system_at(place) @ each.at(sensor.curve_nm + shift_nm) for each, place in pairs])


def measure_surfaces(image: Image, boxes: Sequence[Box], spectra: Sequence[Spectrum]) -> Surfaces:
    """Measure some windows of an image. Cells with dust or a glint are left out."""

    def level_of(box: Box) -> Array:
        pixels = image.cube(box).reshape(-1, image.profile.bands)
        brightness = pixels.mean(axis=1)
        low, high = np.percentile(brightness, [5, 95], method="nearest")
        return pixels[(brightness >= low) & (brightness <= high)].mean(axis=0, dtype=float)

    field = image.profile.lens_field
    places = np.array([field.mean_place(box.moved(*image.region[:2])) for box in boxes])
    truth = true_bands(image.conditions, spectra, places)
    return Surfaces(np.array([level_of(box) for box in boxes]), truth, known_bands(image.conditions, spectra), places)


def band_errors(misses: Array, known: Array) -> Array:
    """Return each band's root mean square miss, or NaN where it is not known."""
    return np.where(known, np.sqrt(np.square(misses).mean(axis=0)), np.nan)


def by_band(errors: Array, wavelengths: Array) -> str:
    if np.nanmax(errors) - np.nanmin(errors) < ALIKE:
        return "much the same in each band"
    listed = zip(wavelengths, errors, strict=True)
    return ", ".join(f"{error:.3f} at {nm:.0f} nm" for nm, error in listed if np.isfinite(error))


def verdict_on(errors: Array, wavelengths: Array, on: str) -> str:
    """Say how far the camera is off. `on` names the surfaces."""
    mean = np.nanmean(errors)
    how = "far off" if mean > FAR_OFF else "slightly off" if mean > SLIGHTLY_OFF else "accurate"
    return (
        f"On {on}, the camera is {how}: its bands miss by {mean:.3f} in reflectance ({by_band(errors, wavelengths)})."
    )


def with_errors(calibration: Calibration, surfaces: Surfaces, found: Array, left: Array) -> Calibration:
    """Record the (surfaces, bands) of misses that were found, and of those that are left after any correction."""
    known = surfaces.known
    relative = left * known / np.sqrt(np.square(brightness_of(surfaces.truth[:, known])).mean())
    # A band that could not be checked was not corrected either, so it is as far off as the others were.
    unchecked = np.square(found[:, known]).mean() / np.square(surfaces.truth[:, known]).mean()
    covariance = relative.T @ relative / len(relative) + np.diag(unchecked * ~known)
    before, after = (
        tuple(None if np.isnan(error) else round(float(error), 5) for error in band_errors(misses, known))
        for misses in (found, left)
    )
    facts = dataclasses.replace(calibration.facts, errors_found=before, errors_left=after)
    return dataclasses.replace(calibration, facts=facts, error_covariance=covariance)
