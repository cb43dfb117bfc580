"""Each warning fires on its fault, and none fires on good data."""

import dataclasses
import itertools
import warnings

import numpy as np
import pytest

import snapspec
from snapspec.calibration import lacks
from snapspec.sensor.frame import Box
from snapspec.simulation import materials
from snapspec.simulation.scene import standard_scene
from snapspec.simulation.sensor_model import SensorModel, Shot
from snapspec.spectroscopy.spectrum import Spectrum
from tests import made

PLACES = standard_scene().places


def warned(function, *arguments, **more):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **more)
    assert all(each.category is snapspec.SnapspecWarning and each.filename == __file__ for each in caught)
    return " ".join(str(each.message) for each in caught)


def about_picture(raw, profile, view="false-colour", **more):
    return warned(snapspec.render, raw, profile, view, **more)


@pytest.mark.parametrize("name", ["imec16", "imec25", "visnir8", "vis5", "rgbnir", "xml16", "xml25"])
@pytest.mark.parametrize(
    ("light", "shot"),
    [
        ("d65", Shot()),
        ("a", Shot(exposure_us=4000, flaws=True)),
        ("daylight", Shot(bits=8, shading=True, offset_percent=1)),
    ],
)
def test_the_simulator_is_not_warned_of(request, name, light, shot):
    profile = snapspec.load_profile(request.getfixturevalue(name) if name.startswith("xml") else name)
    raw = SensorModel(profile, light).expose(shot)
    view = "ndvi" if profile.wavelengths[-1] > 800 else "srgb"
    no_shading = [str(lacks.NO_SHADING)] if profile.bands == 25 else []
    no_white = [str(lacks.NO_WHITE)] if view == "ndvi" and profile.nominal else []
    assert about_picture(raw, profile, view) == " ".join(no_shading + no_white)
    roi = Box(150, 780, 60, 60)
    assert warned(snapspec.calibrate, raw, profile, roi=roi) == ""
    patch = snapspec.calibrate(raw, profile, roi=roi)
    assert about_picture(raw, profile, view, calibration=patch) == " ".join(no_shading)
    flat = SensorModel(profile, light).expose(dataclasses.replace(shot, target="white"))
    with warnings.catch_warnings(action="ignore"):
        both = snapspec.calibrate(raw, profile, roi=roi, flat=flat)
    assert about_picture(raw, profile, view, calibration=both) == ""


@pytest.mark.parametrize(
    ("file", "sensor", "origin", "cause"),
    [
        ("imec25-canopy.png", "13.8.15.1", None, ""),
        ("imec16-canopy.png", "470_620", None, ""),
        ("imec16-city.tif", "imec16", None, ""),
        ("imec16-resolution-chart.tif", "imec16", None, ""),
        ("imec25-branches.png", "imec25", None, ""),
        ("imec25-branches.png", "600_1000", None, ""),
        ("visnir8-colorchecker.png", "visnir8", (1, 0), ""),
        ("visnir8-colorchecker.png", "visnir8", None, "origin moved by (1, 0)"),
        ("imec25-canopy.png", "13.8.15.1", (0, 2), "origin moved by (0, 3)"),
        ("imec16-canopy.png", "470_620", (0, 1), "origin moved by (0, 3)"),
        ("imec25-canopy.png", "imec16", None, "period of 5×5"),
        ("imec16-canopy.png", "13.8.15.1", None, "period of 4×4"),
        ("imec25-canopy.png", "imec25", None, "another sensor"),
        ("imec25-canopy.png", "600_1000", None, "another sensor"),
    ],
)
def test_real_frames_are_warned_of_only_with_a_wrong_profile(shared, file, sensor, origin, cause):
    path = next((shared / "calibration").glob(f"*{sensor}*"), sensor)
    profile = snapspec.load_profile(path, "hsi_675-975" if sensor == "600_1000" else None)
    said = about_picture(snapspec.open_frames(shared / "frames" / file)[0], profile, origin=origin)
    assert cause in said if cause else said == ""


@pytest.mark.parametrize("name", ["imec16", "imec25", "visnir8"])
def test_another_origin_or_period_is_named(name):
    raw = SensorModel(snapspec.load_profile(name)).expose(Shot())
    for origin in ((1, 0), (0, 1)):
        assert "origin" in about_picture(raw, name, origin=origin)
    assert "period of" in about_picture(raw, "imec16" if name == "imec25" else "imec25")


