"""Statistics that follow a stream of frames smoothly and cheaply."""

import dataclasses
import math

import numpy as np

from snapspec.pipeline.interface import Image
from snapspec.sensor.frame import Box
from snapspec.spectroscopy.statistics import Statistics

STILL_AFTER_S = 1.0
"""A frame that comes this long after the last one is measured by itself, as the library would."""
SAMPLE_EVERY_S = 0.2
SAMPLED_ROWS = 12
SAMPLE_SHARE = 0.1
NEW_SCENE = 0.2
"""When the mean spectrum has changed by this share, the earlier frames no longer count."""


class RunningStatistics:
    def __init__(self) -> None:
        self._held: Statistics | None = None
        self._basis: object = None
        self._last_s = -math.inf
        self._sampled_s = -math.inf
        self._means = np.empty(0)
        self._samples = 0

    def _rows(self, image: Image, with_noise: bool) -> list[Box]:
        """Each sample takes other rows."""
        whole = image.whole
        height = image.profile.period[0] + 1 if with_noise else 1
        if whole.height < 8 * SAMPLED_ROWS * height:
            return image.strips(whole)
        self._samples += 1
        tops = (np.arange(SAMPLED_ROWS) + self._samples * 0.618 % 1) * (whole.height - height) / SAMPLED_ROWS
        return [Box(0, int(top), whole.width, height) for top in tops]

    def lend(self, image: Image, with_noise: bool, arrived_s: float) -> None:
        """Give a frame the statistics that it is to be shown by."""
        basis = image.options, image.region, with_noise
        held = self._held if basis == self._basis else None
        is_still = held is None or not 0 <= arrived_s - self._last_s < STILL_AFTER_S
        self._last_s = arrived_s
        if is_still or arrived_s - self._sampled_s > SAMPLE_EVERY_S:
            means = np.nanmean(image.cells(max(image.whole.height // 64, 1))[0], axis=(0, 1)) * image.to_units
            if held and not is_still:
                is_new = np.abs(means - self._means).sum() > NEW_SCENE * np.abs(self._means).sum()
                share = 1.0 if is_new else SAMPLE_SHARE
                held = image.measure_statistics(self._rows(image, with_noise), with_noise).after(held, share)
                self._means += share * (means - self._means)
            else:
                own = image.measure_statistics(image.strips(image.whole), with_noise)
                held = dataclasses.replace(own, earlier_axes=held.axes if held else None)
                self._means = means
            self._sampled_s = arrived_s
        image.statistics = self._held = held
        self._basis = basis
