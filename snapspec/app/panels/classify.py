"""Teaching materials, and the legend of their live map."""

from collections.abc import Callable

from PyQt6.QtWidgets import QCheckBox, QHeaderView, QLineEdit, QSizePolicy, QTreeWidget, QTreeWidgetItem, QWidget

from snapspec.app.common import widgets
from snapspec.app.common.banners import WARNING, Banner
from snapspec.base.errors import SnapspecError
from snapspec.classification.examples import clean_name
from snapspec.classification.model import MODES, SUFFIX, THRESHOLD
from snapspec.live.probe import Probed
from snapspec.sensor.frame import Box
from snapspec.state.bundle import Models
from snapspec.state.classes import class_colour

KINDS = f"Models (*{SUFFIX})"


class ClassifyPanel(QWidget):
    def __init__(self, models: Models, pick_region: Callable[[], object]) -> None:
        super().__init__()
        self._models = models
        self._pick_region = pick_region
        classes = models.classes
        self._classes = classes
        self.name = QLineEdit()
        self.legend = QTreeWidget()
        self.overlay = QCheckBox("Show the map")
        self.name.setPlaceholderText("A material's name")
        self.name.returnPressed.connect(self.pick)
        self.add_button = widgets.button("Add region", "Then drag over the material in the picture", self.pick)
        self.legend.setHeaderLabels(["Class", "Regions", "Area", "Sure"])
        self.legend.setRootIsDecorated(False)
        self.legend.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.legend.setMinimumHeight(90)
        self.legend.itemClicked.connect(lambda item: self.name.setText(item.text(0) if item.text(1) else ""))
        if header := self.legend.header():
            header.setStretchLastSection(False)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for column, width in enumerate((58, 52, 44), 1):
            self.legend.setColumnWidth(column, width)
        self.mode = widgets.combo("What tells the materials apart", list(MODES), classes.set_mode)
        for index, tip in enumerate(MODES.values()):
            widgets.offer(self.mode, index, "", f"By {tip}")
        self.threshold = widgets.spin("A confidence below this is unknown", 0, 1, THRESHOLD, 2)
        self.threshold.setSingleStep(0.05)
        self.threshold.valueChanged.connect(lambda value: classes.set_threshold(value))
        self.overlay.setChecked(True)
        self.overlay.setToolTip("The surer the class, the denser its colour. Unknown is striped. (K)")
        self.overlay.toggled.connect(lambda shown: setattr(classes, "shown", shown))
        self.accuracy = widgets.label()
        self.accuracy.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.warning = Banner(WARNING)
        self.undo_button = widgets.button("Remove last region", "Forget the last region", classes.forget_last_region)
        self.remove_button = widgets.button("Remove class", "Forget the selected class", self._remove)
        self.save_button = widgets.button("Save…", "Save the model", self._ask_save)
        load = widgets.button("Load…", "Use a saved model", self._ask_load)
        widgets.column(
            self,
            widgets.row(self.name, self.add_button),
            self.accuracy,
            self.legend,
            widgets.row(self.undo_button, self.remove_button, stretch=None),
            widgets.Form("", ("Mode", self.mode), ("Unknown below", self.threshold), ("", self.overlay)),
            widgets.row(load, self.save_button, stretch=None),
            self.warning,
            stretch=2,
        )
        models.marks.measured.connect(self._shares)
        classes.changed.connect(self._list)
        self._list()

    def pick(self) -> None:
        clean_name(self.name.text())
        self._pick_region()

    def add(self, box: Box) -> None:
        """`box` is on the sensor."""
        self._classes.teach(self.name.text(), box)

    def _remove(self) -> None:
        if not (item := self.legend.currentItem()):
            raise SnapspecError("Select the class to remove in the list.")
        self._classes.forget(item.text(0))

    def _list(self) -> None:
        classes = self._classes
        examples = classes.lessons.examples
        with widgets.quiet(self.threshold, self.overlay):
            self.threshold.setValue(classes.lessons.threshold)
            self.overlay.setChecked(classes.shown)
        widgets.select(self.mode, classes.lessons.mode)
        self.warning.say(classes.warning)
        self.legend.clear()
        for number, name in enumerate(classes.names):
            regions = sum(example.class_name == name for example in examples)
            QTreeWidgetItem(self.legend, [name, str(regions)]).setIcon(0, widgets.swatch(class_colour(number)))
        for each in (self.undo_button, self.remove_button):
            each.setEnabled(bool(examples))
        self.save_button.setEnabled(classes.model is not None)
        if classes.model is None:
            self.accuracy.setText("Name a material, press Add region and drag over it. Teach two or more.")
            return
        QTreeWidgetItem(self.legend, ["unknown"]).setIcon(0, widgets.swatch(""))
        accuracy = classes.model.validation.accuracy
        self.accuracy.setText(
            f"Accuracy on held-out regions: {'not measured' if accuracy is None else f'{accuracy:.1%}'}"
        )
        if probed := self._models.marks.probed:
            self._shares(probed)

    def _shares(self, probed: Probed) -> None:
        current = probed.shown.request.model is self._classes.model and probed.overview.classes
        for position in range(self.legend.topLevelItemCount()):
            if item := self.legend.topLevelItem(position):
                if not current:
                    item.setText(2, "")
                    item.setText(3, "")
                    continue
                share, sureness = current[(position + 1) % len(current)]  # The legend lists unknown last.
                item.setText(2, f"{share:.1%}")
                item.setText(3, f"{sureness:.2f}" if share and item.text(1) else "")

    def _ask_save(self) -> None:
        chosen = widgets.ask_save(self, self._models.settings, "Save the model", f"materials{SUFFIX}", KINDS)
        if chosen and self._classes.model:
            self._classes.model.save(*chosen)
            self._models.messages.tell_saved(chosen[0], "the classes")

    def _ask_load(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "Load a model", KINDS):
            self._classes.load(path)
