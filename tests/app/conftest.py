import threading

import pytest
from PyQt6.QtCore import QPointF, Qt

from snapspec.app.window import Window
from snapspec.state.messages import Kind
from snapspec.state.new_source import Source
from tests.producer.fixtures import *  # noqa: F403

PATIENCE_MS = 90_000


class User:
    """Drives a window as a person would, and waits as one would."""

    def __init__(self, qtbot):
        self.qtbot, self.window = qtbot, Window()
        self.models = self.window.models
        self.window.show()

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)
        return condition()

    def settle(self):
        self.wait(lambda: not self.models.tasks.pending)

    def fresh(self):
        """A picture of the present request, from a frame that is yet to come if the source streams."""
        self.settle()
        after = self.models.source.grabber.acquired + 1 if self.models.pictures.streaming else 0
        return self.wait(
            lambda: (
                (s := self.models.pictures.shown)
                and s.request == self.models.pictures.request
                and not s.stand_in
                and s.number > after
                and s
            )
        )

    def open(self, name="sim:visnir8", features=(), settings=None, profile=None, **options):
        before = self.models.source.grabber
        settings = {"fps": 20} if settings is None and name.startswith("sim") else settings
        self.window.sources.open(Source(name, profile, settings=settings or {}, features=features), **options)
        self.settle()
        assert self.models.source.grabber is not before, self.banner("error")
        return self.fresh()

    def banner(self, key):
        return self.window.banners.of[Kind(key)].text.text()

    def _place(self, canvas, x, y):
        return canvas.mapFromScene(canvas.box.mapViewToScene(QPointF(x, y)))

    def click(self, x, y, canvas=None):
        canvas = canvas or self.window.canvas
        self.qtbot.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=self._place(canvas, x, y))

    def drag(self, box):
        canvas, (x, y, width, height) = self.window.canvas, box
        self.qtbot.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=self._place(canvas, x, y))
        for part in (0.5, 1):
            self.qtbot.wait(30)
            self.qtbot.mouseMove(canvas.viewport(), self._place(canvas, x + part * width, y + part * height))
        self.qtbot.mouseRelease(
            canvas.viewport(), Qt.MouseButton.LeftButton, pos=self._place(canvas, x + width, y + height)
        )

    def press(self, button):
        assert button.isEnabled()
        button.click()
        self.settle()

    def choose(self, box, value):
        index = box.findData(value)
        assert index >= 0
        box.setCurrentIndex(index)
        box.activated.emit(index)

    def readings(self):
        models = self.models

        def current():
            probed = models.marks.probed
            return (
                probed
                and probed.shown.request == models.pictures.request
                and tuple(r.area for r in probed.readings) == models.marks.areas
            )

        self.wait(current)
        return models.marks.readings


def own_threads():
    """The kernels' pool belongs to the process, not to a window."""
    return [t.name for t in threading.enumerate() if t.name.startswith("snapspec-") and "kernel" not in t.name]


@pytest.fixture
def new_user(qtbot, no_vendors):
    users = []
    yield lambda: users.append(User(qtbot)) or users[-1]
    for each in users:
        each.window.close()
        each.window.deleteLater()
    assert own_threads() == []


@pytest.fixture
def user(new_user):
    return new_user()
