"""The stages of `adaptive` before its filters: set glints aside, and class each cell.

`filter_bank/classes.py` is the same in NumPy, and is the easier to read. Row 0 and column 0 are a cell's corner.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

from snapspec.kernels import cell_design as design
from snapspec.kernels import stages
from snapspec.kernels.cursor import Cursor
from snapspec.kernels.geometry import Offset
from snapspec.kernels.layout import CELL_ROW, Layout, Step
from snapspec.kernels.simd import Vec, largest, total

SUMS = (
    *("upright", "slopes", "mixed", "detail", "apart", "level", "glint"),
    *("rough_across", "rough_down", "colour_across", "colour_down"),
)
"""The planes of the "sums" ring, each over the rows of a cell. One more holds their peak."""
CLASS, GLINT, PEAK = range(3)
"""The planes of the "cell" ring, which hold at each cell's first column."""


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
    def stride(self) -> int:
        return CELL_ROW + 4 * self.margin

    @property
    def ring_sizes(self) -> dict[str, tuple[int, int]]:
        """The sink trails by up to a cell more. It reads a cube's measured values, or else a picture's marks."""
        rows = self.cell[0]
        down = self.geometry.radius[0]
        sizes = {"value": (self.lag + rows + 1 if self.sink == "cube" else 1, 1)}
        sizes |= {"level": (self.lag + 1 if self.reduced else 1, 1)}
        sizes |= {"raw": (2 * rows + 1, 1), "clean": (rows + 2 * self.beyond, 1)}
        sizes |= {"glint": (rows + self.beyond, 1), "tall": (1, rows), "wide": (1, rows)}
        sizes |= {"peak": (2 * down + 1, 1), "mark": (self.lag + rows - down + 1, 1)}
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


def column_sums(at: Cursor) -> None:
    layout = _layout(at)
    rows, columns = layout.cell
    left, right = design.straddling(columns)
    up, down = design.straddling(rows)

    def clean(dy: int, dx: int = 0) -> Vec:
        return at.read("clean", dy, dx)

    def wide(dy: int, dx: int = 0) -> Vec:
        return at.read("wide", 0, dx, dy)

    def write(name: str, values: Iterable[Vec]) -> None:
        at.write("sums", reduce(Vec.__add__, values), SUMS.index(name))

    def squares(values: Iterable[Vec]) -> list[Vec]:
        return [value * value for value in values]

    each = range(rows)
    across = [clean(dy, right) - clean(dy, left) for dy in each]
    downward = [clean(dy + down) - clean(dy + up) for dy in each]
    of_across, of_downward = total(squares(across)), total(squares(downward))
    write("upright", [of_across - of_downward])
    write("slopes", [of_across + of_downward])
    write("mixed", map(Vec.__mul__, across, downward))
    neighbours = design.same_band_neighbours(layout.cell)
    write("detail", squares(clean(dy) - total(clean(dy + y, x) for y, x in neighbours) * 0.25 for dy in each))
    write("level", map(clean, each))
    write("glint", (at.read("glint", dy) for dy in each))
    apart = [clean(dy) - wide(dy) for dy in each]
    write("apart", squares(apart))
    write("rough_down", squares(map(Vec.__sub__, apart[1:], apart)))
    write("rough_across", squares(clean(dy, 1) - wide(dy, 1) - apart[dy] for dy in each))
    write("colour_down", squares(wide(dy + 1) - wide(dy) for dy in each[:-1]))
    write("colour_across", squares(wide(dy, 1) - wide(dy) for dy in each))
    if layout.reduced:
        at.write("sums", largest(at.read("level", dy) for dy in each), len(SUMS))


def classify(at: Cursor) -> None:
    layout = _layout(at)
    rows, columns = layout.cell

    def summed(name: str, width: int = columns) -> Vec:
        return total(at.read("sums", 0, dx, SUMS.index(name)) for dx in range(width))

    def steps(name: str) -> Vec:
        across, down = summed(f"{name}_across", columns - 1), summed(f"{name}_down")
        return across + down * (rows * (columns - 1) / ((rows - 1) * columns))

    upright, diagonal = summed("upright"), summed("mixed") * 2
    orientation = abs(upright).where(">", abs(diagonal), upright.where(">", 0, 1, 2), diagonal.where(">", 0, 3, 4))
    needed = summed("slopes") * design.COHERENCE
    orientation = (upright * upright + diagonal * diagonal).where(">", needed * needed, orientation, 0)

    level = abs(summed("level")) * (1 / (rows * columns))
    noise = at.number("dark_variance") + (at.number("shot_variance") + level * design.LEAST_NOISE**2) * level
    detail = summed("detail") * (1 / (rows * columns * design.NOISE_GAIN))
    apart = summed("apart") * (1 / (rows * columns))
    roughness, colour = steps("rough"), steps("colour")
    kind = total(roughness.where(">", colour * limit, 1, 0) for limit in design.KINDS_FROM)
    is_detailed = detail.where(">", noise * design.FAINT_BELOW, 1, 0)
    is_faint = detail.where(">", noise * design.FLAT_BELOW, 1, 0)

    def by_detail(detailed_kind: Vec, flat_class: int) -> Vec:
        detailed = orientation + design.FIRST_DETAILED + detailed_kind * design.ORIENTATIONS
        return is_detailed.where(">", 0, detailed, is_faint + flat_class)

    other = by_detail(detail.where(">", level * level * design.GENTLE_BELOW, kind, design.GENTLE), design.FLAT)
    vivid = by_detail(kind, design.FLAT_VIVID)
    vivid = apart.where(">", detail.at_least(noise) * design.APART_FROM, is_detailed + design.APART, vivid)
    number = kind.where("==", design.VIVID, vivid, other)
    at.write("cell", apart.where(">", noise * design.STILL_BELOW, number, design.STILL), CLASS)
    at.write("cell", summed("glint"), GLINT)
    if layout.reduced:
        at.write("cell", largest(at.read("sums", 0, dx, len(SUMS)) for dx in range(columns)), PEAK)


def schedule(layout: CellLayout) -> list[Step]:
    rows = layout.cell[0]
    down = layout.geometry.radius[0]
    marks = [Step(stages.row_peak, 0, down), Step(column_peak, down, 0, has_margin=False)]
    return [
        *([] if layout.reduced or layout.sink == "cube" else marks),
        Step(stages.normalise, 0, layout.lead),
        Step(remove_glints, rows, layout.beyond),
        Step(sum_down, layout.lag, 0, every=rows),
        Step(mean_across, layout.lag, 0, has_margin=False, every=rows),
        Step(column_sums, layout.lag, 0, has_margin=False, every=rows),
        Step(classify, layout.lag, 0, has_margin=False, every=rows),
    ]
