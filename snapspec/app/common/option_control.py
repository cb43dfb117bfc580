"""The control for one processing option, built from its declaration."""

from collections.abc import Callable

from PyQt6.QtWidgets import QComboBox

from snapspec.app.common import widgets
from snapspec.pipeline.options import DECLARATIONS, Options
from snapspec.state.settings import Settings

_ASK_FOR_FILE = "\0file"


class OptionControl(QComboBox):
    """A list of the option's choices, into which a number can be typed if it takes one.

    `chosen` hears the user's text, or None for not set. Call `follow` to show what is then in force.
    """

    def __init__(self, name: str, settings: Settings, chosen: Callable[[str | None], object], unset: str = "") -> None:
        super().__init__()
        self._name = name
        self._settings = settings
        self._chosen = chosen
        declaration = DECLARATIONS[name]
        self._declaration = declaration
        self._shown_text = ""
        widgets.make_compact(self, declaration.help)
        if declaration.unset:
            self.addItem(unset or declaration.unset, None)
        for value, about in declaration.choices().items():
            self.addItem(value, value)
            widgets.offer(self, self.count() - 1, "", about)
        if declaration.file_kinds:
            self.addItem("From a file…", _ASK_FOR_FILE)
        self._fixed_count = self.count()
        self.activated.connect(self._activated)
        self.setEditable(declaration.typed)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        if editor := self.lineEdit():
            self.setCompleter(None)
            editor.editingFinished.connect(self._typed)

    def _activated(self, index: int) -> None:
        value = self.itemData(index)
        if index >= self._fixed_count:
            return  # It is the value in force.
        if value != _ASK_FOR_FILE:
            self._shown_text = self.currentText()
            self._chosen(value)
        elif path := widgets.ask_spectrum(self, self._settings, self._declaration.label, self._declaration.file_kinds):
            self._chosen(path)
        else:
            self.setCurrentIndex(max(self.findText(self._shown_text), 0))

    def _typed(self) -> None:
        text = self.currentText().strip()
        if text != self._shown_text:
            self._shown_text = text
            self._chosen(None if text in ("", self.itemText(0)) else text)

    def choose(self, text: str) -> None:
        self._chosen(text)

    def follow(self, options: Options) -> None:
        while self.count() > self._fixed_count:
            self.removeItem(self._fixed_count)
        widgets.select(self, options.text_of(self._name))
        self.setEditText(self.itemText(self.currentIndex()))
        self._shown_text = self.currentText()
