"""The pictures of the alignment dialog: the overlay, or two cameras side by side to match points in."""

import functools

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtWidgets import QStackedWidget

from snapspec.app.common import theme, widgets
from snapspec.app.common.signals import Signal
from snapspec.app.picture.canvas import ClickBox
from snapspec.measuring.areas import Point
from snapspec.sensor.frame import Array, Box

POINT_COLOUR = "#ffdc00"


class _Pane(pg.GraphicsView):
    def __init__(self) -> None:
        super().__init__(background=theme.SURROUND)
        self.box = ClickBox()
        self.points: list[pg.TargetItem] = []
        self._image = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self._region: Box | None = None
        self.setCentralItem(self.box)
        self.box.addItem(self._image)

    def show_picture(self, pixels: Array, region: Box) -> None:
        self._image.setImage(pixels, levels=(0, 255))
        self._image.setRect(QRectF(*region))
        if region != self._region:
            self._region = region
            self.box.enableAutoRange()

    def add_point(self, point: Point) -> None:
        number = str(len(self.points) + 1)
        self.points.append(pg.TargetItem(point, 14, pen=POINT_COLOUR, label=number, labelOpts={"color": POINT_COLOUR}))
        self.box.addItem(self.points[-1], ignoreBounds=True)

    def keep_points(self, count: int) -> None:
        while len(self.points) > count:
            self.box.removeItem(self.points.pop())


class AlignPictures(QStackedWidget):
    matched = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.overlay, self.left, self.right = _Pane(), _Pane(), _Pane()
        self.addWidget(self.overlay)
        self.addWidget(widgets.halves(self.left, self.right))
        for pane in (self.left, self.right):
            pane.box.clicked.connect(functools.partial(self._click, pane))

    def _click(self, pane: _Pane, point: Point, double: bool) -> None:
        """A second click on one side, before the other has its partner, replaces the first."""
        if not double:
            pane.keep_points(self.pairs)
            pane.add_point(point)
            self.matched.emit()

    @property
    def pairs(self) -> int:
        return min(len(self.left.points), len(self.right.points))

    def keep_pairs(self, count: int) -> None:
        for pane in (self.left, self.right):
            pane.keep_points(max(count, 0))
        self.matched.emit()

    def points(self) -> tuple[Array, Array]:
        """On each sensor, with a pixel's centre at whole numbers."""
        left, right = (
            np.array([tuple(point.pos()) for point in pane.points[: self.pairs]]).reshape(-1, 2) - 0.5
            for pane in (self.left, self.right)
        )
        return left, right
