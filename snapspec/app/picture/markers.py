"""Pins and shapes on the picture, which the user can move and reshape."""

from dataclasses import dataclass

import pyqtgraph as pg
from PyQt6.QtCore import QObject, QPointF

from snapspec.app.picture.canvas import Canvas
from snapspec.measuring.areas import Point, Shape
from snapspec.state.bundle import Models
from snapspec.state.marks import Mark, upright


def rectangle(first: Point, second: Point, colour: str, ellipse: bool = False) -> pg.ROI:
    """An upright shape with a handle at two corners."""
    (left, top), (right, bottom) = upright(first, second)
    kind = pg.EllipseROI if ellipse else pg.ROI
    pen = pg.mkPen(colour, width=2)
    item = kind([left, top], [right - left, bottom - top], pen=pen, hoverPen=pg.mkPen("w", width=2), rotatable=False)
    for handle in item.getHandles():
        item.removeHandle(handle)
    item.addScaleHandle((1, 1), (0, 0))
    item.addScaleHandle((0, 0), (1, 1))
    return item


def corners_of(item: pg.ROI) -> tuple[Point, Point]:
    x, y = item.pos()
    width, height = item.size()
    return (x, y), (x + width, y + height)


def _outline_of(mark: Mark) -> pg.GraphicsObject:
    points = mark.area.points
    pen = pg.mkPen(mark.colour, width=2)
    if mark.area.shape == "point":
        return pg.TargetItem(points[0], size=11, pen=pen, brush=(0, 0, 0, 90))
    if mark.area.shape == "polygon":
        return pg.PolyLineROI(points, closed=True, pen=pen, rotatable=False, resizable=False)
    return rectangle(points[0], points[1], mark.colour, mark.area.shape == "ellipse")


def _points_of(outline: pg.GraphicsObject, shape: Shape) -> tuple[Point, ...]:
    if shape == "point":
        return ((outline.pos().x(), outline.pos().y()),)
    if shape == "polygon":
        placed = (outline.mapToParent(QPointF(handle.pos())) for handle in outline.getHandles())
        return tuple((point.x(), point.y()) for point in placed)
    return corners_of(outline)


@dataclass
class Marker:
    """What draws one mark."""

    shape: Shape
    points: tuple[Point, ...]
    outline: pg.GraphicsObject
    tag: pg.TextItem


class Markers(QObject):
    def __init__(self, models: Models, canvas: Canvas) -> None:
        super().__init__(canvas)
        self.by_number: dict[int, Marker] = {}
        marks = models.marks
        self._marks = marks
        self._history = models.history
        self._canvas = canvas
        self._visible = True
        marks.listed.connect(self._follow)
        marks.moved.connect(self._follow)

    def set_visible(self, visible: bool) -> None:
        if visible != self._visible:
            self._visible = visible
            for marker in self.by_number.values():
                marker.outline.setVisible(visible)
                marker.tag.setVisible(visible)

    def set_movable(self, movable: bool) -> None:
        """While a tool draws, a drag that starts on a marker belongs to the tool."""
        for marker in self.by_number.values():
            outline = marker.outline
            outline.translatable = movable
            outline.movable = movable
            outline.setEnabled(movable)
            if marker.shape != "point":
                for handle in outline.getHandles():
                    handle.setVisible(movable)

    def _follow(self) -> None:
        """A marker that the user is dragging already lies where its mark does, so it is not replaced."""
        wanted = {mark.number: mark.area.points for mark in self._marks.all}
        for number, marker in list(self.by_number.items()):
            if marker.points != wanted.get(number):
                del self.by_number[number]
                self._canvas.box.removeItem(marker.outline)
                self._canvas.box.removeItem(marker.tag)
        for mark in self._marks.all:
            marker = self.by_number.get(mark.number) or self._draw(mark)
            marker.tag.setText(mark.name)
            marker.tag.setPos(*min(marker.points, key=lambda point: point[1]))

    def _draw(self, mark: Mark) -> Marker:
        outline = _outline_of(mark)
        tag = pg.TextItem("", "white", anchor=(-0.05, 1.2), border=pg.mkPen(mark.colour), fill=(0, 0, 0, 190))
        tag.textItem.document().setDocumentMargin(2)
        marker = Marker(mark.area.shape, mark.area.points, outline, tag)
        self.by_number[mark.number] = marker
        for item in (outline, tag):
            self._canvas.box.addItem(item, ignoreBounds=True)
            item.setVisible(self._visible)

        def dragged() -> None:
            marker.points = _points_of(outline, marker.shape)
            self._marks.move(mark, marker.points)

        changed = outline.sigPositionChanged if marker.shape == "point" else outline.sigRegionChanged
        changed.connect(dragged)
        finished = outline.sigPositionChangeFinished if marker.shape == "point" else outline.sigRegionChangeFinished
        finished.connect(self._history.end_gesture)
        return marker
