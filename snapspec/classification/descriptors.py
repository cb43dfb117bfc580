"""Texture descriptors (Mihoubi, PhD thesis, Lille, 2018, sections 4.3 and 4.4)."""

import itertools
from collections.abc import Callable

import numpy as np

from snapspec.base.errors import SnapspecError, choose
from snapspec.base.threads import run_all, strips
from snapspec.classification.lbp import BINS, NEIGHBOURS, count_mosaic, count_planes
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.interface import Image
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.profile import band_map, pattern_from

DESCRIPTORS = {
    "mlbp": "LBP of the raw mosaic, one histogram for each band; needs no demosaicing",
    "marginal": "LBP of each band",
    "moment": "LBP of three moments of the spectrum (Mirhashemi)",
    "malbp": "adder-based LBP over all bands (Dubey et al.)",
    "cusano": "LBP of the mean band, and local spectral contrast (Cusano et al.)",
    "lee": "LBP of the mean band, and of the angle in each pair of bands (Lee et al.)",
    "oblbp": "opponent band LBP, for each pair of bands (Mäenpää et al.)",
    "ioblbp": "opponent band LBP against a local mean (Bianconi et al.)",
}
DISTANCES = (1, 2, 3)
_ETA = 1e-6


def bin_bases(pattern: Array, x: int, width: int) -> Array:
    """Return, for each row of the period, the first bin of each pixel's band, from column `x` on."""
    return band_map(pattern_from(pattern, x, 0), (len(pattern), width)).astype(np.uint16) * np.uint16(BINS)


def _mlbp(corrected: CorrectedFrame, d: int, window: Box) -> Array:
    inner = window.grown(-d)
    bases = bin_bases(corrected.pattern, inner.x, inner.width)
    parts = strips(inner.height)
    counts = np.zeros((len(parts), corrected.profile.bands * BINS), np.uint32)

    def work(part: int) -> None:
        first, last = parts[part]
        count_mosaic(corrected.mosaic, inner.x, inner.y + first, inner.y + last, d, bases, counts[part])

    run_all(work, range(len(parts)))
    return counts.sum(axis=0)


def _histograms(pair: Callable[[int], tuple[Array, Array]], count: int, d: int, bins: int = BINS) -> Array:
    """One histogram for each of `count` pairs of neighbours and thresholds.

    Derived planes stay in double precision, since rounding them would make ties.
    """
    counts = np.zeros((count, bins), np.uint32)

    def work(n: int) -> None:
        around, centre = (np.ascontiguousarray(plane) for plane in pair(n))
        count_planes(around, centre, d, counts[n])

    run_all(work, range(count))
    return counts.ravel()


def _each(planes: Array, d: int) -> Array:
    return _histograms(lambda n: (planes[n], planes[n]), len(planes), d)


def _shifted(planes: Array, d: int) -> list[Array]:
    """Each neighbour of the pixels that have all eight, and then those pixels themselves."""
    height, width = planes.shape[1:]
    offsets = ((dy * d, dx * d) for dy, dx in (*NEIGHBOURS, (0, 0)))
    return [planes[:, d + dy : height - d + dy, d + dx : width - d + dx] for dy, dx in offsets]


def _marginal(planes: Array, d: int, nm: Array) -> Array:
    return _each(planes, d)


def _moment(planes: Array, d: int, nm: Array) -> Array:
    """m₁, M₁ and μ₃, the combination that the thesis keeps."""
    total = planes.sum(axis=0, dtype=float)
    first = np.einsum("k,kyx->yx", nm, planes)
    centroid = np.divide(first, total, out=np.zeros_like(first), where=total != 0)
    third = np.zeros_like(first)
    for wavelength, plane in zip(nm, planes, strict=True):
        offset = wavelength - centroid
        third += offset * offset * offset * plane
    return _each(np.stack([centroid, first, third]), d)


