"""The main window: it lays the panels out, and joins them to the models."""

import sys
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any

from PyQt6.QtCore import QByteArray, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PyQt6.QtWidgets import QDialog, QMainWindow, QStatusBar, QToolBar, QWidget

from snapspec.app.common import theme, widgets
from snapspec.app.common.docks import Docks
from snapspec.app.common.main_thread import MainThread
from snapspec.app.common.signals import Signal
from snapspec.app.menus import Menus, Targets
from snapspec.app.opener import Opener
from snapspec.app.panels.analyse import AnalysePanel
from snapspec.app.panels.calibration import CalibrationPanel
from snapspec.app.panels.classify import ClassifyPanel
from snapspec.app.panels.controls import ControlsPanel
from snapspec.app.panels.features import FeaturesPanel
from snapspec.app.panels.labels import LabelsPanel
from snapspec.app.panels.processing import ProcessingPanel
from snapspec.app.panels.record import RecordPanel
from snapspec.app.panels.regions import RegionsPanel
from snapspec.app.panels.source import SourcePanel
from snapspec.app.picture.compare_bar import CompareBar
from snapspec.app.picture.stage import Stage
from snapspec.app.picture.timeline import Timeline
from snapspec.app.picture.tools import PIN, Tool
from snapspec.app.picture.view_bar import ViewBar
from snapspec.app.picture.welcome import Welcome
from snapspec.app.plots.levels import LevelsPanel
from snapspec.app.plots.spectra import SpectraPanel
from snapspec.base.errors import SnapspecError
from snapspec.calibration import file as calibration_file
from snapspec.calibration.lacks import NO_SHADING, NO_WHITE
from snapspec.calibration.model import Calibration
from snapspec.classification import model_file
from snapspec.live.painter import Shown
from snapspec.measuring import regions as regions_file
from snapspec.measuring.areas import Area, Point
from snapspec.readers.session import is_session
from snapspec.sensor.frame import Box
from snapspec.state.bundle import TICK_MS, Models
from snapspec.state.messages import Kind
from snapspec.training import labels as labels_file

SIMULATOR = "sim:visnir8"
NEXT_STEPS = "Double-click a region's name to change it. Figure and Save CSV… write the results."


def _box_between(first: Point, second: Point) -> Box:
    return Area("", "rectangle", (first, second)).box


