"""Fit a filter for each class to generated scenes, by least squares."""

from collections.abc import Callable, Iterator

import numpy as np

from snapspec.kernels import cell_design as design
from snapspec.kernels.geometry import Offset
from snapspec.methods.filter_bank import levelling
from snapspec.methods.filter_bank.classes import classify
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile, band_map

SCENES = 400
BATCH = 20
"""Scenes whose cells are multiplied together, so that the matrices are large enough to be quick."""
NOISE_RANGE = (1e-5, 1e-3)
"""The range of noise in the examples: a sample's variance over its level, where a white is 1."""
BAND_ERROR = 0.003
"""How far a band's response may be from what the curves say."""
BORROWED_CELLS = 200
"""Each class also sees this many average cells, so that a rare one still gets a sound filter."""
BORDER_CELLS = design.WIDE_CELLS + 1


def _examples(seed: int, profile: Profile, taps: tuple[Offset, ...]) -> tuple[Array, Array, Array]:
    """Return, for each cell of a scene, its filter's inputs, its true (bands, pixels), and its class."""
    from snapspec.methods.filter_bank import scenes  # It needs OpenCV, which is slow to import.

    random = np.random.default_rng([seed, 1])
    rows, columns = cell = design.cell_of(profile.period)
    truth = scenes.scene(seed, profile)[:, : scenes.SIZE // rows * rows, : scenes.SIZE // columns * columns]
    truth *= np.exp(random.normal(0, BAND_ERROR, (profile.bands, 1, 1))).astype(np.float32)
    bands = band_map(profile.pattern, truth.shape[1:])
    mosaic = np.take_along_axis(truth, bands[None], axis=0)[0]
    shot = np.float32(np.exp(random.uniform(*np.log(NOISE_RANGE))))
    mosaic += random.standard_normal(mosaic.shape, np.float32) * np.sqrt(shot * (mosaic + 0.05))

    groups = mosaic[levelling.sampled_rows(len(mosaic) - rows, mosaic.shape[1], profile.period[0])]
    # These scenes are mostly texture. Such a span keeps the noise that is measured in them near the true one.
    found = levelling.measure(groups, profile.pattern, profile, 1.5 * float(shot) * levelling.LEAST_WELL)
    gains = found.gains.astype(np.float32)
    clean, glints, wide, classes = classify(mosaic * gains[bands], cell, found)
    truth = truth * gains[:, None, None] - glints

    inner = slice(BORDER_CELLS, -BORDER_CELLS)
    down = np.arange(0, mosaic.shape[0], rows)[inner, None, None]
    across = np.arange(0, mosaic.shape[1], columns)[None, inner, None]
    dy, dx = np.transpose(taps)
    inputs = clean[down + dy, across + dx]
    own = slice(-rows * columns, None)
    inputs[..., own] = wide[down + dy[own], across + dx[own]]
    windows = inputs.reshape(-1, len(taps))
    by_cell = truth.reshape(profile.bands, -1, rows, len(classes[0]), columns)[:, inner, :, inner]
    outputs = by_cell.transpose(1, 3, 0, 2, 4).reshape(len(windows), profile.bands, -1)
    return windows, outputs, classes[inner, inner].ravel()


def _batches(profile: Profile, taps: tuple[Offset, ...], count: int) -> Iterator[list[Array]]:
    for first in range(0, count, BATCH):
        examples = [_examples(seed, profile, taps) for seed in range(first, min(first + BATCH, count))]
        yield [np.concatenate(parts) for parts in zip(*examples, strict=True)]


def tap_bands(profile: Profile, taps: tuple[Offset, ...]) -> Array:
    """(taps, bands): 1 where the tap lies on that band."""
    rows, columns = profile.period
    return np.eye(profile.bands, dtype=np.float32)[[profile.pattern[y % rows, x % columns] for y, x in taps]]


def _averaging(on_band: Array, exact: bool) -> Array:
    """(taps, bands): from the inputs to the level that a filter must give back: each band's own mean, or only grey."""
    return on_band / on_band.sum(axis=0) if exact else np.full_like(on_band, 1 / len(on_band))


def made_exact(filters: Array, profile: Profile, taps: tuple[Offset, ...]) -> Array:
    """Correct (classes, taps, bands, rows, columns), so that levels and measured samples come back as they are."""
    on_band = tap_bands(profile, taps)
    exact = np.empty(filters.shape, np.float32)
    for number, weights in enumerate(filters):
        averaging = _averaging(on_band, exact=number in design.EXACT_CLASSES).astype(float)
        surplus = np.einsum("tk,tbyx->kbyx", on_band, weights) - np.eye(profile.bands)[..., None, None]
        exact[number] = weights - np.einsum("tk,kbyx->tbyx", averaging, surplus)
    for (y, x), band in np.ndenumerate(band_map(profile.pattern, filters.shape[3:])):
        exact[:, :, band, y, x] = np.arange(len(taps)) == taps.index((y, x))
    return exact


def fit(
    profile: Profile,
    progress: Callable[[float], object] = lambda _: None,
    reach: float = design.REACH,
    scene_count: int = SCENES,
) -> Array:
    """float32 (classes, taps, bands, rows, columns), for a cell that starts with the profile's pattern."""
    cell = design.cell_of(profile.period)
    taps = design.inputs_of(cell, reach)
    on_band = tap_bands(profile, taps)
    in_window = on_band[: -cell[0] * cell[1]]
    own_means = _averaging(in_window, exact=True) @ in_window.T
    among = np.zeros((design.CLASSES, len(taps), len(taps)))
    cross = np.zeros((design.CLASSES, len(taps), profile.bands * cell[0] * cell[1]))
    cells = 0
    for done, (windows, outputs, classes) in enumerate(_batches(profile, taps, scene_count)):
        progress(done * BATCH / scene_count)
        cells += len(classes)
        for number in np.unique(classes):
            seen = windows[classes == number]
            # Otherwise the few hardest edges of a class would decide its filter alone.
            near = seen[:, : len(in_window)]
            weights = (np.square(near - near @ own_means).mean(axis=1) + 1e-5) ** -0.5
            levels = seen @ _averaging(on_band, exact=number in design.EXACT_CLASSES)
            seen -= levels @ on_band.T
            wanted = outputs[classes == number]
            wanted -= levels[:, :, None]
            weighted = (seen * weights[:, None]).T
            among[number] += weighted @ seen
            cross[number] += weighted @ wanted.reshape(len(seen), -1)
    is_exact = np.isin(range(design.CLASSES), design.EXACT_CLASSES)
    for alike in (is_exact, ~is_exact):
        among[alike] += among[alike].sum(axis=0) * BORROWED_CELLS / cells
        cross[alike] += cross[alike].sum(axis=0) * BORROWED_CELLS / cells
    ridge = 1e-5 * np.trace(among, axis1=1, axis2=2)[:, None, None] / len(taps) + 1e-12
    filters = np.linalg.solve(among + ridge * np.eye(len(taps)), cross)
    progress(1.0)
    return made_exact(filters.reshape(design.CLASSES, len(taps), profile.bands, *cell), profile, taps)
