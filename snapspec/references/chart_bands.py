"""Judge each band by a chart, name the likely cause of its errors, and correct the bands where they are far off."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from snapspec.calibration.model import Calibration
from snapspec.references.build import with_facts
from snapspec.references.known_surfaces import (
    FAR_OFF,
    SLIGHTLY_OFF,
    Surfaces,
    band_errors,
    by_band,
    true_bands,
    verdict_on,
    with_errors,
)
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.spectrum import Spectrum

RIDGES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
"""How firmly the correction may keep to the identity, as the variance of an error in every measured band."""
NEARLY_AS_GOOD = 1.03
CLEARLY_BETTER = 0.65
"""A correction is used, and a cause is named, if it leaves less than this share of the error."""
SHIFTS_NM = range(-24, 25, 2)
NOTABLE_LIGHT = 0.1
ROUNDS = 4
_Y, _X = (np.indices((4, 6)).reshape(2, -1) + 0.5) / [[2], [3]] - 1
SHADING = np.stack([np.ones(24), _X, _Y, _X * _X, _X * _Y, _Y * _Y], axis=1)
"""The smooth shapes that the light on the 24 patches may have."""


def _light(fitted: Array, truth: Array, used: Array) -> Array:
    """Return the smooth factor, for each patch, by which it must be lit more brightly to give these bands."""
    weights = np.sqrt(np.square(truth).sum(axis=1)) * used
    ratios = np.log(((fitted * truth).sum(axis=1) / np.square(truth).sum(axis=1)).clip(min=0.05))
    stiffness = np.diag([1e-3] + [0.3] * (SHADING.shape[1] - 1)) * weights.mean()
    design, wanted = np.vstack([SHADING * weights[:, None], stiffness]), np.r_[ratios * weights, 0 * stiffness[0]]
    return np.exp(SHADING @ np.linalg.lstsq(design, wanted, rcond=None)[0])[:, None]


def _misses(surfaces: Surfaces, truth: Array, with_glare: bool = False) -> tuple[Array, float, float]:
    """Return each patch's misses under even light, the light's mean level, and the glare if that is taken off."""
    known = surfaces.known
    glare = 0.0
    for _ in range(ROUNDS if with_glare else 1):
        light = _light(surfaces.measured[:, known] - glare, truth[:, known], np.ones(len(truth)))
        if with_glare:
            glare = float(np.polyfit((truth * light)[:, known].ravel(), surfaces.measured[:, known].ravel(), 1)[1])
    return (surfaces.measured - glare) / light - truth, float(light.mean()), glare


def _mean_error(misses: Array, surfaces: Surfaces) -> float:
    return float(np.nanmean(band_errors(misses, surfaces.known)))


def _ridge_fit(bands: Array, misses: Array) -> Array:
    """Return the matrix from the bands to their misses. The firmest fit that predicts well amplifies noise least."""
    fits, errors = [], []
    for ridge in RIDGES:
        solver = np.linalg.solve(bands.T @ bands + ridge * len(bands) * np.eye(bands.shape[1]), bands.T)
        hat = bands @ solver
        fits.append((solver @ misses).T)
        errors.append(np.linalg.norm((misses - hat @ misses) / (1 - hat.diagonal())[:, None]))
    return next(fit for fit, error in zip(fits, errors, strict=True) if error <= NEARLY_AS_GOOD * min(errors))


def _correction(surfaces: Surfaces, used: Array) -> tuple[Array, Array]:
    """Fit a matrix by ridge regression toward the identity. Returns it, and every patch's bands after it."""
    known, truth = surfaces.known, surfaces.truth
    level = float(_light(surfaces.measured[:, known], truth[:, known], used)[used].mean())
    matrix = np.eye(len(known))
    unevenness = np.ones((len(truth), 1))
    for _ in range(ROUNDS):
        bands = surfaces.measured / (level * unevenness)
        matrix[known] = np.eye(len(known))[known] + _ridge_fit(bands[used], (truth - bands)[used][:, known])
        corrected = bands @ matrix.T
        light = _light((corrected * unevenness)[:, known], truth[:, known], used)
        unevenness = light / light[used].mean()
    return matrix / level, corrected


