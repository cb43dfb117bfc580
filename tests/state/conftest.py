import queue
import threading
import time

import pytest

from snapspec.sensor.frame import Box
from snapspec.state.bundle import Models
from snapspec.state.new_source import Source

PATIENCE_S = 90
REGION = Box(80, 720, 160, 120)


class Loop:
    """Stands in for Qt's event loop."""

    def __init__(self):
        self._calls = queue.SimpleQueue()
        self.models = Models(self._calls.put)

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            assert time.monotonic() < deadline, "timed out"
            self.models.tick()
            try:
                self._calls.get(timeout=0.02)()
            except queue.Empty:
                continue
        return result

    def settle(self):
        self.wait(lambda: not self.models.tasks.pending)

    def picture(self):
        """One of the present request."""
        pictures = self.models.pictures
        return self.wait(lambda: (s := pictures.shown) and s.request == pictures.request and not s.stand_in and s)

    def readings(self):
        marks = self.models.marks
        self.wait(lambda: marks.probed and tuple(reading.area for reading in marks.readings) == marks.areas)
        return marks.readings

    def open(self, name="sim:visnir8", **given):
        self.models.source.open(Source(name, settings={"fps": 50, "region": REGION}), **given)
        self.settle()
        return self.picture()


@pytest.fixture
def loop():
    made = Loop()
    yield made
    made.models.close()
    assert not [t.name for t in threading.enumerate() if t.name.startswith("snapspec-") and "kernel" not in t.name]


@pytest.fixture
def models(loop):
    return loop.models
