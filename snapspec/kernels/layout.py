"""What one kernel computes, and where it keeps its rows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from snapspec.kernels.geometry import Geometry
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.formula import MAX_TERMS

Sink = Literal["cube", "colour", "formula", "terms", "of_terms", "of_bands"]
"""The last two apply one of `pixel_functions` to the terms, or to all the bands."""
Leaf = Literal["", "row", "mix"]
Source = Literal["wb", "ppid", "cube", "cells", "joined", "terms"]
Numbers = dict[str, Any]
LANES = 16
"""How many pixels a kernel works on at once."""
TILE = 2048
"""Wider frames are cut into tiles of this many columns, so that the rings stay in the second-level cache."""
CELL_TILE = 1024
"""The same for `adaptive`, which keeps more rows."""
CELL_ROW = CELL_TILE + 3 * LANES
"""The length of the rows that it joins, which have a border of cells."""
TABLE_WIDTH = 2 * LANES
"""A periodic table holds each of its rows at this length, so that a vector can start at any phase."""

# A job is an int64 array: the tile's numbers, then the addresses of its tables and outputs.
FIELDS = (
    *("first_row", "left", "width", "scratch"),
    *("planes", "plane_stride", "row_stride", "picture", "picture_stride", "values", "values_stride"),
    *("numbers", "gain", "phase", "mean", "member", "slot_member", "slot_band", "tap_place", "tap_weight"),
    *("matrix", "colours", "weights"),
    *("brightness", "upper", "lower", "lower_share", "measured", "own_band"),
)
MARK_NAMES = ("dark_colour", "saturated_colour", "undefined_colour", "unsupported_colour")
NUMBERS = (
    *("epsilon", "near_black", "saturated", "low", "scale", "least_signal"),
    *("shot_variance", "dark_variance", "glint_floor", "lift"),
    *("first_x", "first_y", "step_x", "step_y"),
    *MARK_NAMES,
    *(f"leaf_{part}_{term}" for part in ("gain", "mix") for term in range(MAX_TERMS)),
)


class Step(NamedTuple):
    """A stage's place in a kernel."""

    stage: Callable[[Any], None]
    lag: int
    """How many rows it trails the newest."""
    lead: int
    """How many rows above the first output it must start."""
    has_margin: bool = True
    """Whether the step also computes the columns on either side of the output."""
    every: int = 1
    """The step runs only on rows that this divides."""


class Ring(NamedTuple):
    """A buffer of the last few rows of one or more planes."""

    start: int
    rows: int
    planes: int


