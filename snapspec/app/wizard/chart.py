"""The optional page on a ColorChecker, which checks the bands and improves colour."""

from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt6.QtGui import QImage, QPixmap
from PyQt6.QtWidgets import QLineEdit

from snapspec.app.common import widgets
from snapspec.app.wizard.page import Draft, Page, outlines_of
from snapspec.base.errors import SnapspecError
from snapspec.measuring.areas import Point
from snapspec.references.chart import ChartFit
from snapspec.references.each_camera import fit_chart
from snapspec.references.stack import Stack
from snapspec.sensor.frame import Array
from snapspec.spectroscopy import colour

CORRECTIONS = {"": "If they are far off", "always": "Always", "never": "Never"}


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
        self.take_button.setText("Check and fit")
        again = widgets.button("Clear the corners and the fit", "", self._clear)
        self.spectra = QLineEdit()
        self.spectra.setPlaceholderText("The usual, to 730 nm")
        self.spectra.setToolTip("A table of your chart's own spectra, with a column for each patch")
        choose = widgets.button("File…", "", self._ask_spectra)
        self.correction = widgets.combo("Whether the chart changes cubes and indices too", CORRECTIONS)
        self.lay_out(
            "Optional. A 24-patch ColorChecker, under the same light, shows how far each band is off, and improves "
            "sRGB.\n\nClick the four outer corners of its patches, in any order. You can drag them afterwards.",
            widgets.Form(
                "", ("Its spectra", widgets.row(self.spectra, choose)), ("Correct the bands", self.correction)
            ),
            buttons,
            again,
            self.swatches,
            self.key,
        )
        self._clear()
        draft.canvas.box.clicked.connect(self._click)

    @property
    def next_text(self) -> str:
        return "Next" if self.draft.chart else "Skip"

    def enter(self) -> None:
        if not self.draft.chart:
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

    def _ask_spectra(self) -> None:
        if path := widgets.ask_open(self, self.draft.models.settings, "The chart's spectra", "Tables (*.csv *.txt)"):
            self.spectra.setText(str(path))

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
        if not (white := self.draft.with_panels or self.draft.white):
            raise SnapspecError("Take the white first.")
        corners = np.array([tuple(corner.pos()) for corner in self._corners])
        self._show(None)
        spectra = self.spectra.text().strip() or None
        correct = {"always": True, "never": False}.get(self.correction.currentData())
        self.run(
            lambda: fit_chart(white, stack, corners, spectra, correct), lambda fit: self._show(fit, stack.region[:2])
        )

    def _show(self, fit: ChartFit | None, origin: tuple[int, ...] = (0, 0)) -> None:
        draft = self.draft
        draft.chart = fit
        self._outlines.setData(*(outlines_of(fit.patches if fit else []) + origin).T, connect="finite")
        for widget in (self.swatches, self.key):
            widget.setVisible(fit is not None and fit.measured is not None)
        if fit and fit.measured is not None and fit.wanted is not None:
            tiles = np.zeros((24, 36, 36, 3), np.uint8)
            tiles[:, 2:-2, 2:-2] = colour.encode(fit.measured)[:, None, None]
            tiles[:, 12:-12, 12:-12] = colour.encode(fit.wanted)[:, None, None]
            self.swatches.setPixmap(pixmap_of(tiles.reshape(4, 6, 36, 36, 3).swapaxes(1, 2).reshape(4 * 36, 6 * 36, 3)))
        self.report_check(fit.calibration if fit else None, draft.with_panels or draft.white)
