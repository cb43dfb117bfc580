"""The page that exposes for the white."""

import pyqtgraph as pg

from snapspec.app.common import widgets
from snapspec.app.wizard.page import Draft, Page
from snapspec.live import metering
from snapspec.sensor.frame import Box


class ExposurePage(Page):
    title = "Exposure"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.items = [draft.patch]
        self._adjustable = "exposure_us" in draft.grabber.controls
        self.state = widgets.label()
        plot = widgets.plot("Wavelength (nm)", "% of full scale")
        nm = draft.profile.wavelengths
        self.bars = pg.BarGraphItem(
            x=nm, height=0 * nm, width=0.35 * (nm.max() - nm.min() + 1) / len(nm), brush="#6db3ff", pen=None
        )
        plot.addItem(self.bars)
        plot.addLine(
            y=100 * metering.TARGET, pen="#e69f00", label="aim", labelOpts={"position": 0.92, "color": "#e69f00"}
        )
        plot.setYRange(0, 100)
        plot.setMouseEnabled(False, False)
        plot.setFixedHeight(230)
        self.set_button = widgets.button("Set the exposure on the rectangle", "Just under saturation", self._on_patch)
        self.set_button.setVisible(self._adjustable)
        text = "Show the white tile, under the light you will work in. If the red rectangle misses it, drag it there."
        if not self._adjustable:
            text += "\n\nThese frames have their exposure already. The white can also come from a file."
        self.lay_out(text, self.set_button, plot, self.state)

    def enter(self) -> None:
        if self.draft.patch_placed:
            return
        if self._adjustable:
            # Where the frame is saturated, the white cannot be told from the rest.
            self.expose(None, self._propose)
        else:
            self._propose()

    def _propose(self) -> None:
        if newest := self.draft.grabber.newest:
            self.run(lambda: self.draft.proposal(newest[1]), self._place)

    def _place(self, box: Box) -> None:
        self.draft.place_patch(box)
        self._on_patch()

    def _on_patch(self) -> None:
        if self._adjustable:
            self.expose(self.draft.patch_box, self.tick)

    def tick(self) -> None:
        if newest := self.draft.grabber.newest:
            frame = newest[1]
            levels = metering.levels_in(frame, self.draft.profile, self.draft.patch_box)
            self.bars.setOpts(height=100 * levels, brushes=["#ff00ff" if level >= 1 else "#6db3ff" for level in levels])
            times = " and ".join(f"{part.exposure_us:.0f}" for part in frame.per_camera if part and part.exposure_us)
            exposure = f"Exposure {times} µs. " if times else ""
            self.state.setText(
                f"{exposure}In the rectangle, the bands reach {levels.min():.0%} to {levels.max():.0%} of full scale."
            )
