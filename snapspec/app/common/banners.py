"""Messages that float over the picture. None of them stops the window."""

import functools
from typing import NamedTuple

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QWidget

from snapspec.app.common import widgets
from snapspec.app.common.signals import Signal
from snapspec.state.messages import Kind, Messages, worded

ERROR = "#f6c9c4"
WARNING = "#fbe7a8"
NEWS = "#cfe5f5"
PASSING_MS = 6000
"""How long the news of a copy stays."""
Way = tuple[str, widgets.Command]
"""A button's text, and what it does."""


class Style(NamedTuple):
    colour: str
    standing: bool
    """Whether the banner stands until its cause is gone. Such a one can be folded but not closed."""


STYLES = {
    Kind.FAULT: Style(ERROR, standing=True),
    Kind.PICTURE: Style(ERROR, standing=True),
    Kind.ERROR: Style(ERROR, standing=False),
    Kind.RECORDING: Style(ERROR, standing=False),
    Kind.TRUST: Style(WARNING, standing=True),
    Kind.SOURCE: Style(WARNING, standing=False),
    Kind.SETTINGS: Style(WARNING, standing=False),
    Kind.PLUGINS: Style(WARNING, standing=False),
    Kind.OFFER: Style(NEWS, standing=False),
    Kind.AUTOSAVE: Style(WARNING, standing=True),
    Kind.RESUME: Style(NEWS, standing=False),
    Kind.HINT: Style(NEWS, standing=False),
    Kind.DONE: Style(NEWS, standing=False),
}


def _look(colour: str) -> str:
    return (
        f"Banner {{ background: {colour}; border-radius: 5px }} QLabel {{ color: #1c1e21 }}"
        "QPushButton { color: #1c1e21; background: #a0ffffff; border: 1px solid #50000000; border-radius: 4px;"
        " padding: 2px 9px } QPushButton:hover, QPushButton:focus { background: white; border-color: #2b6fd0 }"
    )


class Banner(QFrame):
    dismissed = Signal()

    def __init__(self, colour: str, standing: bool = True, folds: bool = False) -> None:
        super().__init__()
        self.text = widgets.label()
        self.ways: list[QPushButton] = []
        self._colour = colour
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(10, 4, 5, 4)
        self._layout.addWidget(self.text, 1)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.fold_button = widgets.button("Fold", "It stays until its cause is gone", self._toggle) if folds else None
        if self.fold_button:
            self._layout.addWidget(self.fold_button)
        elif not standing:
            self._layout.addWidget(widgets.button("Close", "Hide this message", self._dismiss))
        self.hide()

    def _toggle(self) -> None:
        self._fold(not self.text.isHidden())

    def _fold(self, folded: bool) -> None:
        if self.fold_button:
            self.text.setVisible(not folded)
            self._layout.setContentsMargins(5 if folded else 10, 4, 5, 4)
            self.fold_button.setText("⚠ Show the warning" if folded else "Fold")

    def _dismiss(self) -> None:
        self.say("")
        self.dismissed.emit()

    def _take(self, act: widgets.Command) -> None:
        if not self.fold_button:  # A standing message stays until its cause is gone.
            self._dismiss()
        act()

    def say(self, text: str, *ways: Way) -> None:
        text = worded(text)
        if text == self.text.text() and not ways:
            return
        if not self.styleSheet():  # Most banners never show, and a style sheet takes a while to apply.
            self.setStyleSheet(_look(self._colour))
        for button in self.ways:
            button.hide()
            button.deleteLater()
        self.ways = [widgets.button(name, "", functools.partial(self._take, act)) for name, act in ways]
        for place, button in enumerate(self.ways, 1):
            self._layout.insertWidget(place, button)
        self.text.setText(text)
        self._fold(False)
        self.setVisible(bool(text))


class Banners(QWidget):
    def __init__(self, messages: Messages) -> None:
        super().__init__()
        self._messages = messages
        self.of = {kind: Banner(style.colour, style.standing, style.standing) for kind, style in STYLES.items()}
        widgets.column(self, *self.of.values(), stretch=-1, margin=0).setSpacing(3)
        self._passing = QTimer(self)
        self._passing.setSingleShot(True)
        self._passing.timeout.connect(self._pass)
        for kind, banner in self.of.items():
            banner.say(messages.text(kind))
            banner.dismissed.connect(functools.partial(messages.clear, kind))
        messages.said.connect(self._say)

    @property
    def has_text(self) -> bool:
        """Whether any banner is open, and not folded."""
        return any(not (banner.isHidden() or banner.text.isHidden()) for banner in self.of.values())

    def offer(self, kind: Kind, *ways: Way) -> None:
        """Add buttons to the message that stands."""
        self.of[kind].say(self._messages.text(kind), *ways)

    def _say(self, kind: Kind, text: str) -> None:
        self.of[kind].say(text)
        if kind is Kind.DONE and text:
            self._passing.start(PASSING_MS)

    def _pass(self) -> None:
        if self._messages.text(Kind.DONE).startswith("Copied"):
            self._messages.clear(Kind.DONE)
