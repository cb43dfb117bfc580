"""The live spectra of the pins and shapes."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QWidget

from snapspec.app.common import theme, widgets
from snapspec.base.files import PathLike
from snapspec.live.painter import Shown
from snapspec.live.probe import Probed
from snapspec.pipeline.building import conditions_of
from snapspec.pipeline.options import Options
from snapspec.spectroscopy.channels import Channels
from snapspec.spectroscopy.spectrum import Spectrum
from snapspec.spectroscopy.spectrum_file import read_spectrum
from snapspec.state.bundle import Models
from snapspec.views.legends import AUTOMATIC, automatic_kind, channels_of_kind, for_plotting

SHORT_LABELS = {"Reflectance": "Refl.", "Relative": "Rel."}
KINDS = {
    "bands": "Sensor bands",
    "corrected": "Maker's correction",
    "wiener": "Estimated spectrum",
    "least-squares": "Estimate by least squares",
    "pca": "Estimate by PCA",
}


def unavailable(kind: str, options: Options) -> str:
    if kind in ("bands", AUTOMATIC):
        return ""
    if not (conditions := conditions_of(options)).own_curves:
        return "the cube's response curves are not known"
    if (options.profile.correction if kind == "corrected" else options.profile.curves) is None:
        return f"the profile has no {'correction matrix' if kind == 'corrected' else 'response curves'}"
    return "" if conditions.calibrated else "it needs a calibration"


def recipe_fields(kind: str, has_makers_bands: bool) -> dict[str, Any]:
    return {
        "correction": kind == "corrected" or (False if kind == "bands" and has_makers_bands else None),
        "spectra": None if kind in ("bands", "corrected") else kind,
    }


class SpectraPanel(QWidget):
    def __init__(self, models: Models) -> None:
        super().__init__()
        self._models = models
        self._marks = models.marks
        self._drawn: Probed | None = None
        self.reference: Spectrum | None = None
        self.curves: list[tuple[pg.PlotCurveItem, pg.PlotCurveItem]] = []
        self._axes: tuple[Options, str, Channels] | None = None
        self._spans: list[pg.LinearRegionItem] = []
        self._top = 0.0
        self._zoomed = False
        self._notes = ""
        self._quantity = ""
        self.plot = widgets.plot("Wavelength (nm)")
        self.plot.hideButtons()
        self.plot.setRange(xRange=(400, 1000), yRange=(0, 1.1))
        self.plot.getAxis("left").setWidth(48)
        self.plot.getAxis("bottom").showLabel(False)
        self.plot.getAxis("bottom").tickStrings = lambda values, *_: [f"{value:g} nm" for value in values]
        self.plot.setToolTip("Turn the wheel to zoom, over an axis for that alone. Drag to pan. Double-click to fit.")
        self.plot.getViewBox().sigRangeChangedManually.connect(self._let_go)
        self.plot.getViewBox().sigResized.connect(self._label_axis)
        self.plot.scene().sigMouseMoved.connect(self._hover)
        self.plot.scene().sigMouseClicked.connect(lambda click: self.fit() if click.double() else None)
        self._reference_curve = self.plot.plot(pen=pg.mkPen("#888888", width=2, style=Qt.PenStyle.DotLine))
        self._cursor = pg.InfiniteLine(pen=pg.mkPen("#888888"))
        self._cursor.hide()
        self.plot.addItem(self._cursor, ignoreBounds=True)
        self.read_out = widgets.Elided()
        self.read_out.setForegroundRole(theme.Role.PlaceholderText)
        self.kind = widgets.combo("What the plot shows", {AUTOMATIC: "Best spectrum", **KINDS}, lambda _: self.draw())
        self.kind.setMinimumContentsLength(12)
        self.fit_button = widgets.button("Fit", "Show the whole spectrum (Shift+F)", self.fit)
        self.fit_button.setFixedWidth(40)
        self.bands_button = widgets.button("Bands", "Show the sensor's own bands in place of the estimate", self._flip)
        self.bands_button.setCheckable(True)
        self.bands_button.setFixedWidth(54)
        self.kind.currentIndexChanged.connect(lambda: self.bands_button.setChecked(self.kind.currentData() == "bands"))
        controls = widgets.row(self.read_out, self.kind, self.bands_button, self.fit_button)
        widgets.column(self, self.plot, controls, stretch=0, margin=3).setSpacing(3)
        models.marks.listed.connect(self._relist)
        models.marks.measured.connect(self._take)
        models.processing.changed.connect(self._offer)
        models.source.opened.connect(self._forget)
        models.pictures.painted.connect(self._painted)
        models.workspace.keep("spectra", self._state, self._restore)
        self._relist()

    def _state(self) -> dict[str, Any]:
        reference = self.reference
        stored = reference and [reference.name, reference.nm.tolist(), reference.values.tolist()]
        return {"kind": self.kind.currentData(), "reference": stored}

    def _restore(self, state: dict[str, Any]) -> None:
        self.kind.setCurrentIndex(max(self.kind.findData(state["kind"]), 0))
        self.reference = None
        if state["reference"]:
            name, nm, values = state["reference"]
            self.reference = Spectrum(str(name), *np.array([nm, values], float))
        self._offer()

    def _flip(self) -> None:
        widgets.select(self.kind, AUTOMATIC if self.kind.currentData() == "bands" else "bands")
        self.bands_button.setChecked(self.kind.currentData() == "bands")
        self.draw()

    def _let_go(self) -> None:
        self._zoomed = True

    def fit(self) -> None:
        self._zoomed = False
        self._axes = None
        self._top = 0.0
        self.draw()

    def _hover(self, position: QPointF) -> None:
        box = self.plot.getViewBox()
        self.read_at(box.mapSceneToView(position).x() if box.sceneBoundingRect().contains(position) else None)

    def leaveEvent(self, event: QEvent | None) -> None:
        self.read_at(None)

    def read_at(self, wanted_nm: float | None) -> None:
        """Show each spectrum's value at the nearest wavelength or, with None, the notes."""
        lines = [(mark.name, line) for mark, (line, _) in zip(self._marks.all, self.curves, strict=False)]
        drawn = [(name, line.xData, line.yData) for name, line in lines if line.xData is not None and len(line.xData)]
        self._cursor.setVisible(wanted_nm is not None and bool(drawn))
        if wanted_nm is None or not drawn:
            self.read_out.setText(self._notes)
            return
        at = np.abs(drawn[0][1] - wanted_nm).argmin()
        self._cursor.setValue(drawn[0][1][at])
        values = "  ·  ".join(f"{name} {values[at]:.4g}" for name, _, values in drawn)
        self.read_out.setText(f"{drawn[0][1][at]:.0f} nm:  {values}")

    def _painted(self, shown: Shown | None) -> None:
        if shown is None:
            self._forget()

    def _forget(self) -> None:
        """Clear the curves, since the last picture's must not stay up when there is none."""
        self._drawn = None
        self._clear_curves()

    def _clear_curves(self) -> None:
        for line, band in self.curves:
            line.clear()
            band.hide()

    def _offer(self) -> None:
        if options := self._models.processing.options:
            for index, kind in enumerate(KINDS, 1):
                widgets.offer(self.kind, index, unavailable(kind, options))
            self.bands_button.setVisible(conditions_of(options).has_good_estimate)
            if unavailable(self.kind.currentData(), options):
                self.kind.setCurrentIndex(0)

    def _relist(self) -> None:
        marks = self._marks.all
        while len(self.curves) != len(marks):
            if len(self.curves) < len(marks):
                self.curves.append((pg.PlotCurveItem(antialias=True), pg.PlotCurveItem(pen=None, fillLevel="enclosed")))
                for curve in self.curves[-1]:
                    self.plot.addItem(curve)
            else:
                for curve in self.curves.pop():
                    self.plot.removeItem(curve)
        self.draw()

    def _channels(self, shown: Shown) -> Channels:
        conditions = shown.image.conditions
        options = shown.image.options
        kind = self.kind.currentData()
        if kind == AUTOMATIC or unavailable(kind, options):
            kind = automatic_kind(conditions, shown.view)
        if not self._axes or self._axes[:2] != (options, kind):
            channels = channels_of_kind(conditions, kind)
            self._axes = options, kind, channels
            uncalibrated = "Relative" if kind == "wiener" else "Counts"
            self._quantity = "Reflectance" if conditions.calibrated else uncalibrated
            self._label_axis()
            self._zoomed = False
            self._top = 0.0
            self.plot.setXRange(channels.wavelengths.min(), channels.wavelengths.max(), padding=0.03)
        return for_plotting(self._axes[2], conditions, shown.image)

    def _label_axis(self) -> None:
        """A low plot has no room for the whole word."""
        axis = self.plot.getAxis("left")
        fits = self.fontMetrics().horizontalAdvance(self._quantity) < self.plot.getViewBox().height()
        text = self._quantity if fits else SHORT_LABELS.get(self._quantity, self._quantity)
        if text != axis.labelText:
            self.plot.setLabel("left", text)
            axis.resizeEvent()  # Centres the new label.

    def _shade(self, ranges_nm: tuple[tuple[int, int], ...]) -> None:
        if [tuple(span.getRegion()) for span in self._spans] != list(ranges_nm):
            for span in self._spans:
                self.plot.removeItem(span)
            clear = pg.mkPen(None)
            self._spans = [pg.LinearRegionItem(span, brush="#88888830", pen=clear, movable=False) for span in ranges_nm]
            for span in self._spans:
                self.plot.addItem(span)

    def _take(self, probed: Probed) -> None:
        before = self._drawn
        self._drawn = probed
        unchanged = before and before.readings == probed.readings and before.shown.view is probed.shown.view
        if not unchanged:
            self.draw()

    def draw(self) -> None:
        if not self._drawn:
            return
        image = self._drawn.shown.image
        readings = self._drawn.readings
        top = 0.0
        channels = self._channels(self._drawn.shown)
        calibrated = image.conditions.calibrated
        ranges_nm = self._drawn.shown.view.ranges_nm if channels.kind == "wiener estimate" else ()
        self._shade(ranges_nm)
        nm = channels.wavelengths
        shows_errors = False
        current = len(readings) == len(self.curves)
        if not current:
            self._clear_curves()
        for position, reading in enumerate(readings if current else ()):
            line, band = self.curves[position]
            colour = QColor(self._marks.all[position].colour)
            mean, spread = reading.through(channels.projection)
            style = Qt.PenStyle.DashLine if reading.flag else Qt.PenStyle.SolidLine
            line.setData(nm, mean, pen=pg.mkPen(colour, width=1.6, style=style), connect="finite")
            colour.setAlpha(50)
            errors = self._drawn.errors[position] if channels.kind == "wiener estimate" else None
            shows_errors |= errors is not None
            spread = spread if errors is None else errors
            band.setVisible((reading.pixels > 1 or errors is not None) and bool(np.isfinite(spread).all()))
            if band.isVisible():
                band.setData(np.r_[nm, nm[::-1]], np.r_[mean + spread, (mean - spread)[::-1]], brush=colour, pen=None)
            top = max(top, float(np.nan_to_num(mean + spread).max()))
        notes = ["Estimate ± 1σ"] if shows_errors else []
        if not calibrated:
            notes.append("Uncalibrated")
        if any(reading.flag for reading in readings):
            notes.append("Dashed: has marked pixels")
        if ranges_nm:
            notes.append("Grey: what the index uses")
        self._reference_curve.setVisible(bool(self.reference and calibrated))
        if reference := self.reference:
            inside = (reference.nm >= nm[0] - 10) & (reference.nm <= nm[-1] + 10)
            self._reference_curve.setData(reference.nm[inside], reference.values[inside])
            notes.append(f"Dotted: {reference.name}" if calibrated else f"{reference.name} shows once calibrated")
            if calibrated:
                top = max(top, reference.values[inside].max(initial=0))
        self._notes = "  ·  ".join(notes)
        self.read_at(self._cursor.value() if self._cursor.isVisible() else None)
        top = top or (1.0 if calibrated or ranges_nm else image.full_scale)
        # An axis that followed the noise would never rest.
        if not (self._zoomed or 0.5 * self._top < top < 0.9 * self._top):
            self._top = 1.25 * top
            self.plot.setYRange(0, self._top, padding=0.03)

    def ask_reference(self) -> None:
        if path := widgets.ask_spectrum(self, self._models.settings, "A reference spectrum"):
            self.load_reference(path)

    def load_reference(self, path: PathLike | None) -> None:
        reference = read_spectrum(path, reflectance=True) if path else None
        if reference and (camera := self._models.source.camera):
            nm = camera.profile.wavelengths
            if reference.nm[-1] < nm[0] or reference.nm[0] > nm[-1]:
                reference.require(nm)
        self.reference = reference
        self.draw()
