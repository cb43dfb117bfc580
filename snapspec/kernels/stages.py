"""WB and PPID, one function per equation of Mihoubi, "Snapshot multispectral image demosaicing and
classification", PhD thesis, Lille, 2018.

The stages work by offset from the pixel and not by band: "the band sampled at (+dy, +dx)" has the same formula at
every pixel, so rows are read with unit stride. Each such offset is a *slot*, and the sinks turn slots into bands.
"""

import math
from collections.abc import Iterator

from numba.core import cgutils

from snapspec.kernels import simd
from snapspec.kernels.cursor import Cursor
from snapspec.kernels.geometry import DIRECTIONS, compared_pixels, direction_of, tent, window
from snapspec.kernels.simd import I64, Vec, largest, total, weighted

GUIDE = 8
"""The plane of the "gamma" ring that holds the guide, after the eight weights."""


def normalise(at: Cursor) -> None:
    """Eq. 3.3. WB interpolates the result itself, as if its guide were zero."""
    at.write("difference" if at.layout.source == "wb" else "raw", at.read("value") * at.periodic("gain"))


def row_peak(at: Cursor) -> None:
    """The brightest sample within the tent's width. The sinks finish this maximum to mark pixels."""
    reach = at.geometry.radius[1]
    at.write("peak", largest(at.read("level", 0, dx) for dx in range(-reach, reach + 1)))


def gaps(at: Cursor) -> None:
    """The absolute differences of Eq. 2.19, in four directions. The opposite four are the same ones, shifted."""
    centre = at.read("raw")
    for direction, neighbour in enumerate(at.geometry.neighbours[:4]):
        at.write("gap", abs(centre - at.read("raw", *neighbour)), direction)


def _box(radius: int, period: int) -> list[tuple[float, int]]:
    """A mean over one period, as weights and offsets. An even period's outer taps count half."""
    return [((0.5 if 2 * abs(offset) == period else 1.0) / period, offset) for offset in range(-radius, radius + 1)]


def column_mean(at: Cursor) -> None:
    """The vertical half of Eq. 2.18, where it is separable."""
    taps = _box(at.geometry.mean_radius[0], at.geometry.period[0])
    at.write("column", weighted((share, at.read("raw", dy)) for share, dy in taps))


def smooth_guide(at: Cursor) -> None:
    """Eq. 2.18, stored less the raw value, which is how Eq. 2.22 needs it."""
    radius = at.geometry.mean_radius
    period = at.geometry.period
    if at.layout.separable_mean:
        mean = weighted((share, at.read("column", 0, dx)) for share, dx in _box(radius[1], period[1]))
    else:
        taps = window(radius)
        mean = total(at.periodic("mean", n, len(taps)) * at.read("raw", *tap) for n, tap in enumerate(taps))
    at.write("residual", mean - at.read("raw"))


def _gamma(at: Cursor, direction: int) -> Vec:
    """Eq. 2.19."""
    qy, qx = at.geometry.neighbours[direction] if direction >= 4 else (0, 0)
    pixels = compared_pixels(*DIRECTIONS[direction])
    variation = weighted((kappa, at.read("gap", dy + qy, dx + qx, direction % 4)) for kappa, (dy, dx) in pixels)
    return 1 / (at.number("epsilon") + variation)


def sharp_guide(at: Cursor) -> None:
    """Eqs. 2.22 and 2.24: the pseudo-panchromatic image, and each sample's difference from it."""
    gammas = [_gamma(at, direction) for direction in range(8)]
    pulls = (gamma * at.read("residual", *q) for gamma, q in zip(gammas, at.geometry.neighbours, strict=True))
    lift = total(pulls) / total(gammas)
    raw = at.read("raw")
    if at.layout.split_guide:
        # Eq. 2.22 assumes that bands correlate strongly (section 3.5.3). Over so wide a spectrum it gets half its
        # weight, and none at a band that is outside the guide.
        member = at.periodic("member")
        smooth = at.read("residual")
        lift = smooth + (lift - smooth) * member * 0.5
        at.write("difference", raw - (raw + lift) * member)
    else:
        at.write("difference", 0 - lift)
    for plane, value in enumerate([*gammas, raw + lift]):
        at.write("gamma", value, plane)


def _lattice_slots(at: Cursor) -> Iterator[Vec]:
    """Eq. 2.4, or with PPID's weights Eqs. 2.25 to 2.27, for every slot but the pixel's own."""
    gammas = [at.read("gamma", plane=direction) for direction in range(8)] if at.layout.source == "ppid" else []
    for slot in at.geometry.slots[1:]:
        taps = [(tent(at.geometry.radius, tap), tap) for tap in at.geometry.lattice_taps(slot)]
        if gammas:
            common = math.gcd(*(f for f, _ in taps))
            weights = [(simd.times(gammas[direction_of(tap)], f // common), tap) for f, tap in taps]
            yield total(w * at.read("difference", *tap) for w, tap in weights) / total(w for w, _ in weights)
        else:
            yield weighted((f / sum(f for f, _ in taps), at.read("difference", *tap)) for f, tap in taps)


def _listed_band(at: Cursor, band: int) -> Vec:
    """The same equations where the bands do not share a lattice: the taps come from a table."""
    builder = at.builder
    geometry = at.geometry
    entries = geometry.bands * geometry.taps
    sums = [cgutils.alloca_once(builder, simd.FLOATS) for _ in range(2)]
    for running in sums:
        simd.constant(builder, 0).store(running)
    with cgutils.for_range(builder, I64(geometry.taps)) as loop:
        entry = builder.add(loop.index, I64(band * geometry.taps))
        place = builder.gep(at.table_row("tap_place", 3 * entries, I64), [builder.mul(entry, I64(3))])
        dy, dx, direction = (builder.load(builder.gep(place, [I64(n)])) for n in range(3))
        weight = at.periodic("tap_weight", entry, entries)
        if at.layout.source == "ppid":
            weight = weight * at.read_at("gamma", I64(0), builder.mul(direction, I64(at.layout.stride)))
        for running, term in zip(sums, (weight * at.read_at("difference", dy, dx), weight), strict=True):
            (simd.load(builder, running) + term).store(running)
    return simd.load(builder, sums[0]) / simd.load(builder, sums[1])


def estimates(at: Cursor) -> Iterator[Vec]:
    """Eq. 2.28 for each slot, still normalised. A measured sample comes back as it was, not normalised."""
    layout = at.layout
    bands = at.geometry.bands
    if layout.source == "cube":
        yield from (simd.load(at.builder, at.output("planes", "row_stride", I64(band))) for band in range(bands))
        return

    def with_guide(difference: Vec, slot: int) -> Vec:
        if layout.source == "wb":
            return difference
        guide = at.read("gamma", plane=GUIDE)
        return difference + (guide * at.periodic("slot_member", slot, bands) if layout.split_guide else guide)

    if at.geometry.cell:
        yield at.read("value")
        yield from (with_guide(difference, slot) for slot, difference in enumerate(_lattice_slots(at), 1))
    else:
        for band in range(bands):
            yield at.periodic("phase").where("==", band, at.read("value"), with_guide(_listed_band(at, band), band))
