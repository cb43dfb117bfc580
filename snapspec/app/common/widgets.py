"""Small widgets that every panel uses."""

import contextlib
import html
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QColor, QDesktopServices, QIcon, QPainter, QPaintEvent, QPixmap, QStandardItemModel
from PyQt6.QtWidgets import (
    QComboBox,
    QDialog,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QGroupBox,
    QHBoxLayout,
    QInputDialog,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from snapspec.app.common import theme
from snapspec.base.errors import SnapspecError
from snapspec.spectroscopy.spectrum_file import columns_of
from snapspec.state.settings import Settings

Command = Callable[[], object]
SPECTRUM_FILES = "Spectra (*.csv *.txt *.jaz)"


def label(text: str = "", wrap: bool = True) -> QLabel:
    """Never reads its text as markup, since names come from users and cameras."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    return made


def elastic(text: str = "") -> QLabel:
    """One line, whose changing length never moves its neighbours."""
    made = label(text, wrap=False)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return made


class Elided(QLabel):
    """One line that ends in … where it is too long, with the whole as its tip. It never moves its neighbours."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.about = ""
        """Follows the text in the tip."""
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setText(text)

    def setText(self, text: str | None) -> None:
        if text != self.text():
            super().setText(text)
            self.setToolTip(plain_tip(text or "") + plain_tip(self.about))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        place = self.contentsRect()
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, place.width())
        QPainter(self).drawText(place, Qt.AlignmentFlag.AlignVCenter, text)


def heading(text: str) -> QLabel:
    made = label(text, wrap=False)
    font = made.font()
    font.setBold(True)
    font.setPointSizeF(1.25 * font.pointSizeF())
    made.setFont(font)
    return made


def chip(parent: QWidget) -> QLabel:
    """A note that floats over the picture. It starts hidden."""
    made = QLabel(parent)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(True)
    made.setStyleSheet("color: black; background: #fbe7a8; padding: 3px 8px; border-radius: 4px")
    made.hide()
    return made


def fit_screen(window: QWidget, width: int, height: int) -> None:
    """Give a window this size, or as much of it as the screen holds with a title bar."""
    if screen := window.screen():
        room = screen.availableGeometry()
        width, height = min(width, room.width()), min(height, room.height() - 30)
    window.resize(width, height)


def open_outside(path: Path) -> None:
    if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.absolute()))):
        raise SnapspecError(f"The system names no program that opens {path}.")


def show_in_folder(path: Path) -> None:
    open_outside(path.parent)


def drop_down(box: QComboBox) -> None:
    box.setFocus()
    box.showPopup()


def plain_tip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>" if text else ""


def button(text: str, tip: str, pressed: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.setAutoDefault(False)
    made.clicked.connect(lambda: pressed())
    return made


def make_compact(box: QComboBox, tip: str) -> None:
    """A long entry must not widen its panel."""
    box.setToolTip(tip)
    box.setAccessibleName(tip)
    box.setMaxVisibleItems(30)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)


def combo(
    tip: str, items: Mapping[str, str] | Iterable[str] = (), chosen: Callable[[Any], object] | None = None
) -> QComboBox:
    """`items` maps each value to its text. `chosen` hears only the user's choices."""
    made = QComboBox()
    make_compact(made, tip)
    for value in items:
        made.addItem(items[value] if isinstance(items, Mapping) else value, value)
    if chosen:
        made.activated.connect(lambda index: chosen(made.itemData(index)))
    return made


def select(box: QComboBox, value: object, text: str | None = None) -> None:
    """Show `value`, which is added if it is not on offer."""
    if box.findData(value) < 0:
        box.addItem(text or str(value), value)
    box.setCurrentIndex(box.findData(value))


def offer(box: QComboBox, index: int, reason: str, tip: str = "") -> None:
    """Disable an entry, if there is a reason to."""
    model = box.model()
    if isinstance(model, QStandardItemModel) and (item := model.item(index)):
        item.setEnabled(not reason)
    box.setItemData(index, plain_tip(f"Not available: {reason}." if reason else tip), Qt.ItemDataRole.ToolTipRole)


def spin(
    tip: str, low: float, high: float, value: float = 0, decimals: int = 0, suffix: str = "", zero: str = ""
) -> QDoubleSpinBox:
    made = QDoubleSpinBox()
    made.setToolTip(tip)
    made.setDecimals(decimals)
    made.setRange(low, high)
    made.setValue(value)
    made.setSuffix(suffix and f" {suffix}")
    made.setSpecialValueText(zero)
    made.setKeyboardTracking(False)
    made.setMinimumWidth(60)
    return made


