"""The stencils that a pattern implies (Mihoubi 2018, section 3.5.2). Offsets are (dy, dx)."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.sensor.profile import pattern_from

Offset = tuple[int, int]
DIRECTIONS: tuple[Offset, ...] = ((0, 1), (1, 0), (1, 1), (1, -1), (0, -1), (-1, 0), (-1, -1), (-1, 1))
"""Direction i + 4 is opposite to direction i."""


def window(radius: Offset) -> list[Offset]:
    return list(itertools.product(range(-radius[0], radius[0] + 1), range(-radius[1], radius[1] + 1)))


def compared_pixels(sy: int, sx: int) -> Iterator[tuple[int, Offset]]:
    """Eq. 2.20: the coefficients κ, and the offsets ρ that they apply to."""
    for u in (0, 1):
        for v in (-1, 0, 1):
            diagonal = ((u + (v == 1)) * sy, (u + (v == -1)) * sx)
            yield (2 - u) * (2 - abs(v)), diagonal if sx and sy else (u * sy + v * sx, u * sx + v * sy)


def direction_of(offset: Offset) -> int:
    """Eq. 2.27: the direction whose weight a tap takes."""
    return DIRECTIONS.index((int(np.sign(offset[0])), int(np.sign(offset[1]))))


def tent(radius: Offset, offset: Offset) -> int:
    """Eq. 2.5: the bilinear filter F."""
    return (radius[0] + 1 - abs(offset[0])) * (radius[1] + 1 - abs(offset[1]))


def seen(mask: Array, offset: Offset) -> Array:
    """Return, for each position of the period, the value of `mask` at that offset from it."""
    return pattern_from(mask, offset[1], offset[0])


def _repeats(mask: Array, offset: Offset) -> bool:
    return bool((seen(mask, offset) == mask).all())


def _counts(mask: Array, radius: Offset) -> Array:
    down = np.sum([seen(mask, (dy, 0)) for dy in range(-radius[0], radius[0] + 1)], axis=0)
    return np.sum([seen(down, (0, dx)) for dx in range(-radius[1], radius[1] + 1)], axis=0)


def _own_period(mask: Array) -> Offset:
    return (
        next(n for n in itertools.count(1) if _repeats(mask, (n, 0))),
        next(n for n in itertools.count(1) if _repeats(mask, (0, n))),
    )


def tent_radius(mask: Array) -> Offset:
    """Fig. 3.8: the filter reaches to the band's next sample, or as far as its density asks."""
    rows, columns = _own_period(mask)
    if mask[:rows, :columns].sum() == 1:
        return rows - 1, columns - 1
    radius = math.ceil(math.sqrt(mask.size / mask.sum())) - 1
    while not _counts(mask, (radius, radius)).all():
        radius += 1
    return radius, radius


def mean_radius(pattern: Array) -> Offset:
    """Section 2.5.3: the smallest window that holds every band wherever it is centred."""
    sizes = itertools.product(range(pattern.shape[0] // 2 + 1), range(pattern.shape[1] // 2 + 1))
    ordered = sorted(sizes, key=lambda r: ((2 * r[0] + 1) * (2 * r[1] + 1), r))
    return next(r for r in ordered if all(_counts(pattern == band, r).all() for band in np.unique(pattern)))


def mean_filter(pattern: Array, radius: Offset, members: Array) -> Array:
    """Eq. 2.17 at each position, as (taps, rows, columns): every member band counts the same."""
    counts = np.stack([_counts(pattern == band, radius) for band in range(len(members))])
    taps = np.stack([seen(pattern, offset) for offset in window(radius)])
    return members[taps] / np.take_along_axis(counts, taps, axis=0) / members.sum()


@dataclass(frozen=True)
class Geometry:
    """All that the code depends on. It is the same at every origin and for every order of the bands."""

    period: Offset
    bands: int
    radius: Offset
    """The radius of the widest tent."""
    mean_radius: Offset
    neighbours: tuple[Offset, ...]
    """The nearest pixel of the same band in each direction (Fig. 2.14)."""
    cell: tuple[int, int, int] | None
    """(rows, columns, shear) of the lattice on which every band lies, if there is one."""
    taps: int
    """Without a lattice: the length of each band's list of taps."""

    def lattice_taps(self, slot: Offset) -> list[Offset]:
        """Where the band that is sampled at `slot` from the pixel is sampled within the tent."""
        assert self.cell
        rows, columns, shear = self.cell
        return [
            (dy, dx)
            for dy, dx in window(self.radius)
            if (dy - slot[0]) % rows == 0 and (dx - slot[1] - (dy - slot[0]) // rows * shear) % columns == 0
        ]

    @property
    def slots(self) -> list[Offset]:
        """One offset for each band."""
        assert self.cell
        return list(itertools.product(range(self.cell[0]), range(self.cell[1])))


def _lattice(pattern: Array) -> tuple[int, int, int] | None:
    columns = _own_period(pattern)[1]
    steps = itertools.product(range(1, pattern.shape[0] + 1), range(columns))
    rows, shear = next(step for step in steps if _repeats(pattern, step))
    return (rows, columns, shear) if rows * columns == pattern.max() + 1 else None


def band_taps(pattern: Array, row: int, band: int) -> list[tuple[Offset, Array]]:
    """The taps that meet `band` from some pixel in this row of the period, with F for each column."""
    mask = pattern == band
    radius = tent_radius(mask)
    taps = [(at, tent(radius, at) * seen(mask, at)[row]) for at in window(radius) if at != (0, 0)]
    return [(at, weights) for at, weights in taps if weights.any()]


@functools.lru_cache(64)
def _geometry(cells: tuple[int, ...], period: Offset) -> Geometry:
    pattern = np.reshape(cells, period)
    bands = int(pattern.max()) + 1
    cell = _lattice(pattern)
    radii = [tent_radius(pattern == band) for band in range(1 if cell else bands)]

    def neighbour(sy: int, sx: int) -> Offset:
        steps = [(n * sy, n * sx) for n in range(1, max(period) + 1)]
        return next((step for step in steps if _repeats(pattern, step)), (sy * period[0], sx * period[1]))

    lists = [] if cell else [band_taps(pattern, row, band) for row in range(period[0]) for band in range(bands)]
    return Geometry(
        period=period,
        bands=bands,
        radius=(max(r[0] for r in radii), max(r[1] for r in radii)),
        mean_radius=mean_radius(pattern),
        neighbours=tuple(neighbour(*direction) for direction in DIRECTIONS),
        cell=cell,
        taps=max(map(len, lists), default=0),
    )


def geometry_of(pattern: Array) -> Geometry:
    return _geometry(tuple(pattern.ravel().tolist()), (pattern.shape[0], pattern.shape[1]))


PIXELWISE = Geometry(period=(1, 1), bands=1, radius=(0, 0), mean_radius=(0, 0), neighbours=(), cell=None, taps=0)
"""Once there are terms, nothing depends on the pattern, so all sensors share the sinks' code."""
