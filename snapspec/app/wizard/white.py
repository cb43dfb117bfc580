"""The page on the white, as a patch or as a flat field."""

import dataclasses
from pathlib import Path

from PyQt6.QtWidgets import QLineEdit, QRadioButton

from snapspec.app.common import widgets
from snapspec.app.wizard.page import Draft, Page
from snapspec.calibration.model import Calibration
from snapspec.references.stack import Stack


class WhitePage(Page):
    title = "White"

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self.items = [draft.patch]
        self._stack: Stack | None = None
        self._built_on: tuple[object, ...] = ()
        self.patch = QRadioButton("A patch, under the red rectangle")
        self.flat = QRadioButton("It fills the frame")
        self.patch.setChecked(True)
        self.flat.setToolTip("With no other shading, it also serves as the flat field")
        self.flat.toggled.connect(self._moved)
        draft.patch.sigRegionChangeFinished.connect(self._moved)
        self.tile = QLineEdit()
        self.tile.setPlaceholderText("1, assumed")
        self.tile.setToolTip("A fraction such as 0.95, a percentage such as 95%, or the path of the tile's certificate")
        self.tile.textChanged.connect(self._withdraw)
        self.tile.editingFinished.connect(lambda: None if self.draft.white else self._build())
        certificate = widgets.button("Certificate…", "A CSV file of wavelength and reflectance", self._ask_certificate)
        self.propose = widgets.button("Find the white", "Put the rectangle on the brightest white area", self._propose)
        self.expose_button = widgets.button("Set the exposure", "Put the white just under saturation", self._expose)
        self.expose_button.setVisible("exposure_us" in draft.grabber.controls)
        self.light = self.option_control("light", self._build, "Estimate it from the white")
        self.shift = self.option_control("shift", self._build)
        self.lay_out(
            "Take the cap off and show the white, clean and free of shadows.",
            widgets.Form(
                "",
                ("", self.patch),
                ("", self.flat),
                ("Reflectance", widgets.row(self.tile, certificate)),
                ("Light", self.light),
                ("Curve shift (nm)", self.shift),
            ),
            widgets.row(self.propose, self.expose_button, stretch=None),
            self.take_buttons("white", lambda: self.take("white", self._taken), self.load),
        )

    @property
    def complete(self) -> bool:
        return self.draft.calibration is not None and (self.draft.white is not None or self._stack is None)

    @property
    def next_text(self) -> str:
        return "Skip" if self.draft.shading and self._stack is None else "Next"

    def enter(self) -> None:
        self.draft.patch.setVisible(not self.flat.isChecked())
        if self._built_on != self.draft.basis:
            self._build()

    def leave(self) -> None:
        self.draft.patch.show()

    def load(self, path: Path) -> None:
        def loaded(stack: Stack) -> None:
            self._stack = stack
            if self.flat.isChecked():
                self._build()
            else:
                self._propose()

        self.take_file(path, "white", loaded)

    def _ask_certificate(self) -> None:
        if path := widgets.ask_spectrum(self, self.draft.models.settings, "The tile's certificate"):
            self.tile.setText(path)
            self._build()

    def _propose(self) -> None:
        frame = (self.still or self.draft.models.pictures.require_shown()).image.frame
        self.run(lambda: self.draft.proposal(frame), self.draft.place_patch)

    def _expose(self) -> None:
        self.expose(None if self.flat.isChecked() else self.draft.patch_box, lambda: None)

    def _withdraw(self) -> None:
        self.draft.white = None
        self.draft.with_panels = None
        self.draft.chart = None
        self.report()

    def _moved(self) -> None:
        self.draft.patch.setVisible(not (self.flat.isChecked() and self.isVisible()))
        self.propose.setEnabled(not self.flat.isChecked())
        if self.flat.isChecked() and self.sender() is self.draft.patch:
            return
        self._withdraw()
        if self.still is None:
            self._stack = None  # The live picture may no longer be what those frames saw.
        self._build()

    def _taken(self, stack: Stack) -> None:
        self._stack = stack
        self._build()

    def _build(self) -> None:
        draft = self.draft
        self._built_on = draft.basis
        if stack := self._stack:
            x, y = stack.first.origin
            roi = None if self.flat.isChecked() else draft.patch_box.moved(-x, -y)
            shots = dataclasses.replace(draft.shots, white=stack, roi=roi, tile=self.tile.text().strip() or None)
            self._withdraw()
            self.run(lambda: draft.build(shots), self._built)
        elif draft.shading:
            self.run(lambda: draft.build(draft.shots), lambda made: setattr(draft, "shading", made))

    def _built(self, made: Calibration) -> None:
        self.draft.white = made
        self.report(made.report()[0], "\n".join(made.facts.doubts))