@dataclass(frozen=True)
class Layout:
    geometry: Geometry
    source: Source
    """What makes the bands. With "cube", they are made already and only the view is applied. `adaptive` runs one kernel
    that classes its "cells", and after its filters another, in which brightness and colour are "joined". Warped or
    smoothed pictures start from their "terms"."""
    sink: Sink
    split_guide: bool = False
    """Some bands are kept out of the guide."""
    terms: int = 0
    """Rows of the view's matrix."""
    formula: Any = None
    leaf: Leaf = ""
    """Where a projection's leaf input comes from: the last row, which is then no term, or a mix of the terms."""
    reflectances: bool = False
    """The terms are estimated reflectances, which must be clear of zero to support a value."""
    powers: int = 0
    """The rows come once for a plain term, and once more for each power of the pixel's place behind the lens."""

    @property
    def separable_mean(self) -> bool:
        """Each band occurs once and counts, so the filter M of Eq. 2.18 is the same everywhere."""
        return self.geometry.bands == self.geometry.period[0] * self.geometry.period[1] and not self.split_guide

    @property
    def reach(self) -> int:
        """How far a same-band neighbour lies."""
        return max(self.geometry.period)

    @property
    def guide_lag(self) -> int:
        """Rows between the newest row and the row whose guide can be finished."""
        return self.reach + max(2, *self.geometry.mean_radius) if self.source == "ppid" else 0

    @property
    def lag(self) -> int:
        """Rows between the newest row and the output row."""
        return self.guide_lag + self.geometry.radius[0]

    @property
    def halo(self) -> int:
        """The furthest pixel that affects an output."""
        return self.guide_lag + max(self.geometry.radius)

    @property
    def margin(self) -> int:
        return -(-max(self.halo, 1) // LANES) * LANES

    @property
    def stride(self) -> int:
        # Stages read up to one margin past the columns they compute. The odd vector spreads rows over the cache's sets.
        return TILE + 4 * self.margin + LANES

    @property
    def ring_sizes(self) -> dict[str, tuple[int, int]]:
        """Rows and planes."""
        down = self.geometry.radius[0]
        sizes = {"value": (self.lag + 1, 1), "level": (1, 1), "peak": (self.lag + down + 1, 1)}
        sizes["difference"] = (2 * down + 1, 1)
        sizes["terms"] = (1, self.terms)
        if self.source == "ppid":
            sizes["column"] = (1, 1)
            sizes["raw"] = (self.guide_lag + 1, 1)
            sizes["gap"] = (self.guide_lag + 3, 4)
            sizes["residual"] = (self.guide_lag + self.reach + 1, 1)
            sizes["gamma"] = (down + 1, 9)
        return sizes

    @functools.cached_property
    def rings(self) -> dict[str, Ring]:
        rings = {}
        start = 0
        for name, (rows, planes) in self.ring_sizes.items():
            rings[name] = Ring(start + 2 * self.margin, rows, planes)
            start += rows * planes * self.stride
        return rings

    @property
    def scratch_size(self) -> int:
        return sum(ring.rows * ring.planes for ring in self.rings.values()) * self.stride


_layout = functools.lru_cache(64)(Layout)


@dataclass(frozen=True)
class KernelCall:
    """A request to multiply each pixel's corrected counts by `matrix`, and to hand the terms to one of the sinks."""

    sink: Sink
    matrix: Array
    """(terms, bands). For the sinks that take all bands, one row: each band's factor."""
    numbers: Numbers = field(default_factory=dict)
    """The values of `NUMBERS` that the sink uses."""
    arrays: dict[str, Array] = field(default_factory=dict)
    """The output, as `planes`, `picture` or `values`, and the sink's own tables."""
    formula: Any = None
    leaf: Leaf = ""
    reflectances: bool = False
    powers: int = 0
    shape: tuple[int, int] | None = None
    """The size of `values`, if that is smaller than the window. A picture's own shape says so."""

    @property
    def term_count(self) -> int:
        """How many terms the sink gets, once the lens's rows are added in."""
        return self.matrix.shape[1] if self.sink == "of_bands" else len(self.matrix) // (self.powers + 1)

    def shape_for(self, height: int, width: int) -> tuple[int, ...]:
        """Return the size of the output, for a window of this size."""
        return self.arrays["picture"].shape if "picture" in self.arrays else self.shape or (height, width)

    def given(self, numbers: Numbers, **arrays: Array) -> "KernelCall":
        return replace(self, numbers=self.numbers | numbers, arrays=self.arrays | arrays)

    def blank(self, where: Array | bool = True) -> None:
        """Give pixels of the output no value, since a camera that the view needs does not see them."""
        if "picture" in self.arrays:
            np.copyto(self.arrays["picture"].view(np.float32), self.numbers["unsupported_colour"], where=where)
        else:
            np.copyto(self.arrays["values"], self.numbers.get("unsupported_colour", np.nan), where=where)

    def as_terms(self) -> "KernelCall":
        """Return the same call with a whole matrix, if it has only a factor for each band."""
        return replace(self, sink="of_terms", matrix=np.diag(self.matrix[0])) if self.sink == "of_bands" else self

    def layout(self, geometry: Geometry, source: Source, split_guide: bool = False) -> Layout:
        if self.sink == "cube" and source != "joined":
            return _layout(geometry, source, "cube", split_guide)
        terms = self.term_count * (self.powers + 1)
        return _layout(
            geometry, source, self.sink, split_guide, terms, self.formula, self.leaf, self.reflectances, self.powers
        )
