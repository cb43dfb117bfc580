"""The page on the shading, from a flat field or from many ordinary frames."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from snapspec.app.common import widgets
from snapspec.app.wizard.page import Draft, Page
from snapspec.calibration.model import Calibration
from snapspec.references.shading import some_of
from snapspec.references.stack import Stack
from snapspec.sensor.frame import Frame


class ShadingPage(Page):
    title = "Shading"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self._built_on: tuple[object, ...] = ()
        flat_buttons = self.take_buttons("flat field", lambda: self.take("flat field", self._use_flat), self.load_flat)
        self.expose_button = widgets.button(
            "Set the exposure", "Put the flat field just under saturation", self._expose
        )
        self.expose_button.setVisible("exposure_us" in draft.grabber.controls)
        self.playing_button = widgets.button("Use this recording", "All of the frames that are open", self._use_playing)
        self.playing_button.setVisible(draft.models.source.frames is not None)
        other = widgets.button("A session or a folder…", "Frames of changing ground, such as a flight", self._ask)
        self.forget = widgets.button("Leave out the shading", "", lambda: self._use(None, None))
        self.forget.setEnabled(False)
        self.lay_out(
            "Optional. The lens and the filters dim the corners, differently in each band, which tilts every index. "
            "Skip this if your white will fill the frame.",
            widgets.Form(
                "From a flat field",
                ("", widgets.label("Fill the frame with an even surface, of any colour.")),
                ("", self.expose_button),
                ("", flat_buttons),
            ),
            widgets.Form(
                "From ordinary frames",
                ("", widgets.label("Dozens of frames of changing ground, such as a flight.")),
                ("", widgets.row(self.playing_button, other, stretch=None)),
            ),
            self.forget,
        )

    @property
    def next_text(self) -> str:
        return "Next" if self.draft.shading else "Skip"

    def enter(self) -> None:
        if self._built_on != self.draft.basis:
            self._use(self.draft.flat, self.draft.ordinary)

    def _expose(self) -> None:
        self.expose(None, lambda: None)

    def load_flat(self, path: Path) -> None:
        self.take_file(path, "flat field", self._use_flat)

    def load_ordinary(self, path: Path) -> None:
        self.run(lambda: self.open_file(path, "ordinary"), lambda frames: self._use(None, some_of(frames)))

    def _ask(self) -> None:
        if path := widgets.ask_open(self, self.draft.models.settings, "Ordinary frames", None):
            self.load_ordinary(path)

    def _use_playing(self) -> None:
        self._use(None, some_of(self.draft.models.source.frames or []))

    def _use_flat(self, flat: Stack) -> None:
        self._use(flat, None)

    def _use(self, flat: Stack | None, ordinary: Sequence[Frame] | None) -> None:
        """Put frames for the shading into the draft, but only if a calibration can be made from them."""
        draft = self.draft
        draft.flat = None
        draft.ordinary = None
        draft.shading = None
        self._built_on = draft.basis
        self.forget.setEnabled(False)
        self.report()
        if not (flat or ordinary):
            return

        def built(made: Calibration) -> None:
            draft.flat = flat
            draft.ordinary = ordinary
            draft.shading = made
            self._built_on = draft.basis
            self.forget.setEnabled(True)
            assert made.flat is not None
            low = made.flat[::16, ::16].min()
            high = made.flat[::16, ::16].max()
            self.report(f"The pixels' gains run from {low:.2f} to {high:.2f}.", "\n".join(made.facts.doubts))

        shots = dataclasses.replace(draft.shots, flat=flat, ordinary=ordinary)
        self.run(lambda: draft.build(shots), built)
