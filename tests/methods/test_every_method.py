"""What holds for all methods, on every pattern that they suit."""

import numpy as np
import pytest

import snapspec
from snapspec.base import threads
from snapspec.methods.registry import is_live, unsuitable
from snapspec.sensor.profile import Profile, pattern_from
from snapspec.sensor.profile_lookup import BUILT_IN
from tests.reference import mosaic
from tests.warned import SATURATED, may_warn

PROFILES = {name: snapspec.load_profile(name) for name in BUILT_IN}
PROFILES["oblong"] = Profile("oblong", np.arange(6).reshape(2, 3), np.arange(450.0, 700, 45))
PROFILES["bayer"] = Profile("bayer", np.array([[2, 1], [1, 0]]), np.array([460.0, 540, 620]))
METHODS = [method for method in snapspec.METHODS if not is_live(method)]
TREES = {"btes", "ibtes", "ppbtes", "mldi"}
suitable = pytest.mark.parametrize(
    ("method", "profile"),
    [pytest.param(m, p, id=f"{m}-{name}") for m in METHODS for name, p in PROFILES.items() if not unsuitable(m, p)],
)


def noise(shape):
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


@may_warn(SATURATED)
@suitable
def test_keeps_the_samples_of_any_frame_from_any_origin(method, profile):
    for shape in (profile.period, (23, 31)):
        raw = noise(shape)
        cube = snapspec.demosaic(raw, profile, method, origin=(1, 2))
        assert cube.shape == (*shape, profile.bands) and np.isfinite(cube).all()
        np.testing.assert_array_equal(mosaic(cube, pattern_from(profile.pattern, 1, 2)), raw)


@may_warn(SATURATED)
@suitable
def test_a_uniform_scene_stays_uniform_up_to_the_border(method, profile):
    for spectrum in (np.linspace(30, 220, profile.bands).round(), 0, 255):
        truth = np.full((14, 19, profile.bands), spectrum, np.uint8)
        cube = snapspec.demosaic(mosaic(truth, pattern_from(profile.pattern, 2, 1)), profile, method, origin=(2, 1))
        np.testing.assert_allclose(cube, truth, atol=0.1)


@may_warn(SATURATED)
@pytest.mark.parametrize("method", METHODS)
def test_neither_bit_depth_nor_threads_change_the_result(method):
    raw, profile = noise((150, 70)), "rgbnir" if method == "side-window" else "imec16"
    with threads.limited(1):
        alone = snapspec.demosaic(raw, profile, method)
    with threads.limited(3):
        np.testing.assert_array_equal(snapspec.demosaic(raw, profile, method), alone)
    deeper = snapspec.demosaic(raw * np.uint16(4), profile, method, full_scale=1020)
    np.testing.assert_allclose(deeper / 4, alone, atol=0.02)


@may_warn(SATURATED)
@pytest.mark.parametrize("method", METHODS)
def test_values_below_the_black_level_stay_finite(method):
    cube = snapspec.demosaic(noise((20, 20)), "vis5", method, black_level=200)
    assert np.isfinite(cube).all() and cube.min() < 0


@pytest.mark.parametrize(
    ("name", "refused"),
    [("imec16", {"side-window"}), ("imec25", TREES | {"side-window"}), ("vis5", set()), ("rgbnir", set())],
)
def test_a_method_that_does_not_suit_the_pattern_says_so(name, refused):
    assert {method for method in snapspec.METHODS if unsuitable(method, PROFILES[name])} == refused
    for method in refused:
        with pytest.raises(snapspec.SnapspecError, match=f"'{method}' does not suit {name}: it needs"):
            snapspec.demosaic(noise((20, 20)), name, method)


def test_a_misspelt_method_gets_a_suggestion():
    with pytest.raises(snapspec.SnapspecError, match="Did you mean 'side-window'"):
        snapspec.demosaic(noise((8, 8)), "imec16", "sidewindow")
