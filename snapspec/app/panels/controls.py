"""The camera's controls, built from its own limits."""

import math
from collections.abc import Callable
from typing import Any, Literal

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QLineEdit, QProgressBar, QWidget

from snapspec.app.common import widgets
from snapspec.drivers.camera import Control
from snapspec.live.probe import Probed
from snapspec.sensor.frame import Box
from snapspec.state.bundle import Models
from snapspec.state.messages import Kind

NAMES = {
    "exposure_us": "Exposure",
    "gain_db": "Gain",
    "fps": "Frame rate",
    "pixel_format": "Pixel format",
    "trigger": "Trigger",
    "region": "Region",
}


def editor_for(control: Control, write: Callable[[Any], object]) -> QWidget:
    """The widget that suits a control. `show_value` keeps it up to date."""
    tip = widgets.plain_tip(control.description)
    made: QWidget
    if control.command:
        made = widgets.button("Run", tip, lambda: write(None))
    elif control.choices:
        made = widgets.combo(tip, control.choices, write)
    elif isinstance(control.value, bool):
        check = QCheckBox()
        made = check
        check.clicked.connect(write)
    elif isinstance(control.value, int | float) and abs(control.value) < 2**53:
        whole = isinstance(control.value, int)
        decimals = 0 if whole else min(max(math.ceil(-math.log10(control.step) - 1e-9), 0), 4) if control.step else 2
        box = widgets.spin(tip, 0, 0, decimals=decimals, suffix=control.unit)
        made = box
        if whole:
            box.setSingleStep(control.step or 1)
        else:
            box.setStepType(box.StepType.AdaptiveDecimalStepType)
        box.valueChanged.connect(lambda value: write(round(value) if whole else value))
    else:
        line = QLineEdit()
        made = line
        line.returnPressed.connect(lambda: write(line.text()))
    show_value(made, control)
    return made


def show_value(editor: QWidget, control: Control) -> None:
    editor.setEnabled(control.writable)
    with widgets.quiet(editor):
        if isinstance(editor, QComboBox):
            widgets.select(editor, control.value)
        elif isinstance(editor, QCheckBox):
            editor.setChecked(bool(control.value))
        elif isinstance(editor, QDoubleSpinBox) and control.value is not None:
            low = -1e15 if control.minimum is None else max(control.minimum, -1e15)
            high = 1e15 if control.maximum is None else min(control.maximum, 1e15)
            editor.setRange(low, high)
            editor.setValue(control.value)
            if not control.description:
                editor.setToolTip(f"From {low:g} to {high:g} {control.unit}")
        elif isinstance(editor, QLineEdit):
            region = isinstance(control.value, Box)
            editor.setText(", ".join(map(str, control.value)) if region else str(control.value or ""))


