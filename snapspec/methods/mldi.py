"""Multispectral local directional interpolation (Shinoda et al. 2015; Mihoubi 2018, Eqs. 2.13 to 2.15, C.5 to C.7)."""

import functools

import numpy as np

from snapspec.base import threads
from snapspec.kernels.geometry import Offset
from snapspec.methods import tree
from snapspec.methods.cells import Cells, shifted, step, weighted_mean
from snapspec.methods.registry import Sampled, register_method
from snapspec.methods.tree import AXIAL, DIAGONAL, STEPS, along
from snapspec.sensor.frame import Array

EPSILON = 0.01
"""What keeps a weight's divisor from zero, in 8-bit counts."""


def _variation(cells: Cells, own: Array, bilinear: Array, at: Offset, way: Offset, distance: int) -> Array:
    """The terms of a weight that are the same for every band. `own` is the band that is sampled at `at`."""
    total = EPSILON * cells.epsilon + step(own, at, along(way, 2 * distance), (0, 0))
    if way in DIAGONAL:
        return total + step(bilinear, at, along(way, distance), (0, 0))
    falloff = np.exp(-2.0 * np.arange(1, distance + 1) ** 2)
    for d, share in enumerate((falloff / (2 * falloff.sum())).tolist()):
        total += step(cells.raw, at, along(way, d + distance), along(way, d - distance))
        for side in (-d - 1, d + 1):
            total += share * step(cells.raw, at, along(way, 2 * distance, side), along(way, 0, side))
    return total


def _estimate(cells: Cells, plane: Array, at: Offset, terms: dict[Offset, tuple[Array, Array]]) -> Array:
    """Eqs. 2.13 and 2.14. `terms` has, for each neighbour, its variation and the sampled band's value there."""
    pairs = []
    for q, (variation, base) in terms.items():
        across = step(plane, at, q, (-q[0], -q[1])) if q[0] and q[1] else 0
        pairs.append((cells.epsilon / (variation + across), shifted(plane, at, q) - base))
    return cells.raw[at] + weighted_mean(pairs)


@register_method("mldi", unsuitable=tree.unsuitable)
def demosaic(sampled: Sampled) -> Array:
    """Multispectral local directional interpolation (Shinoda et al. 2015).

    Each band's grid is doubled in steps, from its differences with the measured band in four directions.

    Source: Shinoda et al. 2015; Mihoubi 2018, Eqs. 2.13 to 2.15 and C.5 to C.7.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="mldi")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    bilinear = cells.bilinear()
    cube = bilinear.copy()
    schedules = [tree.schedule(cells.pattern == band) for band in range(cells.bands)]

    def terms_at(
        at: Offset, distance: int, ways: tuple[Offset, ...], midway: bool
    ) -> dict[Offset, tuple[Array, Array]]:
        own = cube[cells.pattern[at]]
        smooth = bilinear[cells.pattern[at]]
        terms = {}
        for way in ways:
            q = along(way, distance)
            base = (own[at] + shifted(own, at, along(q, 2))) / 2 if midway else shifted(own, at, q)
            terms[q] = _variation(cells, own, smooth, at, way, distance), base
        return terms

    def fill(number: int, at: Offset) -> None:
        if bands := [band for band in range(cells.bands) if at in schedules[band][number]]:
            terms = terms_at(at, *STEPS[number], midway=True)
            for band in bands:
                result[band][at] = _estimate(cells, cube[band], at, terms)

    def refine(at: Offset) -> None:
        terms = terms_at(at, 1, AXIAL + DIAGONAL, midway=False)
        for band in range(cells.bands):
            result[band][at] = _estimate(cells, cube[band], at, terms)

    result = cells.new_cube()
    for number in range(len(STEPS)):
        threads.run_all(functools.partial(fill, number), cells.positions)
        for band, steps in enumerate(schedules):
            for at in steps[number]:
                cube[band][at] = result[band][at]
    threads.run_all(refine, cells.positions)
    return cells.join(result)
