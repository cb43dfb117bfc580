import dataclasses

import numpy as np
import pytest

import snapspec
from snapspec.sensor.frame import Box
from snapspec.simulation.scene import CHART, standard_scene
from snapspec.state.messages import Kind

PLACES = standard_scene().places
CORNERS = [(CHART.x + dx * CHART.width, CHART.y + dy * CHART.height) for dx, dy in ((1, 1), (0, 0), (1, 0), (0, 1))]
SMALL = Box(0, 640, 480, 320)


def start(user, exposure_us=500, region=None):
    user.open("sim:imec16", ("flaws=on",), {"fps": 100, "exposure_us": exposure_us, "region": region})
    user.window.calibrate()
    user.settle()
    go_to(user, user.window.dialog, user.window.dialog.exposure)
    return user.window.dialog


def go_to(user, wizard, page):
    while wizard.page is not page:
        user.press(wizard.next_button)


def save(user, wizard, path):
    go_to(user, wizard, wizard.review)
    wizard.review.path.setText(str(path))
    user.press(wizard.next_button)


def aim(user, wizard, target):
    user.choose(wizard.target, target)
    user.settle()


def to_white(user, wizard):
    go_to(user, wizard, wizard.white)
    return wizard.white


def test_the_whole_wizard(user, tmp_path):
    wizard = start(user)
    assert 0.78 < wizard.draft.grabber.newest[1].data[wizard.draft.patch_box.slices].max() / 1023 <= 1
    user.press(wizard.next_button)
    aim(user, wizard, "cap")
    user.press(wizard.dark.take_button)
    for _ in range(2):
        user.press(wizard.next_button)
    assert not wizard.next_button.isEnabled()
    aim(user, wizard, "white")
    wizard.white.flat.setChecked(True)
    user.press(wizard.white.expose_button)
    user.press(wizard.white.take_button)
    go_to(user, wizard, wizard.chart)
    aim(user, wizard, "scene")
    user.fresh()
    for corner in CORNERS:
        user.click(*corner, wizard.canvas)
    user.press(wizard.chart.take_button)
    assert "leave-one-out" in wizard.chart.news.text.text()
    user.press(wizard.next_button)
    made = wizard.draft.calibration
    for button in (wizard.back_button,) * 7 + (wizard.next_button,) * 7:
        user.press(button)
    assert wizard.draft.calibration is made
    stuck = np.unique(user.models.source.camera.model.stuck, axis=1)
    assert made.defective[*stuck].all() and f"Defective pixels: {stuck.shape[1]}." in wizard.review.facts.text()
    wizard.review.path.setText(str(tmp_path / "made.snapcal"))
    user.press(wizard.next_button)

    shown, box = user.fresh(), PLACES["soil"]
    assert user.window.dialog is None and user.models.processing.calibration is made
    assert np.abs(shown.image.cube(box) - user.models.source.camera.model.truth(box)).mean() < 0.01
    assert snapspec.load_calibration(tmp_path / "made.snapcal").facts.chart_leave_one_out_de00 < 2

    user.window.controls.editors["gain_db"].setValue(3)
    assert "gain is 3 dB" in user.wait(lambda: user.banner("trust"))
    user.open("sim:imec16")
    assert user.models.processing.calibration is made and "Kept from the last source" in user.banner("source")
    user.open("sim:visnir8")
    user.open("sim:imec16")
    assert user.models.processing.calibration is None
    assert "calibrated on" in user.wait(lambda: user.banner("offer"))
    user.press(user.window.banners.of[Kind.OFFER].ways[0])
    assert user.models.processing.calibration.label == made.label
    user.open("sim:imec25")
    user.window.open_path(tmp_path / "made.snapcal")
    assert "another sensor" in user.wait(lambda: user.banner("error"))


def test_each_refusal_says_what_to_do(user, tmp_path):
    wizard = start(user, region=SMALL)
    assert wizard.draft.patch_box.overlap(PLACES["tile"].grown(48)) == wizard.draft.patch_box
    user.press(wizard.next_button)
    user.press(wizard.dark.take_button)
    assert "lens cap on" in wizard.dark.problem.text.text() and wizard.draft.dark is None
    for _ in range(2):
        user.press(wizard.next_button)
    page = wizard.white

    def refused():
        user.press(page.take_button)
        assert not wizard.next_button.isEnabled()
        return page.problem.text.text()

    aim(user, wizard, "cap")
    assert "too dark" in refused()
    aim(user, wizard, "scene")
    page.flat.setChecked(True)
    assert "does not fill the frame" in refused()
    page.patch.setChecked(True)
    page.tile.setText("95")
    assert "fraction or a percentage" in refused()
    page.tile.setText("95%")
    user.models.source.set_control("exposure_us", 30_000)
    assert "saturated" in refused()
    user.press(page.expose_button)
    wizard.draft.place_patch(Box(200, 700, 120, 100))
    user.press(page.take_button)
    assert "uneven" in page.warning.text.text()

    go_to(user, wizard, wizard.chart)
    user.press(wizard.chart.take_button)
    assert "four corners first" in wizard.chart.problem.text.text()
    for corner in ((20, 660), (460, 660), (460, 940), (20, 940)):
        user.click(*corner, wizard.canvas)
    user.press(wizard.chart.take_button)
    assert "does not look like a ColorChecker" in wizard.chart.problem.text.text()
    user.press(wizard.next_button)
    (tmp_path / "old.snapcal").write_text("mine")
    wizard.review.path.setText(str(tmp_path / "old.snapcal"))
    user.press(wizard.next_button)
    assert "already exists" in wizard.review.problem.text.text()
    assert (tmp_path / "old.snapcal").read_text() == "mine"


