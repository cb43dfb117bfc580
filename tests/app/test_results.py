"""Comparing two pictures, opening cubes, and what leaves the window."""

import csv
import re
import shutil
from concurrent.futures import Future
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QUrl
from PyQt6.QtWidgets import QApplication

import snapspec
from snapspec.cli import main
from snapspec.measuring.areas import Area
from snapspec.measuring.regions import write_regions
from snapspec.sensor.frame import Box
from snapspec.simulation.scene import standard_scene
from snapspec.state import results
from snapspec.state.compare import METHOD, UNCALIBRATED
from snapspec.state.new_source import Source
from snapspec.state.proposals import propose_profiles
from snapspec.views import palettes
from tests.app.test_workbench import PLACES, renew_white, teach

BED = ((10, 10), (60, 40))


@pytest.fixture
def frames(tmp_path):
    """Three frames that grow brighter."""
    noise = np.random.default_rng(0).integers(0, 100, (3, 160, 240))
    np.save(tmp_path / "frames.npy", (noise + np.array([200, 400, 600])[:, None, None]).astype(np.uint16))
    return tmp_path / "frames.npy"


def still(user, path, position=0, **options):
    user.window.sources.open(Source(str(path), "visnir8", position=position), **options)
    return user.fresh()


def second(user, wanted):
    compare = user.models.compare
    return user.wait(lambda: compare.shown and wanted(compare.shown) and compare.shown)


def texts_of(svg):
    return " ".join(element.text or "" for element in ElementTree.parse(svg).findall(".//{*}text"))


def test_the_second_picture_differs_in_view_method_or_frame_and_shares_the_zoom(user, frames, tmp_path):
    first, bar, stage = still(user, frames, view="srgb"), user.window.compare_bar, user.window.stage
    user.window.menus.side.trigger()
    assert second(user, lambda shown: True).view.name == "ndvi" and stage.second.isVisible()
    results.figure_writer(user.models)(tmp_path / "both.svg", False)
    user.settle()
    assert re.search("Left: sRGB.*Right: NDVI", texts_of(tmp_path / "both.svg"))

    stage.canvas.zoom(4)
    assert np.allclose(stage.second.box.viewRange(), stage.canvas.box.viewRange(), atol=1)
    user.choose(bar.difference, f"{METHOD}wb")
    other = second(user, lambda shown: shown.request.options.method == "wb")
    assert other.view.name == "srgb" and np.array_equal(other.image.first_camera.raw, first.image.first_camera.raw)

    user.models.compare.hold(2)
    held = second(user, lambda shown: shown.image.frame.frame_id == 2)
    assert held.image.first_camera.raw.mean() > 2 * user.fresh().image.first_camera.raw.mean()
    user.window.menus.wipe.trigger()
    assert stage.canvas.wipe.isVisible() and not stage.second.isVisible()


def test_before_and_after_calibration(user):
    user.open()
    renew_white(user)
    user.window.menus.side.trigger()
    user.choose(user.window.compare_bar.difference, UNCALIBRATED)
    assert "uncalibrated" in second(user, lambda shown: not shown.request.conditions.calibrated).view.label
    user.window.menus.undo.trigger()
    assert "no calibration to compare" in user.wait(lambda: user.models.compare.problem)


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".npy"])
def test_an_exported_cube_measures_as_its_frame_did(user, frames, tmp_path, suffix):
    shown = still(user, frames, view="ndvi")
    user.models.marks.add("rectangle", BED)
    (before,) = user.readings()
    results.save_product(user.models, shown, tmp_path / f"cube{suffix}", cube=True)
    user.settle()
    assert user.open(str(tmp_path / f"cube{suffix}")).view.name == "ndvi"
    (after,) = user.readings()
    assert after.value == pytest.approx(before.value, abs=1e-4) and np.allclose(after.mean, before.mean)


def test_another_programs_cube_opens(user, shared):
    header = shared / "scenes/corn-kernel-hyperspectral.hdr"
    user.open(str(header))
    user.models.marks.add("point", [(20, 15)])
    by_line = np.fromfile(header.with_suffix(".raw"), "<u2").reshape(31, 580, 43)
    assert np.allclose(user.readings()[0].mean, by_line[15, :, 20])


def test_the_picture_and_the_spectra_reach_the_clipboard(user, frames):
    shown = still(user, frames, view="srgb")
    user.models.marks.rename(user.models.marks.add("rectangle", BED), "=bed")
    (reading,) = user.readings()
    user.window.menus.copy_spectra.trigger()
    user.settle()
    head, *rows = csv.reader(QApplication.clipboard().text().splitlines(), delimiter="\t")
    column = next(number for number, name in enumerate(head) if name.startswith("'=bed"))
    assert [float(row[column]) for row in rows[:8]] == pytest.approx(reading.mean, rel=1e-4)
    user.window.menus.copy_picture.trigger()
    user.settle()
    image = QApplication.clipboard().image()
    assert (image.width(), image.height()) == (240, 160)
    expected = snapspec.render(shown.image.frame, "visnir8", "srgb", method="adaptive", levels=user.fresh().levels)
    assert image.pixelColor(30, 20).getRgb()[:3] == tuple(expected[20, 30])


