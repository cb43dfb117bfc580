"""The histogram of the view, and the levels that map it to the screen."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QCheckBox, QWidget

from snapspec.app.common import widgets
from snapspec.live.probe import Overview, Probed
from snapspec.pipeline.painting import Levels
from snapspec.state.bundle import Models


class LevelsPanel(QWidget):
    def __init__(self, models: Models) -> None:
        super().__init__()
        self._models = models
        self._span = (0.0, 0.0)
        self._drawn: Overview | None = None
        self.plot = widgets.plot("")
        self.plot.hideAxis("left")
        self.plot.hideButtons()
        self.plot.getAxis("bottom").showLabel(False)
        self.plot.setMouseEnabled(False, False)
        self.plot.setYRange(0, 1.05, padding=0)
        self.plot.setToolTip("The view's values, on a square-root scale. Drag the two lines to set the levels.")
        self.bars = pg.PlotCurveItem(pen=None, fillLevel=0, brush="#8a96a3")
        self.region = pg.LinearRegionItem(brush=(90, 160, 255, 30), pen=pg.mkPen("#3d8bf0", width=2))
        self.plot.addItem(self.bars)
        self.plot.addItem(self.region)
        self.region.sigRegionChanged.connect(lambda: self._choose(self.region.getRegion()))
        self.low = widgets.spin("The lower level", -1e6, 1e6, decimals=3)
        self.high = widgets.spin("The upper level", -1e6, 1e6, decimals=3)
        for box in (self.low, self.high):
            box.setButtonSymbols(box.ButtonSymbols.NoButtons)
            box.setStepType(box.StepType.AdaptiveDecimalStepType)
            box.valueChanged.connect(lambda: self._choose((self.low.value(), self.high.value())))
        self.auto = QCheckBox("Auto")
        self.auto.setToolTip("Follow the picture, from its 0.5th to its 99.5th percentile")
        self.auto.clicked.connect(lambda on: setattr(models.display, "auto_levels", on))
        self.reset = widgets.button("Reset", "The view's own range", lambda: self._choose(None))
        self.reset.setMinimumWidth(52)
        controls = widgets.row(widgets.halves(self.low, self.high), self.auto, self.reset)
        widgets.column(self, self.plot, controls, stretch=0, margin=3).setSpacing(3)
        models.display.changed.connect(self._follow)
        models.marks.measured.connect(self._take)
        models.source.opened.connect(lambda: self.bars.setData([], stepMode=None))

    def _choose(self, levels: Levels | None) -> None:
        if self._models.display.auto_levels:
            self._models.display.auto_levels = False
        if levels is None or levels[1] > levels[0]:
            self._models.display.levels = None if levels is None else (float(levels[0]), float(levels[1]))

    def _follow(self) -> None:
        self.auto.setChecked(self._models.display.auto_levels)

    def _take(self, probed: Probed) -> None:
        overview = probed.overview
        shown = probed.shown
        if overview is self._drawn or shown.view.name != self._models.display.view:
            return
        self._drawn = overview
        span = (overview.edges[0], overview.edges[-1])
        self.bars.setData(overview.edges, np.sqrt(overview.counts / max(overview.counts.max(), 1)), stepMode="center")
        if not np.allclose(span, self._span, atol=0.05 * (span[1] - span[0])):
            self._span = span
            self.plot.setXRange(*span, padding=0.05)
        dragging = self.region.moving or any(line.moving for line in self.region.lines)
        with widgets.quiet(self.region, self.low, self.high):
            if not dragging and tuple(self.region.getRegion()) != shown.levels:
                self.region.setRegion(shown.levels)
            for box, level in zip((self.low, self.high), shown.levels, strict=True):
                if not box.hasFocus():
                    box.setValue(level)