def _malbp(planes: Array, d: int, nm: Array) -> Array:
    *around, centre = _shifted(planes, d)
    sums = [(neighbour >= centre).sum(axis=0, dtype=np.uint16) for neighbour in around]
    codes = (sum((total == m) * np.uint8(1 << bit) for bit, total in enumerate(sums)) for m in range(len(planes) + 1))
    return np.concatenate([np.bincount(np.ravel(code), minlength=BINS) for code in codes])


def _intensity(planes: Array, d: int) -> Array:
    return _each(planes.mean(axis=0, dtype=float)[None], d)


def _cusano(planes: Array, d: int, nm: Array) -> Array:
    *around, centre = _shifted(planes.astype(float), d)
    mean = sum(around[1:], around[0])
    dot, own, other = (np.einsum("kyx,kyx->yx", *pair) for pair in ((centre, mean), (centre, centre), (mean, mean)))
    cosine = np.divide(dot, np.sqrt(own * other), out=np.ones_like(dot), where=own * other > 0)
    steps = (np.arccos(cosine.clip(0, 1)) * (2 * BINS / np.pi)).astype(int).clip(max=BINS - 1)
    return np.concatenate([_intensity(planes, d), np.bincount(steps.ravel(), minlength=BINS)])


def _lee(planes: Array, d: int, nm: Array) -> Array:
    pairs = list(itertools.permutations(range(len(planes)), 2))
    positive = planes.clip(min=0)
    divisors = positive.astype(float) + _ETA

    def angle(n: int) -> tuple[Array, Array]:
        # The arctangent keeps the order of the ratios, and an LBP sees only the order.
        ratio = positive[pairs[n][0]] / divisors[pairs[n][1]]
        return ratio, ratio

    return np.concatenate([_intensity(planes, d), _histograms(angle, len(pairs), d)])


def _opponent(planes: Array, thresholds: Array, d: int, bins: int) -> Array:
    bands = len(planes)
    return _histograms(lambda n: (planes[n % bands], thresholds[n // bands]), bands**2, d, bins)


def _oblbp(planes: Array, d: int, nm: Array) -> Array:
    return _opponent(planes, planes, d, BINS)


def _ioblbp(planes: Array, d: int, nm: Array) -> Array:
    planes, means = planes.astype(float), np.zeros(planes.shape)
    means[:, d:-d, d:-d] = sum(_shifted(planes, d)) / 9
    return _opponent(planes, means, d, 2 * BINS)


_ON_CUBES = {rival.__name__[1:]: rival for rival in (_marginal, _moment, _malbp, _cusano, _lee, _oblbp, _ioblbp)}


def check_distance(distance: int) -> None:
    if distance not in DISTANCES:
        raise SnapspecError(f"The distance must be 1, 2 or 3 pixels, not {distance}.")


def describe(image: Image, name: str, distance: int = 1, window: Box | None = None) -> Array:
    """Return concatenated histograms, in counts, of the pixels whose neighbours all lie in the window."""
    if not image.profile.has_mosaic:
        raise SnapspecError("Texture is read from one camera's mosaic.", "pass one of the frame's .parts")
    corrected = image.first_camera
    name = choose("descriptor", name, DESCRIPTORS)
    window = window or corrected.whole
    check_distance(distance)
    if not window.inside(corrected.whole):
        raise SnapspecError(f"The region, {window}, reaches outside the frame, {corrected.whole}.")
    d = int(distance)
    window = Box(*map(int, window))
    rows, columns = (size + 2 * d for size in corrected.profile.period)
    if window.height < rows or window.width < columns:
        raise SnapspecError(
            f"The region is {window.width}×{window.height}, and {name} at distance {d} needs {columns}×{rows} or more."
        )
    if name == "mlbp":
        return _mlbp(corrected, d, window).astype(np.int64)
    planes = np.ascontiguousarray(image.cube(window).transpose(2, 0, 1))
    return _ON_CUBES[name](planes, d, corrected.profile.wavelengths).astype(np.int64)
