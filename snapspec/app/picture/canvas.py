"""The picture, in sensor coordinates, with zoom, pan and the tools' clicks and drags."""

import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QProgressBar, QWidget
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent, MouseDragEvent

from snapspec.app.common import theme, widgets
from snapspec.app.common.signals import Signal
from snapspec.app.picture.layers import Picture
from snapspec.live.painter import Shown
from snapspec.measuring.areas import Point
from snapspec.pipeline.painting import tiles
from snapspec.sensor.frame import Box

MARGIN = 16
"""Pixels computed around what is visible."""
ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
KEY_STEP = 0.04
"""How far an arrow key moves, as a share of the visible width."""


class ClickBox(pg.ViewBox):
    clicked = Signal(object, bool)
    dragged = Signal(object, object)
    stroked = Signal(object, bool)
    """The path so far, and whether it has ended."""

    def __init__(self) -> None:
        super().__init__(lockAspect=True, invertY=True, enableMenu=False, defaultPadding=0)
        self.draws = False
        self.paints = False
        self._path: list[Point] = []
        self.by_key = False
        """Whether the last click was the Enter key."""

    def _point(self, position: QPointF) -> Point:
        point = self.mapToView(position)
        return point.x(), point.y()

    def mouseClickEvent(self, event: MouseClickEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            self.by_key = False
            self.clicked.emit(self._point(event.pos()), event.double())

    def mouseDragEvent(self, event: MouseDragEvent, axis: int | None = None) -> None:
        if self.paints and event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            self._path = [self._point(event.buttonDownPos())] if event.isStart() else self._path
            self._path.append(self._point(event.pos()))
            self.stroked.emit(self._path, event.isFinish())
            return
        if not (self.draws and event.button() == Qt.MouseButton.LeftButton):
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        self.updateScaleBox(event.buttonDownPos(), event.pos())
        if event.isFinish():
            self.rbScaleBox.hide()
            self.dragged.emit(self._point(event.buttonDownPos()), self._point(event.pos()))


class Canvas(pg.GraphicsView):
    hovered = Signal(object)
    looked = Signal(object, float)
    """The part of the sensor that is visible, or None for all of it, and the sensor's pixels for each of the screen."""

    def __init__(self) -> None:
        super().__init__(background=theme.SURROUND)
        self.box = ClickBox()
        self.picture = Picture()
        self.wipe = pg.InfiniteLine(movable=True, pen=pg.mkPen("w", width=2), hoverPen=pg.mkPen("#6db3ff", width=4))
        self._leader: Canvas | None = None
        self._follower: Canvas | None = None
        self._fitted = True
        self.setCentralItem(self.box)
        self.setAcceptDrops(False)
        self.setMinimumSize(160, 100)
        self.setAccessibleName("The picture")
        self.box.addItem(self.picture)
        self.box.addItem(self.wipe, ignoreBounds=True)
        self.wipe.addMarker("<|>", size=14)
        self.wipe.setCursor(Qt.CursorShape.SplitHCursor)
        self.wipe.sigPositionChanged.connect(self._wiped)
        self.wipe.hide()
        self.box.disableAutoRange()
        self.box.setLimits(minXRange=4, minYRange=4, maxXRange=1e5, maxYRange=1e5)
        self.box.sigRangeChanged.connect(self.look)
        self.box.sigRangeChangedManually.connect(self._let_go)
        self.box.sigResized.connect(self._refit)
        self.scene().sigMouseMoved.connect(self._hover)
        self._notice = QWidget(self)
        self._notice_text = widgets.label()
        self._bar = QProgressBar()
        self._notice.setAutoFillBackground(True)
        self._notice_text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._bar.setRange(0, 0)
        widgets.column(self._notice, self._notice_text, self._bar, stretch=0, margin=10)
        self._notice.hide()

    def link(self, other: "Canvas") -> None:
        """Zooming or panning either moves both."""
        self._follower = other
        other._leader = self

    def set_wipe(self, wiped: bool) -> None:
        if wiped and not self.wipe.isVisible():
            self.wipe.setValue(self.box.viewRect().center().x())
        self.wipe.setVisible(wiped)

    def _wiped(self) -> None:
        self.picture.wipe_x = self.wipe.value()
        self.picture.update()

    def show_picture(self, shown: Shown | None) -> None:
        self.picture.shown = shown
        if shown and shown.image.region != self.picture.region:
            self.picture.prepareGeometryChange()
            self.picture.region = shown.image.region
            x, _, width, _ = shown.image.region
            self.wipe.setBounds((x, x + width))
            self.wipe.setValue(x + width / 2)
            self._fitted = True
            self._refit()
        self.picture.update()

    def notice(self, text: str, busy: bool = True) -> None:
        self._notice.setVisible(bool(text))
        if text:
            self._notice_text.setText(text)
            self._bar.setVisible(busy)
            width = min(340, self.width())
            self._notice.setGeometry((self.width() - width) // 2, (self.height() - 84) // 2, width, 84)

    def fit(self) -> None:
        self._fitted = True
        if self.picture.region.width:
            self.box.setRange(QRectF(*self.picture.region), padding=0)
            self.look()

    def zoom(self, factor: float | None) -> None:
        """None gives one pixel of the screen to each of the sensor."""
        self._fitted = False
        factor = factor or self.box.viewPixelSize()[0] / self.devicePixelRatioF()
        self.box.scaleBy((1 / factor, 1 / factor))

    def source_of(self, point: Point) -> Point | None:
        """The place on the sensor that is drawn at `point`, if any is."""
        shown = self.picture.shown
        left, top, width, height = self.picture.region
        if shown is None:
            return None
        for tile in tiles(shown.image) if shown.view.kind == "bands" else [shown.image.whole]:
            x = (point[0] - left - tile.x) / max(tile.width, 1)
            y = (point[1] - top - tile.y) / max(tile.height, 1)
            if 0 <= x < 1 and 0 <= y < 1:
                return left + x * width, top + y * height
        return None

    def _let_go(self) -> None:
        self._fitted = False
        if self._leader:
            self._leader._fitted = False
            self._leader.box.setRange(self.box.viewRect(), padding=0)
        else:
            self.look()

    def _refit(self) -> None:
        if self._leader:
            self.box.setRange(self._leader.box.viewRect(), padding=0)
        elif self._fitted:
            self.fit()
        self.look()

    def look(self) -> None:
        """Send `looked`."""
        (left, right), (top, bottom) = self.box.viewRange()
        visible = Box(int(left), int(top), int(right - left), int(bottom - top)).grown(MARGIN)
        shrink = (right - left) / max(self.box.width() * self.devicePixelRatioF(), 1)
        known = self.picture.region.width and not self.picture.region.inside(visible)
        self.looked.emit(visible if known and not self._fitted else None, max(round(shrink, 2), 1.0))
        if self._follower:
            self._follower.box.setRange(self.box.viewRect(), padding=0)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.DevicePixelRatioChange:
            self.look()
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """The arrows pan, or with Shift move the wipe. Enter uses the tool at the centre."""
        seen = self.box.viewRect()
        step = KEY_STEP * seen.width()
        x, y = seen.center().x(), seen.center().y()
        arrow = next((way for key, way in ARROWS.items() if key == event.key()), None)
        if arrow and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.wipe.setValue(self.wipe.value() + arrow[0] * step)
        elif arrow:
            self._fitted = False
            self.box.translateBy(x=arrow[0] * step, y=arrow[1] * step)
            self._let_go()
            self.hovered.emit(self.source_of((x + arrow[0] * step, y + arrow[1] * step)))
        elif event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            event.ignore()
        elif self.box.draws:
            self.box.dragged.emit((x - step, y - step), (x + step, y + step))
        else:
            self.box.by_key = True
            self.box.clicked.emit((x, y), False)

    def _hover(self, position: QPointF) -> None:
        point = self.box.mapSceneToView(position)
        self.hovered.emit(self.source_of((point.x(), point.y())))

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)
        super().leaveEvent(event)
