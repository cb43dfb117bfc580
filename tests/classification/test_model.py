import itertools
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.classification.examples import take_example
from snapspec.classification.model import MODES, load_model, train
from snapspec.classification.references import References
from snapspec.pipeline.building import conditions_of, image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import band_map
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.simulation.formation import simulate
from snapspec.simulation.scene import standard_scene
from snapspec.simulation.textures import CAPTURE, synthetic_materials

VERSION_1 = Path(__file__).parents[1] / "formats" / "model-v1.snapmodel"
LEFT, RIGHT = Box(0, 0, 64, 64), Box(64, 0, 64, 64)


def halves(sensor="imec16", seed=0, shape=(64, 128), calibration=None):
    """A rising spectrum in the first 64 columns, and a falling one in the others."""
    profile = snapspec.load_profile(sensor)
    rising = np.linspace(60, 200, profile.bands)[band_map(profile.pattern, shape)]
    raw = np.where(np.arange(shape[1]) < 64, rising, 260 - rising) + np.random.default_rng(seed).normal(0, 3, shape)
    return image_of(Options(profile, calibration=calibration), snapspec.Frame(raw.astype(np.uint8)))


def taught(corrected, mode="spectrum"):
    return train([take_example(corrected, "rising", LEFT), take_example(corrected, "falling", RIGHT)], mode)


@pytest.fixture(scope="module")
def simulated():
    with snapspec.open_camera("sim:visnir8") as camera:
        first, *_, later = itertools.islice(camera, 6)
        return [image_of(Options(camera.profile), frame) for frame in (first, later)]


@pytest.mark.parametrize("mode", ["spectrum", "both"])
def test_leaf_soil_and_tile_are_found_on_a_later_frame(simulated, mode):
    scene, names = standard_scene(), ("leaf", "soil", "tile")
    model = train([take_example(simulated[0], name, scene.places[name]) for name in names], mode)
    found = model.classify(simulated[1]).pixels()
    for label, name in enumerate(names, 1):
        box = scene.places[name]
        assert np.mean(found[box.slices] == label) >= 0.95
        if mode == "spectrum":
            everywhere = scene.labels == scene.labels[box.y, box.x]
            assert np.mean(found[everywhere] == label) >= 0.95
    assert np.mean(found[scene.places["blue"].slices] == 0) >= 0.95


def test_texture_parts_materials_of_one_spectrum_and_the_warning_says_so():
    options, whole = Options(snapspec.load_profile("imec16")), {}
    for cube in itertools.islice(synthetic_materials(256), 0, 4, 2):
        raw = simulate(cube, options.profile, conditions_of(options).light, CAPTURE).raw
        whole[cube.name] = image_of(options, snapspec.Frame(raw))
    examples = [take_example(whole[name], name, Box(x, 0, 128, 128)) for name in whole for x in (0, 128)]
    assert "'green sand' and 'green wood' can't be told apart" in train(examples).validation.warnings[0]
    for mode in ("texture", "both"):
        model = train(examples, mode)
        assert model.validation.accuracy >= 0.9
        assert not model.validation.warnings
        for label, corrected in enumerate(whole.values(), 1):
            assert np.mean(model.classify(corrected).pixels()[128:] == label) >= 0.9


def test_accuracy_holds_out_whole_regions():
    corrected = halves()
    assert taught(corrected).validation.accuracy is None
    assert "second region" in taught(corrected).validation.warnings[0]
    quarters = [Box(x, y, 64, 32) for x in (0, 64) for y in (0, 32)]
    for names, accuracy in (("aabb", 1), ("abab", 0)):
        examples = [take_example(corrected, name, box) for name, box in zip(names, quarters, strict=True)]
        assert train(examples).validation.accuracy == accuracy


