"""A sensor's filters, and their folding with a view's matrix into the weights that the kernel reads."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.kernels import cell_design as design
from snapspec.kernels.buffers import new_planes
from snapspec.kernels.cell_dot import PIECE
from snapspec.kernels.cell_filter import Filters
from snapspec.kernels.geometry import Offset
from snapspec.sensor.frame import Array


@njit(cache=True, nogil=True, fastmath=True)
def _fold(brightness: Any, colours: Any, matrix: Any, weights: Any) -> None:
    """Fill (filters, outputs) from (filters, pixels), (filters, spectra, bands) and (rows, bands) of a matrix."""
    pixels = brightness.shape[1]
    _, spectra, bands = colours.shape
    for number in range(len(weights)):
        outputs = weights[number]
        outputs[:] = 0
        for pixel in range(pixels):
            outputs[pixel] = brightness[number, pixel]
        for spectrum in range(spectra):
            for row in range(len(matrix)):
                total = np.float32(0)
                for band in range(bands):
                    total += colours[number, spectrum, band] * matrix[row, band]
                outputs[pixels + row * spectra + spectrum] = total


def _area_shares(size: Offset, outputs: Offset) -> Array:
    """(outputs, pixels): each output is the mean of the pixels, and parts of pixels, that it covers."""
    down, across = (
        np.eye(side, dtype=np.float32).repeat(count, axis=0).reshape(count, side, side).mean(axis=1)
        for side, count in zip(size, outputs, strict=True)
    )
    return np.kron(down, across)


def _tents(spectra: int, outputs: int) -> Array:
    """(spectra + 2, `PIECE`): the shares of a cell's spectra, and of the one on either side, in each of its outputs."""
    places = (np.arange(PIECE) + 0.5) * spectra / outputs - 0.5
    return (1 - np.abs(places - np.arange(-1, spectra + 1)[:, None])).clip(min=0).astype(np.float32)


class _Sized(NamedTuple):
    spectra: Offset
    brightness: Array
    """(classes × taps, outputs): the pixels, and then their mean under each spectrum."""
    colours: Array
    """(classes × taps, spectra, bands)"""
    pixel_shares: Array
    tents: Array
    taps: Array


@dataclass(frozen=True, eq=False)
class Bank:
    pattern: Array
    """The pattern, as it lies from a cell's corner."""
    spectra: Offset
    """How many spectra a cell has, down and across."""
    filters: Array
    """(classes, `inputs_of` the cell, outputs), between levelled values. `filter_bank.fitting` lists the outputs."""
    _by_size: dict[Offset, _Sized] = field(default_factory=dict)

    @property
    def cell(self) -> Offset:
        return design.cell_of((self.pattern.shape[0], self.pattern.shape[1]))

    def _giving(self, size: Offset) -> _Sized:
        """Return the filters for cells that are shown at that size."""
        if size not in self._by_size:
            cell, filters = self.cell, self.filters.reshape(-1, self.filters.shape[2])
            pixels = cell[0] * cell[1]
            spectra = min(self.spectra[0], size[0]), min(self.spectra[1], size[1])
            shares = _area_shares(cell, size)
            brightness = filters[:, :pixels] @ np.vstack([shares, _area_shares(cell, spectra)]).T
            by_spectrum = filters[:, pixels:].reshape(len(filters), self.spectra[0] * self.spectra[1], -1)
            colours = _area_shares(self.spectra, spectra) @ by_spectrum
            inputs = design.inputs_of(cell)
            taps = np.column_stack([np.arange(len(inputs)) >= len(inputs) - pixels, inputs]).astype(np.int64)
            self._by_size[size] = _Sized(spectra, brightness, colours, shares, _tents(spectra[1], size[1]), taps)
        return self._by_size[size]

    def folded(self, matrix: Array, powers: int, gains: Array, size: Offset) -> Filters:
        """`matrix` is for counts. It has a row for each term, and again for each of the lens's `powers`."""
        sized = self._giving(size)
        levelled = (matrix / gains).astype(np.float32, order="C")
        outputs = sized.brightness.shape[1] + sized.colours.shape[1] * len(matrix)
        shape = len(self.filters), len(sized.taps), -(-outputs // PIECE) * PIECE
        weights = new_planes(1, 1, int(np.prod(shape)))[0, 0].reshape(shape)
        _fold(sized.brightness, sized.colours, levelled, weights.reshape(-1, shape[2]))
        greys = np.concatenate([levelled.sum(axis=1), matrix.diagonal()]).astype(np.float32)
        terms = len(matrix) // (powers + 1)
        tables = sized.taps, sized.pixel_shares, sized.tents, greys
        return Filters(weights, *tables, terms, powers, *self.cell, *size, *sized.spectra)
