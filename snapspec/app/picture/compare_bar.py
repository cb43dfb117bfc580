"""What the second picture shows."""

from dataclasses import replace

from PyQt6.QtWidgets import QHBoxLayout, QWidget

from snapspec.app.common import widgets
from snapspec.methods.registry import METHODS
from snapspec.pipeline.building import unavailable
from snapspec.state.bundle import Models
from snapspec.state.compare import HELD, METHOD, SAME, UNCALIBRATED
from snapspec.views.registry import VIEWS

ARRANGEMENTS = {"off": "Off", "side": "Side by side", "wipe": "Wipe"}
DIFFERENCES = {SAME: "Same frame", HELD: "Hold this frame", UNCALIBRATED: "Before calibration"}


class CompareBar(QWidget):
    def __init__(self, models: Models) -> None:
        super().__init__()
        self._models = models
        compare = models.compare
        self.arrangement = widgets.combo("Show a second picture, with the same zoom (C)", ARRANGEMENTS, compare.arrange)
        views = {"": "Same view"} | {
            name: entry.label for name, entry in VIEWS.entries().items() if not entry.needs_argument
        }
        self.view = widgets.combo("The second picture's view", views, self._choose_view)
        methods = {f"{METHOD}{name}": f"Method {name}" for name in METHODS.entries()}
        self.difference = widgets.combo("What else differs in it", DIFFERENCES | methods, self._choose_difference)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 0)
        layout.addWidget(widgets.label("Compare", wrap=False))
        for box, letters in ((self.arrangement, 8), (self.view, 8), (self.difference, 11)):
            box.setMinimumContentsLength(letters)
            layout.addWidget(box)
        compare.changed.connect(self._follow)
        models.processing.changed.connect(self._follow)
        self._follow()

    def _choose_view(self, view: str) -> None:
        self._models.compare.comparison = replace(self._models.compare.comparison, view=view)

    def _choose_difference(self, difference: str) -> None:
        compare = self._models.compare
        # One thing at a time is compared, unless a view is chosen afterwards.
        view = compare.comparison.view if difference == SAME else ""
        compare.comparison = replace(
            compare.comparison, view=view, difference=SAME if difference == HELD else difference
        )
        if difference == HELD:
            compare.hold()

    def _follow(self) -> None:
        comparison = self._models.compare.comparison
        options = self._models.processing.options
        self.setEnabled(options is not None)
        widgets.select(self.arrangement, comparison.arrangement)
        widgets.select(self.view, comparison.view)
        widgets.select(self.difference, comparison.difference)
        for box in (self.view, self.difference):
            box.setEnabled(comparison.arrangement != "off")
        if options is None or comparison.arrangement == "off":
            return
        for index in range(1, self.view.count()):
            if entry := VIEWS.find(self.view.itemData(index)):
                widgets.offer(self.view, index, unavailable(entry.name, options))
        for index in range(len(DIFFERENCES), self.difference.count()):
            widgets.offer(
                self.difference, index, "" if options.profile.has_raw_frames else "a cube is demosaiced already"
            )
        reason = "" if options.calibration else "there is no calibration"
        widgets.offer(self.difference, self.difference.findData(UNCALIBRATED), reason)
