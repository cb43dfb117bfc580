"""The choice of view: colour, an index, one band or the user's own formula."""

import contextlib
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox, QHBoxLayout, QLineEdit, QStackedWidget, QWidget

from snapspec.app.common import widgets
from snapspec.base.errors import SnapspecError
from snapspec.pipeline.building import conditions_of, unavailable
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.indices import indices
from snapspec.spectroscopy.spectrum_file import columns_of, split_column
from snapspec.state.bundle import Models
from snapspec.state.messages import Kind
from snapspec.views.lookup import UNCERTAINTY, file_of, nearest_band
from snapspec.views.registry import VIEWS, ViewEntry

FIRST = ("srgb", "false-colour", "band", "bands", "raw")
LAST = ("index",)
FILE_KINDS = {"model": "Models (*.onnx)"}
TABLES = "Tables of spectra (*.csv *.txt)"
ANOTHER_FILE = "\0file"


def _listed_views() -> list[ViewEntry]:
    """Uncertainty is not among them, since it has a box of its own."""
    entries = VIEWS.entries()
    others = [name for name in entries if name not in (*FIRST, *LAST, UNCERTAINTY)]
    return [entries[name] for name in (*FIRST, *others, *LAST)]


def _has_uncertainty(name: str) -> bool:
    return name == "index" or name in indices()


def _needs_file(name: str) -> bool:
    entry = VIEWS.find(name)
    return entry is not None and entry.needs_argument and entry.argument.startswith("FILE")


class ViewBar(QWidget):
    def __init__(self, models: Models) -> None:
        super().__init__()
        self._models = models
        self._entries = _listed_views()
        labels = {entry.name: entry.label for entry in self._entries}
        self.views = widgets.combo("What the picture shows (V)", labels, self.choose)
        self.views.setMinimumContentsLength(13)
        self.bands = widgets.combo("The band, by its peak", chosen=lambda _: self.choose("band"))
        self.formula = QLineEdit()
        self.formula.setPlaceholderText("(R800 - R670) / (R800 + R670)")
        self.formula.setToolTip("R670 is the reflectance at 670 nm. Press Enter to show the formula.")
        self.columns = widgets.combo("The material, or another file", chosen=self._choose_column)
        self._files: dict[str, Path] = {}
        """The last file of each kind."""
        self._listed_view = ""
        # The band, the formula and the file share one place, which is kept free, so that nothing moves with the view.
        self._argument = QStackedWidget()
        self._nothing = QWidget()
        for widget in (self._nothing, self.bands, self.formula, self.columns):
            self._argument.addWidget(widget)
        self._argument.setFixedSize(170, self.views.sizeHint().height())
        self.formula.returnPressed.connect(lambda: self.choose("index"))
        self.uncertainty = QCheckBox("Uncertainty")
        self.uncertainty.setToolTip("Show how far the index may be off, as one standard deviation (U)")
        self.uncertainty.clicked.connect(lambda: self.choose(self.views.currentData()))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 0)
        for widget in (widgets.label("View"), self.views, self.uncertainty, self._argument):
            layout.addWidget(widget)
        self._listed: Profile | None = None
        models.display.changed.connect(self._follow)
        self._follow()

    def choose(self, name: str) -> None:
        if name == "index" and not self.formula.text().strip():
            self._argument.setCurrentWidget(self.formula)
            self.formula.setFocus()
            return
        if _needs_file(name):
            self._show_file(name, self._files.get(FILE_KINDS.get(name, TABLES)))
            return
        argument = {"band": self.bands.currentData(), "index": self.formula.text()}.get(name)
        view = f"{name}:{argument}" if argument else name
        of_index = self.uncertainty.isChecked() and _has_uncertainty(name)
        self._models.display.view = f"{UNCERTAINTY}:{view}" if of_index else view
        self._models.messages.clear(Kind.ERROR)

    def _show_file(self, name: str, file: Path | None, column: str = "") -> None:
        kinds = FILE_KINDS.get(name, TABLES)
        self._listed_view = ""
        if file := file or widgets.ask_open(self, self._models.settings, VIEWS.get(name).label, kinds):
            self._files.pop(kinds, None)  # If it is refused, the next try asks again.
            self._models.analysis.show(lambda: f"{name}:{file.absolute()}:{column}".removesuffix(":"), self._follow)
        else:
            self._follow()

    def _choose_column(self, column: str) -> None:
        file = None if column == ANOTHER_FILE else file_of(self._models.display.view)
        self._show_file(self._models.analysis.kind, file, column if file else "")

    def _list_columns(self, view: str, kind: str) -> None:
        if view == self._listed_view or (file := file_of(view)) is None:
            return
        self._listed_view = view
        self._files[FILE_KINDS.get(kind, TABLES)] = file
        self.columns.clear()
        with contextlib.suppress(SnapspecError):
            for name in columns_of(file)[0] if VIEWS.get(kind).argument == "FILE:NAME" else [""]:
                self.columns.addItem(name or file.name, name)
        self.columns.addItem("Another file…", ANOTHER_FILE)
        self.columns.setCurrentIndex(max(self.columns.findData(split_column(view.partition(":")[2])[1]), 0))

    def step_band(self, step: int) -> None:
        if self.views.currentData() == "band":
            self.bands.setCurrentIndex((self.bands.currentIndex() + step) % self.bands.count())
        self.choose("band")

    def _list_bands(self, sensor: Profile) -> None:
        self._listed = sensor
        self.bands.clear()
        for nm in sensor.wavelengths:
            self.bands.addItem(f"{nm:.0f} nm", f"{nm:g}")

    def _follow(self) -> None:
        options = self._models.processing.options
        view = self._models.display.view
        kind, _, argument = view.removeprefix(f"{UNCERTAINTY}:").partition(":")
        self.uncertainty.setChecked(view.startswith(f"{UNCERTAINTY}:"))
        self.uncertainty.setEnabled(
            _has_uncertainty(kind.lower()) and not (options and unavailable(UNCERTAINTY, options))
        )
        self.setEnabled(options is not None)
        arguments: dict[str, QWidget] = {"band": self.bands, "index": self.formula}
        if _needs_file(kind):
            arguments[kind] = self.columns
            self._list_columns(view, kind)
        self._argument.setCurrentWidget(arguments.get(kind.lower(), self._nothing))
        if options is None:
            return
        if (sensor := conditions_of(options).sensor) != self._listed:
            self._list_bands(sensor)
        for position, entry in enumerate(self._entries):
            reason = unavailable(entry.name, options)
            self.views.setItemText(position, f"{entry.label}: {reason}" if reason else entry.label)
            widgets.offer(self.views, position, reason, entry.about)
        if popup := self.views.view():
            popup.setMinimumWidth(popup.sizeHintForColumn(0) + 30)
        widgets.select(self.views, kind.lower())
        if kind.lower() == "band":
            self.bands.setCurrentIndex(nearest_band(sensor, argument))
        elif kind.lower() == "index" and not self.formula.hasFocus():
            self.formula.setText(argument)
