"""The item that paints a frame: its picture, the map of classes, and a second picture under a wipe."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6 import sip
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPen

from snapspec.app.common.signals import Signal
from snapspec.live.painter import Shown
from snapspec.pipeline.painting import tiles
from snapspec.sensor.frame import Array, Box

STRIPE_CELLS = 8
_STRIPE = np.array([0x80808080, 0x50000000, *[0] * (STRIPE_CELLS - 2)], np.uint32)
"""A light line beside a dark one shows on any picture. Premultiplied ARGB."""


def image_of(pixels: Array, form: QImage.Format = QImage.Format.Format_RGB32) -> QImage:
    """Shares the array's memory, so the array must outlive it."""
    address: Any = sip.voidptr(pixels.ctypes.data)
    return QImage(address, pixels.shape[1], pixels.shape[0], pixels.strides[0], form)


class Picture(pg.GraphicsObject):
    drawn = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.shown: Shown | None = None
        self.second: Shown | None = None
        self.wipe_x = 0.0
        """The second picture lies to the right of this column of the sensor."""
        self.region = Box(0, 0, 0, 0)
        self.training: list[tuple[Box, str, str]] = []
        """Each training region, counted from the frame's corner, with its class's name and colour."""
        self._stripes = np.empty((0, 0), np.uint32)

    def boundingRect(self) -> QRectF:
        return QRectF(*self.region)

    def show_second(self, second: Shown | None) -> None:
        if second is not self.second:
            self.second = second
            self.update()

    def show_training(self, training: list[tuple[Box, str, str]]) -> None:
        self.training = training
        self.update()

    def overlay_of(self, shown: Shown) -> Array | None:
        """Return the map of classes, with stripes over what is unknown."""
        if shown.overlay is None or shown.classes is None:
            return None
        rows, columns = shown.overlay.shape
        if self._stripes.shape != (rows, columns):
            self._stripes = _STRIPE[(np.arange(rows)[:, None] + np.arange(columns)) % STRIPE_CELLS]
        return shown.overlay | self._stripes * (shown.classes.labels == 0)

    def paint(self, painter: QPainter, *_: object) -> None:
        if not (shown := self.shown):
            return
        self._paint_frame(painter, shown)
        if self.training and shown.view.kind != "bands":
            self._outline_training(painter)
        if self.second:
            right = QRectF(*self.region)
            right.setLeft(min(self.wipe_x, right.right()))
            painter.save()
            painter.setClipRect(right, Qt.ClipOperation.IntersectClip)
            self._paint_frame(painter, self.second)
            painter.restore()
        self.drawn.emit(shown)

    def _paint_frame(self, painter: QPainter, shown: Shown) -> None:
        """The picture may have fewer pixels than its window."""
        ratio = painter.device().devicePixelRatioF() if painter.device() else 1.0  # type: ignore[union-attr]
        enlarged = painter.transform().m11() * ratio * shown.window.width / shown.picture.shape[1]
        # Pixels that are large enough to be told apart stay square. Smaller ones are blended, and none is dropped.
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, enlarged < 1.5 and abs(enlarged - 1) > 0.002)
        painter.drawImage(QRectF(*shown.window), image_of(shown.picture))
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
        if (overlay := self.overlay_of(shown)) is not None and shown.classes:
            down, across = shown.classes.step
            x, y, width, height = self.region
            image = image_of(overlay, QImage.Format.Format_ARGB32_Premultiplied)
            painter.drawImage(QRectF(x, y, width, height), image, QRectF(0, 0, width / across, height / down))
        if shown.view.kind == "bands":
            for tile, nm in zip(tiles(shown.image), shown.image.conditions.sensor.wavelengths, strict=True):
                self._tag(painter, tile, f"{nm:.0f} nm", "white")

    def _outline_training(self, painter: QPainter) -> None:
        painter.setBrush(Qt.BrushStyle.NoBrush)
        pens = [QPen(QColor("black"), 0), QPen(QColor("white"), 0, Qt.PenStyle.DashLine)]
        for box, _, _ in self.training:
            for pen in pens:
                painter.setPen(pen)
                painter.drawRect(QRectF(*box.moved(*self.region[:2])))
        for box, name, colour in {each[1]: each for each in reversed(self.training)}.values():
            self._tag(painter, box, name, QColor(colour).lighter(130).name())

    def _tag(self, painter: QPainter, box: Box, text: str, colour: str) -> None:
        to_screen = painter.transform()
        corner = to_screen.map(QPointF(box.x + self.region.x, box.y + self.region.y))
        metrics = painter.fontMetrics()
        place = QRectF(corner.x(), corner.y(), metrics.horizontalAdvance(text) + 8, metrics.height())
        painter.resetTransform()
        painter.fillRect(place, QColor(0, 0, 0, 190))
        painter.setPen(QColor(colour))
        painter.drawText(place, Qt.AlignmentFlag.AlignCenter, text)
        painter.setTransform(to_screen)
