"""The manual, and the list of commands with their keys."""

import contextlib
import json
import re
from importlib import metadata
from pathlib import Path

from PyQt6.QtCore import QEvent, QObject, Qt, QTimer, QUrl
from PyQt6.QtGui import QAction, QImageReader, QKeyEvent, QKeySequence, QTextCursor
from PyQt6.QtWidgets import QDialog, QLineEdit, QMenu, QTextBrowser, QTreeWidget, QTreeWidgetItem, QWidget

from snapspec.app.common import widgets
from snapspec.base.errors import SnapspecError

ON_THE_PICTURE = {
    "Pan": "Arrow keys",
    "Use the tool at the centre": "Enter",
    "Move the wipe": "Shift+Left, Shift+Right",
}


def manual_folder() -> Path:
    """The pages lie in snapspec's own folder, which pip notes when it installs from there."""
    folders = [Path(__file__).parents[3]]
    with contextlib.suppress(metadata.PackageNotFoundError, ValueError, KeyError):
        url = json.loads(metadata.distribution("snapspec").read_text("direct_url.json") or "")["url"]
        folders.append(Path(QUrl(url).toLocalFile()))
    for folder in folders:
        if (folder / "docs" / "viewer.md").is_file():
            return folder / "docs"
    raise SnapspecError("The manual is not installed.", "open the folder docs in snapspec's source")


class Manual(QDialog):
    def __init__(self, parent: QWidget, page: str) -> None:
        folder = manual_folder()
        super().__init__(parent)
        self.setWindowTitle("snapspec manual")
        widgets.fit_screen(self, 900, 720)
        self.browser = QTextBrowser()
        self.browser.setOpenExternalLinks(True)
        self.browser.sourceChanged.connect(self._fit_pictures)
        self.browser.sourceChanged.connect(self._find_heading)
        back = widgets.button("Back", "The page before", self.browser.backward)
        contents = widgets.button("Contents", "Every page", lambda: self._open(folder / "index.md"))
        buttons = widgets.row(back, contents, QWidget(), widgets.button("Close", "", self.reject), stretch=2)
        widgets.column(self, self.browser, buttons, stretch=0)
        self._open(folder / page)

    def _open(self, path: Path) -> None:
        self.browser.setSource(QUrl.fromLocalFile(str(path)))

    def _find_heading(self, source: QUrl) -> None:
        """Qt gives Markdown's headings no anchors."""
        document, bar = self.browser.document(), self.browser.verticalScrollBar()
        if not (source.fragment() and document and bar and (layout := document.documentLayout())):
            return
        for block in map(document.findBlockByNumber, range(document.blockCount())):
            anchor = re.sub(r"[^\w -]", "", block.text().lower()).replace(" ", "-")
            if block.blockFormat().headingLevel() and anchor == source.fragment():
                bar.setValue(round(layout.blockBoundingRect(block).top()))

    def _fit_pictures(self, source: QUrl) -> None:
        if (document := self.browser.document()) is None:
            return
        document.setDocumentMargin(16)
        cursor = QTextCursor(document)
        while not (cursor := document.find("\N{OBJECT REPLACEMENT CHARACTER}", cursor)).isNull():
            picture = cursor.charFormat().toImageFormat()
            width = QImageReader(source.resolved(QUrl(picture.name())).toLocalFile()).size().width()
            picture.setWidth(min(width, self.width() - 90))
            cursor.setCharFormat(picture)


class Commands(QDialog):
    """Typing narrows the list, and Enter runs the command."""

    def __init__(self, parent: QWidget, listed: list[tuple[QMenu, QAction]]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Commands and keys")
        widgets.fit_screen(self, 720, 620)
        self.search = QLineEdit()
        self.search.setPlaceholderText("Type to find a command, and press Enter to run it")
        self.search.installEventFilter(self)  # type: ignore[arg-type]
        self.list = QTreeWidget()
        self.list.setHeaderLabels(["Command", "Key", "Menu"])
        self.list.setRootIsDecorated(False)
        self.list.setAlternatingRowColors(True)
        self._rows: list[tuple[QTreeWidgetItem, QAction | None]] = []
        for menu, action in listed:
            keys = ", ".join(key.toString(QKeySequence.SequenceFormat.NativeText) for key in action.shortcuts())
            texts = [action.text().replace("&&", "&"), keys, menu.title().replace("&", "")]
            self._rows.append((QTreeWidgetItem(self.list, texts), action))
        self._rows += [(QTreeWidgetItem(self.list, [*pair, "On the picture"]), None) for pair in ON_THE_PICTURE.items()]
        self.list.setColumnWidth(0, 325)
        self.list.setColumnWidth(1, 170)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._run)
        self.list.itemActivated.connect(self._run)
        widgets.column(
            self, self.search, self.list, widgets.row(QWidget(), widgets.button("Close", "", self.reject)), stretch=1
        )

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        pressed = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and event.key()
        if pressed in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self.list.event(event)
            return True
        return False

    def _filter(self, text: str) -> None:
        for item, action in self._rows:
            words = " ".join([*map(item.text, range(3)), action.toolTip() if action else ""]).lower()
            item.setHidden(not all(word in words for word in text.lower().split()))
        shown = [item for item, _ in self._rows if not item.isHidden()]
        named = [item for item in shown if text.lower().strip() in item.text(0).lower()]
        self.list.setCurrentItem(next(iter(named or shown), None))

    def _run(self) -> None:
        for item, action in self._rows:
            if action and item is self.list.currentItem():
                self.accept()
                QTimer.singleShot(0, action.trigger)