@contextlib.contextmanager
def quiet(*widgets: QWidget) -> Iterator[None]:
    """Changes made in the block send no signals."""
    for widget in widgets:
        widget.blockSignals(True)
    try:
        yield
    finally:
        for widget in widgets:
            widget.blockSignals(False)


def row(*widgets: QWidget, stretch: int | None = 0) -> QWidget:
    made = QWidget()
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    for position, widget in enumerate(widgets):
        layout.addWidget(widget, int(position == stretch))
    made.setLayout(layout)
    return made


def halves(*widgets: QWidget) -> QWidget:
    """Side by side, with equal widths whatever they hold."""
    made = QWidget()
    layout = QHBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    for widget in widgets:
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, widget.sizePolicy().verticalPolicy())
        layout.addWidget(widget, 1)
    return made


def column(parent: QWidget, *widgets: QWidget, stretch: int | None = None, margin: int = 6) -> QVBoxLayout:
    """Stack widgets in a column. With no widget to stretch, they keep to the top."""
    layout = QVBoxLayout(parent)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(5)
    for position, widget in enumerate(widgets):
        layout.addWidget(widget, int(position == stretch))
    if stretch is None:
        layout.addStretch(1)
    return layout


class Dialog(QDialog):
    """A dialog that hears from tasks, whose answers may come when it has gone."""

    closed = False

    def done(self, result: int) -> None:
        self.closed = True
        super().done(result)


class Form(QGroupBox):
    def __init__(self, title: str, *rows: tuple[str, QWidget]) -> None:
        super().__init__(title)
        self.rows = QFormLayout(self)
        self.rows.setVerticalSpacing(4)
        self.rows.setContentsMargins(6, 6, 6, 6)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name, widget in rows:
            if name:
                self.rows.addRow(name, widget)
            else:
                self.rows.addRow(widget)


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(widget)
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setMinimumWidth(260)
    return area


def stacked(*widgets: QWidget) -> QScrollArea:
    page = QWidget()
    column(page, *widgets, margin=3)
    return scrolling(page)


def swatch(colour: str) -> QIcon:
    """Return a square of a colour or, with no colour, the stripes of what is unknown."""
    pixmap = QPixmap(12, 12)
    pixmap.fill(QColor(colour or "#505050"))
    if not colour:
        painter = QPainter(pixmap)
        painter.setPen(QColor("white"))
        for start in range(3, 24, 4):
            painter.drawLine(start, 0, 0, start)
        painter.end()
    made = QIcon(pixmap)
    made.addPixmap(pixmap, QIcon.Mode.Selected)
    return made


def plot(bottom: str, left: str = "") -> pg.PlotWidget:
    made = pg.PlotWidget(enableMenu=False)
    for side, text in (("bottom", bottom), ("left", left)):
        axis = made.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setLabel(html.escape(text))
    theme.follow(made)
    made.setMinimumHeight(60)
    made.setAcceptDrops(False)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return made


def ask_open(parent: QWidget, settings: Settings, title: str, kinds: str | None) -> Path | None:
    """Ask for a file to open or, with no `kinds`, for a folder."""
    if kinds is None:
        name = QFileDialog.getExistingDirectory(parent, title, settings.folder)
    else:
        name = QFileDialog.getOpenFileName(parent, title, settings.folder, f"{kinds};;All files (*)")[0]
    if name:
        settings.folder = str(Path(name).parent)
    return Path(name) if name else None


def ask_spectrum(parent: QWidget, settings: Settings, title: str, kinds: str = SPECTRUM_FILES) -> str | None:
    """A file of a spectrum or, if it has several columns of values, FILE:COLUMN."""
    if (path := ask_open(parent, settings, title, kinds)) is None:
        return None
    columns, likeliest = columns_of(path)
    if len(columns) < 2:
        return str(path)
    column, agreed = QInputDialog.getItem(parent, title, "The column to use", columns, likeliest, editable=False)
    return f"{path}:{column}" if agreed else None


def ask_save(parent: QWidget, settings: Settings, title: str, name: str, kinds: str) -> tuple[Path, bool] | None:
    """The path, and whether the user agreed to replace it."""
    chosen, kind = QFileDialog.getSaveFileName(parent, title, str(Path(settings.folder, name)), kinds)
    if not chosen:
        return None
    path = Path(chosen)
    settings.folder = str(Path(chosen).parent)
    if path.suffix and f"*{path.suffix.lower()}" in kinds:
        return path, path.exists()
    # The dialog has not asked about the name with a suffix added.
    return Path(chosen + (kind or kinds).partition("*")[2].replace(")", " ").split()[0]), False
