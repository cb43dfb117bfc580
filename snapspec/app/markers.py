"""Pins and shapes on the picture, which the user can move and reshape."""

import itertools
import math
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QObject, QPointF

from snapspec.app.canvas import Canvas
from snapspec.app.signals import Signal
from snapspec.app.viewer import Viewer
from snapspec.errors import SnapspecError
from snapspec.processing.areas import Area, Point, Shape

COLOURS = ("#ffd23f", "#3fc1ff", "#ff6b6b", "#7dff8a", "#ff9f43", "#c792ff", "#4dffe1", "#ff8ad8")
MAX_AREAS = 24


def rectangle(first: Point, second: Point, colour: str, ellipse: bool = False) -> Any:
    """An upright shape with a handle at two corners."""
    corner, size = map(min, first, second), (max(abs(a - b), 2) for a, b in zip(first, second, strict=True))
    kind = pg.EllipseROI if ellipse else pg.ROI
    item = kind(
        list(corner), list(size), pen=pg.mkPen(colour, width=2), hoverPen=pg.mkPen("w", width=2), rotatable=False
    )
    for handle in item.getHandles():
        item.removeHandle(handle)
    item.addScaleHandle((1, 1), (0, 0))
    item.addScaleHandle((0, 0), (1, 1))
    return item


def corners_of(item: Any) -> tuple[Point, Point]:
    (x, y), (width, height) = item.pos(), item.size()
    return (x, y), (x + width, y + height)


class Markers(QObject):
    listed = Signal()
    """One was added, renamed or removed."""

    def __init__(self, viewer: Viewer, canvas: Canvas) -> None:
        super().__init__(viewer)  # type: ignore[arg-type]
        self._viewer, self._canvas, self._numbers = viewer, canvas, itertools.count(1)
        self.entries: list[dict[str, Any]] = []
        self._visible = True

    def add(self, shape: Shape, points: list[Point]) -> None:
        if len(self.entries) >= MAX_AREAS:
            raise SnapspecError(f"There are {MAX_AREAS} pins and shapes already. Remove one first.")
        number = next(self._numbers)
        colour = COLOURS[(number - 1) % len(COLOURS)]
        if shape == "point":
            centre = [math.floor(value) + 0.5 for value in points[0]]
            item = pg.TargetItem(centre, size=11, pen=pg.mkPen(colour, width=2), brush=(0, 0, 0, 90))
            item.sigPositionChanged.connect(self._publish)
        else:
            if shape == "polygon":
                item = pg.PolyLineROI(
                    points, closed=True, pen=pg.mkPen(colour, width=2), rotatable=False, resizable=False
                )
            else:
                item = rectangle(points[0], points[1], colour, shape == "ellipse")
            item.sigRegionChanged.connect(self._publish)
        tag = pg.TextItem("", colour, anchor=(-0.15, 1.2), fill=(0, 0, 0, 170))
        self.entries.append(
            {"name": f"{shape.title()} {number}", "shape": shape, "colour": colour, "items": (item, tag)}
        )
        for each in (item, tag):
            self._canvas.box.addItem(each, ignoreBounds=True)
            each.setVisible(self._visible)
        self._list()

    def rename(self, position: int, name: str) -> None:
        self.entries[position]["name"] = " ".join(name.split())[:60] or self.entries[position]["name"]
        self._list()

    def remove(self, positions: list[int]) -> None:
        for position in sorted(positions, reverse=True):
            for item in self.entries.pop(position)["items"]:
                self._canvas.box.removeItem(item)
        self._list()

    def set_visible(self, visible: bool) -> None:
        if visible != self._visible:
            self._visible = visible
            for item in itertools.chain.from_iterable(entry["items"] for entry in self.entries):
                item.setVisible(visible)

    def set_movable(self, movable: bool) -> None:
        """While a tool draws, a drag that starts on a marker belongs to the tool."""
        for entry in self.entries:
            item = entry["items"][0]
            item.translatable = item.movable = movable
            item.setEnabled(movable)
            for handle in item.getHandles() if entry["shape"] != "point" else ():
                handle.setVisible(movable)

    def _list(self) -> None:
        for entry in self.entries:
            entry["items"][1].setText(entry["name"])
        self._publish()
        self.listed.emit()

    def _publish(self) -> None:
        areas = []
        for entry in self.entries:
            (item, tag), shape = entry["items"], entry["shape"]
            if shape == "point":
                points: tuple[Point, ...] = ((item.pos().x(), item.pos().y()),)
            elif shape == "polygon":
                placed = (item.mapToParent(QPointF(handle.pos())) for handle in item.getHandles())
                points = tuple((point.x(), point.y()) for point in placed)
            else:
                points = corners_of(item)
            tag.setPos(*min(points, key=lambda point: point[1]))
            areas.append(Area(entry["name"], shape, points))
        self._viewer.set_areas(tuple(areas))
