"""The light and the dark theme. The picture's surround is dark in both, so that its colours look the same."""

import weakref
from typing import Any

from PyQt6 import sip
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QGuiApplication, QPalette
from PyQt6.QtWidgets import QApplication

Role = QPalette.ColorRole
CHOICES = {"system": "As the system", "light": "Light", "dark": "Dark"}
SURROUND = "#1b1c1e"
ON_SURROUND = "#dcdde0"
_COLOURS = {
    # Light, then dark.
    (Role.Window,): ("#f1f2f4", "#2b2d30"),
    (Role.Base, Role.ToolTipBase): ("#ffffff", "#1f2022"),
    (Role.AlternateBase,): ("#f6f7f9", "#27282b"),
    (Role.Button,): ("#f6f7f8", "#3a3d41"),
    (Role.WindowText, Role.Text, Role.ButtonText, Role.ToolTipText): ("#1c1e21", "#e4e5e8"),
    (Role.PlaceholderText,): ("#6b7078", "#979ca4"),
    (Role.Highlight, Role.Accent): ("#2b6fd0", "#3d7fdc"),
    (Role.HighlightedText, Role.BrightText): ("#ffffff", "#ffffff"),
    (Role.Link, Role.LinkVisited): ("#1a5fc0", "#7db3ff"),
    (Role.Light,): ("#ffffff", "#4a4d52"),
    (Role.Midlight,): ("#e3e5e9", "#35373b"),
    (Role.Mid,): ("#c3c7cd", "#54585e"),
    (Role.Dark, Role.Shadow): ("#9da2aa", "#161718"),
}
_plots: weakref.WeakSet[Any] = weakref.WeakSet()


def is_dark(choice: str) -> bool:
    hints = QGuiApplication.styleHints()
    return choice == "dark" or (choice == "system" and hints is not None and hints.colorScheme() == Qt.ColorScheme.Dark)


def colour(role: QPalette.ColorRole) -> QColor:
    return QApplication.palette().color(role)


def apply(choice: str) -> None:
    dark = is_dark(choice)
    palette = QPalette()
    for roles, colours in _COLOURS.items():
        for role in roles:
            palette.setColor(role, QColor(colours[dark]))
    # Disabled entries carry their reasons, so they must stay readable.
    for role in (Role.WindowText, Role.Text, Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#85898f"))
    if palette != QApplication.palette():
        QApplication.setPalette(palette)
        # Their outline is darker than the window, so on a dark one only their filling shows.
        palette.setColor(Role.Base, palette.color(Role.Mid if dark else Role.Base))
        for kind in ("QCheckBox", "QRadioButton"):
            QApplication.setPalette(palette, kind)
    for plot in _plots:
        if not sip.isdeleted(plot):
            _colour_plot(plot)


def _colour_plot(plot: Any) -> None:
    plot.setBackground(colour(Role.Base))
    for side in ("bottom", "left"):
        plot.getAxis(side).setPen(colour(Role.Mid))
        plot.getAxis(side).setTextPen(colour(Role.Text))


def follow(plot: Any) -> None:
    """Keep a pyqtgraph plot in the theme's colours."""
    _plots.add(plot)
    _colour_plot(plot)
