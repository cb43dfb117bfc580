"""Smoothing that stops at edges: neighbours exchange a part of their difference, again and again."""

from typing import Any

import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.sensor.frame import Array

COLOURS = 3
"""Edges are looked for in this many sums of all bands, whose noise is far below that of an estimate."""


@njit(cache=True, nogil=True, fastmath={"contract", "reassoc", "arcp"})
def steps_between(colours: Any, brightness: Any, of_colour: Any, of_brightness: Any, down: int) -> None:
    """Measure the step from each block to the next one across, or `down`, and from the one before to the one after.

    `colours` is (`COLOURS`, rows, columns). The step in colour is the sum of their changes, and
    that in brightness a ratio of at least 1. A lens spreads an edge over several blocks, so the larger step counts.
    """
    rows, columns = brightness.shape
    across = 1 - down
    for y in range(rows - down):
        colour, ratio = of_colour[y], of_brightness[y]
        colour[:] = 0
        ratio[:] = 1
        for reach in range(2):
            before, after = max(y - reach * down, 0), min(y + (reach + 1) * down, rows - 1)
            start, gap = reach * across, (2 * reach + 1) * across
            one, other = colours[:, before], colours[:, after]
            first, second = brightness[before], brightness[after][gap:]
            for x in range(columns - gap):
                change = np.float32(0)
                for kind in range(COLOURS):
                    change += abs(one[kind, x] - other[kind, x + gap])
                colour[start + x] = max(colour[start + x], change)
                ratio[start + x] = max(ratio[start + x], max(first[x], second[x]) / min(first[x], second[x]))


@njit(inline="always")
def _flow(rate: Any, start: Any, end: Any) -> Any:
    flow = rate * (end - start)
    return flow if flow == flow else np.float32(0)  # Nothing flows to or from a block that has no value.


@njit(cache=True, nogil=True, fastmath={"contract"})
def _exchange(source: Any, rates: Any, step: int, target: Any) -> None:
    """Each element of flat arrays takes its share from the ones that lie `step` before and after it."""
    size = len(source)
    before, here, after = source, source[step:], source[2 * step :]
    onward, inner = rates[step:], target[step:]
    for at in range(size - 2 * step):
        inner[at] = here[at] + _flow(onward[at], here[at], after[at]) - _flow(rates[at], before[at], here[at])
    for edge in (range(min(step, size)), range(max(size - step, step), size)):
        for at in edge:
            target[at] = source[at]
            if at + step < size:
                target[at] += _flow(rates[at], source[at], source[at + step])
            if at >= step:
                target[at] -= _flow(rates[at - step], source[at - step], source[at])


def diffuse(plane: Array, across: Array, down: Array, rounds: int) -> None:
    """Smooth a plane in place. `across` and `down` are the shares of a difference that pass to the next block."""
    within_rows = across.copy()
    within_rows[:, -1] = 0
    smooth = np.ascontiguousarray(plane)
    _diffuse(smooth.ravel(), within_rows.ravel(), np.ascontiguousarray(down).ravel(), plane.shape[1], rounds)
    plane[:] = smooth


@njit(cache=True, nogil=True)
def _diffuse(values: Any, across: Any, down: Any, width: int, rounds: int) -> None:
    between = np.empty_like(values)
    for _ in range(rounds):
        _exchange(values, across, 1, between)
        _exchange(between, down, width, values)
