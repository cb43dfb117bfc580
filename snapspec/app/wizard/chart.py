"""Page 5: an optional ColorChecker."""

from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt6.QtGui import QImage, QPixmap

from snapspec.app.common import widgets
from snapspec.app.wizard.page import Draft, Page
from snapspec.base.errors import SnapspecError
from snapspec.measuring.areas import Point
from snapspec.references.chart import ChartFit, reference
from snapspec.references.each_camera import fit_chart
from snapspec.references.stack import Stack
from snapspec.sensor.frame import Array
from snapspec.spectroscopy import colour


def pixmap_of(rgb: Array) -> QPixmap:
    height, width = rgb.shape[:2]
    return QPixmap.fromImage(QImage(rgb.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888))


class ChartPage(Page):
    title = "Chart"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self._corners = [pg.TargetItem(size=16, pen=pg.mkPen("#ff3d00", width=2)) for _ in range(4)]
        self._outlines = pg.PlotCurveItem(pen="w")
        self._placed = 0
        self._stack: Stack | None = None
        self.items = [self._outlines, *self._corners]
        self.swatches = widgets.label()
        self.key = widgets.label("Each patch as fitted, with its true colour in the middle.")
        buttons = self.take_buttons("chart", self.fit, self.load)
        self.take_button.setText("Fit the colour")
        again = widgets.button("Clear the corners and the fit", "", self._clear)
        text = (
            "Optional. A 24-patch ColorChecker, under the same light, improves the sRGB view; "
            "cubes and indices stay as they are.\n\n"
            "Click the four outer corners of its patches, in any order. You can drag them afterwards."
        )
        if reason := colour.no_colour(next(iter(draft.profile.per_camera.values()))):
            self.lay_out(f"A chart cannot be fitted: {reason}.")
            self._placed = 4
            self.items = []
        else:
            self.lay_out(text, buttons, again, self.swatches, self.key)
            self._clear()
        draft.canvas.box.clicked.connect(self._click)

    @property
    def next_text(self) -> str:
        return "Next" if self.draft.chart else "Skip"

    def enter(self) -> None:
        if self.items and not self.draft.chart:
            self._show(None)

    def _clear(self) -> None:
        self._placed = 0
        for corner in self._corners:
            corner.hide()
        self._show(None)

    def _click(self, point: Point, double: bool) -> None:
        if self.isVisible() and self._placed < 4 and not double:
            self._corners[self._placed].setPos(*point)
            self._corners[self._placed].show()
            self._placed += 1
            self.report(f"Corners marked: {self._placed} of 4.")

    def load(self, path: Path) -> None:
        self.take_file(path, "chart", lambda stack: setattr(self, "_stack", stack))

    def fit(self) -> None:
        if self._placed < 4:
            self.report(problem="Click the chart's four corners first.")
        elif self.still and self._stack:
            self._fit(self._stack)
        else:
            self.take("chart", self._fit)

    def _fit(self, stack: Stack) -> None:
        if not (white := self.draft.white):
            raise SnapspecError("Take the white first.")
        corners = np.array([tuple(corner.pos()) for corner in self._corners])
        self._show(None)
        self.run(lambda: fit_chart(white, stack, corners), lambda fit: self._show(fit, stack.region[:2]))

    def _show(self, fit: ChartFit | None, origin: tuple[int, ...] = (0, 0)) -> None:
        self.draft.chart = fit
        for widget in (self.swatches, self.key, self._outlines):
            widget.setVisible(fit is not None)
        if fit is None:
            self.report()
            return
        ring = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0), (np.nan, np.nan)])
        self._outlines.setData(
            *np.vstack([ring * box[2:] + box[:2] + origin for box in fit.patches]).T, connect="finite"
        )
        tiles = np.zeros((24, 36, 36, 3), np.uint8)
        tiles[:, 2:-2, 2:-2] = colour.encode(fit.measured)[:, None, None]
        tiles[:, 12:-12, 12:-12] = colour.encode(reference())[:, None, None]
        self.swatches.setPixmap(pixmap_of(tiles.reshape(4, 6, 36, 36, 3).swapaxes(1, 2).reshape(4 * 36, 6 * 36, 3)))
        facts = fit.calibration.facts
        self.report(
            f"Mean ΔE00: {facts.chart_fit_de00:.2f} on the fitted patches, and {facts.chart_leave_one_out_de00:.2f} "
            "leave-one-out, which is what to expect of other colours."
        )