def _causes(surfaces: Surfaces, conditions: Conditions, spectra: Sequence[Spectrum], error: float) -> list[str]:
    """Name what would explain the errors, if it were taken into account."""
    causes = []
    misses, _, glare = _misses(surfaces, surfaces.truth, with_glare=True)
    has_glare = _mean_error(misses, surfaces) < CLEARLY_BETTER * error
    if has_glare:
        causes.append(
            f"Every patch reads about {abs(glare):.2f} too {'high' if glare > 0 else 'low'}, which points to glare or "
            "a wrong black level. Take a dark, and mark the black patch as a panel."
        )
        error = _mean_error(misses, surfaces)
    shifted = {
        nm: _mean_error(_misses(surfaces, true_bands(conditions, spectra, surfaces.places, nm), has_glare)[0], surfaces)
        for nm in SHIFTS_NM
    }
    best = min(shifted, key=shifted.__getitem__)
    if error > SLIGHTLY_OFF / 2 and shifted[best] < CLEARLY_BETTER * error:
        mend = "the lens's f-number and exit pupil" if best < 0 and conditions.sensor.interference else "that shift"
        causes.append(f"The curves seem to lie about {abs(best)} nm {'lower' if best < 0 else 'higher'}. Give {mend}.")
        error = shifted[best]
    if error > SLIGHTLY_OFF:
        causes.append(
            "The bands see other wavelengths than their curves say. The likely cause is light that leaks past the "
            "filters, as when a blocking filter is missing, or curves that are not this sensor's own."
        )
    return causes


def judge_bands(
    calibration: Calibration,
    surfaces: Surfaces,
    conditions: Conditions,
    spectra: Sequence[Spectrum],
    correct: bool | None,
) -> Calibration:
    """Record how far each band is off. With `correct` None, the bands are corrected if they are far off."""
    nm = conditions.sensor.wavelengths
    found, light, _ = _misses(surfaces, surfaces.truth)
    error = _mean_error(found, surfaces)
    findings = [verdict_on(band_errors(found, surfaces.known), nm, "the chart")]
    findings += _causes(surfaces, conditions, spectra, error) if error > SLIGHTLY_OFF / 2 else []
    if abs(light - 1) > NOTABLE_LIGHT:
        findings.append(
            f"The whole chart reads {light:.2f} times its reflectance, which those figures leave out. It was lit "
            "otherwise than the white, or the white's reflectance is wrong."
        )
    if not surfaces.known.all():
        unknown = ", ".join(f"{each:.0f}" for each in nm[~surfaces.known])
        findings.append(f"The chart's spectra do not cover the bands at {unknown} nm, so those are not checked.")
    patches = np.arange(len(found))
    left = np.array([_correction(surfaces, patches != out)[1][out] for out in patches]) - surfaces.truth
    error_left = _mean_error(left, surfaces)
    doubts = []
    if correct or (correct is None and error > FAR_OFF and error_left < CLEARLY_BETTER * error):
        calibration = dataclasses.replace(calibration, band_matrix=_correction(surfaces, patches >= 0)[0])
        findings.append(
            f"The chart corrects the bands. They then miss by {error_left:.3f}, leave-one-out "
            f"({by_band(band_errors(left, surfaces.known), nm)})."
        )
        if error > FAR_OFF:
            doubts.append(
                f"The camera is far off on the chart, by {error:.2f} in reflectance. The correction leaves "
                f"{error_left:.2g} on paints like the chart's, and leaves or skin may stay far off."
            )
    else:
        left = found
        if error > FAR_OFF:
            doubts.append(f"The camera is far off on the chart, by {error:.2f} in reflectance, and is not corrected.")
    calibration = with_errors(calibration, surfaces, found, left)
    return with_facts(calibration, doubts, findings=(*calibration.facts.findings, *findings))