def test_another_sensor_is_named_even_through_a_calibration():
    camera = made.Camera(made.lobed_profile())
    assert "another sensor" in warned(snapspec.calibrate, camera.take(), "imec25")
    # With even gains the white looks right, and only the leaf shows that the bands are in another order.
    shuffled = made.Camera(dataclasses.replace(snapspec.load_profile("imec25"), pattern=camera.profile.pattern), "e")
    calibration = snapspec.calibrate(shuffled.take(), "imec25")
    assert "do not fit" in about_picture(shuffled.take(materials.LEAF), "imec25", "ndvi", calibration=calibration)


@pytest.mark.parametrize("name", ["visnir8", "imec25", "imec16"])
@pytest.mark.parametrize("place", ["leaf", "soil"])
def test_a_patch_of_leaf_or_soil_is_no_white(name, place):
    raw = SensorModel(snapspec.load_profile(name)).expose(Shot(exposure_us=6000))
    assert place in warned(snapspec.calibrate, raw, name, roi=PLACES[place])


@pytest.mark.parametrize("profile", ["visnir8", made.lobed_profile()], ids=str)
@pytest.mark.parametrize(("surface", "word"), [(materials.LEAF, "a leaf"), (materials.SOIL, "soil")])
def test_nor_is_a_frame_full_of_it(profile, surface, word):
    camera = made.Camera(profile)
    assert f"spectrum of {word}" in warned(snapspec.calibrate, camera.take(surface), camera.profile)


def test_a_light_with_no_infrared_is_named_for_the_index_alone():
    camera = made.Camera(made.lobed_profile(), "led")
    for stated in (None, "led"):
        calibration, leaf = camera.calibrate(light=stated), camera.take(materials.LEAF)
        assert "no power at 800 nm" in about_picture(leaf, camera.profile, "ndvi", calibration=calibration)
        assert about_picture(leaf, camera.profile, calibration=calibration) == ""


def test_a_stated_light_that_the_white_contradicts_is_named():
    camera = made.Camera("imec16", "a")
    assert "does not look lit by f12" in warned(snapspec.calibrate, camera.take(), "imec16", light="f12")
    assert warned(snapspec.calibrate, camera.take(), "imec16", light="a") == ""


def test_reflectance_far_above_one_is_named_and_a_glint_is_not():
    calibration = snapspec.calibrate(np.full((64, 64), 300, np.uint16), "imec16")
    glinting = np.full((64, 64), 320, np.uint16)
    glinting[:8, :8] = 900
    assert about_picture(glinting, "imec16", calibration=calibration) == ""
    assert "far above 1" in warned(snapspec.demosaic, glinting * 0 + 700, "imec16", calibration=calibration)


def test_a_narrow_frame_that_is_cropped_is_named():
    profile = dataclasses.replace(snapspec.load_profile("imec25"), area=Box(0, 3, 95, 90), sensor_size=(100, 100))
    assert "cropped" in about_picture(np.full((80, 90), 400, np.uint16), profile)
    assert about_picture(np.full((80, 90), 400, np.uint16), profile, origin=(0, 0)) == ""
    assert about_picture(np.full((100, 100), 400, np.uint16), profile) == ""


@pytest.mark.parametrize("shape", [(60, 80), (90, 130), (200, 170)])
def test_the_edges_of_a_grey_chart_are_not_taken_for_a_mosaic(shape):
    random = np.random.default_rng(0)
    y, x = np.indices(shape)
    for side in range(30, 60):
        raw = random.poisson(np.where((x // side + y // side) % 2, 800, 50)).astype(np.uint16)
        assert "period of" not in about_picture(raw, "imec16")


def test_saturated_dyes_do_not_pass_for_another_sensor(xml16):
    camera, nm = made.Camera(xml16), np.arange(380.0, 1001)
    calibration = camera.calibrate()
    for edge_nm, side in itertools.product(range(480, 620, 15), (1, -1)):
        dye = Spectrum("dye", nm, 0.02 + 0.85 / (1 + np.exp(side * (edge_nm - nm) / 7)))
        assert about_picture(camera.take(dye), camera.profile, "srgb", calibration=calibration) == "", edge_nm
