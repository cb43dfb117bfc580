"""The menus, the tool bars and every shortcut."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction, QActionGroup
from PyQt6.QtWidgets import QMainWindow, QMenu, QMessageBox, QToolBar

from snapspec.app.common import theme, widgets
from snapspec.app.common.actions import Actions, literal
from snapspec.app.common.docks import Docks
from snapspec.app.opener import Opener
from snapspec.app.panels.calibration import CalibrationPanel
from snapspec.app.panels.classify import ClassifyPanel
from snapspec.app.panels.controls import ControlsPanel
from snapspec.app.panels.record import RecordPanel
from snapspec.app.panels.regions import RegionsPanel
from snapspec.app.panels.source import SourcePanel
from snapspec.app.picture.stage import Stage
from snapspec.app.picture.timeline import Timeline
from snapspec.app.picture.tools import PIN
from snapspec.app.picture.view_bar import ViewBar
from snapspec.app.plots.spectra import SpectraPanel
from snapspec.base.version import VERSION
from snapspec.state.bundle import Models
from snapspec.state.messages import Kind

VIEW_KEYS = {
    "srgb": "sRGB",
    "false-colour": "False colour",
    "ndvi": "NDVI",
    "band": "One band",
    "bands": "All bands",
    "raw": "Raw",
}
DIRECTIONS = {"Left": (-1, 0), "Right": (1, 0), "Up": (0, -1), "Down": (0, 1)}
RESIZING = {"Left": "narrower", "Right": "wider", "Up": "shorter", "Down": "taller"}


def saving() -> ModuleType:
    """Imported when it is first used, so that the window appears sooner."""
    from snapspec.app.dialogs import saving

    return saving


@dataclass(frozen=True)
class Targets:
    """The parts of the window that the menus work, and its own commands."""

    stage: Stage
    docks: Docks
    opener: Opener
    view_bar: ViewBar
    timeline: Timeline
    spectra: SpectraPanel
    regions: RegionsPanel
    sources: SourcePanel
    controls: ControlsPanel
    calibration: CalibrationPanel
    classify: ClassifyPanel
    record: RecordPanel
    export: widgets.Command
    calibrate: widgets.Command
    align: widgets.Command
    plot_over_time: widgets.Command
    show_manual: Callable[[str], object]
    show_commands: widgets.Command
    set_theme: Callable[[str], object]


class Menus:
    def __init__(self, window: QMainWindow, models: Models, targets: Targets) -> None:
        self._window = window
        self._models = models
        self._targets = targets
        self.actions = Actions(window)
        self._add = self.actions.add
        self._separate = lambda: self.actions.menu.addSeparator()
        for build in (self._file, self._edit, self._view, self._measure, self._camera, self._panels, self._help):
            build()
        self._tool_bar()
        models.ticked.connect(self._follow)
        models.history.changed.connect(self._follow_history)
        targets.stage.tools.chosen.connect(lambda name: self.tools.get(name, self.tools[PIN]).setChecked(True))
        self._follow_history()
        self._follow()

    def _file(self) -> None:
        window, models, opener, add = self._window, self._models, self._targets.opener, self._add
        self.actions.start("&File")
        self.open = add("Open…", "Ctrl+O", opener.ask_file, "Open raw frames, a cube or a workspace", "open")
        add("Open a session or folder…", "Ctrl+Shift+O", opener.ask_folder)
        self.recent = self.actions.submenu("Open &recent")
        self.recent.aboutToShow.connect(self._list_recent)
        self.earlier = self.actions.submenu("&Earlier work")
        self.earlier.aboutToShow.connect(self._list_earlier)
        self.actions.menu.aboutToShow.connect(lambda: models.workspace.look_for_earlier_work())
        self._separate()
        add("Open a workspace…", "", opener.ask_workspace)
        add("Save the workspace", "Ctrl+Alt+S", lambda: saving().ask_workspace(window, models, ask_name=False))
        add("Save the workspace as…", "", lambda: saving().ask_workspace(window, models, ask_name=True))
        self._separate()
        self.figure = add(
            "Save a figure…",
            "Ctrl+P",
            lambda: saving().ask_figure(window, models, self._kind()),
            "A PDF, SVG or PNG of the view, with its colour bar, the regions, their spectra and a caption",
            "figure:Figure",
        )
        add("Save the picture…", "Ctrl+S", lambda: saving().ask_product(window, models, cube=False))
        add("Save the cube…", "Ctrl+Shift+S", lambda: saving().ask_product(window, models, cube=True))
        self.table = add("Save a table of the regions…", "Ctrl+Alt+L", lambda: saving().ask_table(window, models))
        self.csv = add(
            "Save spectra as CSV…", "Ctrl+L", lambda: saving().ask_spectra(window, models, self._kind(), False)
        )
        add(
            "Save spectra as CSV, a column for each region…",
            "Ctrl+Shift+L",
            lambda: saving().ask_spectra(window, models, self._kind(), True),
        )
        tip = "Turn a recording into cubes, pictures or a video"
        self.export = add("Export…", "Ctrl+E", self._targets.export, tip, "export")
        self._separate()
        add("Quit", "Ctrl+Q", window.close)

    def _edit(self) -> None:
        models, regions, add = self._models, self._targets.regions, self._add
        self.actions.start("&Edit")
        self.undo = add("Undo", "Ctrl+Z", lambda: self._step(models.history.undo), button="undo")
        self.redo = add("Redo", "Ctrl+Shift+Z|Ctrl+Y", lambda: self._step(models.history.redo), button="redo")
        self._separate()
        self.copy_picture = add("Copy the picture", "Ctrl+C", lambda: saving().copy_picture(models))
        self.copy_spectra = add("Copy the spectra", "Ctrl+Shift+C", lambda: saving().copy_spectra(models, self._kind()))
        self._separate()
        add("Rename the region", "F2", self._rename)
        menu = self.actions.submenu("&Move or resize the region")
        for key, step in DIRECTIONS.items():
            add(f"Move it {key.lower()}", f"Alt+{key}", functools.partial(regions.nudge, *step, False), menu=menu)
        for key, step in DIRECTIONS.items():
            add(
                f"Make it {RESIZING[key]}", f"Alt+Shift+{key}", functools.partial(regions.nudge, *step, True), menu=menu
            )
        add("Remove the region", "Del", regions.remove)
        add("Remove all regions", "Ctrl+Del", models.marks.clear)

    def _view(self) -> None:
        targets, compare, add = self._targets, self._models.compare, self._add
        canvas = targets.stage.canvas
        self.actions.start("&View")
        for key, (name, text) in enumerate(VIEW_KEYS.items(), 1):
            add(text, str(key), functools.partial(targets.view_bar.choose, name))
        add("Choose another view", "V", lambda: widgets.drop_down(targets.view_bar.views))
        add("Previous band", "[", lambda: targets.view_bar.step_band(-1))
        add("Next band", "]", lambda: targets.view_bar.step_band(1))
        add("Uncertainty of the index", "U", targets.view_bar.uncertainty.click)
        self.marks = add("Mark saturated and near-black pixels", "S", self._mark_pixels)
        self._separate()
        menu = self.actions.submenu("&Compare")
        self.side = add(
            "Side by side", "C", lambda: self._compare("side"), "Compare two pictures", "compare:Compare", menu
        )
        self.wipe = add("With a wipe", "Shift+C", lambda: self._compare("wipe"), menu=menu)
        add("Hold this frame to compare with", "H", lambda: compare.hold(), menu=menu)
        menu = self.actions.submenu("&Zoom")
        self.fit = add("Fit", "F", canvas.fit, "Show the whole picture", "fit", menu)
        tip = "One pixel of the screen for each of the sensor"
        self.actual = add("1:1", "0", lambda: canvas.zoom(None), tip, "actual", menu)
        add("Zoom in", "+|=", lambda: canvas.zoom(2), menu=menu)
        add("Zoom out", "-", lambda: canvas.zoom(0.5), menu=menu)
        add("Show the whole spectrum", "Shift+F", targets.spectra.fit, menu=menu)
        self._separate()
        self.pause = add("Pause", "Space", self._pause, "Hold the picture. A recording goes on.", "pause")
        add("Previous frame", ",", lambda: targets.timeline.step(-1))
        add("Next frame", ".", lambda: targets.timeline.step(1))

    def _measure(self) -> None:
        targets, add = self._targets, self._add
        tools = targets.stage.tools
        self.actions.start("&Measure")
        self.tools: dict[str, QAction] = {}
        group = QActionGroup(self._window)
        for name, tool in tools.all.items():
            if tool.key:
                self.tools[name] = add(tool.label, tool.key, functools.partial(tools.choose, name), tool.hint, name)
                group.addAction(self.tools[name])
        add("Cancel the tool", "Esc", self._cancel)
        self._separate()
        add("Save the regions…", "", targets.regions.ask_save)
        add("Load regions…", "", targets.regions.ask_load)
        add("Measure every frame…", "Ctrl+T", targets.plot_over_time, "Plot the regions over time, and save the table")
        self._separate()
        add("Overlay a reference spectrum…", "", targets.spectra.ask_reference)
        add("Remove the reference spectrum", "", lambda: targets.spectra.load_reference(None))
        add("Pick a target", "T", lambda: tools.choose("target"), "Show how like a clicked place each pixel is")
        add("Unmix the regions", "", self._models.analysis.unmix_regions)
        self.classes = add("Show the map of classes", "K", targets.classify.overlay.click)

    def _camera(self) -> None:
        targets, add = self._targets, self._add
        self.actions.start("&Camera")
        add("Look for cameras", "F5", targets.opener.look_for_cameras)
        add("Change the profile…", "", targets.sources.describe)
        add("Align the rig…", "", targets.align, "Find how a rig's cameras lie to each other")
        add("Auto exposure, once", "E", targets.controls.expose_once)
        self._separate()
        self.calibrate = add("Calibrate…", "Ctrl+K", targets.calibrate, "From counts to reflectance", "calibrate")
        add("Load a calibration…", "", targets.calibration.ask_load)
        add("Load an imec context folder…", "", targets.calibration.ask_context)
        self._separate()
        self.record = add("Record", "Ctrl+R", targets.record.toggle, button="record")
        add("Mark this moment", "M", targets.record.mark)

    def _panels(self) -> None:
        docks, add = self._targets.docks, self._add
        self.actions.start("&Window")
        add("Picture", "Ctrl+0", self._targets.stage.canvas.setFocus, "Give the keyboard to the picture")
        for number, name in enumerate(docks.by_name, 1):
            add(
                name,
                f"Ctrl+{number}" if number < 10 else "",
                functools.partial(docks.show, name),
                f"Show the {name} panel",
            )
        add("Reset the panels", "", docks.reset)
        self._separate()
        self.full_screen = add("Full screen", "F11", self._full_screen)
        menu = self.actions.submenu("&Theme")
        group = QActionGroup(self._window)
        for name, text in theme.CHOICES.items():
            action = add(
                text, "", functools.partial(self._targets.set_theme, name), f"Theme: {text.lower()}", menu=menu
            )
            action.setCheckable(True)
            action.setChecked(name == self._models.settings.theme)
            group.addAction(action)

    def _help(self) -> None:
        targets, add = self._targets, self._add
        self.actions.start("&Help")
        add("Manual", "F1", lambda: targets.show_manual("viewer.md"))
        add("A first hour", "", lambda: targets.show_manual("first-hour.md"))
        add("Commands and keys", "?|Ctrl+Shift+P", targets.show_commands)
        about = f"snapspec {VERSION}\nFor snapshot multispectral cameras. Free software under the GPL, version 3."
        add("About", "", lambda: QMessageBox.about(self._window, "snapspec", about))

    def _tool_bar(self) -> None:
        bar = QToolBar("Tools")
        bar.setObjectName("Tools")
        bar.setMovable(False)
        bar.setIconSize(QSize(20, 20))
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        groups = (
            [self.open, self.undo, self.redo],
            [self.pause, self.fit, self.actual, self.side],
            [*self.tools.values()],
            [self.calibrate, self.record],
            [self.figure, self.export],
        )
        for actions in groups:
            if actions is not groups[0]:
                bar.addSeparator()
            bar.addActions(actions)
        for action in bar.actions():
            if (button := bar.widgetForAction(action)) and not action.isSeparator():
                button.setMinimumWidth(max(button.sizeHint().width(), 46))
        toggles = (self.pause, self.marks, self.record, self.side, self.wipe, self.classes, self.full_screen)
        for action in (*toggles, *self.tools.values()):
            action.setCheckable(True)
        self.tools[PIN].setChecked(True)
        self._window.addToolBar(bar)

    def _kind(self) -> str:
        return self._targets.spectra.kind.currentData()

    def _list_recent(self) -> None:
        names = self._models.settings.recent
        self._fill(self.recent, [(f"{Path(name).name}\t{Path(name).parent.name}", Path(name)) for name in names])

    def _list_earlier(self) -> None:
        self._fill(self.earlier, [(work.label, work.folder) for work in self._models.workspace.earlier])

    def _fill(self, menu: QMenu, entries: list[tuple[str, Path]]) -> None:
        menu.clear()
        for text, path in entries:
            menu.addAction(literal(text), functools.partial(self._targets.opener.open_path, path))
        if not entries and (nothing := menu.addAction("Nothing yet")):
            nothing.setEnabled(False)

    def _step(self, step: widgets.Command) -> None:
        self._models.messages.clear(Kind.DONE, Kind.ERROR)  # They speak of what is being taken back.
        step()

    def _rename(self) -> None:
        self._targets.docks.show("Regions")
        self._targets.regions.rename()

    def _cancel(self) -> None:
        self._targets.stage.tools.choose(PIN)
        self._targets.stage.canvas.setFocus()
        self._models.messages.clear(Kind.DONE, Kind.ERROR, Kind.HINT)

    def _compare(self, arrangement: str) -> None:
        compare = self._models.compare
        if compare.comparison.arrangement == arrangement:
            compare.arrange("off")
        else:
            compare.arrange("side" if arrangement == "side" else "wipe")

    def _full_screen(self) -> None:
        self._window.setWindowState(self._window.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _mark_pixels(self) -> None:
        self._models.display.mark_pixels = self.marks.isChecked()

    def _pause(self) -> None:
        models = self._models
        if models.source.frames is None:
            models.pictures.paused = not models.pictures.paused
        else:
            self._targets.timeline.toggle()

    def _follow_history(self) -> None:
        history = self._models.history
        for action, verb, label in ((self.undo, "Undo", history.undo_label), (self.redo, "Redo", history.redo_label)):
            action.setEnabled(bool(label))
            action.setText(literal(f"{verb}: {label}" if label else verb))
            action.setToolTip(widgets.plain_tip(f"{verb}: {label or 'nothing'} ({action.shortcut().toString()})"))

    def _follow(self) -> None:
        models = self._models
        frames = models.source.frames
        playing = models.source.grabber and models.source.grabber.controls.get("playing")
        moving = models.source.grabber is not None and (frames is None or len(frames) > 1)
        self.pause.setEnabled(moving)
        self.pause.setChecked(moving and (not playing.value if playing else models.pictures.paused))
        self.marks.setChecked(models.display.mark_pixels)
        self.record.setChecked(models.recording.active)
        self.side.setChecked(models.compare.comparison.arrangement == "side")
        self.wipe.setChecked(models.compare.comparison.arrangement == "wipe")
        self.classes.setChecked(models.classes.shown)
        self.full_screen.setChecked(self._window.isFullScreen())
        tip = widgets.plain_tip(f"Start or stop recording into {self._targets.record.folder.text()} (Ctrl+R)")
        if tip != self.record.toolTip():
            self.record.setToolTip(tip)
