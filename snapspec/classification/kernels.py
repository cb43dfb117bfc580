"""The live map's kernels: texture scores for each block of the frame, then a label for each period."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from snapspec.base.compile_cache import njit
from snapspec.classification.lbp import row_codes
from snapspec.kernels.rows import SATURATED, read_row

LANES = 32
"""Reference histograms are intersected this many at a time."""
HALF_ANGLE_DEGREES = 10.0
"""The spectral angle at which the confidence is one half."""
SHARPNESS = np.float32(1 / (1 - np.cos(np.radians(HALF_ANGLE_DEGREES))))


@intrinsic
def _intersect(_context: Any, table: Any, block: Any, counts: Any, sums: Any) -> Any:
    """Sum min(table[bin, lane], counts[bin]) over the bins in `block`, for each lane.

    Each count is cleared as it is used, so a bin that comes again adds nothing. This is written out because LLVM
    would keep the sums in memory.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        table, block, counts, sums = (
            context.make_array(kind)(context, builder, value) for kind, value in zip(signature.args, args, strict=True)
        )
        vector, lanes = (ir.VectorType(ir.IntType(bits), LANES) for bits in (16, 32))
        rows = builder.bitcast(table.data, vector.as_pointer())
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, block.nitems) as loop:
            at = builder.zext(builder.load(builder.gep(block.data, [loop.index])), ir.IntType(64))
            place = builder.gep(counts.data, [at])
            one = builder.insert_element(vector(None), builder.load(place), ir.IntType(32)(0))
            builder.store(ir.IntType(16)(0), place)
            count = builder.shuffle_vector(one, one, lanes(None))
            row = builder.load(builder.gep(rows, [at]), align=2)
            least = builder.select(builder.icmp_unsigned("<", row, count), row, count)
            builder.store(builder.add(builder.load(total), least), total)
        builder.store(builder.load(total), builder.bitcast(sums.data, vector.as_pointer()), align=2)

    return types.void(table, block, counts, sums), generate


@njit(cache=True, nogil=True)
def block_bins(mosaic: Any, top: int, left: int, gains: Any, bases: Any, bins: Any) -> None:
    """Fill `bins` with the MLBP bins of every second row of periods from `top` on, which halves the time per frame.

    `gains` and `bases` go by row of the period, and `gains` start one pixel further left.
    """
    period, width = bases.shape
    ring = np.empty((3, width + 2), np.float32)
    level = np.empty(width + 2, np.float32)
    for done in range(0, len(bins), period):
        start = top + 2 * done
        for row in range(start - 1, start + period + 1):
            values = ring[row % 3]
            gain = gains[row % period]
            read_row(mosaic, row, left - 1, left + width + 1, values, level)
            for x in range(width + 2):
                values[x] *= gain[x]
            y = row - 1
            if y >= start:
                middle = ring[y % 3]
                row_codes(ring[(y - 1) % 3], middle, values, middle[1:], 1, bases[y % period], bins[done + y - start])


