"""Whether frames fit their profile: its period, its origin and its sensor.

Under the right profile a scene's spectra are smooth in wavelength. Under another origin or another sensor the bands
come out shuffled or wrongly weighted, and the spectra are jagged. A grey scene on a sensor with equal bands shows
neither, so silence here proves nothing.
"""

import functools
import itertools

import numpy as np

from snapspec.base.errors import Message
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile, pattern_from, split_cells
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.estimator import brightness_of, estimator_for
from snapspec.spectroscopy.lights import load_light

LONGEST_PERIOD = 8
PERIOD_CONTRAST = 0.04
"""The least spread among a period's positions, over their mean, that counts as a mosaic."""
GAIN_ERROR = 0.05
"""By this much a real sensor's bands differ from its curves."""
MANY_BANDS = 12
"""The fewest bands whose jaggedness is judged. With fewer, a jagged spectrum may be the scene's own."""
JAGGED = 0.15
JAGGED_REFLECTANCE = 0.08
JAGGED_VARIATION = 0.1
"""Roughness, over the brightness: of counts, of calibrated bands, and of the changes from place to place."""
CLEARLY_BETTER = 0.55
CLEARLY_BETTER_VARIATION = 0.7
LEAST_SIGNAL = 0.03
"""A frame that is darker than this share of full scale is not judged."""
EDGES = 4
EDGE_WIDTHS_NM = (6, 15, 40)
UNLIKE_A_DYE = 0.08
"""A spectrum is no dye if so many edges leave this share of it unexplained."""
STRIPS = 12
BLOCK_CELLS = 6


def period_contrast(part: Array, rows: int, columns: int) -> float:
    down = part.shape[0] // rows
    across = part.shape[1] // columns
    strip = part[: down * rows, : across * columns].reshape(down, rows, -1).sum(axis=0)
    positions = strip.reshape(rows, across, columns).sum(axis=1)
    return float(positions.std() / max(positions.mean(), 1e-30))


