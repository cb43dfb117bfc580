"""A searchable tree of every GenICam feature."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QLineEdit, QSizePolicy, QTreeWidget, QTreeWidgetItem, QWidget

from snapspec.app.common import widgets
from snapspec.app.panels.controls import editor_for
from snapspec.drivers.camera import Control
from snapspec.state.bundle import Models


class FeaturesPanel(QWidget):
    def __init__(self, models: Models) -> None:
        super().__init__()
        self._models = models
        self.items: dict[str, tuple[QTreeWidgetItem, Control]] = {}
        self._branches: dict[tuple[str, ...], QTreeWidgetItem] = {}
        self.editor: QWidget | None = None
        self.search = QLineEdit()
        self.tree = QTreeWidget()
        self.about = widgets.label()
        self.search.setPlaceholderText("Search names and descriptions")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.tree.setHeaderLabels(["Feature", "Value"])
        self.tree.setColumnWidth(0, 170)
        self.tree.setIndentation(12)
        self.tree.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.tree.setMinimumHeight(90)
        self.tree.currentItemChanged.connect(self._edit)
        top = widgets.row(self.search, widgets.button("Refresh", "Read every feature again", self.refresh))
        self._layout = widgets.column(self, top, self.tree, self.about, stretch=1)
        models.source.opened.connect(self._reopened)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()

    def _reopened(self) -> None:
        self._fill([])
        if self.isVisible():
            self.refresh()

    def refresh(self) -> None:
        if grabber := self._models.source.grabber:
            self._models.source.ask(grabber.call(lambda camera: camera.features()), self._fill)

    def _branch(self, path: tuple[str, ...]) -> QTreeWidget | QTreeWidgetItem:
        if path and path not in self._branches:
            self._branches[path] = QTreeWidgetItem(self._branch(path[:-1]), [path[-1]])
            self._branches[path].setExpanded(True)
        return self._branches[path] if path else self.tree

    def _fill(self, features: list[Control]) -> None:
        if [*dict.fromkeys(feature.name for feature in features)] != list(self.items):
            self.items = {}
            self._branches = {}
            self.tree.clear()
        for feature in features:
            known = self.items.get(feature.name)
            item = known[0] if known else QTreeWidgetItem(self._branch(feature.category), [feature.name])
            value = f"{feature.value:g}" if isinstance(feature.value, float) else feature.value
            item.setText(1, "(command)" if feature.command else "" if value is None else f"{value} {feature.unit}")
            item.setData(0, Qt.ItemDataRole.UserRole, feature.name)
            item.setForeground(1, self.palette().text() if feature.writable else self.palette().placeholderText())
            self.items[feature.name] = item, feature
        self._filter()
        self._edit()

    def _filter(self) -> None:
        words = self.search.text().lower().split()
        needed = set()
        for item, feature in self.items.values():
            text = " ".join((feature.name, feature.description, *feature.category)).lower()
            item.setHidden(not all(word in text for word in words))
            if not item.isHidden():
                needed |= {feature.category[: depth + 1] for depth in range(len(feature.category))}
        for path, branch in self._branches.items():
            branch.setHidden(path not in needed)

    def _edit(self) -> None:
        if self.editor:
            self.editor.hide()
            self.editor.deleteLater()
        item = self.tree.currentItem()
        self.editor = None
        known = self.items.get(item.data(0, Qt.ItemDataRole.UserRole)) if item else None
        if not known:
            self.about.setText("Select a feature to change it." if self.items else "This source has no features.")
            return
        feature = known[1]
        self.about.setText(f"{feature.name}{'' if feature.writable else ' (read-only here)'}. {feature.description}")
        self.editor = editor_for(feature, lambda value: self._write(feature.name, value))
        self._layout.addWidget(self.editor)

    def _write(self, name: str, value: object) -> None:
        if grabber := self._models.source.grabber:
            self._models.source.ask(grabber.set_feature(name, value))
            self.refresh()
