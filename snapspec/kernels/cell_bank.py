"""A sensor's filters, and their folding with a view's matrix into the weights that the kernel reads."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.kernels.buffers import new_planes
from snapspec.kernels.cell_filter import Filters
from snapspec.kernels.geometry import Offset
from snapspec.kernels.layout import LANES
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import band_map

LARGEST_WHOLE = 32767
_UNUSED = np.empty((0, 0, 0, 0), np.int16)


@njit(cache=True, nogil=True, fastmath=True)
def _fold(bank: Any, matrix: Any, places: Any, weights: Any) -> None:
    """Fold (classes, bands, pixels × taps) and (terms, bands) into the layout of `Filters.weights`.

    `places` is (terms, pixels): the number of each among a cell's outputs.
    """
    taps = weights.shape[2]
    sums = np.empty(bank.shape[2], np.float32)
    for number in range(len(bank)):
        weights[number, -1] = 0
        for term in range(len(matrix)):
            sums[:] = 0
            for band in range(bank.shape[1]):
                factor = matrix[term, band]
                if factor != 0:
                    for at in range(len(sums)):
                        sums[at] += factor * bank[number, band, at]
            for pixel in range(places.shape[1]):
                vector, lane = divmod(np.uint64(places[term, pixel]), np.uint64(LANES))
                for tap in range(taps):
                    weights[number, vector, tap, lane] = sums[np.uint64(pixel * taps + tap)]


@njit(cache=True, nogil=True, fastmath=True)
def _round_in_pairs(weights: Any, halves: Any, bands: Any, in_wide: Any, whole: Any) -> float:
    """Returns the factor that the weights got: the largest with which no weight and no sum can overflow.

    What rounding takes from a band's taps goes to its wide mean, so that an even surface still comes back exactly.
    """
    filters, taps, _ = weights.shape
    largest = np.zeros(LANES, np.float32)
    sums = np.empty(LANES, np.float32)
    for number in range(filters):
        sums[:] = 0
        for tap in range(taps):
            for lane in range(LANES):
                size = abs(weights[number, tap, lane])
                sums[lane] += size
                largest[lane] = max(largest[lane], size, sums[lane] * np.float32(0.51))
    factor = np.float32(LARGEST_WHOLE - taps) / max(largest.max(), np.float32(1e-30))
    factor = np.floor(factor) if factor > 1000 else factor
    owed = np.empty((bands.max() + 1, LANES), np.float32)
    whole[:] = 0
    for number in range(filters):
        owed[:] = 0
        for tap in range(taps):
            pair, half = divmod(halves[tap], 2)
            band = bands[tap]
            repays = np.float32(in_wide[tap])
            for lane in range(LANES):
                exact = weights[number, tap, lane] * factor
                rounded = np.rint(exact + repays * owed[band, lane])
                owed[band, lane] += exact - rounded
                whole[number, pair, 2 * lane + half] = np.int16(rounded)
    return float(factor)


def _area_shares(side: int, outputs: int) -> Array:
    """(outputs, side): each output is the mean of the pixels, and parts of pixels, that it covers."""
    return np.eye(side, dtype=np.float32).repeat(outputs, axis=0).reshape(outputs, side, side).mean(axis=1)


def _aligned(*shape: int) -> Array:
    return new_planes(1, 1, int(np.prod(shape)) * LANES)[0, 0].reshape(*shape, LANES)


@functools.lru_cache(32)
def _places(terms: int, size: Offset) -> Array:
    """(terms, pixels): the number of each among a cell's outputs."""
    rows, columns = size
    return np.arange(rows * terms * columns).reshape(rows, terms, columns).swapaxes(0, 1).reshape(terms, -1).copy()


