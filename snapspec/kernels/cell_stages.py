"""The stages of `adaptive` before its filters: set glints aside, and class each cell.

`adaptive/classes.py` is the same in NumPy, and is the easier to read. Row 0 and column 0 are a cell's corner.
"""

from dataclasses import dataclass

from snapspec.kernels import cell_design as design
from snapspec.kernels import stages
from snapspec.kernels.cursor import Cursor
from snapspec.kernels.geometry import Offset
from snapspec.kernels.layout import Layout, Step
from snapspec.kernels.simd import Vec, largest, total

SUMS = ("across", "downward", "mixed", "detail", "apart", "level", "step_across", "step_down", "glint")
"""The planes of the "sums" ring, each over the rows of a cell. One more holds their peak."""
CLASS, GLINT, PEAK = range(3)
"""The planes of the "cell" ring, which hold at each cell's first column."""
TAP_ROWS = int(design.REACH)
"""How many rows above and below a cell its window holds."""


@dataclass(frozen=True)
class CellLayout(Layout):
    reduced: bool = False
    """The picture is smaller than the frame, so whole cells are marked, and not single pixels."""

    @property
    def cell(self) -> Offset:
        return design.cell_of(self.geometry.period)

    @property
    def beyond(self) -> int:
        """How many rows above and below a cell its filter and its class look."""
        return design.WIDE_CELLS * self.cell[0]

    @property
    def lead(self) -> int:
        """How far above a cell its first input lies."""
        return self.cell[0] + self.beyond

    @property
    def lag(self) -> int:
        """Rows between the newest row and the top of the cells that can be filtered."""
        return self.lead + self.cell[0] - 1

    @property
    def halo(self) -> int:
        return (design.WIDE_CELLS + 1) * self.cell[1]

    @property
    def ring_sizes(self) -> dict[str, tuple[int, int]]:
        rows = self.cell[0]
        down = self.geometry.radius[0]
        sizes = {"value": (1 if self.reduced else self.lag + 1, 1), "level": (self.lag + 1 if self.reduced else 1, 1)}
        sizes |= {"raw": (2 * rows + 1, 1), "clean": (rows + 2 * self.beyond, 1)}
        sizes |= {"glint": (rows + self.beyond, 1), "tall": (1, rows), "wide": (1, rows)}
        sizes |= {"peak": (2 * down + 1, 1), "mark": (self.lag - down + 1, 1)}
        sizes |= {"whole_clean": (rows + 2 * TAP_ROWS, 1), "whole_wide": (1, rows)}
        return sizes | {"sums": (1, len(SUMS) + 1), "cell": (1, 3)}


def _layout(at: Cursor) -> CellLayout:
    assert isinstance(at.layout, CellLayout)
    return at.layout


def column_peak(at: Cursor) -> None:
    reach = at.geometry.radius[0]
    at.write("mark", largest(at.read("peak", dy) for dy in range(-reach, reach + 1)))


def _ranked(values: list[Vec], rank: int) -> Vec:
    """The value that is the `rank`th largest."""
    leaders: list[Vec] = []
    for value in values:
        for place, leader in enumerate(leaders):
            leaders[place] = leader.at_least(value)
            value = leader.at_most(value)
        leaders = [*leaders, value][:rank]
    return leaders[-1]


def remove_glints(at: Cursor) -> None:
    """A linear filter would ring around a glint, so it is taken out here, and later put back as a white point."""
    raw = at.read("raw")
    left, right, up, down = (at.read("raw", *offset) for offset in design.same_band_neighbours(_layout(at).cell))
    middle_two = left.at_least(right).at_most(up.at_least(down)), left.at_most(right).at_least(up.at_most(down))
    second = largest(middle_two).at_least(0)
    floor = at.number("glint_floor")

    def write(clean: Vec, glint: Vec) -> None:
        at.write("clean", clean)
        at.write("glint", glint)

    write(raw, raw.like(0))
    with raw.anywhere(">", (second + floor) * design.GLINT_FROM):
        ring = _ranked([at.read("raw", *offset) for offset in design.GLINT_RING], design.GLINT_RANK)
        ratio = raw / (second.at_least(ring) + floor)
        share = ((ratio - design.GLINT_FROM) * (1 / (design.GLINT_FULLY - design.GLINT_FROM))).at_least(0).at_most(1)
        glint = share * (raw - total(middle_two) * 0.5)
        write(raw - glint, glint)


_WIDE_SPAN = range(-design.WIDE_CELLS, design.WIDE_CELLS + 1)


def sum_down(at: Cursor) -> None:
    rows = _layout(at).cell[0]
    for dy in range(rows):
        at.write("tall", total(at.read("clean", dy + cells * rows) for cells in _WIDE_SPAN), dy)