class Window(QMainWindow):
    closing = Signal()
    closed = Signal()

    def __init__(self, cti: tuple[Path, ...] = ()) -> None:
        super().__init__()
        screen = self.screen()
        refresh_hz = max(screen.refreshRate() if screen else 60.0, 24.0)
        models = Models(MainThread(self).post, refresh_hz)
        models.source.cti = cti
        self.models = models
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(models.tick)
        self._ticker.start(TICK_MS)
        self.dialog: QDialog | None = None
        self._open = True
        theme.apply(models.settings.theme)
        self._build_picture()
        self._build_panels()
        self._add_tools()
        self._build_commands()
        self._build_bars()
        self._connect()
        self.setAcceptDrops(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setWindowTitle("snapspec")
        widgets.fit_screen(self, 1400, 860)
        self.restoreGeometry(QByteArray.fromBase64(models.settings.geometry.encode()))
        self.docks.reset()
        if models.settings.layout:
            self.docks.restore(models.settings.layout)
        self.menus.actions.draw_icons()
        self.canvas.setFocus()
        # PyQt hands an error in a slot to this hook, and would abort without one.
        self._outer_hook = sys.excepthook
        sys.excepthook = self._on_error

    def _build_picture(self) -> None:
        welcome = Welcome(
            ("Open a file…", "Raw frames, a cube or a workspace (Ctrl+O)", lambda: self.opener.ask_file()),
            ("Open a folder…", "A recording, or a folder of frames", lambda: self.opener.ask_folder()),
            ("Look for cameras", "They appear under Camera (F5)", lambda: self.opener.look_for_cameras()),
            ("Simulator", "A camera that needs no hardware", lambda: self.sources.open_name(SIMULATOR)),
        )
        self.stage = Stage(self.models, welcome)
        self.canvas = self.stage.canvas
        self.banners = self.stage.banners
        self.tools = self.stage.tools
        self.timeline = Timeline(self.models, self.plot_over_time)
        self.view_bar = ViewBar(self.models)
        self.compare_bar = CompareBar(self.models)
        middle = QWidget()
        widgets.column(middle, self.stage, self.timeline, stretch=0, margin=0).setSpacing(0)
        self.setCentralWidget(middle)

    def _build_panels(self) -> None:
        models = self.models
        self.sources = SourcePanel(models, lambda path: self.open_path(path), self.align)
        self.controls = ControlsPanel(models)
        self.processing = ProcessingPanel(models, lambda: self.tools.choose("white region"))
        self.calibration = CalibrationPanel(models, self.calibrate, lambda: self.tools.choose("white"))
        self.record = RecordPanel(models, self.open_path)
        self.classify = ClassifyPanel(models, lambda: self.tools.choose("example"))
        self.analyse = AnalysePanel(models, self.tools.choose, self.rank_bands)
        self.labels = LabelsPanel(models, self.tools.choose, self.export_training_set)
        self.features = FeaturesPanel(models)
        self.levels = LevelsPanel(models)
        self.spectra = SpectraPanel(models)
        self.regions = RegionsPanel(models, lambda: self.menus.table.trigger())
        self.docks = Docks(self)
        self.docks.add("Camera", widgets.stacked(self.sources, self.controls))
        self.docks.add("Process", widgets.stacked(self.processing, self.calibration))
        self.docks.add("Record", widgets.scrolling(self.record))
        self.docks.add("Classify", widgets.scrolling(self.classify))
        self.docks.add("Analyse", widgets.stacked(self.analyse, self.labels))
        self.docks.add("Features", widgets.scrolling(self.features))
        self.docks.add("Levels", self.levels, "side")
        self.docks.add("Spectra", self.spectra, "bottom")
        self.docks.add("Regions", self.regions, "bottom")
        models.workspace.keep("layout", self.docks.state, self.docks.restore)

    def _add_tools(self) -> None:
        hint = "Click a white area to renew the white. Esc cancels."
        self.tools.add("white", Tool("White", "W", hint, click=self.calibration.renew_white))
        hint = "Drag a rectangle over the material. Esc cancels."
        self.tools.add("example", Tool("Teach", "", hint, drag=lambda *ends: self.classify.add(_box_between(*ends))))
        hint = "Drag a rectangle within a white that stays in view. Esc cancels."
        track = self.processing.track_white
        self.tools.add("white region", Tool("White region", "", hint, drag=lambda *ends: track(_box_between(*ends))))
        hint = "Click what to look for. Esc cancels."
        self.tools.add("target", Tool("Target", "", hint, click=self.models.analysis.pick_target))
        for name, tool in self.labels.tools.items():
            self.tools.add(name, tool)

    def _build_commands(self) -> None:
        self.opener = Opener(self, self.models, self.sources, self.banners, self.docks)
        self.opener.by_suffix = {
            calibration_file.SUFFIX: self.calibration.load,
            model_file.SUFFIX: self.models.classes.load,
            regions_file.SUFFIX: self.regions.load,
            labels_file.SUFFIX: self.models.labels.load,
            ".onnx": lambda path: self.models.analysis.show(lambda: f"model:{path.absolute()}"),
            ".csv": self.spectra.load_reference,
        }
        targets = Targets(
            stage=self.stage,
            docks=self.docks,
            opener=self.opener,
            view_bar=self.view_bar,
            timeline=self.timeline,
            spectra=self.spectra,
            regions=self.regions,
            sources=self.sources,
            controls=self.controls,
            calibration=self.calibration,
            classify=self.classify,
            record=self.record,
            export=self.export,
            calibrate=self.calibrate,
            align=self.align,
            plot_over_time=self.plot_over_time,
            show_manual=self.show_manual,
            show_commands=self.show_commands,
            set_theme=self.set_theme,
        )
        self.menus = Menus(self, self.models, targets)

    def _build_bars(self) -> None:
        views = QToolBar("View")
        views.setObjectName("View")
        views.setMovable(False)
        views.addWidget(widgets.row(self.view_bar, widgets.elastic(), self.compare_bar, stretch=1))
        self.addToolBarBreak()
        self.addToolBar(views)
        self.read_out = widgets.Elided(self.tools.hint)
        self.read_out.setContentsMargins(6, 0, 6, 0)
        self.recording = widgets.label(wrap=False)
        self.recording.setStyleSheet("color: white; background: #c62828; padding: 0 6px")
        self.recording.hide()
        self.rates = widgets.label(wrap=False)
        self.rates.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.rates.setToolTip("Dropped frames never arrived from the camera. Latency runs from arrival to drawing.")
        status = QStatusBar()
        status.addWidget(self.read_out, 1)
        status.addPermanentWidget(self.recording)
        status.addPermanentWidget(self.rates)
        self.setStatusBar(status)

    def _connect(self) -> None:
        models = self.models
        models.recording.changed.connect(self._recording)
        models.marks.measured.connect(self._hint)
        models.ticked.connect(self._tick)
        models.source.opened.connect(self._title)
        models.workspace.changed.connect(self._title)
        models.processing.offered.connect(self._offer)
        models.messages.said.connect(self._next_steps)
        self.canvas.picture.drawn.connect(self._drawn)
        self.tools.chosen.connect(self._hint)
        if hints := QGuiApplication.styleHints():
            hints.colorSchemeChanged.connect(self._follow_theme)

    def _on_error(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        self.models.messages.complain(error)
        if not isinstance(error, SnapspecError | OSError):
            self._outer_hook(kind, error, trace)

    def _title(self) -> None:
        camera = self.models.source.camera
        named = self.models.workspace.path
        parts = [named.stem if named else "", camera.info.label if camera else "", "snapspec"]
        self.setWindowTitle(" – ".join(filter(None, parts)))

    def _offer(self, calibration: Calibration) -> None:
        self.banners.offer(Kind.OFFER, ("Use it", lambda: self.calibration.use(calibration)))

    def _next_steps(self, kind: Kind, text: str) -> None:
        saved = self.models.messages.saved
        earlier = self.models.workspace.earlier
        if text and kind is Kind.DONE and saved:
            ways: list[tuple[str, widgets.Command]] = [("Show in folder", lambda: widgets.show_in_folder(saved))]
            if saved.is_dir() and is_session(saved):
                ways.insert(0, ("Play", lambda: self.open_path(saved)))
            elif saved.suffix.lower() in (".pdf", ".svg", ".png", ".csv"):
                ways.insert(0, ("Open", lambda: widgets.open_outside(saved)))
            self.banners.offer(kind, *ways)
        elif text and kind is Kind.RESUME and earlier:
            self.banners.offer(kind, ("Restore it", lambda: self.open_path(earlier[0].folder)))
        elif text and kind is Kind.TRUST:
            remedies: dict[str, tuple[str, widgets.Command]] = {
                NO_SHADING.cause: ("Correct the shading…", lambda: self._start_wizard(at_shading=True)),
                NO_WHITE.cause: ("Click a white", lambda: self.tools.choose("white")),
            }
            if offered := [way for cause, way in remedies.items() if cause in text]:
                self.banners.offer(kind, *offered)
        elif text and kind is Kind.HINT:
            self.banners.offer(kind, ("Open a file…", self.opener.ask_file))

    def _drawn(self, shown: Shown) -> None:
        if self.models.source.rates:
            self.models.source.rates.drawn(shown)

    def _hint(self) -> None:
        marks = self.models.marks
        pinning = self.tools.name == PIN
        read_out = marks.probed.read_out if marks.probed and pinning else ""
        self.read_out.setText(read_out or (NEXT_STEPS if pinning and marks.all else self.tools.hint))

    def _recording(self) -> None:
        recording = self.models.recording
        self.recording.setText(f"Recording {recording.status}")
        self.recording.setVisible(recording.recorder is not None)

    def _tick(self) -> None:
        source = self.models.source
        shown = self.models.pictures.shown
        rates = source.rates.line() if source.rates and source.frames is None else ""
        pairing = source.pairing(shown.image.frame) if shown else ""
        self.rates.setText("  ·  ".join(filter(None, (rates, pairing))))

    def set_theme(self, choice: Any) -> None:
        self.models.settings.theme = choice
        self._follow_theme()

    def _follow_theme(self) -> None:
        theme.apply(self.models.settings.theme)
        self.menus.actions.draw_icons()
        self.timeline.draw_icons()
        self.spectra.draw()

    def _run_dialog(self, make: Callable[[], QDialog]) -> None:
        dialog = make()
        self.dialog = dialog
        dialog.finished.connect(lambda: setattr(self, "dialog", None))
        dialog.finished.connect(self.canvas.look)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    # Dialogs are imported when they are first used, so that the window appears sooner.

    def calibrate(self) -> None:
        self._start_wizard(at_shading=False)

    def _start_wizard(self, at_shading: bool) -> None:
        from snapspec.app.wizard.dialog import Wizard

        self.models.processing.require_raw("calibrate it")
        self.models.pictures.paused = False
        self._run_dialog(lambda: Wizard(self, self.models, at_shading))

    def align(self) -> None:
        from snapspec.app.dialogs.align import AlignDialog

        self._run_dialog(lambda: AlignDialog(self, self.models))

    def export(self) -> None:
        from snapspec.app.dialogs.export import ExportDialog

        self._run_dialog(lambda: ExportDialog(self, self.models))

    def export_training_set(self) -> None:
        from snapspec.app.dialogs.training import TrainingDialog

        self._run_dialog(lambda: TrainingDialog(self, self.models))

    def rank_bands(self) -> None:
        from snapspec.app.dialogs.ranking import RankingDialog

        self._run_dialog(lambda: RankingDialog(self, self.models))

    def plot_over_time(self) -> None:
        from snapspec.app.plots.time_plot import TimePlot

        self._run_dialog(lambda: TimePlot(self, self.models))

    def show_commands(self) -> None:
        from snapspec.app.dialogs.help import Commands

        self._run_dialog(lambda: Commands(self, self.menus.actions.listed))

    def show_manual(self, page: str) -> QDialog:
        """Open a page of the manual, which stays open beside the work."""
        from snapspec.app.dialogs.help import Manual

        manual = Manual(self, page)
        manual.finished.connect(manual.deleteLater)
        manual.show()
        return manual

    def open_path(self, path: Path) -> None:
        self.opener.open_path(path)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and (data := event.mimeData()) and any(url.isLocalFile() for url in data.urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (data := event.mimeData()):
            self.opener.open_paths([Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if not self._open:
            return
        self._open = False
        self.closing.emit()
        models = self.models
        for dialog in self.findChildren(QDialog):
            if dialog.isVisible():
                dialog.reject()
        models.recording.finish()  # While the window is still to be seen.
        models.settings.geometry = self.saveGeometry().toBase64().data().decode()
        models.settings.layout = self.docks.state()
        models.workspace.close()  # While the panels still lie where the user left them.
        self._ticker.stop()
        self.hide()
        models.close()
        sys.excepthook = self._outer_hook
        self.closed.emit()
