"""What `adaptive` measures in each frame: a gain for each band, and the noise.

The gains make the frame's *detail* grey, and not its mean. The two differ where white highlights lie on coloured
things, and levelling such a scene by its means costs several dB.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.kernels.cell_design import LIFT
from snapspec.methods.normalisation import MAX_GAIN, unlit_below
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.spectral import band_covariance

SAMPLED_PIXELS = 2**17
"""At least this many are measured, in rows of cells that are spread over the frame."""
SMOOTH_SPECTRA = 4
SMOOTH_NM = 110.0
LEAST_CONTRAST = 0.01
MOST_TILT = 1.5
"""How far a band's contrast may lie from the others', as a logarithm."""
USUAL_SCATTER = 0.04
ROUNDS = 5
DARK_SHARE = 0.3
"""The noise in the dark is taken to equal the shot noise at this share of the frame's mean."""
QUIET_SHARE = 0.25
QUIET_BIAS = 0.55
"""Noise is read off the quietest quarter of the cells. On noise alone, that gives this much of its variance."""
LEAST_WELL = 700.0
"""Electrons at full scale. Noise worse than such a sensor's is taken to be texture."""
_ROUGHNESS_GAIN = 72
_RUN = 16


class Levelling(NamedTuple):
    gains: Array
    """Each band's gain. The other numbers hold after these."""
    shot_variance: float
    """A sample's variance is this times its level, plus `dark_variance`."""
    dark_variance: float
    glint_floor: float
    """What is added to a glint's neighbours, so that noise in the dark does not count as one."""
    lift: float
    """What is added to a brightness before colour is scaled by it."""


def sampled_rows(height: int, width: int, period: int) -> Array:
    """(groups, rows): whole periods, and at least the three rows that the noise is measured on."""
    starts = np.arange(0, height - period + 1, period * max(height * width // SAMPLED_PIXELS - 1, 1))
    return starts[:, None] + np.arange(period * -(-3 // period))


@njit(cache=True, nogil=True, fastmath=True)
def _column_sums(groups: Any, columns: int) -> Any:
    """Over the groups: of the values, and of the squared steps to the next sample of the same band."""
    count, rows, width = groups.shape
    sums = np.zeros((2, rows, width - columns), np.float32)
    for group in range(count):
        for y in range(rows):
            here = groups[group, y]
            ahead = here[columns:]
            values = sums[0, y]
            squares = sums[1, y]
            for x in range(len(ahead)):
                values[x] += here[x]
                squares[x] += (ahead[x] - here[x]) * (ahead[x] - here[x])
    return sums


@njit(cache=True, nogil=True, fastmath=True)
def _roughness(groups: Any, gains: Any, columns: int, dark_level: float) -> Any:
    """Return, for runs of pixels, the variance over the level of what neither colour nor blurred texture explains.

    That is the second difference, down and across, of the steps between samples of one band.
    """
    count, _, width = groups.shape
    length = width - columns
    runs = max(length - 2, 0) // _RUN
    found = np.empty((count, runs), np.float32)
    bent = np.empty(length, np.float32)
    levels = np.empty(length, np.float32)
    for group in range(count):
        bent[:] = 0
        levels[:] = 0
        for y in range(3):
            here = groups[group, y]
            ahead = here[columns:]
            gain = gains[y]
            weight = np.float32(-2 if y == 1 else 1)
            for x in range(length):
                bent[x] += weight * gain[x] * (ahead[x] - here[x])
                levels[x] += gain[x] * here[x]
        for run in range(runs):
            part = bent[run * _RUN :]
            lit = levels[run * _RUN :]
            energy = level = np.float32(0)
            for x in range(_RUN):
                rough = part[x] - np.float32(2) * part[x + 1] + part[x + 2]
                energy += rough * rough
                level += lit[x]
            found[group, run] = energy / (_ROUGHNESS_GAIN * (abs(level) / 3 + _RUN * dark_level))
    return found.ravel()


@functools.lru_cache(32)
def _smoothing(profile: Profile) -> Array:
    """The projection on the few smoothest spectra that the sensor can see."""
    smoothest = np.linalg.eigh(band_covariance(profile, SMOOTH_NM) + 1)[1][:, -SMOOTH_SPECTRA:]
    return smoothest @ smoothest.T


def _believed(tilt: Array, profile: Profile) -> Array:
    """A band's contrast rests on a few edges and glints, so only its smooth trend over the bands is believed.

    A band that lies far from that trend sees other wavelengths than its curve says, and keeps the excess.
    """
    smoothing = _smoothing(profile)
    excess = np.zeros(len(tilt))
    for _ in range(ROUNDS):
        apart = tilt - smoothing @ (tilt - excess)
        usual = max(1.48 * np.sort(np.abs(apart))[len(apart) // 2], USUAL_SCATTER)
        excess = apart - apart.clip(-usual, usual)
    return smoothing @ (tilt - excess) + excess


def _gains(means: Array, steps: Array, profile: Profile, span: float) -> Array:
    if not (np.isfinite(means).all() and np.isfinite(steps).all() and means.max() > 0):
        return np.ones(len(means))
    # A band that gets no light holds only noise, so it is lifted no further than one that gets a little.
    unlit = max(unlit_below(means, span), means.max() / MAX_GAIN)
    is_lit = means > unlit
    means = np.maximum(means, unlit)
    tilt = np.log(np.hypot(steps / means, LEAST_CONTRAST))
    typical = np.sort(tilt[is_lit])[is_lit.sum() // 2]
    tilt = np.where(is_lit, tilt - typical, 0).clip(-MOST_TILT, MOST_TILT)
    levels = means * np.exp(_believed(tilt - tilt.mean(), profile))
    return levels.mean() / levels


def measure(groups: Array, pattern: Array, profile: Profile, span: float) -> Levelling:
    """Measure the `sampled_rows` of a corrected frame, each one period longer than the whole periods that count.

    `pattern` lies from their corner, and `span` is the range of the counts.
    """
    count, rows, width = groups.shape
    period_rows, columns = pattern.shape
    repeats = width // columns - 1
    cells = np.tile(pattern, (rows // period_rows, 1))
    sums = _column_sums(groups, columns).reshape(2, rows, repeats, columns).transpose(0, 1, 3, 2)
    by_place = np.ascontiguousarray(sums, float).mean(axis=3).reshape(2, -1) / count
    means, squares = (np.bincount(cells.ravel(), row) / np.bincount(cells.ravel()) for row in by_place)
    gains = _gains(means, np.sqrt(squares), profile, span)
    level = float(np.nan_to_num(np.abs(means * gains).mean(), posinf=0))
    dark_level = DARK_SHARE * level + 1e-9 * span
    rough = _roughness(groups, np.tile(gains[cells].astype(np.float32), repeats), columns, dark_level)
    quiet = int(len(rough) * QUIET_SHARE)
    found = float(np.nan_to_num(np.partition(rough, quiet)[quiet])) / QUIET_BIAS if len(rough) else 0.0
    shot = min(found, span * float(gains.mean()) / LEAST_WELL)
    glint_floor = DARK_SHARE * dark_level + (shot * dark_level) ** 0.5
    return Levelling(gains, shot, shot * dark_level, glint_floor, LIFT * level + 1e-9 * span)
