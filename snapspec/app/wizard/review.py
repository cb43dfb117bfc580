"""The last page: look the calibration over, and save it."""

import dataclasses
import datetime
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QLineEdit

from snapspec.app.common import widgets
from snapspec.app.panels.calibration import KINDS
from snapspec.app.wizard.chart import pixmap_of
from snapspec.app.wizard.page import Draft, Page
from snapspec.calibration.file import SUFFIX, remember, save_calibration
from snapspec.calibration.model import Calibration
from snapspec.sensor.frame import Array, Frame
from snapspec.views import palettes

THUMBNAIL = 165
MARKED_DEFECTS = 500
LIGHT_POINTS = 200
CAMERA_COLOURS = ("#6db3ff", "#e69f00", "#cc79a7", "#009e73")


def _series_of(calibration: Calibration) -> list[tuple[Array, Array] | None]:
    """One camera's white, light and noise, where it has them."""
    nm = calibration.profile.shifted(calibration.facts.shift_nm).behind(calibration.lens).wavelengths
    seen = np.linspace(nm[0], nm[-1], LIGHT_POINTS)
    light, noise = calibration.light, calibration.facts.noise
    return [
        None if calibration.white is None else (nm, calibration.white),
        (seen, light.at(seen) / light.at(seen).max()) if light else None,
        (nm, np.array(noise)) if noise else None,
    ]


class ReviewPage(Page):
    title = "Review"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.before = widgets.label()
        self.after = widgets.label()
        self.facts = widgets.label()
        self._defects = pg.ScatterPlotItem(size=7, pen="#ff3d00", brush=None)
        self.items = [self._defects]
        self.plots = [
            widgets.plot("Wavelength (nm)", name)
            for name in ("White (counts)", "Light (relative)", "Noise (reflectance)")
        ]
        self.errors = widgets.plot("Wavelength (nm)", "Error (reflectance)")
        self.errors.setMouseEnabled(False, False)
        self.errors.addLegend(offset=(-4, 4), colCount=2)
        self.below = widgets.row(*self.plots, self.errors, stretch=None)
        self.below.setFixedHeight(180)
        name = f"calibration-{datetime.datetime.now():%Y-%m-%d_%H-%M-%S}{SUFFIX}"
        self.path = QLineEdit(str(Path(draft.models.settings.folder or Path.home() / "snapspec", name)))
        self.path.setCursorPosition(0)  # The folder matters more than the time in the name.
        self._agreed = ""
        pictures = [
            widgets.row(widgets.elastic("Before"), widgets.elastic("After"), stretch=None),
            widgets.row(self.before, self.after, stretch=None),
        ]
        place = widgets.row(widgets.label("Save as"), self.path, widgets.button("Choose…", "", self._browse), stretch=1)
        self.lay_out("The picture now shows the new calibration.", *pictures, self.facts, place)

    @property
    def next_text(self) -> str:
        return "Save"

    def _browse(self) -> None:
        if chosen := widgets.ask_save(
            self, self.draft.models.settings, "Save the calibration", self.path.text(), KINDS
        ):
            self.path.setText(str(chosen[0]))
            self._agreed = str(chosen[0]) if chosen[1] else ""

    def _thumbnails(self, frame: Frame, calibration: Calibration) -> list[Array]:
        made = []
        for shown in filter(None, (self.draft.picture(frame), self.draft.picture(frame, calibration))):
            scale = THUMBNAIL / max(shown.picture.shape)
            size = [max(round(side * scale), 1) for side in shown.picture.shape[::-1]]
            made.append(cv2.resize(palettes.to_rgb(shown.picture), size, interpolation=cv2.INTER_AREA))
        return made

    def _plot_errors(self, calibration: Calibration) -> None:
        """Show each band's error on the chart or the panels, as it was found and as it is left."""
        checked = [own for own in calibration.per_camera if own and own.facts.errors_found]
        self.errors.clear()
        self.errors.setVisible(bool(checked))
        for own in checked:
            nm = own.profile.wavelengths
            for name, errors, colour in (
                ("Found", own.facts.errors_found, "#e69f00"),
                ("Left", own.facts.errors_left, "#009e73"),
            ):
                values = np.array(errors, float)
                known = np.isfinite(values)
                dots = {"symbol": "o", "symbolSize": 5, "symbolBrush": colour}
                self.errors.plot(nm[known], values[known], pen=colour, name=name if own is checked[0] else None, **dots)
        every = [error or 0 for own in checked for error in (*own.facts.errors_found, *own.facts.errors_left)]
        self.errors.setYRange(0, 1.4 * max([0.01, *every]))

    def enter(self) -> None:
        if not (calibration := self.draft.calibration):
            return
        facts = calibration.facts
        each = [_series_of(own) for own in calibration.per_camera if own]
        lacks = ("Needs a white",) * 3 if calibration.white is None else ("", "Needs curves", "Needs several frames")
        for plot, lack, *series in zip(self.plots, lacks, *each, strict=True):
            drawn = list(filter(None, series))
            plot.clear()
            plot.setMouseEnabled(False, False)
            plot.setTitle(None if drawn else lack)
            for (nm, values), colour in zip(drawn, CAMERA_COLOURS, strict=False):
                symbol = "o" if len(nm) < LIGHT_POINTS else None
                plot.plot(nm, values, pen=colour, symbol=symbol, symbolSize=5, symbolBrush=colour)
            plot.setYRange(0, 1.05 * max([1e-6, *(values.max() for _, values in drawn)]))
        self._plot_errors(calibration)
        y, x = np.nonzero(calibration.defective)
        self._defects.setData(
            x[:MARKED_DEFECTS] + calibration.region.x + 0.5, y[:MARKED_DEFECTS] + calibration.region.y + 0.5
        )
        lines = [f"Made: {calibration.label}", f"Region: {calibration.region}"]
        lines += [f"Exposure: {facts.exposure_us:.0f} µs"] if facts.exposure_us else []
        lines += calibration.report()
        if not any(own and own.facts.errors_found for own in calibration.per_camera):
            lines.append("Nothing has checked these numbers. Panels or a chart would.")
        lines += ["The defective pixels are ringed in the picture."] if 0 < len(y) <= MARKED_DEFECTS else []
        self.facts.setText("\n".join(lines))
        self.report(warning="\n".join(facts.doubts))
        frame = self.draft.models.pictures.require_shown().image.frame

        def show(pictures: list[Array]) -> None:
            for label, picture in zip((self.before, self.after), pictures, strict=True):
                label.setPixmap(pixmap_of(picture))
            self.draft.models.processing.calibration = calibration

        self.run(lambda: self._thumbnails(frame, calibration), show)

    def leave(self) -> None:
        pictures = self.draft.models.pictures
        if pictures.request:
            pictures.submit(dataclasses.replace(pictures.request, options=self.draft.plain, levels=None))

    def save(self, done: Callable[[Path], object]) -> None:
        calibration = self.draft.calibration
        text = self.path.text().strip()
        if calibration and text:

            def work() -> Path:
                save_calibration(calibration, text, overwrite=text == self._agreed)
                remember(calibration)
                return Path(text)

            self.run(work, done)
        else:
            self.report(problem="Say where to save the calibration.")
