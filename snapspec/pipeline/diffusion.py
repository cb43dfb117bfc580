"""Smoothing that stops at edges: neighbours exchange a part of their difference, again and again."""

from typing import Any

import numpy as np

from snapspec.base.compile_cache import njit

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
def diffuse(plane: Any, across: Any, down: Any, rounds: int) -> None:
    """Smooth a plane in place. `across` and `down` are the shares of a difference that pass to the next block."""
    rows, columns = plane.shape
    flows = np.zeros(columns + 1, np.float32)
    from_above = np.empty(columns, np.float32)
    for _ in range(rounds):
        from_above[:] = 0
        for y in range(rows + 1):
            if y < rows:
                row, rates, inner = plane[y], across[y], flows[1:]
                ahead = row[1:]
                for x in range(columns - 1):
                    inner[x] = _flow(rates[x], row[x], ahead[x])
                for x in range(columns):
                    row[x] += inner[x] - flows[x]
            if y:
                upper, lower, rates = plane[y - 1], plane[min(y, rows - 1)], down[y - 1]
                for x in range(columns):
                    flow = _flow(rates[x], upper[x], lower[x])
                    from_above[x], upper[x] = flow, upper[x] + flow - from_above[x]
