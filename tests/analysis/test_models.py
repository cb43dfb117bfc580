"""The view `model:FILE.onnx`."""

import csv
import json
import sys

import numpy as np
import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skl2onnx import to_onnx
from sklearn.tree import DecisionTreeClassifier

import snapspec
from snapspec.cli import main
from snapspec.measuring.areas import Area
from snapspec.measuring.regions import write_regions
from snapspec.networks.network import spans
from tests.analysis import networks
from tests.analysis.made import Camera
from tests.warned import MISFIT, UNRELATED, may_warn


@pytest.fixture(scope="module")
def camera():
    return Camera("visnir8", (150, 1300))


@pytest.fixture(scope="module")
def frame(camera):
    return camera.patchwork()


@given(st.integers(1, 3000), st.sampled_from([None, 8, 64, 224]), st.integers(0, 64))
def test_tiles_cover_everything_once_and_keep_clear_of_their_inner_edges(length, fixed, margin):
    margin = min(margin, fixed // 3) if fixed else margin
    tiles = list(spans(length, fixed, margin))
    assert [at for tile in tiles for at in range(length)[tile.kept]] == list(range(length))
    for given_part, kept in tiles:
        assert given_part.start == 0 or kept.start - given_part.start >= margin
        assert given_part.stop == length or given_part.stop - kept.stop >= margin


@pytest.mark.parametrize(
    ("size", "spread"),
    [(("h", "w"), 1), (("h", "w"), 40), ((64, 64), 1), ((48, 100), 6), ((150, 1300), 1), ((64, "w"), 2)],
)
def test_a_map_is_the_same_arithmetic_on_the_cube_with_no_seam(camera, frame, tmp_path, size, spread):
    view, in_numpy = networks.two_layers(tmp_path / "m.onnx", 8, size=size, spread=spread)
    error = np.abs(camera.values(frame, view) - in_numpy(camera.cube(frame))[0]).max()
    print(f"{size}: {error:.1e}")
    assert error < 0.001


def test_a_model_that_looks_at_the_whole_picture_is_not_tiled(camera, frame, tmp_path):
    nodes = [
        onnx.helper.make_node(*step) for step in (("Conv", ["x", "w"], ["a"]), ("GlobalAveragePool", ["a"], ["b"]))
    ]
    nodes.append(onnx.helper.make_node("Sub", ["a", "b"], ["y"]))
    view = networks.save(tmp_path / "m.onnx", nodes, {"w": np.ones((1, 8, 1, 1))}, [1, 8, "h", "w"])
    sums = camera.cube(frame).sum(axis=2)
    np.testing.assert_allclose(camera.values(frame, view), sums - sums.mean(), atol=1e-3)


def test_a_model_that_halves_its_picture_gives_a_map_in_the_frames_pixels(camera, frame, tmp_path):
    halve = ("AveragePool", {"kernel_shape": [2, 2], "strides": [2, 2]})
    values = camera.values(frame, networks.weighted_sum(tmp_path / "m.onnx", np.ones(8) / 8, after=[halve]))
    assert np.abs(values - camera.cube(frame).mean(axis=2)).mean() < 0.005


def test_several_channels_are_classes_whose_shares_are_measured(camera, frame, tmp_path):
    view = networks.weighted_sum(tmp_path / "m.onnx", np.eye(8)[[0, 7]], {"classes": "=blue, infrared"})
    expected = camera.cube(frame)[..., [0, 7]].argmax(axis=2)
    assert np.array_equal(camera.values(frame, view), expected)
    assert len(np.unique(snapspec.render(frame, "visnir8", view).reshape(-1, 3), axis=0)) == 2
    np.save(tmp_path / "f.npy", frame.data)
    snapspec.save_calibration(camera.calibration, tmp_path / "c.snapcal")
    write_regions(tmp_path / "r.json", [Area("all", "rectangle", ((0, 0), (200, 150)))])
    common = [
        f"{tmp_path}/f.npy",
        "--calibration",
        f"{tmp_path}/c.snapcal",
        "--view",
        view,
        "--regions",
        f"{tmp_path}/r.json",
    ]
    assert not main(["measure", *common, "-o", f"{tmp_path}/t.csv"])
    (row,) = csv.DictReader((tmp_path / "t.csv").open())
    assert float(row["infrared"]) == pytest.approx(expected[:, :200].mean()) and "'=blue" in row
    assert not main(["render", *common, "--figure", "-o", f"{tmp_path}/f.svg"])
    assert ">=blue<" in (tmp_path / "f.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("size", [("h", "w"), (32, 32)])
def test_one_vector_is_a_label_for_the_frame(camera, tmp_path, capsys, size):
    steps = [("GlobalAveragePool", {}), ("Flatten", {})]
    view = networks.weighted_sum(
        tmp_path / "m.onnx", np.eye(8)[[0, 7]], {"names": "{0: 'sky', 1: 'leaf'}"}, (), steps, size
    )
    np.save(tmp_path / "f.npy", camera.frame(np.linspace(0.05, 0.6, 8)).data)
    assert not main(["render", f"{tmp_path}/f.npy", "--profile", "visnir8", "--view", view, "-o", f"{tmp_path}/p.png"])
    assert "label leaf" in capsys.readouterr().out


def test_the_file_beside_it_chooses_bands_and_scaling_and_overrides_the_metadata(camera, frame, tmp_path):
    view = networks.weighted_sum(tmp_path / "m.onnx", [1, -2], {"scale": "7"})
    nm = camera.profile.wavelengths
    (tmp_path / "m.json").write_text(
        json.dumps({"Wavelengths": [nm[5], nm[1]], "scale": 100, "mean": [30, 20], "std": 4})
    )
    cube = 100 * camera.cube(frame)
    np.testing.assert_allclose(camera.values(frame, view), (cube[..., 5] - 30 - 2 * (cube[..., 1] - 20)) / 4, atol=1e-3)


@may_warn(MISFIT)
def test_cells_the_mosaic_and_the_colour_picture_can_be_the_input(camera, frame, tmp_path):
    raw = camera.values(frame, networks.weighted_sum(tmp_path / "a.onnx", [1], {"input": "mosaic"}))
    assert np.array_equal(raw, frame.data)
    green = camera.values(frame, networks.weighted_sum(tmp_path / "b.onnx", [0, 255, 0], {"input": "RGB"}))
    assert np.abs(green - snapspec.render(frame, "visnir8", calibration=camera.calibration)[..., 1]).max() < 1.01
    view = networks.weighted_sum(tmp_path / "c.onnx", np.eye(16)[5], {"input": "cells"})
    (y,), (x,) = np.nonzero(snapspec.load_profile("imec16").pattern == 5)
    cells = snapspec.render(frame, "imec16", view, values=True)
    assert np.array_equal(cells[:148:4, 3::4], frame.data[y:148:4, x::4]) and np.isnan(cells[148:]).all()


@pytest.mark.parametrize(
    ("channels", "metadata", "cause"),
    [
        (16, {}, "takes 16 channels, and would be given 8"),
        (3, {}, "RGB network"),
        (2, {"wavelengths_nm": "[880, 1200]"}, "has none at 1200 nm"),
        (8, {"units": "Reflectance"}, "only counts"),
        (8, {"std": "0"}, "wrong 'std'"),
        (8, {"mean": "1, 2"}, "one for each channel"),
    ],
)
def test_a_model_that_does_not_suit_is_refused_with_the_reason(frame, tmp_path, channels, metadata, cause):
    with pytest.raises(snapspec.SnapspecError, match=cause):
        snapspec.render(frame, "visnir8", networks.weighted_sum(tmp_path / "m.onnx", np.ones(channels), metadata))


@given(st.binary(max_size=200))
def test_any_other_file_gets_one_message(frame, tmp_path, data):
    (tmp_path / "m.onnx").write_bytes(data)
    with pytest.raises(snapspec.SnapspecError):
        snapspec.render(frame, "visnir8", f"model:{tmp_path}/m.onnx")


@pytest.mark.parametrize("location", ["w.bin", "../w.bin", "absolute", "link"])
def test_weights_are_read_only_from_the_models_folder(frame, tmp_path, location):
    if location == "link" and sys.platform == "win32":
        pytest.skip("needs symbolic links")
    (folder := tmp_path / "model").mkdir()
    for place in (folder, tmp_path):
        np.full(8, 2, "<f4").tofile(place / "w.bin")
    if location == "link":
        (folder / "link").symlink_to(tmp_path / "w.bin")
    view = networks.weighted_sum(folder / "m.onnx", np.ones(8))
    model = onnx.load(folder / "m.onnx")
    weights = model.graph.initializer[0]
    weights.ClearField("raw_data")
    weights.data_location = onnx.TensorProto.EXTERNAL
    weights.external_data.add(key="location", value=str(tmp_path / "w.bin") if location == "absolute" else location)
    (folder / "m.onnx").write_bytes(model.SerializeToString())
    if location == "w.bin":
        expected = 2 * snapspec.demosaic(frame, "visnir8").sum(axis=2)
        np.testing.assert_allclose(snapspec.render(frame, "visnir8", view, values=True), expected, rtol=1e-5)
    else:
        with pytest.raises(snapspec.SnapspecError, match="outside its own folder"):
            snapspec.render(frame, "visnir8", view)


def test_an_operator_from_outside_onnx_is_not_run(frame, tmp_path):
    view = networks.weighted_sum(tmp_path / "m.onnx", np.ones(8), after=[("PyOp", {"domain": "ai.onnx.contrib"})])
    with pytest.raises(snapspec.SnapspecError, match="PyOp, which is code from outside"):
        snapspec.render(frame, "visnir8", view)


def test_an_export_does_not_resume_with_a_model_that_has_changed(frame, tmp_path, capsys):
    np.save(tmp_path / "f.npy", [frame.data[:40, :40]] * 2)
    for weight, frames, fails in ((1, "0:1", False), (2, "0:2", True)):
        view = networks.weighted_sum(tmp_path / "m.onnx", np.full(8, weight))
        arguments = [f"{tmp_path}/f.npy", "--profile", "visnir8", "--view", view, "--frames", frames]
        assert bool(main(["render", *arguments, "-o", f"{tmp_path}/out"])) == fails
    assert "another view content" in capsys.readouterr().err


@may_warn(UNRELATED)
def test_views_work_on_a_rig(tmp_path):
    from tests.rig import scenes
    from tests.rig.test_views import frame_of

    frame = frame_of(*scenes.field_frames(scenes.seen_at((100, 150))))
    cube = snapspec.demosaic(frame)
    values = snapspec.render(frame, view=networks.weighted_sum(tmp_path / "m.onnx", np.ones(41)), values=True)
    np.testing.assert_allclose(values, cube.sum(axis=2), rtol=1e-5)
    assert np.nanmean(snapspec.render(frame, view="anomaly", values=True)) == pytest.approx(41, rel=0.01)
    components = snapspec.render(frame, view="pca", values=True)
    painted = snapspec.render(frame, view="pca")
    assert np.nanmax(np.abs(painted - (components + 2.5).clip(0, 5) * 51)) < 2


def test_a_scikit_learn_classifier_runs_as_its_converter_writes_it_by_default(tmp_path):
    camera = Camera("imec16")
    frame = camera.patchwork()
    spectra = np.ascontiguousarray(camera.cube(frame).reshape(-1, 16))
    tree = DecisionTreeClassifier(max_depth=2).fit(spectra, np.where(spectra[:, 0] > 0.4, "bright", "dark"))
    (tmp_path / "m.onnx").write_bytes(to_onnx(tree, spectra[:1]).SerializeToString())
    assert np.array_equal(camera.values(frame, f"model:{tmp_path}/m.onnx").ravel(), tree.predict(spectra) == "dark")