def test_a_flickering_light_is_warned_of(user, monkeypatch):
    wizard = start(user, region=SMALL)
    model, calls = user.models.source.camera.model, iter(range(10**6))
    steady = model.expose
    monkeypatch.setattr(
        model, "expose", lambda shot, *rest: steady(dataclasses.replace(shot, gain_db=-(next(calls) % 2)), *rest)
    )
    page = to_white(user, wizard)
    user.press(page.take_button)
    assert "flickers" in page.warning.text.text()


def test_cancel_restores_the_camera_the_view_and_the_calibration(user):
    user.open("sim:imec16", settings={"fps": 100, "exposure_us": 1234, "region": SMALL}, view="band:550")
    user.window.calibration.renew_white((180, 800))
    old = user.wait(lambda: user.models.processing.calibration)
    user.window.calibrate()
    user.settle()
    wizard = user.window.dialog
    go_to(user, wizard, wizard.exposure)
    assert user.fresh().image.frame.exposure_us != 1234
    user.press(to_white(user, wizard).take_button)
    go_to(user, wizard, wizard.review)
    assert user.models.processing.calibration is wizard.draft.calibration
    wizard.reject()
    shown = user.fresh()
    assert (shown.image.frame.exposure_us, shown.view.name, user.models.processing.calibration) == (
        1234,
        "band:550",
        old,
    )


def test_the_wizard_works_from_files(user, tmp_path):
    with snapspec.open_camera("sim:imec16", fps=200) as camera:
        camera.set("region", SMALL)
        camera.set_feature("flaws", "on")
        for target in ("cap", "white", "scene"):
            camera.set_feature("target", target)
            snapspec.record(camera, tmp_path / target, frames=8)
    user.open(str(tmp_path / "scene"))
    user.window.calibrate()
    user.settle()
    wizard = user.window.dialog
    go_to(user, wizard, wizard.dark)
    wizard.dark.load(tmp_path / "cap")
    user.settle()
    for _ in range(2):
        user.press(wizard.next_button)
    wizard.white.flat.setChecked(True)
    wizard.white.load(tmp_path / "white")
    user.settle()
    assert wizard.canvas.picture.shown is wizard.white.still
    save(user, wizard, tmp_path / "made.snapcal")
    tile = user.fresh().image.cube(PLACES["tile"].moved(0, -SMALL.y))
    assert tile.mean(axis=(0, 1)) == pytest.approx(np.ones(16), abs=0.005)


def test_a_flat_a_light_and_a_shift_go_into_the_calibration(user, tmp_path):
    wizard = start(user, region=SMALL)
    user.press(wizard.next_button)
    user.press(wizard.next_button)
    aim(user, wizard, "white")
    user.press(wizard.shading.take_button)
    user.press(wizard.next_button)
    assert wizard.next_button.text() == "Skip" and wizard.draft.calibration.white is None
    aim(user, wizard, "scene")
    user.choose(wizard.white.light, "d65")
    user.settle()
    wizard.white.shift.setEditText("-2")
    wizard.white.shift.lineEdit().editingFinished.emit()
    user.settle()
    user.press(wizard.white.take_button)
    save(user, wizard, tmp_path / "made.snapcal")
    facts = user.models.processing.calibration.facts
    assert (facts.shading, facts.shift_nm, facts.light_basis, facts.roi is not None) == ("flat", -2, "stated", True)
    assert user.fresh().request.conditions.sensor.wavelengths[0] == 467


def test_a_lens_and_a_panel_go_into_the_calibration(user, tmp_path):
    user.open("sim:imec16", ("f_number=2", "offset=2"), {"fps": 100})
    user.window.calibrate()
    user.settle()
    wizard = user.window.dialog
    assert wizard.page is wizard.lens and wizard.next_button.text() == "Skip"
    wizard.lens.f_number.choose("f/2")
    wizard.lens.focal_length.setValue(16)
    wizard.lens.focal_length.editingFinished.emit()
    user.settle()
    assert "an estimated exit pupil at 20.8 mm" in wizard.lens.news.text.text()
    user.press(to_white(user, wizard).take_button)
    go_to(user, wizard, wizard.panels)
    user.press(wizard.panels.take_button)
    assert "reflectance first" in wizard.panels.problem.text.text()
    black = Box(CHART.x + CHART.width * 11 // 12, CHART.y + CHART.height * 7 // 8, 1, 1).grown(20)
    wizard.panels.place(black)
    wizard.panels.reflectance.setText("3.2%")
    user.press(wizard.panels.take_button)
    save(user, wizard, tmp_path / "made.snapcal")
    image = user.fresh().image
    assert image.facts["lens"].basis == "estimated" and image.cube(black).mean() == pytest.approx(0.032, abs=0.002)
    assert snapspec.load_calibration(tmp_path / "made.snapcal").glare.mean() > 0.015
