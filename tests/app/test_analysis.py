"""Models, unmixing, components, labels and changing light, in the window."""

import json
import threading

import numpy as np
import pytest

from snapspec.networks.network import Network
from snapspec.pipeline.painting import values_of
from snapspec.sensor.frame import Box
from snapspec.state import results
from tests import test_docs
from tests.analysis import networks
from tests.app.test_results import frames, still  # noqa: F401
from tests.app.test_workbench import PLACES

PART = Box(1000, 180, 500, 720)
"""It holds the leaf and the soil."""


def mark(user, *names):
    for name in names:
        x, y, width, height = PLACES[name]
        user.models.marks.rename(user.models.marks.add("rectangle", ((x, y), (x + width, y + height))), name)


def test_regions_are_unmixed_and_ranked_and_the_workspace_moves_with_their_file(user, new_user, tmp_path):
    user.open(settings={"fps": 20, "region": PART})
    mark(user, "leaf", "soil")
    user.press(user.window.analyse.unmix_button)
    assert [each.value for each in user.readings()] == pytest.approx([1, 0], abs=0.03)
    user.choose(user.window.view_bar.columns, "soil")
    assert "Share of soil" in user.fresh().view.label
    assert [each.value for each in user.readings()] == pytest.approx([0, 1], abs=0.03)
    user.choose(user.window.view_bar.views, "residual")
    assert user.fresh().view.name.startswith("residual:") and user.readings()[0].value < 0.05
    user.press(user.window.analyse.rank_button)
    assert len(user.window.dialog.rows) == 9 and user.window.dialog.rows[1][2] > 4
    user.window.dialog.reject()

    user.models.analysis.save_file(tmp_path / "here" / "mine.csv", False)
    user.models.workspace.save(tmp_path / "here" / "work.snapwork")
    user.settle()
    user.window.close()
    later = new_user()
    later.window.open_path((tmp_path / "here").rename(tmp_path / "there") / "work.snapwork")
    assert later.fresh().view.name == f"residual:{tmp_path / 'there' / 'mine.csv'}"


def test_one_click_finds_what_is_like_it(user):
    user.open()
    mark(user, "leaf", "plastic leaf")
    user.press(user.window.analyse.target_button)
    user.click(PLACES["leaf"].x + 40, PLACES["leaf"].y + 50)
    assert "ACE" in user.fresh().view.label
    leaf, plastic = (each.value for each in user.readings())
    assert leaf > 0.5 and plastic < 0.2


def test_components_stay_steady_and_can_be_frozen(user):
    user.open(view="pca")
    mark(user, "leaf")
    seen = []
    for _ in range(15):
        shown = user.fresh()
        seen.append(values_of(shown.image, shown.view, PLACES["leaf"]).mean(axis=(0, 1)))
    assert np.abs(np.diff(seen, axis=0)).max() < 0.05 and np.abs(seen).max() > 0.3
    user.press(user.window.analyse.freeze)
    assert "frozen" in user.fresh().view.label and user.readings()[0].parts == pytest.approx(seen[-1], abs=0.15)
    function = user.fresh().view.computation.function(user.fresh().image)
    user.models.source.ask(user.models.source.grabber.set_feature("target", "white"))
    assert user.fresh().view.computation.function(user.fresh().image) is function
    user.press(user.window.analyse.freeze)
    assert user.fresh().view.name == "pca"