@njit(cache=True, nogil=True)
def score_blocks(bins: Any, side: int, table: Any, owners: Any, scores: Any) -> None:
    """Each class's best histogram intersection, from 0 to 1, for each block of `side` columns of `bins`.

    `table` is (groups, bins, LANES), in units in which a block's pixels sum to just under 2¹⁶.
    """
    height, width = bins.shape
    unit = np.uint16(65535 // (height * side))
    counts = np.zeros(table.shape[1], np.uint16)
    sums = np.empty(LANES, np.uint16)
    block = np.empty(height * side, np.uint16)
    scores[:] = 0
    for n in range(scores.shape[1]):
        left = np.uint64(min(n * side, width - side))
        for group in range(len(table)):
            for y in range(height):
                for x in range(side):
                    at = bins[y, left + np.uint64(x)]
                    block[np.uint64(y * side + x)] = at
                    counts[at] += unit
            _intersect(table[group], block, counts, sums)
            for lane in range(min(LANES, len(owners) - group * LANES)):
                owner = owners[group * LANES + lane]
                scores[owner, n] = max(scores[owner, n], sums[lane] / (unit * height * side))


@njit(inline="always")
def _gather(values: Any, columns: int, weight: Any, plane: Any) -> None:
    for cell in range(len(plane)):
        plane[cell] += weight * values[cell * columns]


@njit(inline="always")
def _peaks(levels: Any, columns: int, peaks: Any) -> None:
    for cell in range(len(peaks)):
        peak = levels[cell * columns]
        for x in range(1, columns):
            peak = max(peak, levels[cell * columns + x])
        peaks[cell] = peak


@njit(cache=True, nogil=True, fastmath=True)
def _read_cells(mosaic: Any, row: int, pattern: Any, weights: Any, scratch: Any, planes: Any, peaks: Any) -> None:
    """One row of periods: a plane for each band, if any are asked for, and each period's highest level."""
    rows, columns = pattern.shape
    values = scratch[0]
    levels = scratch[1]
    highest = scratch[2]
    planes[:] = 0
    for y in range(rows):
        read_row(mosaic, row * rows + y, 0, len(values), values, levels if y else highest)
        if y:
            for x in range(len(values)):
                highest[x] = max(highest[x], levels[x])
        for x in range(columns if len(planes) else 0):
            band = pattern[y, x]
            # A stride that is known when compiling is vectorised.
            if columns == 4:
                _gather(values[x:], 4, weights[band], planes[band])
            elif columns == 5:
                _gather(values[x:], 5, weights[band], planes[band])
            else:
                _gather(values[x:], columns, weights[band], planes[band])
    if columns == 4:
        _peaks(highest, 4, peaks)
    else:
        _peaks(highest, columns, peaks)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _inverse_lengths(planes: Any, out: Any) -> None:
    out[:] = 1e-30
    for k in range(len(planes)):
        for x in range(len(out)):
            out[x] += planes[k, x] * planes[k, x]
    for x in range(len(out)):
        out[x] = np.float32(1) / np.sqrt(out[x])


@njit(cache=True, nogil=True, fastmath=True)
def _compete(spectral: Any, texture: Any, label: int, best: Any, winner: Any) -> None:
    """Labels come in ascending order, so a maximum records the winner with no masked store, which is slow."""
    for x in range(len(best)):
        score = spectral[x] * texture[x]
        before = best[x]
        winner[x] = max(winner[x], np.float32(label) * np.float32(score > before))
        best[x] = max(score, before)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _likeness(planes: Any, inverse_lengths: Any, spectrum: Any, out: Any) -> None:
    """The confidence from the spectral angle. The number of planes is a multiple of four."""
    one = np.float32(1)
    out[:] = 0
    for k in range(0, len(planes), 4):
        a = spectrum[k]
        b = spectrum[k + 1]
        c = spectrum[k + 2]
        d = spectrum[k + 3]
        for x in range(len(out)):
            out[x] += a * planes[k, x] + b * planes[k + 1, x] + c * planes[k + 2, x] + d * planes[k + 3, x]
    for x in range(len(out)):
        out[x] = one / (one + SHARPNESS * max(one - out[x] * inverse_lengths[x], np.float32(0)))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def label_cells(
    mosaic: Any, first: int, pattern: Any, weights: Any, spectra: Any, owners: Any, textures: Any, typical: Any,
    limits: tuple[float, float], labels: Any, confidence: Any,
) -> None:  # fmt: skip
    """Label the rows of periods from `first` on, as `References.judge` does.

    `spectra` are unit vectors with their `owners`; none means texture alone. `textures` holds each class's score for
    each period of these rows, or is empty. `limits` are the threshold and the near-black level.
    """
    one = np.float32(1)
    cells = labels.shape[1]
    threshold = np.float32(limits[0])
    near_black = np.float32(limits[1])
    scratch = np.empty((3, cells * pattern.shape[1]), np.float32)
    planes = np.empty((spectra.shape[1] if len(spectra) else 0, cells), np.float32)
    work = np.ones((7, cells), np.float32)
    peaks = work[0]
    inverse = work[1]
    spectral = work[2]
    best = work[3]
    winner = work[4]
    sure = work[5]
    ones = work[6]
    for row in range(len(labels)):
        _read_cells(mosaic, first + row, pattern, weights, scratch, planes, peaks)
        # By texture alone, all these rows have the same winners.
        if len(spectra) or row == 0:
            _inverse_lengths(planes, inverse)
            best[:] = -1
            winner[:] = 0
            for n in range(len(owners)):
                if len(spectra):
                    _likeness(planes, inverse, spectra[n], spectral)
                _compete(spectral, textures[owners[n]] if len(textures) else ones, owners[n] + 1, best, winner)
            if not len(textures):
                sure = best
            for x in range(cells if len(textures) else 0):
                chosen = np.uint32(winner[x] - one)
                score = textures[chosen, x]
                alike = min(score / typical[chosen], one)
                sure[x] = alike * (np.sqrt(best[x] / max(score, np.float32(1e-30))) if len(spectra) else alike)
        confident = confidence[row]
        out = labels[row]
        for x in range(cells):
            usable = np.float32((peaks[x] >= near_black) & (peaks[x] < np.float32(SATURATED / 2)))
            confident[x] = min(sure[x], one) * usable
            out[x] = np.int32(winner[x] * usable * np.float32(sure[x] >= threshold))
