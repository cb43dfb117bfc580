"""Fit a filter for each class to generated scenes, by least squares.

A filter's outputs are the brightness of each pixel of the cell, and then, for each of its spectra, how far each band
lies from the brightness there.
"""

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
NOISE_RANGE = (3e-6, 6e-4)
"""The range of noise in the examples: a sample's variance over its level, where a white is 1."""
LEVELLING_ERROR = 0.04
"""How far a band may lie from the frame's levelling at most, as it does where a lens shades it."""
BORROWED_CELLS = 100
"""Each class also sees this many average cells, so that a rare one still gets a sound filter."""
BORDER_CELLS = design.WIDE_CELLS + 1


def _outputs_of(truth: Array, profile: Profile) -> Array:
    """Turn (bands, height, width), in whole cells, into (cells down, cells across, outputs)."""
    rows, columns = design.cell_of(profile.period)
    tall, wide = design.spectra_of(profile)
    bands, down, across = len(truth), truth.shape[1] // rows, truth.shape[2] // columns
    brightness = truth[np.array(profile.guide_members)].mean(axis=0)
    by_row = (truth - brightness).reshape(bands, down * tall, rows // tall, -1).mean(axis=2)
    colours = np.mean([by_row[..., x :: columns // wide] for x in range(columns // wide)], axis=0)
    by_cell = brightness.reshape(1, down, rows, across, columns), colours.reshape(bands, down, tall, across, wide)
    return np.concatenate([each.transpose(1, 3, 2, 4, 0).reshape(down, across, -1) for each in by_cell], axis=2)


def even_outputs(profile: Profile) -> Array:
    """(bands, outputs): what an even surface gives that is 1 in one band and 0 in the others."""
    even = np.ones((profile.bands, *design.cell_of(profile.period)), np.float32)
    return np.array(
        [_outputs_of(even * unit[:, None, None], profile)[0, 0] for unit in np.eye(profile.bands, dtype="f4")]
    )


def _examples(seed: int, profile: Profile, taps: tuple[Offset, ...]) -> tuple[Array, Array, Array]:
    """Return, for each cell of a scene, its filter's inputs, its true outputs, and its class."""
    from snapspec.methods.filter_bank import scenes  # It needs OpenCV, which is slow to import.

    random = np.random.default_rng([seed, 1])
    rows, columns = cell = design.cell_of(profile.period)
    truth = scenes.scene(seed, profile)[:, : scenes.SIZE // rows * rows, : scenes.SIZE // columns * columns]
    bands = band_map(profile.pattern, truth.shape[1:])
    mosaic = np.take_along_axis(truth, bands[None], axis=0)[0]
    shot = np.float32(np.exp(random.uniform(*np.log(NOISE_RANGE))))
    mosaic += random.standard_normal(mosaic.shape, np.float32) * np.sqrt(shot * (mosaic + 0.05))

    groups = mosaic[levelling.sampled_rows(len(mosaic) - rows, mosaic.shape[1], profile.period[0])]
    # These scenes are mostly texture. Such a span keeps the noise that is measured in them near the true one.
    found = levelling.measure(groups, profile.pattern, profile, 1.5 * float(shot) * levelling.LEAST_WELL)
    errors = random.normal(0, random.uniform(0, LEVELLING_ERROR), profile.bands)
    gains = (found.gains * np.exp(errors)).astype(np.float32)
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
    outputs = _outputs_of(truth, profile)[inner, inner].reshape(len(windows), -1)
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


def made_exact(filters: Array, profile: Profile) -> Array:
    """Correct (classes, taps, outputs), so that even surfaces come back as they are."""
    on_band = tap_bands(profile, design.inputs_of(design.cell_of(profile.period))).astype(float)
    surplus = on_band.T @ filters - even_outputs(profile)
    averaging = np.array([_averaging(on_band, number in design.EXACT_CLASSES) for number in range(len(filters))])
    return (filters - averaging @ surplus).astype(np.float32)


def fit(profile: Profile, progress: Callable[[float], object] = lambda _: None, scene_count: int = SCENES) -> Array:
    """float32 (classes, taps, outputs), for a cell that starts with the profile's pattern."""
    cell = design.cell_of(profile.period)
    taps = design.inputs_of(cell)
    even = even_outputs(profile)
    on_band = tap_bands(profile, taps)
    in_window = on_band[: -cell[0] * cell[1]]
    own_means = _averaging(in_window, exact=True) @ in_window.T
    among = np.zeros((design.CLASSES, len(taps), len(taps)))
    cross = np.zeros((design.CLASSES, len(taps), even.shape[1]))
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
            wanted = outputs[classes == number] - levels @ even
            weighted = (seen * weights[:, None]).T
            among[number] += weighted @ seen
            cross[number] += weighted @ wanted
    is_exact = np.isin(range(design.CLASSES), design.EXACT_CLASSES)
    for alike in (is_exact, ~is_exact):
        among[alike] += among[alike].sum(axis=0) * BORROWED_CELLS / cells
        cross[alike] += cross[alike].sum(axis=0) * BORROWED_CELLS / cells
    ridge = 1e-5 * np.trace(among, axis1=1, axis2=2)[:, None, None] / len(taps) + 1e-12
    filters = np.linalg.solve(among + ridge * np.eye(len(taps)), cross)
    progress(1.0)
    return made_exact(filters, profile)