def test_the_export_dialog_estimates_the_size_and_refuses_a_full_disk(user, frames, monkeypatch):
    still(user, frames)
    user.window.export()
    dialog = user.window.dialog
    user.wait(lambda: "about 3.7 MB" in dialog.estimate.text())  # 3 frames of 160 by 240 by 8 float32.
    assert dialog.start_button.isEnabled()
    usage = shutil.disk_usage(frames)._replace(free=2_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    user.wait(lambda: "Only 2.0 MB are free" in dialog.estimate.text())
    assert not dialog.start_button.isEnabled()


def test_render_writes_figures_and_a_video_with_its_colour_bar(frames, tmp_path):
    write_regions(tmp_path / "beds.snapregions", [Area("<b>$x$", "rectangle", BED)])
    render = ["render", str(frames), "--profile", "visnir8", "--view", "ndvi", "--figure", "-o"]
    one = ["--frames", "0", "--regions", str(tmp_path / "beds.snapregions")]
    for name in ("f.svg", "f.pdf", "f.png"):
        assert not main([*render, str(tmp_path / name), *one])
    text = texts_of(tmp_path / "f.svg")
    assert all(part in text for part in ("<b>$x$", "NDVI (uncalibrated)", "method ppid", "Wavelength (nm)"))
    assert b"/FontFile2" in (tmp_path / "f.pdf").read_bytes()
    assert not main([*render, str(tmp_path / "f.mp4")])
    _, picture = cv2.VideoCapture(str(tmp_path / "f.mp4")).read()
    strip = picture[160:, :, ::-1].reshape(-1, 3).astype(int)
    for end in palettes.to_rgb(palettes.INDEX[None])[0, [20, -20]]:
        assert np.abs(strip - end).max(axis=1).min() < 25


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_grey_that_was_never_taught_is_unknown(user, calibrated):
    user.open()
    if calibrated:
        renew_white(user)
        user.fresh()
    for name in ("leaf", "soil", "tile"):
        teach(user, name, PLACES[name])
    labels = user.fresh().classes.pixels()
    scene = standard_scene()
    backdrop = scene.labels == [material.name for material in scene.materials].index("backdrop")
    assert np.mean(labels[backdrop] == 0) > 0.95 and np.mean(labels[PLACES["tile"].slices] == 3) > 0.95


def test_a_real_frame_opens_neither_blown_out_nor_dark(user, shared, xml16):
    user.open(str(shared / "frames/imec16-canopy.png"), profile=str(xml16))
    user.wait(lambda: user.models.display.levels)
    rgb = palettes.to_rgb(np.ascontiguousarray(user.fresh().picture))
    assert np.mean(rgb == 255) < 0.03 and 60 < np.median(rgb) < 200


@pytest.mark.parametrize(
    ("name", "profile"),
    [
        ("imec16-canopy.png", "imec16"),
        ("imec16-city.tif", "imec16"),
        ("imec25-branches.png", "imec25"),
        ("imec25-canopy.png", "imec25"),
        ("visnir8-colorchecker.png", "visnir8"),
    ],
)
def test_a_real_frames_profile_is_proposed(shared, name, profile):
    proposed = propose_profiles(Source(str(shared / "frames" / name)), []).profiles
    assert profile in proposed and len({snapspec.load_profile(each).period for each in proposed}) == 1


def test_the_refusal_of_a_camera_that_has_been_left_is_not_shown(user):
    user.open(settings={"region": Box(0, 0, 256, 256)})
    user.models.source.ask(late := Future())
    user.window.sources.open_name("sim:imec16")
    user.wait(lambda: user.models.source.camera.profile.name == "imec16")
    late.set_exception(snapspec.SnapspecError("The camera is not connected."))
    user.settle()
    assert user.banner("error") == ""


def test_the_table_of_regions_has_a_row_for_each_with_its_source_and_every_mark(user, tmp_path):
    frame = np.random.default_rng(0).integers(300, 400, (160, 240), np.uint16)
    frame[20, 30] = 1023
    frame[:, 150:] = 0
    np.save(tmp_path / "frame.npy", frame)
    still(user, tmp_path / "frame.npy", view="ndvi", full_scale=1023)
    user.models.marks.add("rectangle", ((0, 0), (200, 160)))
    user.models.marks.add("rectangle", ((50, 50), (90, 90)))
    readings = user.readings()
    results.Spectra(user.models).write_table(tmp_path / "table.csv", False)
    rows = list(csv.DictReader((tmp_path / "table.csv").open(encoding="utf-8-sig")))
    assert [float(row["mean"]) for row in rows] == pytest.approx([each.value for each in readings], abs=1e-4)
    assert re.fullmatch(r"2\d% near black, .*<1% saturated", rows[0]["flag"]) and "frame.npy" in rows[0]["source"]


def test_a_link_in_the_manual_leads_to_its_heading(user):
    browser = user.window.show_manual("viewer.md").browser
    browser.setSource(QUrl("viewer.md#views"))
    user.wait(lambda: browser.cursorForPosition(QPoint(30, 8)).block().text() == "Views")
