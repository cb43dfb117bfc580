"""Start Qt, run the window, and always release the camera."""

import json
import signal
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt, QTimer, qInstallMessageHandler
from PyQt6.QtWidgets import QApplication

from snapspec.app.opener import is_workspace
from snapspec.app.window import SIMULATOR, Window
from snapspec.base.errors import SnapspecError
from snapspec.base.files import atomic, write_text
from snapspec.state.messages import Kind
from snapspec.state.new_source import Source


@dataclass(frozen=True)
class Script:
    """What the window does by itself, in a run that nobody watches."""

    duration_s: float | None = None
    screenshot: Path | None = None
    stats: Path | None = None
    overwrite: bool = False


def application() -> QApplication:
    running: object = QApplication.instance()
    made = running if isinstance(running, QApplication) else QApplication(["snapspec"])
    made.setStyle("Fusion")  # The same metrics everywhere, so that the layout fits small screens.
    return made


def _report(window: Window, script: Script) -> None:
    if script.stats and window.models.source.rates:
        write_text(script.stats, json.dumps(window.models.source.rates.totals(), indent=1) + "\n", script.overwrite)
    if script.screenshot:
        with atomic(script.screenshot, script.overwrite) as partial:
            if not window.grab().save(str(partial), "PNG"):
                raise SnapspecError(f"Cannot write {script.screenshot}.")


def _log(_kind: object, _context: object, message: str | None) -> None:
    # The offscreen platform says this of every window.
    if "propagateSizeHints" not in (message or ""):
        print(message, file=sys.stderr)


def run(source: Source, script: Script, view: str | None = None, **given: Any) -> None:
    """Raises if the source does not open, unless a question in the window can mend that."""
    qInstallMessageHandler(_log)
    app = application()
    window = Window(source.cti)
    models = window.models
    unattended = script.duration_s is not None
    errors: list[BaseException] = []
    clock = QTimer(window)
    clock.setSingleShot(True)
    clock.setTimerType(Qt.TimerType.PreciseTimer)
    clock.timeout.connect(window.close)

    def fail(error: BaseException) -> None:
        errors.append(error)
        window.close()

    def started() -> None:
        if models.pictures.shown:
            models.pictures.painted.disconnect(started)
            if script.duration_s is None:
                QTimer.singleShot(500, window.sources.refresh)
                if source.name == SIMULATOR and not (models.settings.recent or models.messages.text(Kind.RESUME)):
                    models.messages.say(Kind.HINT, "This is the simulator. Open or drop your own frames, or press F1.")
            else:
                clock.start(round(1e3 * script.duration_s))

    def watch(kind: Kind, text: str) -> None:
        if unattended and text and kind in (Kind.PICTURE, Kind.FAULT) and not clock.isActive():
            fail(SnapspecError(text))

    def report() -> None:
        try:
            if not errors:
                _report(window, script)
        except SnapspecError as error:
            errors.append(error)

    models.pictures.painted.connect(started)
    models.messages.said.connect(watch)
    window.closing.connect(report)
    # A handler runs between any two lines of Python, so it only queues the closing.
    before = {number: signal.signal(number, lambda *_: clock.start(0)) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        models.workspace.automatic = models.source.remembers = not unattended
        if is_workspace(Path(source.name)):
            if unattended:
                models.workspace.open(Path(source.name), fail)
            else:
                window.opener.open_workspace(Path(source.name))
        elif unattended:
            models.source.open(source, fail, view, **given)
        else:
            window.sources.open(source, fail, view, **given)
            models.workspace.look_for_earlier_work(offer=True)
        window.closed.connect(lambda: app.exit())
        window.show()
        app.exec()
    finally:
        window.close()
        for number, handler in before.items():
            signal.signal(number, handler)
    if errors:
        raise errors[0]
