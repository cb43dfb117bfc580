"""The spectra and histograms that stand for each class, and how a sample is judged against them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from snapspec.classification.examples import Example
from snapspec.classification.kernels import SHARPNESS
from snapspec.classification.lbp import BINS
from snapspec.sensor.frame import Array

PER_CLASS = 3
"""A class's examples are pooled into at most this many references, which bounds the time per frame."""
SAME_DEGREES = 2.0
_SAME = 1 - np.cos(np.radians(SAME_DEGREES))
LEAST_BLOCKS = 2


def unit(spectra: Array) -> Array:
    return spectra / np.maximum(np.linalg.norm(spectra, axis=-1, keepdims=True), 1e-15)


def _groups(count: int, distances_to: Callable[[int], Array], same: float) -> list[Array]:
    """Gather items around a few that lie far apart."""
    rows = [distances_to(0)]
    while len(rows) < min(PER_CLASS, count) and (nearest := np.min(rows, axis=0)).max() > same:
        rows.append(distances_to(int(nearest.argmax())))
    owners = np.argmin(rows, axis=0)
    return [np.flatnonzero(owners == n) for n in np.unique(owners)]


def _spectra(examples: Sequence[Example]) -> list[Array]:
    means = unit(np.array([example.spectra.mean(axis=0, dtype=float) for example in examples]))
    groups = _groups(len(means), lambda n: 1 - means @ means[n], _SAME)
    return [unit(means[group].mean(axis=0)) for group in groups]


def shares(blocks: Array, bins: int) -> Array:
    """The histogram of all these blocks' pixels, with a sum of 1."""
    return np.bincount(blocks.ravel(), minlength=bins) / blocks.size


def intersections(block: Array, histograms: Array) -> Array:
    used, counts = np.unique(block, return_counts=True)
    return np.minimum(histograms[..., used], counts / len(block)).sum(axis=-1)


def _histograms(examples: Sequence[Example], bins: int) -> tuple[list[Array], float]:
    """A class's references, and the score that a block of its own typically reaches.

    A block has too few pixels to fill a histogram, so that score is well below 1, and differs between materials.
    """
    kept = [example.blocks for example in examples if len(example.blocks)]
    each = np.array([shares(blocks, bins) for blocks in kept])
    groups = _groups(len(kept), lambda n: 1 - np.minimum(each, each[n]).sum(axis=1), 0.3)
    pools = [np.concatenate([kept[n] for n in group]) for group in groups]
    if min(map(len, pools)) < LEAST_BLOCKS:
        pools = [np.concatenate(kept)]
    histograms = [shares(pool, bins) for pool in pools]
    scores = []
    for pool, histogram in zip(pools, histograms, strict=True):
        for block in pool[:: -(-len(pool) // 16)]:
            others = (histogram * len(pool) - shares(block, bins)) / (len(pool) - 1)
            scores.append(intersections(block, others))
    return histograms, max(float(np.median(scores)), 0.01)


def _best(scores: Array, owners: Array) -> Array:
    """Reduce a score for each reference to the best for each class. `owners` ascend."""
    return np.maximum.reduceat(scores, np.flatnonzero(np.diff(owners, prepend=-1)), axis=1)


@dataclass(frozen=True, eq=False)
class References:
    """Whichever of the two kinds the mode does not use is empty."""

    spectra: Array
    spectrum_owners: Array
    histograms: Array
    histogram_owners: Array
    typical: Array

    @property
    def handicaps(self) -> Array:
        """What each class's texture score is divided by, as a dot product is by a length.

        Any block intersects a narrow histogram more than a broad one, so plain classes would win too often.
        """
        return np.sqrt(self.typical)

    @classmethod
    def of(cls, by_class: Sequence[Sequence[Example]], mode: str) -> "References":
        bands = by_class[0][0].profile.bands
        spectra = [_spectra(examples) for examples in by_class if mode != "texture"]
        textures = [_histograms(examples, bands * BINS) for examples in by_class if mode != "spectrum"]

        def stacked(lists: list[list[Array]], width: int) -> tuple[Array, Array]:
            rows = np.array([row for rows in lists for row in rows], np.float32).reshape(-1, width)
            return rows, np.array([owner for owner, rows in enumerate(lists) for _ in rows], np.int64)

        typical = np.array([score for _, score in textures], np.float32)
        (rows, owners) = stacked(spectra, bands)
        if mode == "both":
            # Between spectra this close, a pixel's noise would choose. Sharing one leaves the choice to texture.
            rows = rows[(1 - rows @ rows.T <= _SAME).argmax(axis=1)]
        return cls(rows, owners, *stacked([rows for rows, _ in textures], bands * BINS), typical)

    def judge(self, example: Example) -> tuple[Array, Array]:
        """The nearest class of each of an example's samples, and the confidence."""
        spectral = np.ones((1, 1))
        count = len(example.spectra if len(self.spectra) else example.blocks)
        if len(self.spectra):
            cosines = _best(unit(example.spectra) @ self.spectra.T, self.spectrum_owners)
            spectral = 1 / (1 + SHARPNESS * (1 - cosines).clip(min=0))
        if not len(self.histograms):
            return spectral.argmax(axis=1), spectral.max(axis=1)
        blocks = _best(np.array([intersections(b, self.histograms) for b in example.blocks]), self.histogram_owners)
        texture = blocks[np.arange(count) * len(blocks) // count]
        winners = (spectral * texture / self.handicaps).argmax(axis=1)
        at = np.arange(count), winners
        alike = np.minimum(texture[at] / self.typical[winners], 1)
        return winners, np.sqrt(spectral[at]) * alike if len(self.spectra) else alike**2
