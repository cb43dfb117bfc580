"""Binary-tree interpolation: each step fills the pixels midway between four known ones (Mihoubi 2018, 2.4.3)."""

import numpy as np

from snapspec.kernels.geometry import Offset, seen
from snapspec.methods.cells import Cells, shifted, step, weighted_mean
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile

DIAGONAL = ((1, 1), (1, -1), (-1, -1), (-1, 1))
AXIAL = ((0, 1), (1, 0), (0, -1), (-1, 0))
STEPS = [(distance, ways) for distance in (8, 4, 2, 1) for ways in (DIAGONAL, AXIAL)]


def along(way: Offset, forward: int, sideways: int = 0) -> Offset:
    return forward * way[0] + sideways * way[1], forward * way[1] + sideways * way[0]


def schedule(mask: Array) -> list[list[Offset]]:
    """The positions that each of `STEPS` fills, for the band that is sampled where `mask` is set."""
    known = mask.copy()
    filled = []
    for distance, ways in STEPS:
        ready = ~known & np.all([seen(known, along(way, distance)) for way in ways], axis=0)
        if ready.sum() != known.sum():
            ready[:] = False
        known |= ready
        filled.append([(y, x) for y, x in np.argwhere(ready).tolist()])
    return filled


def unsuitable(profile: Profile) -> str:
    masks = (profile.pattern == band for band in range(profile.bands))
    if all(mask.sum() + sum(map(len, schedule(mask))) == mask.size for mask in masks):
        return ""
    return "it needs every band on a square or diagonal grid that holds 1/2, 1/4, 1/8 … of the pixels"


def _variation(own: Array, guide: Array | None, at: Offset, way: Offset, distance: int) -> Array:
    """Appendix C.1 and C.3, without the "1 +".

    The equations look two pixels ahead, where the band itself is known only in the last two steps. Before that
    they read the guide; without one, they are stretched to the step's own grid.
    """
    main, unit = (own, distance) if guide is None or distance == 1 else (guide, 1)
    q = along(way, distance)
    total = step(main, at, along(way, distance + 2 * unit), q) + step(main, at, along(way, distance - 2 * unit), q)
    if way in AXIAL:
        for side in (-unit, unit):
            total += step(main, at, along(way, distance - unit, side), along(way, distance + unit, side)) / 2
    elif guide is not None:
        total += step(guide, at, along(way, distance - 1), along(way, distance + 1))
    return total


def edge_sensing(cells: Cells, guide: Array | None) -> Array:
    """Eq. 2.12, as (bands, height, width)."""
    cube = cells.new_cube()

    def fill(band: int) -> None:
        own = cube[band]
        own[:] = cells.raw
        for (distance, ways), positions in zip(STEPS, schedule(cells.pattern == band), strict=True):
            for at in positions:
                weights = [1 / (1 + _variation(own, guide, at, way, distance) / cells.epsilon) for way in ways]
                values = [shifted(own, at, along(way, distance)) for way in ways]
                own[at] = weighted_mean(list(zip(weights, values, strict=True)))

    cells.each_band(fill)
    return cells.join(cube)
