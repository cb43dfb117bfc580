"""The texture classification protocol of Mihoubi's thesis (Lille, 2018, section 4.2)."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.classification.descriptors import describe
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Box, Frame

GRID = 5
TRAINING = 12
"""How many of each image's GRID × GRID tiles are for training. The others are tested."""
MAX_FEATURE_BYTES = 4 * 2**30


@dataclass(frozen=True, eq=False)
class Result:
    descriptor: str
    size: int
    confusion: Array
    """Test tiles by true class (rows) and by the class found (columns)."""
    describe_ms: float
    """The time to describe one tile, with any demosaicing."""
    match_ms: float
    """The time to match one tile against all the training tiles."""

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.confusion) / self.confusion.sum())


def split(shapes: Sequence[tuple[int, int]], seed: int) -> list[tuple[list[Box], list[Box]]]:
    """Each image's training and test tiles. All have one size, so that their histograms can be compared."""
    height, width = (min(sizes) // GRID for sizes in zip(*shapes, strict=True))
    tiles = [Box(n % GRID * width, n // GRID * height, width, height) for n in range(GRID**2)]
    random = np.random.default_rng(seed)
    orders = (random.permutation(len(tiles)) for _ in shapes)
    return [([tiles[n] for n in order[:TRAINING]], [tiles[n] for n in order[TRAINING:]]) for order in orders]


def nearest(histograms: Array, known: Array) -> Array:
    """Return, for each histogram, the row of `known` that it intersects most: with equal totals, the L1 nearest."""
    import cv2

    return np.array([[cv2.norm(row, one, cv2.NORM_L1) for one in histograms] for row in known]).argmin(axis=0)


def run_protocol(
    options: Options,
    frames: Sequence[Frame],
    descriptor: str,
    distance: int = 1,
    seed: int = 0,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Result:
    """Each frame shows one class."""
    if len(frames) < 2:
        raise SnapspecError(f"The protocol needs two materials or more, and there are {len(frames)}.")
    shapes = [image_of(options, frame).first_camera.raw.shape for frame in frames]
    least = GRID * (max(options.profile.period) + 2 * distance)
    if min(map(min, shapes)) < least:
        raise SnapspecError(f"Each image is cut into {GRID}×{GRID} tiles, so it needs {least}×{least} pixels or more.")
    tiles = split(shapes, seed)
    # Once beforehand, so that compiling is not timed.
    first = describe(image_of(options, frames[0]), descriptor, distance, tiles[0][0][0])
    dtype = np.dtype(np.uint16 if tiles[0][0][0].width * tiles[0][0][0].height < 2**16 else np.int32)
    if (needed := len(frames) * TRAINING * first.size * dtype.itemsize) > MAX_FEATURE_BYTES:
        raise SnapspecError(
            f"{descriptor} would need {needed / 2**30:.1f} GB, and the limit is {MAX_FEATURE_BYTES // 2**30} GB.",
            "use fewer materials",
            "leave it out with {descriptor}",
        )
    known = np.empty((len(frames), TRAINING, first.size), dtype)
    confusion = np.zeros((len(frames),) * 2, int)
    describing = matching = 0.0
    for testing in (False, True):
        for number, frame in enumerate(frames):
            start = time.perf_counter()
            image = image_of(options, frame)
            found = np.array([describe(image, descriptor, distance, box) for box in tiles[number][testing]], dtype)
            described = time.perf_counter()
            if testing:
                winners = nearest(found, known.reshape(-1, first.size)) // TRAINING
                confusion[number] = np.bincount(winners, minlength=len(frames))
                matching += time.perf_counter() - described
            else:
                known[number] = found
            describing += described - start
            progress(testing * len(frames) + number + 1, 2 * len(frames))
    per_tile = 1e3 * describing / (len(frames) * GRID**2), 1e3 * matching / confusion.sum()
    return Result(descriptor, first.size, confusion, *per_tile)
