"""The window's commands. Each stands in a menu, so that the keyboard reaches it."""

from collections.abc import Callable

from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QMainWindow, QMenu, QMenuBar

from snapspec.app.common.icons import icon


def literal(text: str) -> str:
    """Escape users' text for a menu, where & would mark a shortcut."""
    return text.replace("&", "&&")


class Actions:
    def __init__(self, window: QMainWindow) -> None:
        self.listed: list[tuple[QMenu, QAction]] = []
        self.menu = QMenu()
        """The one that `add` adds to."""
        self._window = window
        self._bar = QMenuBar()
        self._icons: dict[QAction, str] = {}
        window.setMenuBar(self._bar)

    def start(self, title: str) -> None:
        self.menu = QMenu(title, self._bar)
        self.menu.setToolTipsVisible(True)
        self._bar.addMenu(self.menu)

    def submenu(self, title: str) -> QMenu:
        menu = QMenu(title, self.menu)
        self.menu.addMenu(menu)
        return menu

    def add(
        self,
        text: str,
        keys: str,
        act: Callable[[], object],
        tip: str = "",
        button: str = "",
        menu: QMenu | None = None,
    ) -> QAction:
        """`keys` holds shortcuts with | between them. `button` is ICON:LABEL, for an action of the tool bar."""
        action = QAction(text, self._window)
        shortcuts = [QKeySequence(key) for key in keys.split("|") if key]
        action.setShortcuts(shortcuts)
        key = f" ({shortcuts[0].toString(QKeySequence.SequenceFormat.NativeText)})" if shortcuts else ""
        action.setToolTip(f"{tip or text.rstrip('…')}{key}")
        action.triggered.connect(lambda: act())
        if button:
            self._icons[action], _, label = button.partition(":")
            action.setIconText(label or text.rstrip("…"))
        (menu or self.menu).addAction(action)
        self._window.addAction(action)  # So that its key also works in a floating panel and in full screen.
        self.listed.append((menu or self.menu, action))
        return action

    def draw_icons(self) -> None:
        for action, name in self._icons.items():
            action.setIcon(icon(name))
