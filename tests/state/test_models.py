import subprocess
import sys
import threading

import numpy as np
import pytest

import snapspec
from snapspec.base.errors import SnapspecError
from snapspec.live.painter import Painter
from snapspec.references.build import Shots, build
from snapspec.references.stack import average
from snapspec.sensor.frame import Box
from snapspec.state.marks import MAX_MARKS
from snapspec.state.messages import Kind
from snapspec.state.new_source import Source
from snapspec.state.settings import load_settings
from snapspec.views import palettes
from snapspec.views.legends import REGION_COLOURS as COLOURS
from tests.warned import NO_SHADING, NO_WHITE, may_warn


def test_the_models_never_import_qt():
    code = """
import importlib, pkgutil, queue, sys
import snapspec.state
for module in pkgutil.iter_modules(snapspec.state.__path__, "snapspec.state."):
    importlib.import_module(module.name)
calls = queue.SimpleQueue()
models = snapspec.state.bundle.Models(calls.put)
models.source.open(snapspec.state.new_source.Source("sim:visnir8"), view="raw")
while not models.marks.probed:
    calls.get(timeout=90)()
models.close()
print([name for name in sys.modules if name.startswith(("PyQt", "pyqtgraph"))])
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout.strip()) == (0, "[]"), result.stderr


@may_warn(NO_WHITE, NO_SHADING)
def test_the_view_and_the_options_reach_the_picture_and_the_settings(loop, models):
    loop.open(view="raw")
    models.display.levels = (0, 100)
    assert loop.picture().levels == (0, 100)
    models.display.view = "ndvi"
    models.processing.set_option("method", "wb")
    assert models.display.levels is None
    shown = loop.picture()
    expected = snapspec.render(shown.image.frame, "visnir8", "ndvi", method="wb")
    assert np.array_equal(palettes.to_rgb(shown.picture), expected)
    models.close()
    settings, _ = load_settings()
    assert (settings.view, settings.options) == ("ndvi", {"method": "wb"})


def test_each_change_sends_its_events_once(loop, models):
    loop.open(view="raw")
    heard = []
    models.display.changed.connect(lambda: heard.append("display"))
    models.processing.changed.connect(lambda: heard.append("processing"))
    models.display.view = "raw"
    models.display.visible = Box(80, 720, 40, 40)
    assert heard == []
    models.display.mark_pixels = False
    assert heard == ["display"]
    models.processing.set_option("method", "wb")
    assert sorted(heard) == ["display", "display", "processing"]


def test_a_refused_change_changes_nothing(loop, models):
    with pytest.raises(SnapspecError, match="Choose a camera"):
        models.processing.set_option("method", "wb")
    before = loop.open().request
    with pytest.raises(SnapspecError, match="Unknown"):
        models.display.view = "nvdi"
    with pytest.raises(SnapspecError, match="Unknown"):
        models.processing.set_option("method", "nonsense")
    assert models.pictures.request == before and models.settings.options == {}


def test_a_calibration_and_what_it_voids_change_in_one_step(loop, models):
    shown = loop.open(view="band:520", black_level="2")
    options = shown.request.options
    calibration = build(Shots(average([shown.image.frame], options, "white"), Box(40, 30, 64, 64)), options)
    models.display.levels = (0, 500)
    requests = []
    models.pictures.requested.connect(lambda: requests.append(models.pictures.request))
    models.processing.calibration = calibration
    (request,) = requests
    assert (request.options.calibration, request.options.black_level, request.levels) == (calibration, None, None)


def test_marks_are_numbered_measured_renamed_moved_and_limited(loop, models):
    loop.open()
    models.pictures.paused = True
    marks = models.marks
    pin = marks.add("point", [(100.2, 750.9)])
    box = marks.add("rectangle", [(200, 800), (120, 760)])
    assert (pin.name, pin.area.points, box.name, box.colour) == (
        "Point 1",
        ((100.5, 750.5),),
        "Rectangle 2",
        COLOURS[1],
    )
    readings = loop.readings()
    cube = snapspec.demosaic(marks.probed.shown.image.frame, "visnir8", "adaptive")
    assert readings[0].mean == pytest.approx(cube[30, 20], rel=1e-5) and readings[1].pixels == 80 * 40

    marks.rename(box, "  white \n tile ")
    marks.rename(box, " ")
    marks.move(box, [(120, 760), (130, 770)])
    marks.remove([pin])
    assert [(reading.area.name, reading.pixels) for reading in loop.readings()] == [("white tile", 100)]
    marks.cursor = (100, 750)
    loop.wait(lambda: marks.probed.read_out.startswith("x 100, y 750"))

    assert marks.add("point", [(100, 750)]).name == "Point 3"
    while len(marks.all) < MAX_MARKS:
        marks.add("point", [(100, 750)])
    with pytest.raises(SnapspecError, match="Remove some first"):
        marks.add("point", [(100, 750)])


def test_a_recording_holds_the_source_and_reports_its_end(loop, models, tmp_path):
    recording = models.recording
    with pytest.raises(SnapspecError, match="needs a camera"):
        recording.start(tmp_path)
    loop.open()
    recording.start(tmp_path, "run", notes="Plot 7")
    loop.wait(lambda: recording.recorder.frames > 3)
    recording.mark()
    with pytest.raises(SnapspecError, match="Stop the recording"):
        models.source.open(Source("sim:imec16"))
    with pytest.raises(SnapspecError, match="under way"):
        recording.start(tmp_path, "other")
    recording.stop()
    news = loop.wait(lambda: models.messages.text(Kind.DONE))
    frames = snapspec.open_frames(tmp_path / "run")
    assert news.startswith(f"Recorded {len(frames)} frames") and not recording.active
    assert (frames.details()["notes"], frames.details()["marks"][0]["text"]) == ("Plot 7", "Mark 1")


def test_a_source_that_does_not_open_leaves_the_last_one_running(loop, models, tmp_path):
    loop.open()
    models.source.open(Source(str(tmp_path / "gone.png"), "imec16"))
    assert "does not exist" in loop.wait(lambda: models.messages.text(Kind.ERROR))
    number = models.pictures.shown.number
    loop.wait(lambda: models.pictures.shown.number > number)
    assert models.source.current.name == "sim:visnir8"


def test_unexpected_errors_become_messages(loop, models, monkeypatch):
    loop.open()
    models.tasks.run(lambda: 1 / 0)
    assert "Unexpected ZeroDivisionError" in loop.wait(lambda: models.messages.text(Kind.ERROR))
    monkeypatch.setattr(Painter, "__call__", lambda painter: {}["band"])
    assert "Unexpected KeyError" in loop.wait(lambda: models.messages.text(Kind.PICTURE))
    assert models.pictures.shown is None and models.marks.probed is None


def test_an_observers_error_is_not_wrapped_and_does_not_cost_the_source(loop, models, monkeypatch):
    error = SnapspecError("The panel cannot follow.")
    hooked = []

    def refuse():
        raise error

    monkeypatch.setattr(sys, "excepthook", lambda kind, raised, trace: hooked.append(raised))
    models.source.opened.connect(refuse)
    number = loop.open().number
    loop.wait(lambda: models.pictures.shown.number > number)
    assert hooked == [error]


def test_observers_are_called_on_the_main_thread(loop, models):
    threads = set()
    for event in (models.source.opened, models.pictures.painted, models.marks.measured, models.messages.said):
        event.connect(lambda: threads.add(threading.current_thread()))
    loop.open()
    models.tasks.run(lambda: 1 / 0)
    loop.settle()
    loop.readings()
    assert threads == {threading.main_thread()}
