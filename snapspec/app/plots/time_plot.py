"""The pins and shapes of a recording, plotted over time."""

import math
import threading
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QProgressBar, QWidget

from snapspec.app.common import widgets
from snapspec.app.common.banners import NEWS, Banner
from snapspec.base.errors import SnapspecError
from snapspec.base.files import write_csv
from snapspec.export import measurements
from snapspec.measuring.areas import Area
from snapspec.readers.averaged import averaged
from snapspec.state.bundle import Models
from snapspec.views.legends import region_colour


class TimePlot(QDialog):
    """An index or a band plots itself. Any other view plots the mean of the bands."""

    def __init__(self, parent: QWidget, models: Models) -> None:
        live = models.live()
        request = live.request
        shown = live.shown
        frames = models.source.frames
        if frames is None or len(frames) < 2:
            raise SnapspecError("A plot over time needs a recording.", "open a session or a folder of frames")
        super().__init__(parent)
        self._models = models
        self._frames = averaged(frames, models.display.average)
        self._options = request.options
        self._view = shown.view
        x, y, width, height = shown.image.region
        self._areas = models.marks.areas or (Area("Whole picture", "rectangle", ((x, y), (x + width, y + height))),)
        self._timed = not math.isnan(frames.seconds_at(0))
        self.rows: list[measurements.Measured] = []
        self._cancel = threading.Event()
        self._plotted = 0
        self.setWindowTitle("Over time")
        widgets.fit_screen(self, 860, 480)
        self.plot = widgets.plot(
            "Time (s)" if self._timed else "Frame", measurements.quantity_of(shown.view, request.options)
        )
        self.bar = QProgressBar()
        self.bar.setRange(0, len(frames))
        colours = [mark.colour for mark in models.marks.all] or [region_colour(1)]
        self.curves = [self.plot.plot(pen=pg.mkPen(colour, width=1.6), connect="finite") for colour in colours]
        keys = QListWidget()
        keys.setFixedWidth(170)
        for area, colour in zip(self._areas, colours, strict=True):
            keys.addItem(QListWidgetItem(widgets.swatch(colour), area.name))
        self.save_buttons = [
            widgets.button(
                "Save CSV…", "A row for each frame and region, with every band", lambda: self._ask_save(False)
            ),
            widgets.button("Save wide CSV…", "A column for each region", lambda: self._ask_save(True)),
        ]
        self.news = Banner(NEWS)
        self._offer_saving(False)
        note = widgets.elastic("A gap is a saturated, near-black or damaged frame.")
        buttons = widgets.row(self.bar, *self.save_buttons, widgets.button("Close", "", self.reject))
        widgets.column(self, widgets.row(self.plot, keys), note, self.news, buttons, stretch=0)
        models.ticked.connect(self._draw)
        self.finished.connect(self._cancel.set)
        self.finished.connect(lambda: models.ticked.disconnect(self._draw))
        models.tasks.run(self._measure, lambda _: self._offer_saving(True))

    def _offer_saving(self, ready: bool) -> None:
        for button in () if self._cancel.is_set() else self.save_buttons:
            button.setEnabled(ready)

    def _measure(self) -> None:
        frames = self._frames
        for row in measurements.measure_frames(frames, self._options, self._view, self._areas, range(len(frames))):
            if self._cancel.is_set():
                return
            self.rows.append(row)

    def _draw(self) -> None:
        rows = self.rows[:]
        if len(rows) != self._plotted:
            self._plotted = len(rows)
            self.bar.setValue(len(rows))
            times = [row.seconds if self._timed else row.position for row in rows]
            for number, curve in enumerate(self.curves):
                values = [
                    math.nan if row.problem else measurements.value_of(row.readings[number], self._view) for row in rows
                ]
                curve.setData(times, np.array(values))

    def _ask_save(self, wide: bool) -> None:
        name = f"{self._frames.path.stem}-over-time{'-wide' * wide}.csv"
        if chosen := widgets.ask_save(self, self._models.settings, "Save the table", name, "CSV (*.csv)"):
            self.save(*chosen, wide=wide)

    def save(self, path: Path, overwrite: bool = False, wide: bool = False) -> None:
        table = measurements.wide_table if wide else measurements.long_table
        write_csv(path, table(self.rows, self._options, self._view, self._areas), overwrite)
        self.news.say(f"Saved {path}.", ("Show in folder", lambda: widgets.show_in_folder(path)))