def test_a_dropped_model_runs_live_and_a_slow_one_holds_up_nothing_else(user, tmp_path, monkeypatch):
    user.open(settings={"fps": 30, "region": PART})
    mark(user, "leaf", "soil")
    networks.weighted_sum(tmp_path / "wrong.onnx", np.ones(16))
    user.window.open_path(tmp_path / "wrong.onnx")
    assert "takes 16 channels" in user.wait(lambda: user.banner("error"))
    networks.weighted_sum(tmp_path / "m.onnx", [np.eye(8)[7], 3 * np.eye(8)[5]], {"classes": "plant,ground"})
    user.window.open_path(tmp_path / "m.onnx")
    user.fresh()
    assert [each.value_text for each in user.readings()] == ["plant", "ground"]
    assert [name for name, _ in user.window.stage.legend.keys] == ["plant", "ground"]

    go_on, run = threading.Event(), Network.__call__
    monkeypatch.setattr(Network, "__call__", lambda *arguments: go_on.wait(60) and run(*arguments))
    try:
        user.models.recording.start(tmp_path, "while", frames=10)
        user.wait(lambda: "Recorded 10 frames, 0 lost" in user.banner("done"))
        user.models.display.view = "ndvi"
        assert user.fresh().view.name == "ndvi" and not go_on.is_set()
    finally:
        go_on.set()


def test_classes_are_painted_undone_kept_and_exported(user, frames, tmp_path):  # noqa: F811
    still(user, frames, position=1)
    panel, labels = user.window.labels, user.models.labels
    panel.name.setEditText("leaf")
    user.press(panel.buttons["paint"])
    user.drag(Box(30, 40, 80, 0))
    panel.name.setEditText("soil")
    user.press(panel.buttons["outline"])
    for corner in ((150, 80), (220, 80), (220, 140), (150, 80)):
        user.click(*corner)
    user.press(panel.buttons["rub"])
    user.click(70, 40)
    mask = labels.labels.mask(1, Box(0, 0, 240, 160), labels.labels.names)
    assert (mask[40, 40], mask[40, 70], mask[90, 210]) == (0, 255, 1) and user.window.stage.labels.isVisible()
    user.window.menus.undo.trigger()
    assert len(labels.labels.labels) == 2

    user.press(panel.export_button)
    user.press(user.window.dialog.start_button)
    (sample,) = json.loads((tmp_path / "training-set" / "manifest.json").read_text())["samples"]
    assert sample["frame"] == 1 and min(sample["pixels"].values()) > 1000
    user.window.dialog.reject()
    user.open()
    assert labels.labels.names == []
    user.window.open_path(user.wait(lambda: user.models.workspace.earlier)[0].folder)
    user.wait(lambda: labels.labels.names == ["leaf", "soil"])


def test_a_marked_white_follows_the_light_and_the_average_lowers_the_spread(user, tmp_path):
    user.open(view="band:880")
    mark(user, "leaf")
    user.window.tools.choose("white region")
    user.drag(PLACES["tile"].grown(-10))
    user.fresh()
    before = user.readings()[0].value
    user.models.source.ask(user.models.source.grabber.set_feature("brightness", 20))
    user.wait(lambda: user.models.marks.probed.shown.image.first_camera.raw.mean() < 60)
    assert user.readings()[0].value == pytest.approx(before, abs=0.01) and before == pytest.approx(0.5, abs=0.1)

    def noise():
        shown = user.fresh()
        return values_of(shown.image, shown.view, PLACES["tile"]).std()

    single = noise()
    user.window.processing.average.setValue(8)
    user.wait(lambda: user.models.pictures.shown.request.average == 8)
    assert min(noise() for _ in range(10)) < 0.6 * single
    results.save_product(user.models, user.fresh(), tmp_path / "v.npy", cube=False)
    user.settle()
    record = json.loads((tmp_path / "v.npy.json").read_text())
    assert "8 frames" in record["running_average"] and record["white_region"]


def test_the_manuals_model_is_trained_on_an_export_and_shown_live(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind, text in test_docs.steps_of(test_docs.ROOT / "docs" / "how-to" / "make-a-training-set.md"):
        if kind == "python":
            test_docs.run_python(text, apart=False)
        elif text.split()[0] in ("record", "calibrate", "training"):
            assert test_docs.run_command(text, apart=False) == 0
    user.open(view="model:set/model.onnx", calibration="white.snapcal", method="ppid")
    for place in ((1340, 400), (1300, 850)):  # Neither was labelled.
        user.models.marks.add("point", [place])
    assert [each.value_text for each in user.readings()] == ["leaf", "soil"] and user.banner("trust") == ""
