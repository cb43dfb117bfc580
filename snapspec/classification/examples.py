"""What is kept of a marked region."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.classification.descriptors import bin_bases
from snapspec.classification.greys import Brightness, brightness_of
from snapspec.classification.kernels import block_bins
from snapspec.classification.packing import packed, packed_box
from snapspec.kernels.rows import SATURATED
from snapspec.pipeline.building import conditions_of
from snapspec.pipeline.correct import NEAR_BLACK, CorrectedFrame
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.profile import Profile, band_map, pattern_from, split_cells

BLOCK_PIXELS = 32
LEAST_CELLS = 4
MAX_CELLS = 256
MAX_BLOCKS = 24
MAX_NAME = 80


@dataclass(frozen=True, eq=False)
class Example:
    class_name: str
    box: Box
    profile: Profile
    calibration: str | None
    """The label of the calibration that was in force."""
    spectra: Array
    """float32 (periods, bands), spread over the region."""
    blocks: Array
    """uint16 (blocks, pixels): the MLBP bin of each counted pixel. Empty if no whole block fits in the region."""
    brightness: Brightness | None = None
    """None in a model from an earlier release."""


def block_shape(profile: Profile) -> tuple[int, int]:
    """Texture is judged in blocks of whole periods, about `BLOCK_PIXELS` each way."""
    rows, columns = (size * round(BLOCK_PIXELS / size) for size in profile.period)
    return rows, columns


def sample_shape(profile: Profile) -> tuple[int, int]:
    """The pixels of a block that are counted: those of every second row of periods."""
    (height, width) = block_shape(profile)
    rows = profile.period[0]
    return -(-height // (2 * rows)) * rows, width


@functools.lru_cache(8)
def _balance(profile: Profile) -> Array:
    return 1 / conditions_of(Options(profile)).white


def band_gains(corrected: CorrectedFrame) -> Array:
    """Return each band's factor to reflectance, or to a stand-in if uncalibrated, so that no broad band dominates."""
    gains = corrected.to_reflectance if corrected.conditions.calibrated else _balance(corrected.profile)
    return (gains / gains.max()).astype(np.float32)


def texture_rows(corrected: CorrectedFrame, x: int, width: int) -> tuple[Array, Array]:
    """The gains and first bins that `block_bins` takes for these columns."""
    bands = band_map(pattern_from(corrected.pattern, x - 1, 0), (len(corrected.pattern), width + 2))
    return band_gains(corrected)[bands], bin_bases(corrected.pattern, x, width)


def _some(count: int, most: int) -> Array:
    """Positions at random, since an even step could fall in line with the region's width or its weave."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _tiles(plane: Array, shape: tuple[int, int]) -> Array:
    """(rows, columns, height, width)"""
    rows = plane.shape[0] // shape[0]
    columns = plane.shape[1] // shape[1]
    return plane[: rows * shape[0], : columns * shape[1]].reshape(rows, shape[0], columns, shape[1]).swapaxes(1, 2)


def _blocks(corrected: CorrectedFrame, box: Box, sound: Array) -> Array:
    """`sound` marks the usable periods. A few stuck pixels or glints do not spoil a block."""
    (rows, columns) = corrected.profile.period
    (height, width) = block_shape(corrected.profile)
    places = np.argwhere(_tiles(sound, (height // rows, width // columns)).mean(axis=(2, 3)) >= 0.9)
    places = places[_some(len(places), MAX_BLOCKS)]
    blocks = np.empty((len(places), *sample_shape(corrected.profile)), np.uint16)
    for (row, column), bins in zip(places.tolist(), blocks, strict=True):
        x = box.x + column * width
        block_bins(corrected.mosaic, box.y + row * height, x, *texture_rows(corrected, x, width), bins)
    return blocks.reshape(len(places), blocks.shape[1] * width)


def clean_name(class_name: str) -> str:
    name = " ".join(str(class_name).split())
    if not 0 < len(name) <= MAX_NAME or not name.isprintable() or name.lower() == "unknown":
        raise SnapspecError(f"A class needs a name of 1 to {MAX_NAME} printable characters, other than 'unknown'.")
    return name


def take_example(image: Image, class_name: str, box: Box) -> Example:
    """Learn from one region, whose `box` counts from the corner of `image.whole`."""
    name = clean_name(class_name)
    box = Box(*map(int, box)).overlap(image.whole)
    calibration = image.options.calibration
    label = calibration.label if calibration and image.conditions.calibrated else None
    if not image.profile.has_mosaic:
        example = take_example(packed(image), name, packed_box(image, name, box))
        return replace(example, box=box, calibration=label, blocks=example.blocks[:0], brightness=None)
    corrected = image.first_camera
    period = corrected.profile.period
    if (box.height // period[0]) * (box.width // period[1]) < LEAST_CELLS:
        raise SnapspecError(
            f"The region for '{name}' is too small: mark at least {2 * period[1]}×{2 * period[0]} pixels of the frame."
        )
    peaks = _tiles(corrected.levels(box), period).max(axis=(2, 3))
    sound = (peaks < SATURATED) & (peaks >= NEAR_BLACK * corrected.full_scale)
    if sound.sum() < max(LEAST_CELLS, sound.size / 2):
        bright = (peaks == SATURATED).sum() > (~sound).sum() / 2
        fault = "saturated. Shorten" if bright else "nearly black. Lengthen"
        raise SnapspecError(f"Too much of the region for '{name}' is {fault} the exposure, and mark it again.")
    cells = split_cells(corrected.counts(box), pattern_from(corrected.pattern, box.x, box.y))[sound]
    spectra = cells[_some(len(cells), MAX_CELLS)] * band_gains(corrected)
    blocks = _blocks(corrected, box, sound)
    return Example(name, box, corrected.profile, label, spectra, blocks, brightness_of(corrected, box, sound))
