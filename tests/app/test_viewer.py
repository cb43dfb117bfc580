import csv
import json
import shutil
import threading
from pathlib import Path

import cv2
import numpy as np
import pytest
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDropEvent
from PyQt6.QtWidgets import QPushButton

import snapspec
from snapspec.app.dialogs import saving
from snapspec.base.files import user_folder
from snapspec.live.painter import Painter
from snapspec.pipeline.painting import values_of
from snapspec.sensor.frame import Box
from snapspec.simulation import materials
from snapspec.simulation.scene import standard_scene
from snapspec.state import results
from snapspec.state.messages import Kind
from snapspec.state.settings import load_settings
from snapspec.views import palettes
from tests.warned import NO_SHADING, NO_WHITE, may_warn

PLACES = standard_scene().places


def middle(box):
    return box.x + box.width / 2, box.y + box.height / 2


def colour_at(shown, x, y):
    """At a place on the sensor. The picture may be reduced."""
    height, width = shown.picture.shape
    x, y = x - shown.window.x, y - shown.window.y
    return shown.picture[y * height // shown.window.height, x * width // shown.window.width]


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    window.dropEvent(
        QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    )


@pytest.mark.parametrize("profile", ["imec16", "visnir8"])
def test_a_click_pins_the_true_spectrum(user, profile):
    user.open(f"sim:{profile}", ("noise=off",))
    user.click(*middle(standard_scene().places["red"]))
    (reading,) = user.readings()
    camera = user.models.source.camera
    truth = camera.model.truth(reading.area.box)[0, 0] * camera.model.white * camera.shot.white_counts
    nm, plotted = user.window.spectra.curves[0][0].getData()
    assert reading.area.box.overlap(PLACES["red"]) == reading.area.box
    assert np.array_equal(nm, camera.profile.wavelengths)
    assert np.abs(plotted - truth).max() < 1.5 < np.ptp(truth) / 50


def test_shapes_are_drawn_measured_renamed_saved_and_removed(user, tmp_path):
    window = user.window
    user.open(view="ndvi")
    user.models.pictures.paused = True
    for tool in ("rectangle", "ellipse"):
        window.menus.tools[tool].trigger()
        user.drag(PLACES["soil"])
    window.menus.tools["polygon"].trigger()
    for corner in ((100, 720), (280, 720), (100, 900), (100, 720)):
        user.click(*corner)
    rectangle, ellipse, polygon = user.readings()
    cube = snapspec.demosaic(user.models.marks.probed.shown.image.frame, "visnir8", "adaptive")
    cube = cube[rectangle.area.box.slices]
    assert np.allclose(rectangle.mean, cube.mean(axis=(0, 1), dtype=float), rtol=1e-5)
    assert ellipse.pixels / rectangle.pixels == pytest.approx(np.pi / 4, abs=0.01)
    assert polygon.pixels == pytest.approx(180 * 180 / 2, rel=0.08)

    window.regions.list.topLevelItem(0).setText(0, "=<b>soil</b>")
    user.readings()
    saving.save_spectra(user.models, results.Spectra(user.models), tmp_path / "spectra.csv", wide=False)
    user.settle()
    rows = list(csv.DictReader((tmp_path / "spectra.csv").open(encoding="utf-8")))
    assert [rows[0][key] for key in ("name", "units", "index")] == [
        "'=<b>soil</b>",
        "counts (uncalibrated)",
        "NDVI (uncalibrated)",
    ]
    assert [float(row["std"]) for row in rows[:8]] == pytest.approx(cube.std(axis=(0, 1), dtype=float), rel=1e-4)
    user.press(window.regions.remove_button)
    assert [reading.area.shape for reading in user.readings()] == ["rectangle", "ellipse"]


@may_warn(NO_WHITE, NO_SHADING)
def test_views_and_sources_switch_while_streaming_and_no_thread_is_left(user):
    for profile, views in (("visnir8", ("ndvi", "band", "bands", "raw")), ("imec25", ("ndvi",)), ("imec16", ("srgb",))):
        user.choose(user.window.sources.sources, f"sim:{profile}")
        assert user.fresh().image.profile.name == profile
        user.choose(user.window.processing.method, "ppid")
        for view in views:
            user.choose(user.window.view_bar.views, view)
            shown = user.fresh()
            expected = snapspec.render(shown.image.frame, profile, shown.view.name)
            same = (palettes.to_rgb(shown.picture) == expected).all(axis=2).mean()
            assert shown.view.name.startswith(view)
            assert same == 1 or (view == "bands" and same > 0.97)  # A saved picture has its labels drawn in.
    user.window.close()
    assert not [t for t in threading.enumerate() if t.name.startswith("snapspec-") and "kernel" not in t.name]


def test_a_view_that_the_sensor_cannot_give_is_disabled_with_the_reason(user):
    user.models.settings.view = "srgb"
    assert user.open("sim:imec25").view.name == "false-colour"
    views = user.window.view_bar.views
    assert not views.model().item(views.findData("srgb")).isEnabled()
    assert "no blue, green or red band" in views.itemText(views.findData("srgb"))
    user.window.view_bar.formula.setText("R800 / __import__")
    user.window.view_bar.formula.returnPressed.emit()
    assert "Cannot use the formula" in user.banner("error")
    assert user.fresh().view.name == "false-colour"


def test_zoomed_in_it_computes_only_what_is_visible_with_the_same_values(user):
    user.window.resize(1400, 860)
    user.open("sim:imec16")
    user.window.canvas.zoom(8)
    shown = user.fresh()
    assert shown.window.width < 500
    whole = snapspec.render(shown.image.frame, "imec16", method="adaptive")
    assert np.array_equal(palettes.to_rgb(shown.picture), whole[shown.window.slices])
    user.window.canvas.fit()
    fitted = user.fresh()
    assert (fitted.window, fitted.picture.shape) == (Box(0, 0, 2048, 1088), (544, 1024))


def test_saturation_is_marked_in_the_picture_the_read_out_and_the_spectrum(user):
    user.open()
    user.window.controls.editors["exposure_us"].setValue(20_000)
    x, y = map(int, middle(PLACES["tile"]))
    assert colour_at(user.fresh(), x, y) == palettes.SATURATED
    user.click(x, y)
    user.window.canvas.hovered.emit((x, y))
    user.wait(lambda: "saturated" in user.window.read_out.text())
    assert user.readings()[0].flag == "saturated"
    user.press(user.window.controls.once)
    assert colour_at(user.fresh(), x, y) != palettes.SATURATED


def test_pause_holds_the_frame_and_levels_change_its_picture(user, tmp_path):
    user.open(view="band:520")
    user.window.menus.pause.trigger()
    held, count = user.models.pictures.frozen[0], user.models.source.grabber.acquired
    dim = colour_at(user.fresh(), 1100, 800) & 255
    user.window.levels.region.setRegion((0, 100))
    user.wait(lambda: user.models.source.grabber.acquired > count + 2)
    shown = user.fresh()
    assert (shown.number, shown.levels) == (held, (0, 100))
    assert colour_at(shown, 1100, 800) & 255 > 5 * dim

    results.save_product(user.models, shown, tmp_path / "cube.npy", cube=True)
    results.save_product(user.models, shown, tmp_path / "band.png", cube=False)
    user.settle()
    frame = shown.image.frame
    assert np.array_equal(np.load(tmp_path / "cube.npy"), snapspec.demosaic(frame, "visnir8", "adaptive"))
    whole = snapspec.render(frame, "visnir8", "band:520", levels=(0, 100), method="adaptive")
    assert np.array_equal(cv2.imread(str(tmp_path / "band.png"))[..., ::-1], whole)
    results.save_product(user.models, shown, tmp_path / "band.png", cube=False)
    assert "already exists" in user.wait(lambda: user.banner("error"))


@pytest.mark.parametrize("quick_calls", [0, 1], ids=["while it is prepared", "later"])
def test_a_slow_method_does_not_hold_up_the_window(new_user, quick_calls):
    release = threading.Event()
    calls, failed_on = [], []

    @snapspec.register_method("slow")
    def slow_and_then_broken(mosaic, profile):
        calls.append(None)
        if len(calls) <= quick_calls:
            return np.zeros((*mosaic.shape, profile.bands), np.float32)
        release.wait(60)
        failed_on.append(threading.current_thread())
        raise ZeroDivisionError("too late")

    user = new_user()
    user.open("sim:imec16")
    said = []
    user.models.messages.said.connect(lambda kind, text: said.append((kind, text)))
    user.choose(user.window.processing.method, "slow")
    pictures = user.models.pictures
    user.wait(lambda: pictures.busy_s > 0.5 if quick_calls else calls and pictures.shown.stand_in)
    user.choose(user.window.processing.method, "wb")
    assert user.fresh().request.options.method == "wb" and not failed_on
    release.set()
    user.wait(lambda: failed_on and not failed_on[0].is_alive())
    # Deliveries keep their order, so whatever the thread posted before it ended comes before this task's answer.
    user.models.tasks.run(lambda: None)
    user.fresh()
    assert [(kind, text) for kind, text in said if text] == []
    assert user.banner("picture") == ""


def test_an_unexpected_error_in_a_task_or_in_the_picture_worker_reaches_a_banner(user, monkeypatch):
    user.open()
    user.models.tasks.run(lambda: 1 / 0)
    assert user.wait(lambda: user.banner("error")) == "Unexpected ZeroDivisionError: division by zero"
    with monkeypatch.context() as patch:
        patch.setattr(Painter, "__call__", lambda painter: {}["band"])
        assert user.wait(lambda: user.banner("picture")) == "Unexpected KeyError: 'band'"
        assert user.window.banners.of[Kind.PICTURE].isVisible()
    user.fresh()
    assert user.banner("picture") == ""


def test_an_observers_error_is_shown_in_its_own_words_and_again_after_close(user):
    def refuse():
        raise snapspec.SnapspecError("The plot cannot follow.", "set {black_level}")

    user.open(view="raw")
    user.models.display.changed.connect(refuse)
    for view in ("ndvi", "raw"):
        user.models.display.view = view
        assert user.banner("error") == "The plot cannot follow. Set “Black level” (under Process)."
        assert user.fresh().view.name == view
        user.window.banners.of[Kind.ERROR].findChildren(QPushButton)[-1].click()
        assert user.banner("error") == ""


@pytest.mark.parametrize(
    ("shape", "points"),
    [
        ("point", ((300.5, 300.5),)),
        ("ellipse", ((300, 300), (400, 380))),
        ("polygon", ((300, 300), (400, 300), (300, 400))),
    ],
)
def test_a_marker_and_its_mark_follow_each_other(user, shape, points):
    user.open()
    marks = user.models.marks
    markers = user.window.stage.markers.by_number
    mark = marks.add(shape, points)
    outline = markers[mark.number].outline
    outline.setPos(outline.pos() + QPointF(10, 20))
    assert user.readings()[0].area.points == tuple((x + 10, y + 20) for x, y in points)
    assert markers[mark.number].outline is outline
    marks.move(mark, points)
    assert markers[mark.number].tag.pos() == QPointF(*points[0]) and outline.scene() is None
    marks.clear()
    assert not markers


def test_a_closed_dialog_no_longer_observes_the_models(user):
    user.open()
    events = (user.models.ticked, user.models.pictures.painted)
    observers = [len(event) for event in events]
    user.window.calibrate()
    user.settle()
    user.window.dialog.reject()
    assert [len(event) for event in events] == observers


def test_bad_files_get_one_message_and_the_stream_goes_on(user, tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (64, 64, 3), np.uint8)
    cv2.imwrite(str(tmp_path / "photo.png"), noise)
    cv2.imwrite(str(tmp_path / "tiny.png"), noise[:2, :2, 0])
    (tmp_path / "cut.png").write_bytes(cv2.imencode(".png", noise[..., 0])[1].tobytes()[:900])
    (tmp_path / "broken.xml").write_text("<sensor_calibration><a>")
    user.open()
    for name, words in (
        ("photo.png", "colour"),
        ("cut.png", "cut.png"),
        ("tiny.png", "smaller than"),
        ("broken.xml", "well-formed"),
        ("gone.png", "does not exist"),
    ):
        user.models.messages.clear(Kind.ERROR)
        user.window.sources.dialog = None
        drop(user.window, tmp_path / name)
        user.settle()
        if dialog := user.window.sources.dialog:
            user.choose(dialog.profile, "imec16")
            dialog.accept()
        assert words in user.wait(lambda: user.banner("error"))
        assert user.fresh().image.profile.name == "visnir8"


def test_a_dropped_file_asks_for_its_profile(user, tmp_path):
    raw = np.random.default_rng(0).integers(20, 200, (40, 60), np.uint8)
    cv2.imwrite(str(tmp_path / "Frame.PNG"), raw)
    drop(user.window, tmp_path / "Frame.PNG")
    dialog = user.wait(lambda: user.window.sources.dialog)
    user.choose(dialog.profile, "imec25")
    dialog.origin[1].setValue(3)
    dialog.accept()
    shown = user.fresh()
    assert np.array_equal(shown.image.cube(), snapspec.demosaic(raw, "imec25", "adaptive", origin=(0, 3)))


def test_the_real_canopy_frames_open(user, shared, xml16, xml25):
    assert user.open(str(shared / "frames/imec16-canopy.png"), profile=str(xml16)).view.name == "srgb"
    shown = user.open(str(shared / "frames/imec25-canopy.png"), profile=str(xml25), view="ndvi")
    assert 0.7 < np.nanmedian(values_of(shown.image, shown.view)) < 0.95
    assert "black level 0" in user.wait(lambda: user.window.stage.facts.text().partition("Assumed:")[2])
    assert user.wait(lambda: user.banner("trust")).startswith(NO_SHADING) and "\n" not in user.banner("trust")
    user.press(user.window.banners.of[Kind.TRUST].ways[0])
    assert user.window.dialog.page is user.window.dialog.shading


def test_a_reference_spectrum_shows_once_one_click_has_set_the_white(user, tmp_path):
    leaf = "".join(f"{nm};{100 * materials.LEAF.at(nm):.2f}\n".replace(".", ",") for nm in range(400, 1000, 10))
    (tmp_path / "leaf.csv").write_text(leaf, encoding="utf-16")
    user.open()
    drop(user.window, tmp_path / "leaf.csv")
    user.window.menus.tools["white"].trigger()
    user.click(*middle(PLACES["tile"]))
    assert "renewed" in user.wait(lambda: user.banner("done"))
    user.models.marks.add("rectangle", [(100, 730), (260, 890)])
    assert user.readings()[0].mean == pytest.approx(np.ones(8), abs=0.02)
    assert user.window.spectra.reference.at(850) == pytest.approx(0.5, abs=0.01)
    user.choose(user.window.spectra.kind, "wiener")
    nm, values = user.window.spectra.curves[0][0].getData()
    assert len(nm) > 50 and np.abs(values - 1).max() < 0.03


def test_settings_are_remembered(new_user):
    first = new_user()
    first.open(view="ndvi")
    first.choose(first.window.processing.method, "wb")
    first.window.close()
    shown = new_user().open()
    assert (shown.view.name, shown.request.options.method) == ("ndvi", "wb")


def test_version_1_settings_open():
    shutil.copy(Path(__file__).parents[1] / "formats" / "settings-v1.json", user_folder() / "settings.json")
    settings, problem = load_settings()
    assert (problem, settings.view, settings.options["light"], settings.recent) == ("", "ndvi", "a", ["flight"])


@pytest.mark.parametrize("text", ["{", json.dumps({"version": 99})])
def test_settings_that_cannot_be_read_are_left_alone(new_user, text):
    (user_folder() / "settings.json").write_text(text)
    user = new_user()
    assert "not remembered" in user.banner("settings")
    user.window.close()
    assert (user_folder() / "settings.json").read_text() == text


def test_the_window_fits_a_small_screen(user):
    user.open()
    size = user.window.minimumSizeHint()
    assert size.width() <= 1366 and size.height() <= 700


def test_a_frame_outside_the_calibration_shows_a_message_and_no_numbers(user):
    user.open(settings={"fps": 50, "region": PLACES["tile"]})
    user.window.calibration.renew_white(middle(PLACES["tile"]))
    user.wait(lambda: user.models.processing.calibration)
    user.click(*middle(PLACES["tile"]))
    user.readings()
    user.models.source.set_control("region", PLACES["soil"])
    assert "outside the calibrated region" in user.wait(lambda: user.banner("picture"))
    assert user.window.canvas.picture.shown is None and user.window.spectra.curves[0][0].getData()[0] is None
    user.press(user.window.calibration.remove_button)
    assert user.fresh().image.region == PLACES["soil"] and user.banner("picture") == ""


def test_version_2_settings_open():
    shutil.copy(Path(__file__).parents[1] / "formats" / "settings-v2.json", user_folder() / "settings.json")
    settings, problem = load_settings()
    assert (problem, settings.options) == ("", {"method": "wb", "light": "a"})


def test_doubt_shows_beside_a_pin_and_as_a_view(user):
    user.open("sim:imec25", view="ndvi")
    user.models.marks.add("point", [middle(PLACES["leaf"])])
    reading = user.readings()[0]
    assert f"± {reading.uncertainty.total:#.2g}" in user.window.regions.list.topLevelItem(0).text(1)
    nm, plotted = user.window.spectra.curves[0][0].getData()
    red, infrared = np.interp([682.5, 800], nm, plotted)
    assert (infrared - red) / (infrared + red) == pytest.approx(reading.value, abs=0.015)
    user.window.view_bar.uncertainty.click()
    assert user.fresh().view.label.startswith("Uncertainty")
    # On a busy machine this view can take longer than closing waits for, so none is left under way.
    user.models.display.view = "raw"
    user.fresh()


def test_typed_options_reach_the_numbers_and_the_facts(user):
    user.open("sim:imec25", ("offset=2",))
    control = user.window.processing.controls["black_level"]
    for text, facts in (("20,5", "black level 20.5"), ("auto", "Estimated: black level 2")):
        control.setEditText(text)
        control.lineEdit().editingFinished.emit()
        user.wait(lambda facts=facts: facts in user.window.stage.facts.text())
