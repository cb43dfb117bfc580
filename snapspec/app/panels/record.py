"""Recording a session."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from snapspec.app.common import widgets
from snapspec.live.write_queue import QUEUE_BYTES
from snapspec.state.bundle import Models


class RecordPanel(QWidget):
    def __init__(self, models: Models, play: Callable[[Path], object]) -> None:
        super().__init__()
        self._models = models
        self._recording = models.recording
        self.folder = QLineEdit(models.settings.record_folder or str(Path.home() / "snapspec"))
        self.folder.setToolTip("Each recording becomes a new session folder in here")
        self.name = QLineEdit()
        self.notes = QPlainTextEdit()
        self.mark_text = QLineEdit()
        self.name.setPlaceholderText("The date and time")
        self.notes.setFixedHeight(56)
        self.notes.setTabChangesFocus(True)
        self.mark_text.setPlaceholderText("What happened")
        self.mark_text.returnPressed.connect(self.mark)
        self.frames = widgets.spin("Stop after this many frames", 0, 1e9, suffix="frames", zero="No frame limit")
        self.seconds = widgets.spin("Stop after this long", 0, 1e7, 0, 1, "s", "No time limit")
        self.interval = widgets.spin("Keep one frame in each interval", 0, 86_400, 0, 2, "s", "Every frame")
        tip = f"Also keep the seconds before Record is pressed, up to {QUEUE_BYTES >> 20} MB"
        self.earlier = widgets.spin(tip, 0, 60, 0, 1, "s", "Off")
        self.form = widgets.Form(
            "Session",
            ("Name", self.name),
            ("Stop after", self.frames),
            ("or after", self.seconds),
            ("Time-lapse", self.interval),
            ("Pre-trigger", self.earlier),
            ("Notes", self.notes),
        )
        self.toggle_button = widgets.button("Record", "Start or stop recording (Ctrl+R)", self.toggle)
        self.toggle_button.setMinimumHeight(30)
        self.mark_button = widgets.button("Mark", "Note this moment (M)", self.mark)
        self.status = widgets.Elided("Nothing is recorded yet.")
        self.play_button = widgets.button("Play", "Open the last recording", lambda: self._with_last(play))
        self.show_button = widgets.button(
            "Show in folder", "The last recording", lambda: self._with_last(widgets.show_in_folder)
        )
        self._place = widgets.row(
            widgets.label("Into"), self.folder, widgets.button("Choose…", "Choose the folder", self._browse), stretch=1
        )
        last = widgets.row(self.play_button, self.show_button, stretch=None)
        marking = widgets.row(self.mark_text, self.mark_button)
        widgets.column(self, self._place, self.toggle_button, self.status, last, marking, self.form)
        self.earlier.valueChanged.connect(self._set_pre_trigger)
        self._recording.changed.connect(self._follow)
        self._follow()

    def _with_last(self, act: Callable[[Path], object]) -> None:
        if self._recording.path:
            act(self._recording.path)

    def _browse(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "Record into", None):
            self.folder.setText(str(path))

    def _set_pre_trigger(self, seconds: float) -> None:
        self._recording.pre_trigger_s = seconds

    def toggle(self) -> None:
        if self._recording.recorder:
            self._recording.stop()
            return
        self._recording.start(
            Path(self.folder.text().strip()).expanduser(),
            self.name.text().strip(),
            frames=int(self.frames.value()) or None,
            seconds=self.seconds.value() or None,
            interval_s=self.interval.value() or None,
            notes=self.notes.toPlainText(),
        )

    def mark(self) -> None:
        self._recording.mark(self.mark_text.text().strip())
        self.mark_text.clear()

    def _follow(self) -> None:
        recording = self._recording
        if recording.path:
            self.status.setText(f"{recording.path.name}: {recording.status}")
        running = recording.recorder is not None
        if running:
            self.toggle_button.setText("Stop" if recording.active else "Finishing…")
        else:
            self.toggle_button.setText("Record")
        self.form.setEnabled(not running)
        self._place.setEnabled(not running)
        self.play_button.setEnabled(recording.path is not None and not running)
        self.show_button.setEnabled(recording.path is not None)
        self.mark_button.setEnabled(running)
