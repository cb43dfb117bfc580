"""A rig's cube, its views and its calibration."""

import copy
import dataclasses
import itertools
from pathlib import Path

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.kernels.buffers import new_planes
from snapspec.measuring.areas import Area, measure
from snapspec.pipeline.building import image_of, view_for
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.pipeline.painting import picture_of, values_of
from snapspec.pipeline.values import twin_of
from snapspec.sensor.frame import Box
from snapspec.sensor.placement import Placement
from snapspec.sensor.rig import Member, rig_frame, rig_profile
from snapspec.simulation.scene import standard_scene
from snapspec.spectroscopy import formula
from snapspec.spectroscopy.projection import Projection
from snapspec.views import palettes
from tests.made import as_views_see_it
from tests.rig import scenes
from tests.warned import AWAY, may_warn

SHIFTED = Placement(np.array([[1.02, 0.03, -9.5], [-0.03, 1.02, 4.25], [0, 0, 1]]))
RIG = rig_profile(
    [Member("vis", snapspec.load_profile("imec16")), Member("nir", snapspec.load_profile("imec25"), SHIFTED)]
)


def frame_of(*mosaics):
    return rig_frame([snapspec.Frame(each, full_scale=1023) for each in mosaics], RIG)


@pytest.fixture(scope="module")
def white():
    return snapspec.calibrate(frame_of(*(np.full((100, 150), level, np.uint16) for level in (800, 700))), RIG)


@pytest.mark.parametrize("method", ["ppid", "wb", "adaptive", "sd"])
@pytest.mark.parametrize("name", ["gndvi", "evi", "srgb", "band:800"])
def test_a_view_is_the_same_arithmetic_on_the_warped_cube(white, method, name):
    options = Options(RIG, method, calibration=white)
    image = image_of(options, frame_of(*scenes.field_frames(scenes.seen_at((100, 150)))))
    view = view_for(name, options)
    cube = (image if view.kind == "band" else as_views_see_it(image)).cube()
    terms = view.projected.projection(np.nan_to_num(cube))
    expected = formula.evaluate(view.projected.tree, list(np.moveaxis(terms, 2, 0))) if view.projected.tree else terms
    values = values_of(image, view)
    unseen = np.isnan(cube).any(axis=2)
    known = ~np.isnan(values)
    assert 0.03 < unseen.mean() < 0.2 and not known[unseen].any() and known.mean() > 0.4
    assert np.quantile(np.abs(values - expected)[known], 0.999) < 0.01
    part = Box(31, 17, 53, 29)
    np.testing.assert_allclose(values_of(image, view, part), values[part.slices], atol=1e-3)
    assert (picture_of(image, view)[unseen] == palettes.UNSUPPORTED).all()


def test_saturation_in_either_camera_is_marked_where_it_lies(white):
    vis, nir = (np.full((100, 150), 300, np.uint16) for _ in range(2))
    vis[20, 30] = nir[60, 100] = 1023
    options = Options(RIG, calibration=white)
    picture = picture_of(image_of(options, frame_of(vis, nir)), view_for("gndvi", options))
    x, y = (round(float(each)) for each in SHIFTED.back(np.array(100.0), np.array(60.0)))
    marked = picture == palettes.SATURATED
    assert marked[20, 30] and marked[y, x] and marked.sum() < 200


def test_without_a_calibration_only_one_cameras_views_are_offered():
    frame = frame_of(*scenes.field_frames(scenes.seen_at((100, 150))))
    assert view_for("ndvi", Options(RIG)).label.endswith("from nir")
    with pytest.warns(snapspec.SnapspecWarning, match="scales are unrelated"):
        snapspec.render(frame, view="srgb")
    with pytest.raises(snapspec.SnapspecError, match="until the rig is calibrated"):
        snapspec.render(frame, view="gndvi")


@may_warn(AWAY)
def test_a_camera_that_is_away_gives_no_values(white):
    frame = frame_of(*scenes.field_frames(scenes.seen_at((100, 150))))
    lonely = dataclasses.replace(frame, parts=(frame.parts[0], None))
    assert np.isnan(snapspec.render(lonely, view="gndvi", calibration=white, values=True)).all()


