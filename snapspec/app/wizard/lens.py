"""The page on the lens, which moves interference filters toward shorter wavelengths."""

import pyqtgraph as pg

from snapspec.app.common import widgets
from snapspec.app.wizard.page import Draft, Page
from snapspec.sensor.lens import CORNER, FOCAL, MIDDLE, Lens


class LensPage(Page):
    title = "Lens"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.f_number = self.option_control("f_number", self._describe)
        self.exit_pupil = self.option_control("exit_pupil", self._describe)
        self.focal_length = widgets.spin("Estimates the exit pupil", 0, 500, 0, suffix="mm", zero="Not needed")
        self.focal_length.editingFinished.connect(self._estimate)
        self._plot = widgets.plot("Distance from the middle (% of the corner's)", "Shift (nm)")
        self._plot.setMouseEnabled(False, False)
        self._plot.setFixedHeight(170)
        self.lay_out(
            "Set the focus and the aperture now, and leave them. A lens moves this sensor's filters toward shorter "
            "wavelengths, most in the corners, and no white corrects that.\n\n"
            "The exit pupil's distance is on the lens's data sheet. If you do not have it, give the focal length.",
            widgets.Form(
                "",
                ("f-number", self.f_number),
                ("Exit pupil (mm)", self.exit_pupil),
                ("Focal length", self.focal_length),
            ),
            self._plot,
        )

    @property
    def next_text(self) -> str:
        return "Next" if self._lens else "Skip"

    @property
    def _lens(self) -> Lens:
        return self.draft.options.for_camera(0).lens

    def enter(self) -> None:
        self._describe()

    def _estimate(self) -> None:
        if millimetres := self.focal_length.value():
            self.exit_pupil.choose(f"{FOCAL}{millimetres:g}")

    def _describe(self) -> None:
        lens = self._lens
        sensor = next(own for own in self.draft.profile.per_camera.values() if own.interference)
        assert sensor.interference
        nm = float(sensor.wavelengths.mean())
        distances = range(0, 101, 5)
        places = (MIDDLE + (CORNER - MIDDLE) * (percent / 100) ** 2 for percent in distances)
        shifts = [nm * (lens.factors(sensor.interference, sensor.lens_field, at).mean() - 1) for at in places]
        self._plot.clear()
        self._plot.plot(list(distances), shifts, pen=pg.mkPen("#6db3ff" if lens else "#888888", width=2))
        self._plot.setYRange(1.1 * min(shifts), 0)
        moves = (
            f"moves a band at {nm:.0f} nm by {shifts[0]:.1f} nm in the middle and {shifts[-1]:.1f} nm in the corners"
        )
        if lens:
            self.report(f"The lens, {lens.label}, {moves}. Colour, indices and spectra will allow for that.")
        else:
            self.report(warning=f"A usual lens {moves}. Until you give yours, that counts as uncertainty.")
