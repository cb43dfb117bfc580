"""Page 2: the dark, with the lens cap on."""

import dataclasses
from pathlib import Path

from snapspec.app import widgets
from snapspec.app.wizard.page import Draft, Page
from snapspec.calibration.checks import check_dark
from snapspec.calibration.stack import Stack


class DarkPage(Page):
    title = "Dark"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.forget = widgets.button("Leave out the dark", "Use the black level in its place", lambda: self._keep(None))
        self.forget.setEnabled(False)
        self.lay_out(
            "Put the lens cap on. The dark removes the sensor's offset and finds hot pixels.\n\n"
            "You may skip it, but then only the black level is subtracted, and dark subjects can read too bright.",
            self.take_buttons("dark", lambda: self.take("dark", self._check), self.load),
            self.forget,
        )

    @property
    def next_text(self) -> str:
        return "Next" if self.draft.dark else "Skip"

    def load(self, path: Path) -> None:
        self.take_file(path, "dark", self._check)

    def _check(self, dark: Stack) -> None:
        # A dark frame's values say nothing about its bit depth.
        scale = dark.first.full_scale or max(dark.full_scale, self.draft.viewer.live()[2].prepared.full_scale)
        self.run(lambda: check_dark(dataclasses.replace(dark, full_scale=scale)), lambda _: self._keep(dark))

    def _keep(self, dark: Stack | None) -> None:
        self.draft.dark = dark
        self.forget.setEnabled(dark is not None)
        self.report(f"The dark averages {dark.mean.mean():.1f} counts. Take the cap off." if dark else "")