def test_on_the_simulated_rig_a_leaf_has_no_step_and_its_gndvi_is_right():
    scene = standard_scene()
    with snapspec.open_camera("sim:rig") as camera:
        camera.set("nir.exposure_us", 3000)
        frames = list(itertools.islice(filter(scenes.is_whole, camera), 4))
        truth = np.hstack([own.model.truth(scene.places["leaf"]).mean(axis=(0, 1)) for own in camera.cameras])
    calibration = snapspec.calibrate(frames, camera.profile, roi=scene.places["tile"])
    options = Options(camera.profile, calibration=calibration)
    image = image_of(options, frames[-1])
    bands = image.cube(scene.places["leaf"]).mean(axis=(0, 1))
    step = (bands[16] - bands[15]) - (truth[16] - truth[15])
    leaf = next(material for material in scene.materials if material.name == "leaf")
    view = view_for("gndvi", options)
    expected = formula.evaluate(
        view.projected.tree, [leaf.at(np.arange(low, high + 1.0)).mean() for low, high in view.ranges_nm]
    )
    error = np.nanmean(values_of(image, view, scene.places["leaf"])) - expected
    print(f"step {step:.4f}, GNDVI off by {error:.4f}")
    assert abs(step) < 0.005 and abs(error) < 0.03


def test_version_1_of_a_rigs_calibration_opens():
    calibration = snapspec.load_calibration(Path(__file__).parents[1] / "formats" / "rig-calibration-v1.snapcal")
    frame = frame_of(*(np.full((40, 40), level, np.uint16) for level in (400, 350)))
    assert np.nanmean(snapspec.demosaic(frame, calibration=calibration), axis=(0, 1)) == pytest.approx(0.5, abs=1e-3)


def test_a_region_that_one_camera_does_not_see_keeps_the_others_bands():
    image = image_of(Options(RIG), frame_of(*scenes.field_frames(scenes.seen_at((100, 150)))))
    reading = measure(image, Area("edge", "rectangle", ((0, 20), (30, 60))))
    mean, spread = reading.through(Projection(np.eye(41)))
    assert np.isfinite([mean[:16], spread[:16]]).all() and np.isnan(mean[16:]).all()


def test_the_order_of_the_cameras_changes_no_value():
    colours = np.random.default_rng(0).uniform(0.2, 0.5, 2)
    results = []
    for names in (("imec16", "imec25"), ("imec25", "imec16")):
        rig = rig_profile([Member(name, snapspec.load_profile(name), Placement()) for name in names])
        white = [np.full((60, 60), 800, np.uint16)] * 2
        scene = [(white[0] * colours[int(name == "imec25")]).astype(np.uint16) for name in names]
        calibration = snapspec.calibrate(rig_frame([snapspec.Frame(each) for each in white], rig), rig)
        views = ("gndvi", "srgb", "false-colour")
        results.append(
            np.hstack(
                [snapspec.render(scene, rig, view, calibration=calibration, values=True)[30, 30] for view in views]
            )
        )
    assert results[0] == pytest.approx(results[1], abs=1e-3)


@pytest.mark.parametrize("name", ["gndvi", "anomaly"])
def test_a_rig_on_cells_is_near_the_rig_on_pixels(white, name):
    options = Options(RIG, "adaptive", calibration=white)
    image, view = image_of(options, frame_of(*scenes.field_frames(scenes.seen_at((100, 150))))), view_for(name, options)
    box, shape = image.coarsest()
    small = new_planes(1, *shape)[0]
    image.run_kernel(dataclasses.replace(twin_of(image, view, False).given({}, values=small), shape=shape), box)
    means = np.dstack([cv2.resize(each, shape[::-1], interpolation=cv2.INTER_AREA) for each in image.cube(box).T.mT])
    of_means = copy.copy(image)
    of_means.cube, of_means.places, of_means.strips = lambda _: means, lambda _: np.zeros(shape), lambda _: [box]
    full = view.computation.values(of_means, Box(0, 0, *shape[::-1]))
    both = np.isfinite(small + full)
    assert both.mean() > 0.4 and np.corrcoef(small[both], full[both])[0, 1] > 0.9
    assert (
        np.mean(np.isnan(values_of(image, view, marks=False)) != np.isnan(view.computation.values(image, image.whole)))
        < 0.1
    )


def test_a_rigs_blocks_from_cells_are_near_the_means_of_its_pixels(white):
    image = image_of(
        Options(RIG, "adaptive", calibration=white), frame_of(*scenes.field_frames(scenes.seen_at((100, 150))))
    )
    quick, plain = image.blocks((4, 4)), Image.blocks(image, (4, 4))
    assert quick.box == plain.box and np.mean(np.isnan(quick.planes) != np.isnan(plain.planes)) < 0.02
    assert np.nanmean(quick.planes) == pytest.approx(np.nanmean(plain.planes), rel=0.005)
    # The second camera's cells are larger, so its blocks are softer. They must not lie to one side.
    misses = [
        np.nanmean(np.abs(quick.planes - np.roll(plain.planes, step, (1, 2)))[16:, 1:-1, 1:-1])
        for step in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))
    ]
    assert misses[0] < min(misses[1:]) / 2 and max(misses[1:]) < 1.25 * min(misses[1:]), misses
