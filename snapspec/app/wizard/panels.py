"""The optional page on panels of known reflectance, which remove glare."""

from pathlib import Path

import pyqtgraph as pg
from PyQt6.QtWidgets import QLineEdit

from snapspec.app.common import widgets
from snapspec.app.picture import markers
from snapspec.app.wizard.page import Draft, Page, outlines_of
from snapspec.base.errors import SnapspecError
from snapspec.calibration.model import Calibration
from snapspec.measuring.areas import Area
from snapspec.references.each_camera import fit_panels
from snapspec.references.panels import Panel
from snapspec.references.stack import Stack
from snapspec.sensor.frame import Box


class PanelsPage(Page):
    title = "Panels"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        x, y, width, height = draft.models.live().shown.image.region
        corners = (x + 0.25 * width, y + 0.45 * height), (x + 0.3 * width, y + 0.55 * height)
        self.rectangle = markers.rectangle(*corners, "#00b0ff")
        self._outlines = pg.PlotCurveItem(pen=pg.mkPen("w", width=2))
        self.items = [self._outlines, self.rectangle]
        self._panels: list[Panel] = []
        self._stack: Stack | None = None
        self.reflectance = QLineEdit()
        self.reflectance.setPlaceholderText("Such as 0.05")
        self.reflectance.setToolTip("A fraction, a percentage, or the path of the panel's certificate")
        certificate = widgets.button("Certificate…", "A CSV file of wavelength and reflectance", self._ask_certificate)
        buttons = self.take_buttons("panels", self.add, self.load)
        self.take_button.setText("Add the panel")
        self.listed = widgets.label()
        self.forget = widgets.button("Leave out the panels", "", lambda: self._keep([], None))
        self.lay_out(
            "Optional. Stray light in the lens adds a little to every reflectance, which lowers NDVI. A dark grey "
            "panel in the white's light measures it, and a further grey checks the result.\n\n"
            "Put the blue rectangle inside a panel, give its reflectance and add it.",
            widgets.Form("", ("Reflectance", widgets.row(self.reflectance, certificate))),
            buttons,
            self.listed,
            self.forget,
        )

    @property
    def next_text(self) -> str:
        return "Next" if self.draft.with_panels else "Skip"

    def enter(self) -> None:
        if not self.draft.with_panels:
            self._keep([], None)

    def place(self, box: Box) -> None:
        self.rectangle.setPos(box[:2], update=False)
        self.rectangle.setSize(box[2:])

    def _ask_certificate(self) -> None:
        if path := widgets.ask_spectrum(self, self.draft.models.settings, "The panel's certificate"):
            self.reflectance.setText(path)

    def load(self, path: Path) -> None:
        self.take_file(path, "panels", lambda stack: setattr(self, "_stack", stack))

    def add(self) -> None:
        if not self.reflectance.text().strip():
            self.report(problem="Give the panel's reflectance first.")
        elif self.still and self._stack:
            self._fit(self._stack)
        else:
            self.take("panels", self._fit)

    def _fit(self, stack: Stack) -> None:
        if not (white := self.draft.white):
            raise SnapspecError("Take the white first.")
        box = Area("", "rectangle", markers.corners_of(self.rectangle)).box
        panels = [*self._panels, Panel(box, self.reflectance.text().strip())]
        self.run(lambda: fit_panels(white, stack, panels, self.draft.profile), lambda made: self._keep(panels, made))

    def _keep(self, panels: list[Panel], made: Calibration | None) -> None:
        draft = self.draft
        if made or draft.with_panels:
            draft.chart = None  # It was fitted after the old line.
        draft.with_panels = made
        self._panels = panels
        self.forget.setEnabled(bool(panels))
        self.reflectance.clear()
        self.listed.setText("\n".join(f"{each.box}: {Path(str(each.reflectance)).name}" for each in panels))
        self._outlines.setData(*outlines_of([each.box for each in panels]).T, connect="finite")
        self.report_check(made, draft.white)
