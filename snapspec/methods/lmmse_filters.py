"""The filters of linear minimum mean square error demosaicing (Wang 2016, section 9.2).

One filter for each position of the pattern turns the samples around a pixel into all its bands. Here the
covariances of Eq. 9.4 come from an analytic prior; `lmmse_file` fits them to cubes instead.
"""

import functools

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snapspec.kernels.geometry import Offset, window
from snapspec.methods.cells import periodic_range
from snapspec.methods.normalisation import MAX_GAIN, unlit_below
from snapspec.methods.prior import band_levels
from snapspec.methods.registry import Sampled
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile, band_map
from snapspec.spectroscopy.spectral import band_covariance

SPECTRAL_NM = 75.0
BRIGHTNESS_PIXELS = 8.0
COLOUR_PIXELS = 10.0
"""The lengths over which the two stay correlated."""
COLOUR_SHARE = 0.15
NOISE_SHARE = 2e-4
"""Variances, over that of brightness."""
CONSTANT_SHARE = 1e5
"""The prior's weight of uniform brightness: so large that each filter sums to 1, and an even frame shows no grid."""
STRIP_CELLS = 16


def radius_of(period: Offset) -> Offset:
    """One period each way, within limits that keep the filters useful and quick."""
    return min(max(period[0], 3), 8), min(max(period[1], 3), 8)


def neighbourhoods(image: Array, period: Offset) -> Array:
    """(height, width, rows, columns): the window around every pixel."""
    down, across = radius_of(period)
    image = image[periodic_range(-down, len(image) + down, len(image), period[0])]
    image = image.take(periodic_range(-across, image.shape[1] + across, image.shape[1], period[1]), axis=1)
    return sliding_window_view(image, (2 * down + 1, 2 * across + 1))


@functools.lru_cache(8)
def analytic_filters(profile: Profile) -> Array:
    """(rows, columns, taps, bands), for rough brightness, smoother colour and an unknown constant spectrum."""
    taps = np.array(window(radius_of(profile.period)))
    spectral = band_covariance(profile, SPECTRAL_NM)
    distance = np.linalg.norm(taps[:, None] - taps, axis=2)
    brightness = np.exp(-distance / BRIGHTNESS_PIXELS)
    scaled = 3**0.5 * distance / COLOUR_PIXELS
    colour = COLOUR_SHARE * (1 + scaled) * np.exp(-scaled) + 0.01 * brightness + 10
    brightness = brightness + CONSTANT_SHARE
    spectral = spectral + 1e-3 * np.eye(profile.bands)
    centre = len(taps) // 2
    filters = np.empty((*profile.period, len(taps), profile.bands), np.float32)
    for at in np.ndindex(profile.period):
        bands = profile.pattern[tuple(((taps + at) % profile.period).T)]
        among = brightness + colour * spectral[np.ix_(bands, bands)] + NOISE_SHARE * np.eye(len(taps))
        filters[at] = np.linalg.solve(among, brightness[centre, :, None] + colour[centre, :, None] * spectral[bands])
    return filters


def _without_unlit(levelled: Array, unlit: Array) -> Array:
    """The samples of an unlit band say nothing of the scene, so they take the mean of their lit neighbours."""
    if not unlit.any():
        return levelled
    lit = (~unlit).astype(np.float32)
    total, weight = (cv2.GaussianBlur(plane, (9, 9), 0.6) for plane in (levelled * lit, lit))
    return np.where(unlit, np.divide(total, weight, out=np.ones_like(total), where=weight > 0), levelled)


def apply_filters(sampled: Sampled, filters: Array) -> Array:
    """The filters work on bands that are levelled by their means, so the normalisation makes no difference."""
    image = sampled.image
    pattern = sampled.pattern
    (rows, columns) = sampled.profile.period
    shift = next(
        at for at in np.ndindex(rows, columns) if (np.roll(pattern, at, (0, 1)) == sampled.profile.pattern).all()
    )
    levels = band_levels(image, pattern).astype(np.float32)
    bands = band_map(pattern, image.shape)
    filters = np.roll(filters, np.negative(shift), (0, 1)) * levels
    counts = levels / sampled.gains
    unlit = (counts < unlit_below(counts, sampled.full_scale)) | (levels <= 1.001 * levels.max() / MAX_GAIN)
    windows = neighbourhoods(_without_unlit(image / levels[bands], unlit[bands]), (rows, columns))
    planes = np.empty((len(levels), *image.shape), np.float32)
    # The matrix product has threads of its own.
    for top in range(0, len(image), STRIP_CELLS * rows):
        for y, x in np.ndindex(rows, columns):
            at = np.s_[top + y : top + STRIP_CELLS * rows : rows, x::columns]
            part = windows[at]
            values = filters[y, x].T @ part.reshape(-1, filters.shape[2]).T
            planes[:, *at] = values.reshape(len(levels), *part.shape[:2])
    np.put_along_axis(planes, bands[None], image[None], axis=0)
    return planes
