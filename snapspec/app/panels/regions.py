"""The list of pins and shapes, with their values."""

from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSizePolicy, QTreeWidget, QTreeWidgetItem, QWidget

from snapspec.app.common import widgets
from snapspec.base.errors import SnapspecError
from snapspec.live.painter import Shown
from snapspec.live.probe import Probed
from snapspec.measuring.areas import Reading
from snapspec.measuring.regions import SUFFIX, read_regions, write_regions
from snapspec.state.bundle import Models
from snapspec.state.marks import Mark

KINDS = f"Regions (*{SUFFIX})"


def _summary(reading: Reading) -> str:
    where = "{}, {}".format(*reading.area.box) if reading.area.shape == "point" else f"{reading.pixels:,} pixels"
    has_spread = reading.pixels > 1 and reading.robust_spread >= 0
    spread = f"median {reading.median:.3g}, spread {reading.robust_spread:.2g}" if has_spread else ""
    # A narrow list cuts the end off, so a doubt comes first.
    warning = "⚠ " if reading.flag else ""
    first_line = warning + (", ".join(filter(None, (reading.value_text, reading.flag))) or where)
    return f"{first_line}\n{spread}" if spread else first_line


def _explanation(reading: Reading) -> str:
    if reading.uncertainty is None:
        return _summary(reading)
    causes = ("noise", "the black level", "what the bands cannot tell", "the lens", "the bands' own errors")
    parts = [f"{float(part):.2g} from {cause}" for part, cause in zip(reading.uncertainty, causes, strict=True) if part]
    text = f"{_summary(reading)}. The ± is one standard deviation: {', '.join(parts)}."
    if reading.pixels > 1:
        text += " The value is that of the unmarked pixels' mean spectrum. The median and the spread are of the pixels."
    return text


class RegionsPanel(QWidget):
    def __init__(self, models: Models, save_csv: widgets.Command) -> None:
        super().__init__()
        self._models = models
        self._marks = models.marks
        self.list = QTreeWidget()
        self.list.setAccessibleName("Regions")
        self.list.setColumnCount(2)
        self.list.setHeaderHidden(True)
        self.list.setRootIsDecorated(False)
        self.list.setAlternatingRowColors(True)
        self.list.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.list.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.list.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMinimumHeight(60)
        self.list.itemChanged.connect(self._renamed)
        self.list.itemActivated.connect(lambda item: self.list.editItem(item, 0))
        self._empty = widgets.label("Click the picture to pin a spectrum, or choose Rectangle and drag over it.")
        self._empty.setEnabled(False)
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        widgets.column(self.list, self._empty, stretch=0)
        self.rename_button = widgets.button("Rename", "Name the selected region, or the last one (F2)", self.rename)
        self.remove_button = widgets.button("Remove", "Remove the selected regions, or the last (Delete)", self.remove)
        self.save_button = widgets.button(
            "Save CSV…", "Save a table with a row for each region: its value and its bands", save_csv
        )
        self._buttons = (self.rename_button, self.remove_button, self.save_button)
        for button in self._buttons:
            button.setMinimumWidth(button.fontMetrics().horizontalAdvance(button.text()) + 14)
        widgets.column(self, self.list, widgets.row(*self._buttons, stretch=None), stretch=0, margin=3).setSpacing(3)
        models.marks.listed.connect(self._relist)
        models.marks.measured.connect(self._take)
        models.source.opened.connect(self._forget)
        models.pictures.painted.connect(self._painted)
        self._relist()

    def _items(self) -> list[QTreeWidgetItem]:
        return [item for row in range(self.list.topLevelItemCount()) if (item := self.list.topLevelItem(row))]

    @property
    def chosen(self) -> list[Mark]:
        """Return the regions that are selected, or else the last."""
        marks = self._marks.all
        return [marks[self.list.indexOfTopLevelItem(item)] for item in self.list.selectedItems()] or list(marks[-1:])

    def _painted(self, shown: Shown | None) -> None:
        if shown is None:
            self._forget()

    def _forget(self) -> None:
        """Clear the numbers, since the last picture's must not stay up when there is none."""
        for item in self._items():
            item.setText(1, "")

    def _renamed(self, item: QTreeWidgetItem, column: int) -> None:
        mark = self._marks.all[self.list.indexOfTopLevelItem(item)]
        if item.text(0) != mark.name:
            self._marks.rename(mark, item.text(0))

    def _relist(self) -> None:
        marks = self._marks.all
        count_before = self.list.topLevelItemCount()
        with widgets.quiet(self.list):
            while self.list.topLevelItemCount() > len(marks):
                self.list.takeTopLevelItem(len(marks))
            for position, mark in enumerate(marks):
                item = self.list.topLevelItem(position) or QTreeWidgetItem(self.list)
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                item.setText(0, mark.name)
                item.setToolTip(0, widgets.plain_tip(f"{mark.name}. Double-click to rename it."))
                item.setIcon(0, widgets.swatch(mark.colour))
        self.list.resizeColumnToContents(0)
        self.list.setColumnWidth(0, min(max(self.list.columnWidth(0) + 8, 90), self.list.width() // 2))
        if len(marks) != count_before:
            self.list.clearSelection()
            self.list.scrollToBottom()
        self._empty.setVisible(not marks)
        for button in self._buttons:
            button.setEnabled(bool(marks))
        self._take(self._marks.probed)

    def _take(self, probed: Probed | None) -> None:
        known = {reading.area.points: reading for reading in probed.readings} if probed else {}
        for item, mark in zip(self._items(), self._marks.all, strict=False):
            reading = known.get(mark.area.points)
            if reading or not item.text(1) or len(known) != len(self._marks.all):
                item.setText(1, _summary(reading) if reading else "")
                item.setToolTip(1, widgets.plain_tip(_explanation(reading)) if reading else "")

    def rename(self) -> None:
        for mark in self.chosen[:1]:
            item = self._items()[self._marks.all.index(mark)]
            self.list.setFocus()
            self.list.setCurrentItem(item)
            self.list.editItem(item, 0)

    def remove(self) -> None:
        self._marks.remove(self.chosen)

    def nudge(self, dx: int, dy: int, resize: bool) -> None:
        """By about four pixels of the screen."""
        step = max(round(4 * self._models.display.shrink), 1) if self._models.display.shrink > 1 else 1
        for mark in self.chosen:
            self._marks.nudge(mark, dx * step, dy * step, resize)

    def ask_save(self) -> None:
        if not self._marks.all:
            raise SnapspecError("There are no regions to save.", "click the picture to pin one")
        if chosen := widgets.ask_save(self, self._models.settings, "Save the regions", f"regions{SUFFIX}", KINDS):
            write_regions(chosen[0], self._marks.areas, chosen[1])
            self._models.messages.tell_saved(chosen[0], "the regions")

    def ask_load(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "Load regions", KINDS):
            self.load(path)

    def load(self, path: Path) -> None:
        self._marks.add_areas(read_regions(path))
