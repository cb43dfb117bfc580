"""Painting classes on the frames of a recording."""

from collections.abc import Callable

from PyQt6.QtWidgets import QPushButton

from snapspec.app.common import widgets
from snapspec.app.picture.tools import Tool
from snapspec.classification.examples import clean_name
from snapspec.measuring.areas import Point
from snapspec.state.bundle import Models
from snapspec.state.classes import class_colour
from snapspec.training.labels import SUFFIX, write_labels

KINDS = f"Labels (*{SUFFIX})"


class LabelsPanel(widgets.Form):
    def __init__(self, models: Models, choose_tool: Callable[[str], object], export: widgets.Command) -> None:
        self._models = models
        self._labels = models.labels
        self._choose_tool = choose_tool
        self.name = widgets.combo("Type a new class, or choose one")
        self.name.setEditable(True)
        self.name.setInsertPolicy(self.name.InsertPolicy.NoInsert)
        if editor := self.name.lineEdit():
            editor.setPlaceholderText("Its name")
        self.brush = widgets.spin("The brush's width, in the sensor's pixels", 1, 500, 24, suffix="pixels")
        self.tools = {
            "paint": Tool("Paint", "", "Drag to paint the class. Esc ends.", stroke=self._paint, stays=True),
            "outline": Tool(
                "Outline", "", "Click each corner, then press Enter. Esc ends.", outline=self._outline, stays=True
            ),
            "rub": Tool("Rub out", "", "Drag to take labels off. Esc ends.", stroke=self._rub, stays=True),
        }
        self.buttons = {name: self._button(name, tool) for name, tool in self.tools.items()}
        self.status = widgets.Elided()
        self.next_button = widgets.button("Next", "Go to the next frame that has labels", self._labels.show_next)
        self.save_button = widgets.button("Save…", "The labels, for snapspec training", self._ask_save)
        self.export_button = widgets.button("Export…", "Add this recording to a training set", export)
        load = widgets.button("Load…", "Saved labels", self._ask_load)
        super().__init__(
            "Training set",
            ("Class", self.name),
            ("Brush", self.brush),
            ("", widgets.halves(*self.buttons.values())),
            ("", widgets.row(self.status, self.next_button)),
            ("", widgets.halves(load, self.save_button, self.export_button)),
        )
        self._labels.changed.connect(self._follow)
        models.source.opened.connect(self._follow)
        self._follow()

    def _button(self, name: str, tool: Tool) -> QPushButton:
        def choose() -> None:
            self._labels.hold_still()
            if name != "rub":
                clean_name(self.name.currentText())
            self._choose_tool(name)

        return widgets.button(tool.label, tool.hint, choose)

    def _paint(self, path: list[Point]) -> None:
        self._labels.add(clean_name(self.name.currentText()), "stroke", path, self.brush.value() / 2)

    def _outline(self, corners: list[Point]) -> None:
        self._labels.add(clean_name(self.name.currentText()), "polygon", corners)

    def _rub(self, path: list[Point]) -> None:
        self._labels.add("", "stroke", path, self.brush.value() / 2)

    def _ask_load(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "Load labels", KINDS):
            self._labels.load(path)

    def _ask_save(self) -> None:
        name = self._labels.require_frames().path.stem + SUFFIX
        if chosen := widgets.ask_save(self, self._models.settings, "Save the labels", name, KINDS):
            write_labels(chosen[0], self._labels.labels, chosen[1])
            self._models.messages.tell_saved(chosen[0], "the labels")

    def _follow(self) -> None:
        labels = self._labels.labels
        typed = self.name.currentText()
        self.name.clear()
        for number, name in enumerate(labels.names):
            self.name.addItem(widgets.swatch(class_colour(number)), name)
        self.name.setCurrentIndex(self.name.findText(typed))
        self.name.setEditText(typed)
        count = len(labels.positions)
        hint = "Open a recording to label." if self._models.source.frames is None else "Name a class, and paint it."
        self.status.setText(f"Frames with labels: {count}" if count else hint)
        for button in (self.next_button, self.save_button, self.export_button):
            button.setEnabled(count > 0)
