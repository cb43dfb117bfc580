"""Work is kept, can be undone, and leaves the window with the user's text as it was typed."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import snapspec
from snapspec.app.dialogs import saving
from snapspec.base.files import user_folder
from snapspec.cli import main
from snapspec.measuring.regions import read_regions
from snapspec.sensor.frame import Box
from snapspec.simulation.scene import standard_scene
from snapspec.state import results
from snapspec.state.settings import load_settings

ROOT = Path(__file__).parents[2]
FORMATS = ROOT / "tests" / "formats"
PLACES = standard_scene().places
WORKING = """
from tests.app.conftest import User
from tests.app.test_workbench import work
from pytestqt.qt_compat import qt_api
from pytestqt.qtbot import QtBot
from snapspec.app.launch import application

qt_api.set_qt_api("pyqt6")
app = application()
user = User(QtBot(None))
work(user)
workspace = user.models.workspace
user.wait(lambda: workspace._autosaved == workspace.contents().index and not workspace._writing)
print("saved", flush=True)
app.exec()
"""


def renew_white(user):
    tile = PLACES["tile"]
    before = user.models.processing.calibration
    user.window.calibration.renew_white((tile.x + tile.width / 2, tile.y + tile.height / 2))
    user.wait(lambda: user.models.processing.calibration is not before)


def teach(user, name, box):
    user.models.classes.teach(name, box)
    user.wait(lambda: name in user.models.classes.names)
    user.settle()


def work(user):
    user.open(view="ndvi")
    renew_white(user)
    user.models.processing.set_option("light", "a")
    user.fresh()
    teach(user, "soil", PLACES["soil"])
    marks = user.models.marks
    marks.rename(marks.add("rectangle", ((10, 20), (110, 70))), "bed 1")


def test_work_comes_back_after_the_window_is_killed(new_user):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-c", WORKING], env=environment, stdout=subprocess.PIPE, text=True) as other:
        try:
            assert other.stdout.readline().strip() == "saved"
        finally:
            other.kill()
    user = new_user()
    models = user.models
    models.workspace.look_for_earlier_work(offer=True)
    user.wait(lambda: "Your last work is kept" in user.banner("resume"))
    user.window.open_path(models.workspace.earlier[0].folder)
    assert user.fresh().view.name == "ndvi"
    assert [(area.name, area.box) for area in models.marks.areas] == [("bed 1", Box(10, 20, 100, 50))]
    assert models.classes.names == ["soil"] and models.processing.options.text_of("light") == "a"
    assert models.processing.calibration is not None


def test_each_kind_of_action_is_undone_and_redone(user):
    models = user.models
    marks = models.marks

    def state():
        user.settle()
        return marks.areas, models.classes.names, models.processing.calibration, models.processing.options.method

    user.open()
    states = [state()]
    for action in (
        lambda: marks.add("ellipse", ((10, 20), (110, 70))),
        lambda: marks.rename(marks.all[0], "leaf"),
        lambda: marks.move(marks.all[0], ((30, 20), (130, 70))),
        lambda: renew_white(user),
        lambda: renew_white(user),
        lambda: teach(user, "soil", PLACES["soil"]),
        lambda: models.classes.forget("soil"),
        lambda: models.processing.set_option("method", "wb"),
        marks.clear,
    ):
        user.fresh()
        action()
        states.append(state())
        assert states[-1] != states[-2]
    for expected in states[-2::-1]:
        user.window.menus.undo.trigger()
        assert state() == expected
    assert not user.window.menus.undo.isEnabled()
    for expected in states[1:]:
        user.window.menus.redo.trigger()
        assert state() == expected


@pytest.fixture
def field(user, tmp_path):
    """A folder with a frame and its profile, open in the window."""
    folder = tmp_path / "field"
    folder.mkdir()
    np.save(folder / "frame.npy", np.random.default_rng(0).integers(300, 400, (80, 120), np.uint16))
    user.open(str(folder / "frame.npy"), profile="visnir8", view="ndvi")
    return folder


def test_a_workspace_opens_after_its_folder_has_moved(user, new_user, field, tmp_path):
    user.models.processing.set_option("black_level", "12")
    user.models.marks.add("polygon", ((10, 10), (60, 10), (10, 60)))
    (before,) = user.readings()
    user.models.workspace.save(field / "work.snapwork")
    user.settle()
    user.window.close()
    moved = field.rename(tmp_path / "moved поле")
    later = new_user()
    later.window.open_path(moved / "work.snapwork")
    later.fresh()
    (after,) = later.readings()
    assert (after.area, after.value) == (before.area, before.value) and np.array_equal(after.mean, before.mean)


@pytest.mark.parametrize("name", ["=1+1", "<b>$x$"])
def test_a_name_stays_text_in_the_list_the_figure_and_the_tables(user, field, name):
    models = user.models
    models.marks.rename(models.marks.add("rectangle", ((10, 10), (60, 40))), name)
    user.readings()
    assert user.window.regions.list.topLevelItem(0).text(0) == name
    results.figure_writer(models)(field / "figure.svg", False)
    saving.save_spectra(models, results.Spectra(models), field / "long.csv", wide=False)
    saving.save_spectra(models, results.Spectra(models), field / "wide.csv", wide=True)
    user.settle()
    texts = [element.text or "" for element in ElementTree.parse(field / "figure.svg").findall(".//{*}text")]
    assert any(text.startswith(name) for text in texts)
    for table in ("long.csv", "wide.csv"):
        cells = [cell for row in csv.reader((field / table).open(encoding="utf-8-sig")) for cell in row]
        assert any(cell.lstrip("'").startswith(name) for cell in cells)
        assert not any(cell.startswith("=") for cell in cells)


def test_version_1_of_a_workspace_opens(user):
    user.window.open_path(FORMATS / "workspace-v1.snapwork")
    assert user.fresh().view.name == "raw" and len(user.models.source.frames) > 0
    assert [area.name for area in user.models.marks.areas] == ["bed 1"]


def test_version_1_of_regions_is_measured_in_every_frame(tmp_path):
    (area,) = read_regions(FORMATS / "regions-v1.json")
    session = FORMATS / "session-v1"
    arguments = ["measure", session, "--regions", FORMATS / "regions-v1.json", "-o", tmp_path / "table.csv"]
    assert not main([*map(str, arguments), "--calibration", "none"])
    frames = snapspec.open_frames(session)
    # The frames begin at (1, 2) on the sensor, which cuts off the region's first row.
    assert area.box == Box(1, 1, 5, 3)
    expected = [snapspec.demosaic(frame, frames.profile)[:2, :5, 1].mean() for frame in frames]
    rows = list(csv.DictReader((tmp_path / "table.csv").open(encoding="utf-8-sig")))
    assert [float(row["550 nm"]) for row in rows] == pytest.approx(expected, rel=1e-4)


def test_version_3_of_the_settings_opens():
    user_folder().mkdir(parents=True, exist_ok=True)
    shutil.copy(FORMATS / "settings-v3.json", user_folder() / "settings.json")
    settings, problem = load_settings()
    assert (problem, settings.theme, settings.described["frame.png"].profile) == ("", "dark", "imec25")
