"""A map of the classes in one frame."""

import functools
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.threads import run_all, thread_count
from snapspec.classification.examples import band_gains, block_shape, sample_shape, texture_rows
from snapspec.classification.kernels import LANES, block_bins, label_cells, score_blocks
from snapspec.classification.references import References
from snapspec.pipeline.correct import NEAR_BLACK, CorrectedFrame
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.views.palettes import CLASS_COLOURS, MAX_CLASSES

__all__ = ["CLASS_COLOURS", "MAX_CLASSES", "ClassMap"]


@dataclass(frozen=True, eq=False)
class ClassMap:
    labels: Array
    """uint8 (rows, columns). 0 is unknown, and class n is n + 1. The last row and column may overhang the frame."""
    confidence: Array
    """float32 of the same shape, from 0 to 1. It is 0 where the frame is saturated or nearly black."""
    step: tuple[int, int]
    """Pixels per label, down and across, from the corner of `CorrectedFrame.whole`."""
    shape: tuple[int, int]
    """The height and width of `CorrectedFrame.whole`."""
    class_count: int

    @functools.cached_property
    def shares(self) -> Array:
        """The fraction of the area that has each label, unknown first."""

        def count(labels: Array) -> Array:
            return np.bincount(labels.ravel(), minlength=self.class_count + 1)

        (down, across) = self.step
        labels = self.labels
        below = -self.shape[0] % down
        beside = -self.shape[1] % across
        overhang = count(labels[-1]) * below * across + count(labels[:, -1]) * beside * down
        area = count(labels) * down * across - overhang + count(labels[-1:, -1]) * below * beside
        return area / area.sum()

    def pixels(self) -> Array:
        """The label of every pixel of `CorrectedFrame.whole`."""
        return self.labels.repeat(self.step[0], 0).repeat(self.step[1], 1)[: self.shape[0], : self.shape[1]]


class Mapper:
    """References in the form that the kernels take."""

    def __init__(self, references: References, profile: Profile, class_count: int) -> None:
        self._references = references
        self._class_count = class_count
        self._block = block_shape(profile)
        self._spectra = np.pad(references.spectra, ((0, 0), (0, -profile.bands % 4)))
        self._owners = references.spectrum_owners if len(self._spectra) else np.arange(class_count)
        self._repeats = np.bincount(profile.pattern.ravel()).astype(np.float32)
        self._sample = sample_shape(profile)
        pixels = self._sample[0] * self._sample[1]
        histograms = references.histograms
        table = np.pad(np.rint(histograms * (65535 // pixels * pixels)), ((0, -len(histograms) % LANES), (0, 0)))
        self._table = np.ascontiguousarray(table.reshape(-1, LANES, table.shape[1]).swapaxes(1, 2), np.uint16)

    def map(self, corrected: CorrectedFrame, threshold: float) -> ClassMap:
        (rows, columns) = corrected.profile.period
        (_, _, width, height) = corrected.whole
        (tall, wide) = self._block
        references = self._references
        textured = len(self._table) > 0
        if textured and (height < tall or width < wide):
            raise SnapspecError(f"The frame is {width}×{height}, and texture needs {wide}×{tall} pixels or more.")
        labels = np.empty((-(-height // rows), -(-width // columns)), np.uint8)
        confidence = np.empty(labels.shape, np.float32)
        weights = band_gains(corrected) / self._repeats
        gains, bases = texture_rows(corrected, 0, width)
        limits = float(threshold), NEAR_BLACK * corrected.full_scale
        stride = tall // rows if textured else -(-len(labels) // (2 * thread_count()))

        def work(first: int) -> None:
            scores = np.empty((self._class_count if textured else 0, -(-width // wide)), np.float32)
            if textured:
                # The last blocks move inward, to be whole.
                bins = np.empty((self._sample[0], width), np.uint16)
                block_bins(corrected.mosaic, min(first * rows, height - tall), 0, gains, bases, bins)
                score_blocks(bins, wide, self._table, references.histogram_owners, scores)
                scores /= references.handicaps[:, None]
            label_cells(
                corrected.mosaic, first, corrected.pattern, weights, self._spectra, self._owners,
                scores.repeat(wide // columns, axis=1), references.typical / references.handicaps, limits,
                labels[first : first + stride], confidence[first : first + stride],
            )  # fmt: skip

        run_all(work, range(0, len(labels), stride))
        return ClassMap(labels, confidence, (rows, columns), (height, width), self._class_count)
