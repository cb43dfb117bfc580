"""The panels around the picture, which the user can move, stack, float and close."""

from typing import Literal

from PyQt6.QtCore import QByteArray, Qt, QTimer
from PyQt6.QtWidgets import QDockWidget, QMainWindow, QTabBar, QTabWidget, QWidget

Place = Literal["tabs", "side", "bottom"]
"""Among the tabs at the right, below those tabs, or under the picture."""
LOW_WINDOW_PX = 620
LEAST_WIDTH_PX = 950
"""The tool bars make the window this wide, even on a narrower screen."""
TAB_STYLE = (
    "QTabBar::tab { padding: 3px 5px; border: 0; border-bottom: 2px solid transparent }"
    "QTabBar::tab:hover { border-bottom-color: #909090 } QTabBar::tab:selected { border-bottom-color: #3d7fdc }"
)
_RIGHT = Qt.DockWidgetArea.RightDockWidgetArea
_BOTTOM = Qt.DockWidgetArea.BottomDockWidgetArea


class Docks:
    def __init__(self, window: QMainWindow) -> None:
        self.by_name: dict[str, QDockWidget] = {}
        self._places: dict[str, Place] = {}
        self._window = window
        self._later = QTimer(window)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._tidy)
        window.setDockNestingEnabled(True)
        window.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        window.setCorner(Qt.Corner.BottomRightCorner, _RIGHT)

    def add(self, name: str, panel: QWidget, place: Place = "tabs") -> QDockWidget:
        """Dock a panel. Its name is its title, and its key in stored layouts."""
        dock = QDockWidget(name, self._window)
        dock.setObjectName(name)
        dock.setWidget(panel)
        dock.dockLocationChanged.connect(lambda: self._later.start(0))
        self.by_name[name] = dock
        self._places[name] = place
        return dock

    def _at(self, place: Place) -> list[QDockWidget]:
        return [dock for name, dock in self.by_name.items() if self._places[name] == place]

    def reset(self) -> None:
        window = self._window
        tabs, side, bottom = self._at("tabs"), self._at("side"), self._at("bottom")
        for dock in self.by_name.values():
            dock.setFloating(False)
            window.removeDockWidget(dock)
        # On a low screen, the panels at the side share the first place under the picture.
        squeezed, side = (side, []) if window.height() < LOW_WINDOW_PX else ([], side)
        for dock in (tabs[0], *side):
            window.addDockWidget(_RIGHT, dock, Qt.Orientation.Vertical)
        for dock in tabs[1:]:
            window.tabifyDockWidget(tabs[0], dock)
        for dock in bottom:
            window.addDockWidget(_BOTTOM, dock, Qt.Orientation.Horizontal)
        for dock in squeezed:
            window.tabifyDockWidget(bottom[0], dock)
        for dock in self.by_name.values():
            dock.show()
        tabs[0].raise_()
        bottom[0].raise_()
        width, height = max(window.width(), LEAST_WIDTH_PX), window.height()
        right = min(max(width // 4, 360), 380)
        low = max(round(0.25 * height), 140)
        others = [min(max(round(width / 4.3), 250), 420)] * (len(bottom) - 1)
        window.resizeDocks([tabs[0]], [right], Qt.Orientation.Horizontal)
        window.resizeDocks(bottom, [low] * len(bottom), Qt.Orientation.Vertical)
        window.resizeDocks(bottom, [width - right - sum(others), *others], Qt.Orientation.Horizontal)
        window.resizeDocks([tabs[0], *side], [height - 100 - low, *[low] * len(side)], Qt.Orientation.Vertical)
        self._tidy()

    def _tidy(self) -> None:
        """Qt makes a new bar of tabs whenever panels are stacked."""
        for bar in self._window.findChildren(QTabBar):
            bar.setElideMode(Qt.TextElideMode.ElideNone)
            bar.setDrawBase(False)
            if not bar.styleSheet():
                bar.setStyleSheet(TAB_STYLE)

    def show(self, name: str) -> None:
        """Bring a panel to the front, and give it the keyboard."""
        dock = self.by_name[name]
        dock.show()
        dock.raise_()
        for child in dock.findChildren(QWidget):
            takes_text = child.focusPolicy().value & Qt.FocusPolicy.TabFocus.value
            if takes_text and child.isVisibleTo(dock) and child.isEnabled():
                child.setFocus()
                break

    def state(self) -> str:
        return self._window.saveState().toBase64().data().decode()

    def restore(self, state: str) -> None:
        if not self._window.restoreState(QByteArray.fromBase64(state.encode())):
            self.reset()
        self._tidy()
