"""The page on the dark, with the lens cap on."""

import dataclasses
from pathlib import Path

from snapspec.app.common import widgets
from snapspec.app.wizard.page import Draft, Page
from snapspec.references.checks import check_dark
from snapspec.references.stack import Stack


class DarkPage(Page):
    title = "Dark"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.forget = widgets.button("Leave out the dark", "Use the black level in its place", lambda: self._keep(None))
        self.forget.setEnabled(False)
        self.black_level = self.option_control("black_level", lambda: None)
        self.lay_out(
            "Put the lens cap on. The dark removes the sensor's offset and finds hot pixels.\n\n"
            "You may skip it, but then only the black level is subtracted, and dark subjects can read too bright. "
            "Type that level, or choose auto to estimate it from the white's frames.",
            self.take_buttons("dark", lambda: self.take("dark", self._check), self.load),
            self.forget,
            widgets.Form("Without a dark", ("Black level", self.black_level)),
        )

    @property
    def next_text(self) -> str:
        return "Next" if self.draft.dark else "Skip"

    def load(self, path: Path) -> None:
        self.take_file(path, "dark", self._check)

    def _check(self, dark: Stack) -> None:
        cameras = self.draft.models.pictures.require_shown().image.cameras

        def check() -> None:
            for own, lit in zip(dark.per_camera, cameras, strict=True):
                scale = own.full_scale
                if own.count_format.basis != "stated" and lit:  # A dark frame's values say nothing about its bit depth.
                    scale = max(scale, lit.full_scale)
                check_dark(dataclasses.replace(own, count_format=own.count_format._replace(full_scale=scale)))

        self.run(check, lambda _: self._keep(dark))

    def _keep(self, dark: Stack | None) -> None:
        self.draft.dark = dark
        self.forget.setEnabled(dark is not None)
        self.black_level.setEnabled(dark is None)
        means = " and ".join(f"{own.mean.mean():.1f}" for own in dark.per_camera) if dark else ""
        self.report(f"The dark averages {means} counts. Take the cap off." if dark else "")
