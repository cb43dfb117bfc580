"""A rig in the window."""

import numpy as np
import pytest

import snapspec
from tests.app.test_wizard import CORNERS, aim, go_to
from tests.app.test_workbench import PLACES, renew_white, teach
from tests.rig import scenes
from tests.storage.test_bags import pixels, write_bag

WHERE = scenes.seen_at((240, 320))


@pytest.fixture
def rig(user, tmp_path):
    path = scenes.write_rig(tmp_path / "rig", *scenes.field_frames(WHERE))
    user.window.open_path(path)
    user.fresh()
    return path


def aligning(user):
    user.press(user.window.sources.align_button)
    return user.window.dialog


def test_a_rig_file_opens_aligns_and_keeps_its_work(user, rig):
    assert "not aligned" in user.wait(lambda: user.banner("trust"))
    views = user.window.view_bar.views
    assert "calibrated" in views.itemText(views.findData("gndvi")) and views.itemText(views.findData("ndvi")) == "NDVI"
    user.models.display.view = "ndvi"
    user.models.marks.add("point", [(100, 100)])
    dialog = aligning(user)
    user.press(dialog.align_button)
    assert "residual" in dialog.news.text.text() and "alignment" not in rig.read_text(encoding="utf-8")
    user.press(dialog.keep_button)
    assert scenes.misregistration(rig, WHERE).max() < 1.5
    shown = user.fresh()
    assert shown.view.name == "ndvi" and shown.request.options.profile.members[1].placement
    assert len(user.readings()[0].mean) == 41 and "not aligned" not in user.banner("trust")


def test_points_are_matched_by_hand_and_a_wrong_pair_is_named(user, rig):
    dialog = aligning(user)
    user.choose(dialog.method, "points")

    def match(x, y, off=0):
        dialog.pictures.left.box.clicked.emit((WHERE[0][y, x] + 0.5, WHERE[1][y, x] + 0.5), False)
        dialog.pictures.right.box.clicked.emit((x + 0.5 + off, y + 0.5), False)

    for place in ((30, 30), (290, 30), (30, 210), (290, 210), (160, 40), (100, 200)):
        match(*place)
    match(160, 120, off=25)
    user.press(dialog.align_button)
    assert "Pair 7" in dialog.problem.text.text() and not dialog.keep_button.isEnabled()
    user.press(dialog.remove_button)
    user.press(dialog.align_button)
    user.press(dialog.keep_button)
    assert scenes.misregistration(rig, WHERE).max() < 1.5


def from_both(user):
    return user.wait(lambda: scenes.is_whole((shown := user.fresh()).image.frame) and shown)


def exposures(user):
    return [part.exposure_us for part in from_both(user).image.frame.parts]


def test_each_camera_has_its_own_exposure_which_a_workspace_keeps(user, new_user, tmp_path):
    user.open("sim:rig", settings={"fps": 8})
    assert "skew 2." in user.wait(lambda: "skew 2." in user.window.rates.text() and user.window.rates.text())
    controls = user.window.controls
    before = controls.editors
    user.choose(controls.camera, "nir.")
    user.wait(lambda: controls.editors is not before)
    controls.editors["exposure_us"].setValue(1000)
    user.wait(lambda: exposures(user) == [5000, 1000])
    user.models.workspace.save(tmp_path / "rig.snapwork")
    user.press(controls.once)
    for part in from_both(user).image.frame.parts:
        assert 0.7 < np.quantile(part.data, 0.999) / 1023 < 0.95
    user.window.close()
    later = new_user()
    later.window.open_path(tmp_path / "rig.snapwork")
    assert exposures(later) == [5000, 1000]


def test_one_pass_through_the_wizard_calibrates_both_cameras(user, tmp_path):
    user.open("sim:rig", ("flaws=on",), {"fps": 15})
    user.window.calibrate()
    user.settle()
    wizard = user.window.dialog
    go_to(user, wizard, wizard.dark)
    aim(user, wizard, "cap")
    user.press(wizard.dark.take_button)
    user.press(wizard.next_button)
    aim(user, wizard, "white")
    user.press(wizard.shading.expose_button)
    user.press(wizard.shading.take_button)
    user.press(wizard.next_button)
    aim(user, wizard, "scene")
    user.press(wizard.white.expose_button)
    user.press(wizard.white.take_button)
    go_to(user, wizard, wizard.chart)
    for corner in CORNERS:
        user.click(*corner, wizard.canvas)
    user.press(wizard.chart.take_button)
    user.press(wizard.next_button)
    wizard.review.path.setText(str(tmp_path / "rig.snapcal"))
    user.press(wizard.next_button)

    vis, nir = snapspec.load_calibration(tmp_path / "rig.snapcal").members
    assert vis.colour_matrix is not None and nir.dark is not None and nir.flat is not None
    box = PLACES["soil"].grown(-40)
    truth = np.hstack([own.model.truth(box).mean(axis=(0, 1)) for own in user.models.source.camera.cameras])
    assert np.abs(from_both(user).image.cube(box).mean(axis=(0, 1)) - truth).max() < 0.02
    user.open("sim:imec16")
    user.open("sim:rig")
    assert "calibrated on" in user.wait(lambda: user.banner("offer"))


def test_one_click_whitens_both_cameras_and_classes_are_taught(user):
    user.open("sim:rig", settings={"fps": 8})
    for _ in range(2):
        renew_white(user)
        assert from_both(user).image.cube(PLACES["tile"]).mean(axis=(0, 1)) == pytest.approx(1, abs=0.02)
    for name in ("leaf", "plastic leaf"):
        teach(user, name, PLACES[name])
    labels = from_both(user).classes.pixels()
    assert (
        np.mean(labels[PLACES["leaf"].slices] == 1) > 0.9 and np.mean(labels[PLACES["plastic leaf"].slices] == 2) > 0.9
    )


def test_a_bag_with_several_topics_asks_for_one(user, tmp_path):
    user.window.open_path(write_bag(tmp_path / "bag", "mcap", count=1, topics=("/vis", "/nir")))
    dialog = user.wait(lambda: user.window.sources.dialog)
    user.choose(dialog.topics, "/nir")
    user.choose(dialog.profile, "imec25")
    dialog.accept()
    assert np.array_equal(user.fresh().image.frame.data, pixels(1000))