@given(st.sampled_from(BUILT_IN), st.sampled_from(list(MODES)), st.integers(64, 99), st.integers(128, 170))
def test_the_kernels_agree_with_the_plain_rule_at_any_size(sensor, mode, height, width):
    model, corrected = taught(halves(sensor), mode), halves(sensor, 1, (height, width))
    found, side = model.classify(corrected), 30 if sensor == "imec25" else 32
    references = References.of([[example] for example in model.examples], mode)
    for box in (Box(side, side, side, side), Box(3 * side, 0, side, side)):
        winners, confidence = references.judge(take_example(corrected, "any", box))
        cells = Box(*(value // found.step[0] for value in box)).slices
        assert np.allclose(found.confidence[cells].ravel(), confidence, atol=0.01)
        assert (found.labels[cells].ravel() == winners + 1).all(where=confidence > 0.51)
    assert found.pixels().shape == (height, width)
    assert np.allclose(found.shares, np.bincount(found.pixels().ravel(), minlength=3) / (height * width))


def test_more_references_than_one_group_of_lanes():
    options, random = Options(snapspec.load_profile("imec16")), np.random.default_rng(0)
    raw = np.hstack([np.tile(random.integers(20, 250, (4, 4), np.uint8), (16, 16)) for _ in range(40)])
    corrected = image_of(options, snapspec.Frame(raw))
    examples = [take_example(corrected, str(n), LEFT.moved(64 * n, 0)) for n in range(40)]
    for mode in MODES:
        assert train(examples, mode).classify(corrected).pixels()[20, 20::64].tolist() == list(range(1, 41))


@pytest.mark.parametrize("mode", MODES)
def test_black_saturated_and_strange_areas_are_unknown(mode):
    model, corrected = taught(halves(), mode), halves(seed=1)
    raw = corrected.raw(corrected.whole).copy()
    raw[:32, :32], raw[:32, 96:] = 0, 255
    raw[32:, :32] = np.tile(np.array([[30, 220], [220, 30]]), (16, 16))
    found = model.classify(image_of(corrected.options, snapspec.Frame(raw))).pixels()
    assert found[16::32, 16::32].tolist() == [[0, 1, 2, 0], [0, 1, 2, 2]]
    assert train(model.examples, mode, 0).classify(image_of(corrected.options, snapspec.Frame(raw))).pixels()[48, 16]


def test_poor_examples_are_refused_with_the_cause():
    corrected = halves()
    flat = {
        level: image_of(corrected.options, snapspec.Frame(np.full((64, 64), level, np.uint8))) for level in (0, 255)
    }
    one, small = take_example(corrected, "a", LEFT), take_example(corrected, "b", Box(64, 0, 20, 20))
    mistakes = {
        "at least 8×8": lambda: take_example(corrected, "a", Box(0, 0, 7, 7)),
        "too small: mark": lambda: take_example(corrected, "a", Box(500, 0, 64, 64)),
        "saturated": lambda: take_example(flat[255], "a", LEFT),
        "nearly black": lambda: take_example(flat[0], "a", LEFT),
        "needs a name": lambda: take_example(corrected, "Unknown", LEFT),
        "too few examples": lambda: train([one, one]),
        "'b' are too small for texture": lambda: train([one, small], "both"),
        "from 0 to 1": lambda: train([one, small], threshold=float("nan")),
        "different sensors": lambda: train([one, take_example(halves("imec25"), "b", RIGHT)]),
        "needs 32×32": lambda: taught(corrected, "texture").classify(halves(shape=(16, 128))),
    }
    for cause, mistake in mistakes.items():
        with pytest.raises(snapspec.SnapspecError, match=cause):
            mistake()


def test_a_saved_model_is_the_same_and_refuses_another_sensor_or_state(tmp_path):
    model, path = taught(halves(), "both"), tmp_path / "modèle.SNAPMODEL"
    model.save(path)
    loaded = load_model(path)
    assert np.array_equal(loaded.classify(halves(seed=1)).confidence, model.classify(halves(seed=1)).confidence)
    with pytest.raises(snapspec.SnapspecError, match="already exists"):
        model.save(path)
    with pytest.raises(snapspec.SnapspecError, match="another sensor"):
        loaded.classify(halves("imec25"))
    white = snapspec.calibrate(np.full((64, 128), 220, np.uint8), "imec16")
    with pytest.raises(snapspec.SnapspecError, match="taught on uncalibrated"):
        loaded.classify(halves(calibration=white))


def test_a_version_1_model_still_opens():
    model = load_model(VERSION_1)
    assert (model.classes, model.mode, model.threshold) == (("rising", "falling"), "both", 0.5)
    assert model.classify(halves("rgbnir", seed=5)).shares.tolist() == [0, 0.5, 0.5]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "Update snapspec"),
        ({"examples": [{"class": "a", "box": [float("inf")] * 4, "calibration": None}]}, "damaged"),
        ({"profile": 3}, "damaged"),
        ({"threshold": None}, "damaged"),
    ],
)
def test_an_edited_model_is_refused(tmp_path, change, cause):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(tmp_path / "new.snapmodel", "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, json.dumps(json.loads(data) | change) if name == "model.json" else data)
    with pytest.raises(snapspec.SnapspecError, match=cause):
        load_model(tmp_path / "new.snapmodel")


@given(st.floats(0, 0.999))
def test_a_cut_model_is_refused(tmp_path, share):
    data = VERSION_1.read_bytes()
    (tmp_path / "cut.snapmodel").write_bytes(data[: int(share * len(data))])
    with pytest.raises(snapspec.SnapspecError, match="damaged"):
        load_model(tmp_path / "cut.snapmodel")