def mean_across(at: Cursor) -> None:
    rows, columns = _layout(at).cell
    for dy in range(rows):
        wide = total(at.read("tall", 0, cells * columns, dy) for cells in _WIDE_SPAN) * (1 / len(_WIDE_SPAN) ** 2)
        at.write("wide", wide, dy)
        at.write_whole("whole_wide", wide * at.number("to_whole"), dy)


def to_whole(at: Cursor) -> None:
    """Pictures and cubes are filtered in 16-bit integers, which is twice as fast."""
    at.write_whole("whole_clean", at.read("clean") * at.number("to_whole"))


def column_sums(at: Cursor) -> None:
    layout = _layout(at)
    rows, columns = layout.cell
    left, right = design.straddling(columns)
    up, down = design.straddling(rows)
    sums: list[Vec] = []
    for dy in range(rows):
        clean = at.read("clean", dy)
        wide = at.read("wide", plane=dy)
        across = at.read("clean", dy, right) - at.read("clean", dy, left)
        downward = at.read("clean", dy + down) - at.read("clean", dy + up)
        beside = total(at.read("clean", dy + y, x) for y, x in design.same_band_neighbours(layout.cell))
        detail = clean - beside * 0.25
        apart = clean - wide
        step_across = abs(at.read("wide", 0, 1, dy) - wide)
        step_down = abs(at.read("wide", plane=min(dy + 1, rows - 1)) - wide)
        parts = [across * across, downward * downward, across * downward, detail * detail, apart * apart]
        parts += [clean, step_across, step_down, at.read("glint", dy)]
        sums = [before + part for before, part in zip(sums, parts, strict=True)] if sums else parts
    for plane, value in enumerate(sums):
        at.write("sums", value, plane)
    if layout.reduced:
        at.write("sums", largest(at.read("level", dy) for dy in range(rows)), len(SUMS))


def classify(at: Cursor) -> None:
    layout = _layout(at)
    rows, columns = layout.cell

    def mean(name: str, height: int = rows, width: int = columns) -> Vec:
        return total(at.read("sums", 0, dx, SUMS.index(name)) for dx in range(width)) * (1 / (height * width))

    across = mean("across")
    downward = mean("downward")
    upright = across - downward
    diagonal = mean("mixed") * 2
    orientation = abs(upright).where(">", abs(diagonal), upright.where(">", 0, 1, 2), diagonal.where(">", 0, 3, 4))
    needed = (across + downward) * design.COHERENCE
    orientation = (upright * upright + diagonal * diagonal).where(">", needed * needed, orientation, 0)

    # Strengths are compared as squares, which spares the roots.
    level = abs(mean("level"))
    variance = at.number("dark_variance") + (at.number("shot_variance") + level * design.LEAST_NOISE**2) * level
    energy = mean("detail") * (1 / design.NOISE_GAIN)
    colour = (mean("step_across", width=columns - 1) + mean("step_down", height=rows - 1)) * 0.5
    is_vivid = colour.where(">", level * design.PALE_BELOW, 1, 0)
    kind = colour.where(">", level * design.COLOURLESS_BELOW, design.TINTED, design.GREY)
    kind = (colour * colour).where(">", energy * design.GREY_BELOW**2, kind, design.GREY)
    kind = energy.where(">", variance * design.FAINT_BELOW**2, kind, design.FAINT)
    kind = (colour * colour).where(">", energy * design.EXACT_FROM**2, is_vivid + design.PALE, kind)
    number = design.FIRST_DETAILED + orientation + kind * design.ORIENTATIONS
    number = energy.where(">", variance * design.FLAT_BELOW**2, number, is_vivid + design.FLAT_PALE)
    apart = mean("apart")
    for apart_class, limit in enumerate(design.APART_FROM, design.APART):
        nearby = apart.where(">", energy.at_least(variance) * limit**2, apart_class, number)
        number = kind.where("==", design.VIVID, nearby, number)
    at.write("cell", apart.where(">", variance * design.STILL_BELOW**2, number, design.STILL), CLASS)
    at.write("cell", mean("glint"), GLINT)
    if layout.reduced:
        at.write("cell", largest(at.read("sums", 0, dx, len(SUMS)) for dx in range(columns)), PEAK)


def schedule(layout: CellLayout) -> list[Step]:
    rows = layout.cell[0]
    down = layout.geometry.radius[0]
    marks = [Step(stages.row_peak, 0, down), Step(column_peak, down, 0, has_margin=False)]
    return [
        *([] if layout.reduced else marks),
        Step(stages.normalise, 0, layout.lead),
        Step(remove_glints, rows, layout.beyond),
        Step(to_whole, layout.lag - (rows - 1) - TAP_ROWS, TAP_ROWS),
        Step(sum_down, layout.lag, 0, every=rows),
        Step(mean_across, layout.lag, 0, has_margin=False, every=rows),
        Step(column_sums, layout.lag, 0, has_margin=False, every=rows),
        Step(classify, layout.lag, 0, has_margin=False, every=rows),
    ]