def _in_most_cells(part: Array, side: int) -> bool:
    """A mosaic shows in every cell. A strong edge also gives a period some contrast, but only from the cells on it."""
    down, across = (length // side for length in part.shape)
    cells = part[: down * side, : across * side].reshape(down, side, across, side)
    usual = np.median(cells - cells.mean(axis=(1, 3), keepdims=True), axis=(0, 2))
    return bool(usual.std() > 0.25 * cells.mean(axis=(0, 2)).std())


def _other_period(mosaic: Array, period: tuple[int, int]) -> int | None:
    """The side of a square mosaic that stands out in the frame while the profile's does not."""
    height, width = mosaic.shape
    if min(height, width) < 6 * max(LONGEST_PERIOD, *period):
        return None
    sides = range(2, LONGEST_PERIOD + 1)
    found = []
    for y, x in itertools.product((height // 4, 3 * height // 4), (width // 4, 3 * width // 4)):
        down = min(height // 4, 80)
        across = min(width // 4, 80)
        part = mosaic[y - down : y + down, x - across : x + across].astype(np.float32)
        contrasts = {side: period_contrast(part, side, side) for side in sides}
        strongest = max(contrasts.values())
        own = period_contrast(part, *period)
        if own > max(PERIOD_CONTRAST, 0.7 * strongest) and own > 3 * min(contrasts.values()):
            return None
        if strongest > max(PERIOD_CONTRAST, 2.5 * own, 3 * min(contrasts.values())):
            side = next(side for side in sides if contrasts[side] > 0.9 * strongest)
            if _in_most_cells(part, side):
                found.append(side)
    # A regular weave in the scene would seldom show the same period in two quarters of the frame.
    return found[0] if len(found) > 1 and len(set(found)) == 1 else None


def block_spectra(mosaic: Array, pattern: Array) -> Array:
    """(blocks, bands): the means of small squares spread over the frame, in which edges and noise average out."""
    rows, columns = pattern.shape
    down = mosaic.shape[0] // rows
    across = mosaic.shape[1] // columns
    side = min(BLOCK_CELLS, down, across)
    tops = np.unique(np.linspace(0, down - side, STRIPS).astype(int))
    width = across // side * side * columns
    strips = np.zeros((len(tops), rows, width), np.float32)
    for strip, top in zip(strips, tops, strict=True):
        for cell in range(top, top + side):
            strip += mosaic[cell * rows : (cell + 1) * rows, :width]
    by_cell = strips.reshape(len(tops) * rows, -1, side, columns)
    sums = sum(by_cell[:, :, cell] for cell in range(side))
    blocks = split_cells(np.reshape(sums, (len(by_cell), -1)), pattern)
    return blocks.reshape(-1, blocks.shape[2]).astype(float) / side**2


@functools.lru_cache(16)
def roughness_form(sensor: Profile) -> tuple[Array, list[Array]]:
    """A quadratic form for the roughness of band reflectances, and the whites of the lights that are tried."""
    light = load_light("e")
    white = spectral.white_response(sensor, light)
    moments = estimator_for(sensor, light, tuple(white.tolist()), False, True).band_moments
    form = np.linalg.inv(
        moments + 10 + spectral.offset_noise(white, spectral.OFFSET_ERROR) + GAIN_ERROR**2 * np.eye(sensor.bands)
    )
    whites = [sensor.curves @ load_light(name).at(np.asarray(sensor.curve_nm)) for name in ("d65", "a", "f12", "led")]
    return form / np.trace(form), [white, *(each for each in whites if each.min() > 0.01 * each.max())]


def roughness_of(spectra: Array, form: Array) -> float:
    """Return the mean roughness of spectra that have a brightness of 1 and lie along the last axis."""
    return float(np.sqrt(np.mean(np.sum(spectra @ form * spectra, axis=-1))))


def level_bands(spectra: Array) -> Array:
    return spectra / np.maximum(brightness_of(spectra), 1e-30)[..., None]


@functools.lru_cache(16)
def _reorderings(layout: tuple[tuple[int, ...], ...]) -> dict[tuple[int, int], Array]:
    """Return, for each step that the origin could be off by, the band that truly holds each band's samples."""
    pattern = np.array(layout)
    orders = {}
    for y, x in np.ndindex(pattern.shape):
        moved = pattern_from(pattern, x, y)
        order = np.zeros(pattern.max() + 1, int)
        order[moved.ravel()] = pattern.ravel()
        if (order[moved] == pattern).all():
            orders[x, y] = order
    return orders


@functools.lru_cache(16)
def _edges(sensor: Profile) -> Array:
    """Return (edges, bands): the band reflectances of steps from black to white, less their means."""
    nm = np.asarray(sensor.curve_nm)
    places = np.arange(sensor.wavelengths.min() - 10, sensor.wavelengths.max() + 10, 3)
    steps = np.concatenate([np.tanh((nm - places[:, None]) / width) for width in EDGE_WIDTHS_NM])
    bands = steps @ spectral.system(sensor, load_light("e")).T
    return bands - bands.mean(axis=1, keepdims=True)


def _is_like_a_dye(bands: Array, sensor: Profile) -> bool:
    """A saturated dye is rough for its brightness, but a few steep edges explain it. Shuffled bands need many."""
    edges = _edges(sensor)
    left = bands - bands.mean()
    for _ in range(EDGES):
        lengths = np.linalg.norm(edges, axis=1)
        best = np.argmax(np.abs(edges @ left) / np.maximum(lengths, 0.1))
        direction = edges[best] / max(lengths[best], 1e-9)
        left, edges = left - (left @ direction) * direction, edges - np.outer(edges @ direction, direction)
    return bool(np.linalg.norm(left) < UNLIKE_A_DYE * np.linalg.norm(bands))


def _wrong_origin(step: tuple[int, int]) -> Message:
    return Message.of(
        f"The frames do not fit the profile where it lies. They fit far better with the origin moved by {step}, so "
        "the bands are probably swapped by a wrong origin or another sensor's profile.",
        "check {origin}",
        "check {profile}",
    )


def _wrong_sensor(sensor: Profile) -> Message:
    curves = "The profile's curves are nominal, and the frames are" if sensor.nominal else "They are"
    return Message.of(
        f"The frames do not fit the profile {sensor.name}: their spectra come out jagged. {curves} probably from "
        "another sensor.",
        "give the sensor's own XML as {profile}",
    )


def misfit_of_counts(mosaic: Array, pattern: Array, sensor: Profile, full_scale: float, black: float) -> str:
    """Why raw counts seem not to come from this sensor at this origin, or nothing."""
    if side := _other_period(mosaic, sensor.period):
        rows, columns = sensor.period
        return Message.of(
            f"The frames do not fit the profile: they hold a mosaic with a period of {side}×{side}, and "
            f"{sensor.name} has {columns}×{rows}.",
            "check {profile}",
        )
    blocks = block_spectra(mosaic, pattern)
    blocks = blocks[blocks.max(axis=1) < 0.98 * full_scale] - black
    blocks = blocks[blocks.max(axis=1) > LEAST_SIGNAL * full_scale]
    if sensor.curves is None or not len(blocks) or min(mosaic.shape) < 4 * max(sensor.period):
        return ""
    form, whites = roughness_form(sensor)
    mean = blocks.mean(axis=0)
    # Dividing by the mean takes each band's own gain out, so the variation can be judged on nominal curves too.
    variation = level_bands(blocks / np.maximum(mean, 0.01 * mean.max()))
    variation -= variation.mean(axis=0)
    orders = _reorderings(tuple(map(tuple, pattern.tolist())))
    stacked = np.array(list(orders.values()))
    tried = level_bands(mean[stacked][:, None] / np.array(whites))
    of_mean = dict(zip(orders, np.sqrt(np.sum(tried @ form * tried, axis=-1)).min(axis=1).tolist(), strict=True))
    # A matrix product of this size would wake BLAS's threads, which then spin and take a core from the kernels.
    moments = np.einsum("ni,nj->ij", variation, variation) / len(variation)
    reordered = moments.take(stacked[:, :, None] * len(moments) + stacked[:, None])
    of_variation = dict(zip(orders, np.sqrt((reordered * form).sum(axis=(1, 2))).tolist(), strict=True))
    both = {step: float(np.hypot(of_mean[step], of_variation[step])) for step in orders}
    trials = [(of_variation, JAGGED_VARIATION, CLEARLY_BETTER_VARIATION)]
    # On a few bands, one colour in another order is just another colour.
    if sensor.bands >= MANY_BANDS or of_variation[0, 0] > JAGGED_VARIATION:
        trials.insert(0, (both, JAGGED, CLEARLY_BETTER))
    if sensor.bands >= MANY_BANDS and not sensor.nominal:
        trials.append((of_mean, JAGGED_REFLECTANCE, CLEARLY_BETTER))
    for scores, jagged, better in trials:
        best = min(scores, key=scores.__getitem__)
        if scores[0, 0] > jagged and scores[best] < better * scores[0, 0]:
            return _wrong_origin(best)
    # Some cameras level the bands themselves, so counts that are smooth as they stand are accepted.
    if sensor.bands < MANY_BANDS or np.std(np.diff(level_bands(mean), 2)) < 2 * JAGGED:
        return ""
    is_jagged = min(of_mean[0, 0], roughness_of(level_bands(mean), form)) > JAGGED
    return (
        _wrong_sensor(sensor) if is_jagged and not any(_is_like_a_dye(mean / each, sensor) for each in whites) else ""
    )


def misfit_of_reflectance(mean: Array, sensor: Profile) -> str:
    """The same for a calibrated frame's mean. The white has taken each band's gain out, so less roughness shows."""
    if sensor.curves is None or sensor.bands < MANY_BANDS:
        return ""
    is_jagged = roughness_of(level_bands(mean), roughness_form(sensor)[0]) > JAGGED_REFLECTANCE
    return _wrong_sensor(sensor) if is_jagged and not _is_like_a_dye(mean, sensor) else ""