def _weights_of(filters: Array, matrix: Array, size: Offset) -> Array:
    """Bring (classes, bands, pixels, taps) into the layout of `Filters.weights`."""
    places = _places(len(matrix), size)
    weights = _aligned(len(filters), -(-places.size // LANES), filters.shape[3])
    _fold(filters.reshape(*filters.shape[:2], -1), matrix.astype(np.float32, order="C"), places, weights)
    return weights


@dataclass(frozen=True, eq=False)
class Bank:
    pattern: Array
    """The pattern, as it lies from a cell's corner."""
    inputs: tuple[Offset, ...]
    """The window's samples, and then the wide cell's."""
    filters: Array
    """(classes, inputs, bands, rows, columns), between levelled values."""
    _by_size: dict[Offset, list[Array]] = field(default_factory=dict)

    @property
    def cell(self) -> Offset:
        return self.filters.shape[3], self.filters.shape[4]

    @functools.cached_property
    def _taps(self) -> Array:
        """Return the taps in the layout of `Filters.taps`."""
        in_wide = np.arange(len(self.inputs)) >= len(self.inputs) - self.cell[0] * self.cell[1]
        return np.column_stack([in_wide, self.inputs]).astype(np.int64)

    @functools.cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """The first tap of each adjacent pair, and each tap's place among the pairs' halves."""
        firsts: list[Array] = []
        halves = []
        for tap in self._taps:
            is_second = bool(firsts) and (tap - firsts[-1]).tolist() == [0, 0, 1]
            if not is_second:
                firsts.append(tap)
            halves.append(2 * (len(firsts) - 1) + is_second)
        return np.array(firsts), np.array(halves, np.int64)

    def _giving(self, size: Offset) -> list[Array]:
        """The filters, and the one that puts glints back, as (classes, bands, pixels, taps) for cells of that size."""
        if size not in self._by_size:
            rows, columns = self.cell
            white_points = np.eye(rows * columns, dtype=np.float32).reshape(1, -1, 1, rows, columns)
            both = self.filters, white_points.repeat(self.filters.shape[2], axis=2)
            shares = np.kron(_area_shares(rows, size[0]), _area_shares(columns, size[1]))
            by_pixel = (part.reshape(*part.shape[:3], -1).transpose(0, 2, 3, 1) for part in both)
            self._by_size[size] = [np.ascontiguousarray(shares @ part) for part in by_pixel]
        return self._by_size[size]

    def _in_pairs(self, weights: Array) -> tuple[Array, float]:
        firsts, halves = self._pairs
        whole = _aligned(*weights.shape[:2], len(firsts)).view(np.int16)
        dy, dx = np.transpose(self.inputs)
        bands = self.pattern[dy % len(self.pattern), dx % self.pattern.shape[1]].astype(np.int64)
        by_vector = (part.reshape(-1, *part.shape[2:]) for part in (weights, whole))
        return whole, _round_in_pairs(next(by_vector), halves, bands, self._taps[:, 0].copy(), next(by_vector))

    @functools.cached_property
    def _for_cubes(self) -> tuple[Array, Array, float]:
        """A cube's weights are the same for every frame, and only its scales differ."""
        weights = _weights_of(self._giving(self.cell)[0], np.eye(self.filters.shape[2]), self.cell)
        return weights, *self._in_pairs(weights)

    def folded(self, matrix: Array, gains: Array, size: Offset, is_cube: bool, to_whole: float) -> Filters:
        """`matrix` is (terms, bands), for counts. A cube's is diagonal.

        `to_whole` is the factor from levelled values to 16-bit samples, or 0 to filter in floats.
        """
        filters, white_points = self._giving(size)
        levelled = matrix / gains
        if is_cube:
            by_term = levelled.diagonal()
            weights, whole, factor = self._for_cubes
        else:
            by_term = np.abs(levelled).sum(axis=1).clip(min=1e-30)
            weights = _weights_of(filters, levelled / by_term[:, None], size)
            whole, factor = self._in_pairs(weights) if to_whole else (_UNUSED, 1.0)
        scales = np.zeros((weights.shape[1], LANES), np.float32)
        scales.flat[_places(len(matrix), size)] = by_term.repeat(size[0] * size[1]) / (factor * to_whole or 1)
        return Filters(
            weights,
            whole if to_whole else _UNUSED,
            scales,
            self._pairs[0] if to_whole else self._taps,
            _weights_of(white_points, levelled, size),
            band_map(self.pattern, self.cell).astype(np.int64) if is_cube else np.empty((0, 0), np.int64),
            matrix.diagonal().astype(np.float32),
            len(matrix),
            *self.cell,
            *size,
        )
