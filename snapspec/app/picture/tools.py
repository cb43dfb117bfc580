"""What a click or a drag on the picture does."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import pyqtgraph as pg
from PyQt6.QtCore import QObject, Qt

from snapspec.app.common.signals import Signal
from snapspec.app.picture.canvas import Canvas
from snapspec.app.picture.markers import Markers
from snapspec.base.errors import SnapspecError
from snapspec.measuring.areas import Point
from snapspec.state.marks import MarksModel

PIN = "point"


@dataclass(frozen=True)
class Tool:
    """A tool for the picture, which takes one of the four gestures. Places are on the sensor."""

    label: str
    key: str
    """The shortcut. A tool with one stands in the Measure menu and, under the icon of its name, in the tool bar."""
    hint: str
    click: Callable[[Point], object] | None = None
    drag: Callable[[Point, Point], object] | None = None
    outline: Callable[[list[Point]], object] | None = None
    stroke: Callable[[list[Point]], object] | None = None
    stays: bool = False
    """Whether the tool stays chosen when it has been used."""


class Tools(QObject):
    """A tool gives way to the pin when it has been used."""

    chosen = Signal(str)

    def __init__(self, marks: MarksModel, canvases: dict[Canvas, Markers]) -> None:
        super().__init__(next(iter(canvases)))
        self._canvases = canvases
        self.name = PIN
        self.all = {
            PIN: Tool(
                "Pin",
                "P",
                "Click to pin a spectrum. Drag to pan, and turn the wheel to zoom.",
                click=lambda point: marks.add("point", [point]),
            ),
            "rectangle": Tool(
                "Rectangle", "R", "Drag out a rectangle to measure.", drag=lambda *ends: marks.add("rectangle", ends)
            ),
            "ellipse": Tool(
                "Ellipse", "O", "Drag out an ellipse to measure.", drag=lambda *ends: marks.add("ellipse", ends)
            ),
            "polygon": Tool(
                "Polygon",
                "G",
                "Click each corner, then press Enter. Esc cancels.",
                outline=lambda corners: marks.add("polygon", corners),
            ),
        }
        self._corners: list[Point] = []
        self._last_by_key = False
        self._drafts = []
        for canvas in canvases:
            draft = pg.PlotDataItem(pen=pg.mkPen("w", width=2), symbol="s", symbolSize=6)
            draft.setEnabled(False)  # Its dots would swallow the click that closes the polygon.
            self._drafts.append(draft)
            canvas.box.addItem(draft, ignoreBounds=True)
            canvas.box.clicked.connect(functools.partial(self._click, canvas))
            canvas.box.stroked.connect(functools.partial(self._stroke, canvas))
            canvas.box.dragged.connect(functools.partial(self._drag, canvas))

    @property
    def hint(self) -> str:
        return self.all[self.name].hint

    def add(self, name: str, tool: Tool) -> None:
        self.all[name] = tool

    def choose(self, name: str) -> None:
        self.name = name
        self._draw_corners([])
        for canvas, markers in self._canvases.items():
            canvas.box.draws = self.all[name].drag is not None
            canvas.box.paints = self.all[name].stroke is not None
            markers.set_movable(name == PIN)
            canvas.setCursor(Qt.CursorShape.ArrowCursor if name == PIN else Qt.CursorShape.CrossCursor)
        self.chosen.emit(name)

    def _draw_corners(self, corners: list[Point]) -> None:
        self._corners = corners
        for draft in self._drafts:
            draft.setData([x for x, _ in corners], [y for _, y in corners])

    def _require_whole_picture(self, canvas: Canvas) -> None:
        if (shown := canvas.picture.shown) is None or shown.view.kind == "bands":
            self.choose(PIN)
            if shown is None:
                raise SnapspecError("There is no picture to draw on.")
            raise SnapspecError("Shapes cannot be drawn on the tiles of all bands.", "choose another view")

    def _click(self, canvas: Canvas, point: Point, double: bool) -> None:
        tool = self.all[self.name]
        corners = self._corners
        if tool.outline:
            self._require_whole_picture(canvas)
            near = 8 * canvas.box.viewPixelSize()[0]
            closing = corners and min(math.dist(point, corners[0]), math.dist(point, corners[-1])) < near
            # Enter sets a corner for one who draws with the keys, and finishes for one who draws with the mouse.
            finishing = canvas.box.by_key and not self._last_by_key
            self._last_by_key = canvas.box.by_key
            if len(corners) > 2 and (closing or double or finishing):
                self.choose(self.name if tool.stays else PIN)
                tool.outline(corners)
            elif not double:
                self._draw_corners([*corners, point])
        elif tool.stroke:
            self._stroke(canvas, [point], True)
        elif tool.click and not double and (source := canvas.source_of(point)):
            self.choose(PIN)
            tool.click(source)

    def _stroke(self, canvas: Canvas, path: list[Point], has_ended: bool) -> None:
        self._require_whole_picture(canvas)
        self._draw_corners([] if has_ended else path)
        if has_ended and (stroke := self.all[self.name].stroke):
            stroke(path)

    def _drag(self, canvas: Canvas, first: Point, second: Point) -> None:
        self._require_whole_picture(canvas)
        tool = self.all[self.name]
        self.choose(PIN)
        if tool.drag:
            tool.drag(first, second)
