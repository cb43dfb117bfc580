import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.base import threads
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Box, Frame
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.simulation.sensor_model import SensorModel, Shot
from tests import reference
from tests.warned import MISFIT, SATURATED, may_warn

seeds, sizes, origins = st.integers(0, 2**31), st.tuples(*[st.integers(5, 45)] * 2), st.tuples(*[st.integers(0, 9)] * 2)


def noise(seed, shape, bits=10):
    """Never near zero, where one band of a tiny frame would pass the limit on gains."""
    return (
        np.random.default_rng(seed).integers(2**bits // 16, 2**bits, shape).astype(np.uint8 if bits == 8 else np.uint16)
    )


def plain(raw, profile, origin, *arguments, **options):
    outside = np.flatnonzero(~np.array(profile.guide_members)).tolist()
    pattern = np.roll(profile.pattern, (-origin[1], -origin[0]), axis=(0, 1))
    return reference.demosaic(raw, pattern, *arguments, outside_guide=outside, **options)


@may_warn(MISFIT, SATURATED)
@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("method", ["wb", "ppid"])
@given(seeds, sizes, origins, st.sampled_from([8, 10, 12, 16]), st.sampled_from(["none", "raw", "raw-mean"]))
def test_the_kernels_match_the_plain_reference(name, method, seed, shape, origin, bits, normalisation):
    profile, raw, top = snapspec.load_profile(name), noise(seed, shape, bits), 2**bits - 1
    cube = snapspec.demosaic(raw, profile, method, normalisation, origin, top)
    expected = plain(raw, profile, origin, method, normalisation, top)
    assert cube.dtype == np.float32
    assert np.abs(cube - expected).max() < 2e-5 * np.abs(expected).max()
    assert np.array_equal(reference.mosaic(cube, np.roll(profile.pattern, (-origin[1], -origin[0]), axis=(0, 1))), raw)


@pytest.mark.parametrize("name", ["imec16", "imec25", "visnir8"])
def test_a_tall_scene_is_within_two_hundredths_of_a_decibel_of_the_reference(name):
    """Tall enough that the means come from a sample of the rows."""
    profile, box = snapspec.load_profile(name), Box(300, 0, 100, 1088)
    model = SensorModel(profile)
    shot = Shot(region=box, noise=False)
    raw, truth = model.expose(shot), model.truth(box) * model.white * shot.white_counts
    ours = snapspec.demosaic(raw, profile, origin=box[:2])
    theirs = plain(raw, profile, box[:2], "ppid", "raw-mean", 1023)
    assert reference.psnr(truth, ours, 16) == pytest.approx(reference.psnr(truth, theirs, 16), abs=0.02)


@pytest.mark.parametrize(("normalisation", "light"), [("camera", "e"), ("camera-illuminant", "a")])
@may_warn(SATURATED)
def test_the_camera_normalisations_use_the_curves(normalisation, light):
    from snapspec.spectroscopy.lights import load_light

    profile, raw = snapspec.load_profile("visnir8"), noise(1, (24, 28))
    response = profile.curves @ load_light(light).at(profile.curve_nm)
    expected = plain(raw, profile, (0, 0), full_scale=1023, gains=response.max() / response)
    assert np.allclose(snapspec.demosaic(raw, profile, normalisation=normalisation, light="a"), expected, atol=0.05)


@may_warn(SATURATED)
@pytest.mark.parametrize("name", ["imec16", "imec25", "visnir8"])
def test_values_depend_on_neither_the_threads_nor_the_window(name):
    raw, results = noise(2, (230, 4200)), []
    for count in (1, 2, 4):
        with threads.limited(count):
            results.append((snapspec.demosaic(raw, name), snapspec.render(raw, name, "false-colour")))
    assert all(np.array_equal(a, b) for other in results[1:] for a, b in zip(results[0], other, strict=True))
    image = image_of(Options(snapspec.load_profile(name)), Frame(raw))
    for box in (Box(0, 0, 1, 1), Box(2041, 101, 19, 7), Box(4199, 229, 1, 1)):
        assert np.array_equal(image.cube(box), results[0][0][box.slices])


@may_warn(SATURATED)
@given(seeds)
def test_bit_depth_and_pixel_type_change_only_the_scale(seed):
    raw = noise(seed, (20, 24), 8)
    cube = snapspec.demosaic(raw, "imec16")
    assert np.allclose(snapspec.demosaic(raw.astype(np.uint16) * 257, "imec16") / 257, cube, atol=2e-3)
    assert np.allclose(snapspec.demosaic(raw / 255, "imec16") * 255, cube, atol=2e-3)
    assert np.array_equal(snapspec.demosaic(np.asfortranarray(raw), "imec16"), cube)


@may_warn(SATURATED)
@pytest.mark.parametrize("level", [0, 1023])
@pytest.mark.parametrize("normalisation", ["none", "raw", "raw-mean"])
def test_black_and_saturated_frames_give_flat_cubes(level, normalisation):
    for name in ("imec16", "imec25", "visnir8"):
        cube = snapspec.demosaic(np.full((20, 20), level, np.uint16), name, normalisation=normalisation)
        assert np.abs(cube - level).max() < 1e-3


@may_warn(SATURATED)
def test_out_is_reused_and_checked():
    first, second = noise(3, (30, 33)), noise(4, (30, 33))
    for out in (snapspec.demosaic(first, "imec16"), np.zeros((30, 33, 16), np.float32)):
        assert snapspec.demosaic(second, "imec16", out=out) is out
        assert np.array_equal(out, snapspec.demosaic(second, "imec16"))
    with pytest.raises(snapspec.SnapspecError, match="shape"):
        snapspec.demosaic(first, "imec25", out=out)


@pytest.mark.parametrize(
    ("raw", "options", "words"),
    [
        (np.zeros((3, 9)), {}, "smaller than the 4×4 pattern"),
        (np.zeros((8, 8, 3)), {}, "2-D"),
        (np.full((8, 8), np.nan), {}, "NaN"),
        (np.zeros((8, 8)), {"method": "pid"}, "Did you mean 'ppid'"),
        (np.zeros((8, 8)), {"normalisation": "max"}, "Unknown normalisation"),
        (np.zeros((8, 8)), {"origin": (-1, 0)}, "origin"),
        (np.zeros((8, 8)), {"full_scale": 0}, "full scale"),
        (np.zeros((8, 8), np.uint8), {"black_level": 300}, "black level"),
    ],
)
def test_bad_input_names_its_cause(raw, options, words):
    with pytest.raises(snapspec.SnapspecError, match=words):
        snapspec.demosaic(raw, "imec16", **options)


@may_warn(SATURATED)
def test_a_cpu_with_no_wide_vectors_gives_the_same_values(tmp_path):
    np.save(tmp_path / "raw.npy", raw := noise(5, (37, 53)))
    code = (
        "import numpy as np, snapspec; raw = np.load('raw.npy');"
        "np.savez('made', cube=snapspec.demosaic(raw, 'imec25'), picture=snapspec.render(raw, 'imec16'))"
    )
    plainest = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=plainest, check=True)
    made = np.load(tmp_path / "made.npz")
    assert np.allclose(made["cube"], snapspec.demosaic(raw, "imec25"), atol=0.01)
    assert np.abs(made["picture"].astype(int) - snapspec.render(raw, "imec16")).max() <= 1
