"""One frame on its way through `adaptive`."""

import functools
import math

import numpy as np

from snapspec.base.cache import Cache
from snapspec.kernels import cell_run
from snapspec.kernels.cell_design import cell_of
from snapspec.kernels.cell_filter import Filters
from snapspec.kernels.geometry import Offset
from snapspec.kernels.layout import KernelCall
from snapspec.kernels.rows import Mosaic, read_rows
from snapspec.methods.filter_bank import levelling
from snapspec.methods.filter_bank.banks import bank_for
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import Profile


class AdaptiveFrame:
    """`phase` is the place of the mosaic's corner in the profile's pattern, and `span` the range of its counts."""

    def __init__(self, mosaic: Mosaic, profile: Profile, phase: Offset, span: float) -> None:
        self._mosaic = mosaic
        self._profile = profile
        self._span = span
        self.cell = cell_of(profile.period)
        self._phase = phase[0] % self.cell[0], phase[1] % self.cell[1]
        self._folded: Cache[Filters] = Cache(4)

    @functools.cached_property
    def levelling(self) -> levelling.Levelling:
        period_rows, columns = self._profile.period
        rows = levelling.sampled_rows(self._mosaic.height, self._mosaic.width, period_rows)
        groups = np.empty((*rows.shape, (self._mosaic.width // columns + 1) * columns), np.float32)
        read_rows(self._mosaic, rows.ravel(), 0, groups.reshape(rows.size, -1), np.empty_like(groups[0, :1]))
        pattern = np.roll(self._profile.pattern, (-self._phase[0], -self._phase[1]), axis=(0, 1))
        return levelling.measure(groups, pattern, self._profile, self._span)

    def reduction(self, window: Box, shrink: float) -> tuple[Box, Offset] | None:
        """The whole cells around a window, and the least shape that shows them at 1/`shrink` of their size.

        It is None where that saves nothing. Cells that the frame's edges cut are left out.
        """
        rows, columns = self.cell
        output_rows = math.ceil(rows / shrink)
        output_columns = math.ceil(columns / shrink)

        def whole_cells(start: int, length: int, side: int, phase: int, limit: int) -> tuple[int, int]:
            first = max((start + phase) // side, 1 if phase else 0)
            last = min(-(-(start + length + phase) // side), (limit + phase) // side)
            return first * side - phase, last - first

        top, down = whole_cells(window.y, window.height, rows, self._phase[0], self._mosaic.height)
        left, across = whole_cells(window.x, window.width, columns, self._phase[1], self._mosaic.width)
        if output_rows >= rows or output_columns >= columns or min(down, across) < 1:
            return None
        return Box(left, top, across * columns, down * rows), (down * output_rows, across * output_columns)

    def run(self, call: KernelCall, window: Box) -> None:
        """Run a call with a whole matrix. An output smaller than the window has the shape that `reduction` gave."""
        bank = bank_for(self._profile)
        rows, columns = self.cell
        height, width = call.shape_for(window.height, window.width)
        size = rows * height // window.height, columns * width // window.width
        found = self.levelling
        key = call.matrix.tobytes(), call.powers, size
        filters = self._folded.get(key, lambda: bank.folded(call.matrix, call.powers, found.gains, size))
        call = call.given({name: getattr(found, name) for name in found._fields[1:]})
        cell_run.run(cell_run.CellTask(bank.pattern, filters, self._mosaic, self._phase, found.gains), call, window)