class ControlsPanel(widgets.Form):
    def __init__(self, models: Models) -> None:
        super().__init__("")
        self._models = models
        self._peak = 0.0
        self._prefix = ""
        """The name of the rig's camera whose controls are shown, and a dot."""
        self._shown: dict[str, Control] = {}
        self.editors: dict[str, QWidget] = {}
        models.source.opened.connect(self._build)
        models.ticked.connect(self._follow)
        models.marks.measured.connect(self._meter)
        self._build()

    def _build(self) -> None:
        while self.rows.rowCount():
            self.rows.removeRow(0)
        controls = self._models.source.grabber.controls if self._models.source.grabber else {}
        self._shown = {}
        self._peak = 0.0
        cameras = {f"{name.partition('.')[0]}.": name.partition(".")[0] for name in controls if "." in name}
        self._prefix = self._prefix if self._prefix in cameras else next(iter(cameras), "")
        self.camera = widgets.combo("Each camera of the rig has its own settings", cameras, self._choose_camera)
        if cameras:
            widgets.select(self.camera, self._prefix)
            self.rows.addRow("Settings of", self.camera)
        controls = self._own(controls)
        self.editors = {name: self._editor(name, controls[name]) for name in NAMES if name in controls}
        self.once = widgets.button("Once", "Put the brightest band just under saturation (E)", self.expose_once)
        self.continuous = QCheckBox("Continuous")
        self.continuous.setToolTip("Keep the brightest band just under saturation")
        self.continuous.clicked.connect(lambda on: self._auto("continuous" if on else "off"))
        self.fire = widgets.button("Fire", "Send a software trigger", self._fire)
        self.note = widgets.label()
        self.focus = QProgressBar()
        for name, editor in self.editors.items():
            if name == "region":
                editor.setToolTip(
                    "x, y, width, height on the sensor. Press Enter to apply, with nothing for all of it."
                )
            self.rows.addRow(NAMES[name], widgets.row(editor, self.fire) if name == "trigger" else editor)
            if name == "exposure_us":
                self.rows.addRow("Auto", widgets.row(self.once, self.continuous, stretch=1))
        self.focus.setToolTip(
            "Contrast at the picture's centre, against the best lately. Turn the lens until it peaks."
        )
        self.rows.addRow("Focus", self.focus)
        self.rows.addRow(self.note)  # Last, so that no control moves when it speaks.
        self.setHidden(
            not self.editors and (self._models.source.camera is None or self._models.source.frames is not None)
        )
        self._follow()

    def _own(self, controls: dict[str, Control]) -> dict[str, Control]:
        prefix = self._prefix
        return {name.removeprefix(prefix): control for name, control in controls.items() if name.startswith(prefix)}

    def _choose_camera(self, prefix: str) -> None:
        self._prefix = prefix
        QTimer.singleShot(0, self._build)  # It deletes the list that is still sending this.

    def _editor(self, name: str, control: Control) -> QWidget:
        return editor_for(control, lambda value: self._write(name, control, value))

    def _write(self, name: str, control: Control, value: Any) -> None:
        if name == "region":
            parts = value.replace(",", " ").split() or ["0", "0", *map(str, control.maximum[2:])]
            if len(parts) != 4 or not all(part.isdecimal() for part in parts):
                self._models.messages.say(
                    Kind.ERROR, f"A region is four whole numbers: x, y, width, height. Not '{value}'."
                )
                return
            value = Box(*map(int, parts))
        elif name == "exposure_us":
            self._auto("off")
        if grabber := self._models.source.grabber:
            # The cameras of a rig keep one pace, so that their frames can be paired.
            written = grabber.set(name if name in ("fps", "trigger") else control.name, value)
            # Show what the camera took, whether or not it took the value.
            self._models.source.ask(written, lambda _: self._read_back(), self._read_back)

    def _read_back(self, error: BaseException | None = None) -> None:
        if error:
            self._models.messages.complain(error)
        self._shown = {}
        self._follow()

    def _auto(self, mode: Literal["off", "continuous"]) -> None:
        if grabber := self._models.source.grabber:
            grabber.auto_exposure = mode
            grabber.exposure_note = ""

    def expose_once(self) -> None:
        if grabber := self._models.source.grabber:
            self._models.source.ask(grabber.expose_once())

    def _fire(self) -> None:
        if grabber := self._models.source.grabber:
            self._models.source.ask(grabber.call(lambda camera: camera.fire()))

    def _follow(self) -> None:
        if not (grabber := self._models.source.grabber):
            return
        controls = self._own(grabber.controls)
        for name, editor in self.editors.items():
            if name in controls and controls[name] != self._shown.get(name):
                show_value(editor, controls[name])
        self._shown = controls
        if "trigger" in controls:
            self.fire.setEnabled(controls["trigger"].value == "software")
        if "exposure_us" in self.editors:
            self.continuous.setChecked(grabber.auto_exposure == "continuous")
            self.note.setText(grabber.exposure_note)

    def _meter(self, probed: Probed) -> None:
        sharpness = probed.overview.sharpness
        self._peak = max(sharpness, 0.998 * self._peak)
        self.focus.setValue(round(100 * sharpness / (self._peak or 1)))
        self.focus.setFormat(f"{sharpness:.1f} (%p% of best)")
