"""`best` against PPID with `raw`, on scenes of different kinds."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.kernels.layout import LANES
from snapspec.methods.best.cholesky import entry, solve
from snapspec.sensor.profile import Profile, pattern_from
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.simulation.cubes import ReflectanceCube
from snapspec.simulation.formation import Capture
from tests.methods.protocols import SCENES, cave, scorer
from tests.methods.sweep import KINDS, gain, synthetic
from tests.reference import mosaic
from tests.warned import MISFIT, SATURATED, may_warn

CONDITIONS = [("d65", Capture()), ("a", Capture(full_well=5000, read_noise=1)), ("f12", Capture(bit_depth=10))]


def gains(scene, name, conditions=CONDITIONS):
    scores = (scorer(scene, snapspec.load_profile(name), *condition) for condition in conditions)
    return [score("best") - score("ppid", "raw") for score in scores]


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize(("kind", "least_db"), [("sand", 0.5), ("rings", 6), ("mixture", 1), ("patches", -0.1)])
def test_against_ppid_on_synthetic_scenes(name, kind, least_db):
    # F12 has no power in most of imec25's bands.
    assert min(gains(synthetic(kind), name, CONDITIONS[: 2 if name == "imec25" else 3])) > least_db


@may_warn(MISFIT)
@pytest.mark.parametrize("kind", KINDS)
def test_on_new_seeds_it_usually_gains_and_loses_little(kind):
    """The blend was fitted on seeds 0 to 2. Regular patterns a few pixels wide are its weak place."""
    cases = [(seed, name, condition) for seed in (11, 12) for name in BUILT_IN for condition in ("clean", "noisy")]
    found = [gain("best", kind, *case) for case in cases]
    print(kind, np.median(found), min(found))
    # On hard-edged patches, the blend mostly falls back to PPID itself.
    assert np.median(found) > (-0.01 if kind == "patches" else 0)
    assert min(found) > (-2.5 if kind in ("weave", "coloured stripes") else -0.75)


@pytest.mark.parametrize("name", BUILT_IN)
@may_warn(SATURATED)
def test_against_ppid_on_real_scenes(shared, name):
    """The scenes' spectra are stretched over each sensor's range."""
    grid = snapspec.load_profile(name).curve_nm
    for scene in SCENES:
        stretched = ReflectanceCube(scene, np.linspace(grid[0], grid[-1], 31), cave(shared, scene).values)
        assert min(gains(stretched, name, CONDITIONS[:2])) > (1 if name == "rgbnir" else 2)


@pytest.mark.parametrize("name", ["imec16-resolution-chart.tif", "imec16-city.tif"])
def test_less_false_colour_and_zipper_than_ppid_on_nearly_grey_frames(shared, name):
    """Zipper is each band's second difference. That of colour would count the noise of the kept samples instead."""
    raw, found = tifffile.imread(shared / "frames" / name)[256:768, 768:1280], {}
    for method in ("ppid", "best"):
        cube = snapspec.demosaic(raw, "imec16", method)
        cube = cube / cube.mean(axis=(0, 1))
        colour = cube - cube.mean(axis=2, keepdims=True)
        found[method] = [np.abs(part).mean() for part in (colour, np.diff(cube, 2, 0), np.diff(cube, 2, 1))]
    assert np.less(found["best"], found["ppid"]).all()


@may_warn(SATURATED)
def test_a_dead_band_stays_black():
    profile = snapspec.load_profile("visnir8")
    truth = np.repeat(np.random.default_rng(0).integers(0, 256, (40, 40, 1), np.uint8), 8, axis=2)
    truth[..., 7] = 0
    assert np.abs(snapspec.demosaic(mosaic(truth, profile.pattern), profile, "best")[..., 7]).max() < 0.05


@may_warn(SATURATED)
@pytest.mark.parametrize(("rows", "columns"), [(1, 2), (4, 4), (6, 7)])
@given(more=st.integers(0, 70), lit=st.sampled_from([0.001, 0.5, 0.999]))
def test_any_pattern_and_extreme_frames_stay_in_range(rows, columns, more, lit):
    pattern = np.random.default_rng(0).permutation(rows * columns).reshape(rows, columns)
    profile = Profile("any", pattern, np.linspace(450, 900, pattern.size))
    raw = (np.random.default_rng(more).random((rows + more // 3, columns + more)) < lit) * np.uint16(1023)
    cube = snapspec.demosaic(raw, profile, "best", origin=(more, 1), full_scale=1023)
    assert 0 <= cube.min() <= cube.max() <= 1023.01
    np.testing.assert_array_equal(mosaic(cube, pattern_from(pattern, more, 1)), raw)


def test_the_solver_agrees_with_numpy_in_every_lane():
    random, size = np.random.default_rng(0), 12
    factors, values = random.standard_normal((LANES, size, 2 * size)), random.standard_normal((LANES, size))
    systems, packed = factors @ factors.mT, np.zeros(entry(size, 0), np.float32)
    for row, column in zip(*np.tril_indices(size), strict=True):
        packed[entry(row, column) :][:LANES] = systems[:, row, column]
    found = values.T.astype(np.float32, order="C")
    solve(packed, found.ravel(), size)
    np.testing.assert_allclose(found.T, np.linalg.solve(systems, values[..., None])[..., 0], atol=1e-4)
