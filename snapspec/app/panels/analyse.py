"""Views that are made from the picture, and the user's own model."""

from collections.abc import Callable

from PyQt6.QtWidgets import QCheckBox

from snapspec.app.common import widgets
from snapspec.base.errors import SnapspecError
from snapspec.state.analysis import WITH_STATISTICS
from snapspec.state.bundle import Models
from snapspec.views.lookup import file_of


class AnalysePanel(widgets.Form):
    def __init__(self, models: Models, choose_tool: Callable[[str], object], rank: widgets.Command) -> None:
        self._models = models
        analysis = models.analysis
        tip = "Each region is taken for a pure material. Regions of one name are one material."
        self.unmix_button = widgets.button("Unmix the regions", tip, analysis.unmix_regions)
        self.target_button = widgets.button(
            "Pick a target", "Then click what to look for", lambda: choose_tool("target")
        )
        self.rank_button = widgets.button("Rank the bands…", "By the labels, the taught classes or the regions", rank)
        self.model_button = widgets.button("Run a model…", "Your own network, as an ONNX file", self.ask_model)
        self.freeze = QCheckBox("Freeze the statistics")
        self.freeze.setToolTip("Hold the present components, or the present background of the anomaly")
        self.freeze.clicked.connect(analysis.freeze)
        self.save_button = widgets.button("Save…", "The view's materials, target or statistics", self._ask_save)
        super().__init__(
            "",
            ("", widgets.halves(self.unmix_button, self.target_button)),
            ("", widgets.halves(self.rank_button, self.model_button)),
            ("", widgets.halves(self.freeze, self.save_button)),
        )
        models.display.changed.connect(self._follow)
        self._follow()

    def ask_model(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "Run a model", "Models (*.onnx)"):
            self._models.analysis.show(lambda: f"model:{path.absolute()}")

    def _ask_save(self) -> None:
        if (file := file_of(self._models.display.view)) is None:
            raise SnapspecError("This view is not made from a file.")
        if chosen := widgets.ask_save(self, self._models.settings, "Save", file.name, f"(*{file.suffix.lower()})"):
            self._models.analysis.save_file(*chosen)

    def _follow(self) -> None:
        analysis = self._models.analysis
        self.setEnabled(bool(analysis.kind))
        self.freeze.setEnabled(analysis.kind in WITH_STATISTICS)
        self.freeze.setChecked(analysis.frozen)
        self.save_button.setEnabled(analysis.kind != "model" and file_of(self._models.display.view) is not None)
