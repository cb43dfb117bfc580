import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.classification.protocol import nearest, run_protocol, split
from snapspec.pipeline.building import conditions_of
from snapspec.pipeline.options import Options
from snapspec.simulation.formation import simulate
from snapspec.simulation.textures import CAPTURE, synthetic_materials

OPTIONS = Options(snapspec.load_profile("imec16"))


def test_the_split_is_that_of_the_thesis_and_tests_unseen_areas():
    for training, testing in split([(1024, 1024)] * 3, seed=1):
        assert (len(training), len(testing), training[0][2:]) == (12, 13, (204, 204))
        assert not any(one.overlap(other).width * one.overlap(other).height for one in training for other in testing)


@given(st.integers(0, 999), st.sampled_from([np.uint16, np.int32]))
def test_the_nearest_has_the_largest_intersection(seed, dtype):
    found, known = np.random.default_rng(seed).multinomial(60_000, np.full(40, 1 / 40), (2, 9)).astype(dtype)
    assert np.array_equal(nearest(found, known), np.minimum(found[:, None], known).sum(axis=2).argmax(axis=1))


def test_mlbp_tells_24_materials_apart_where_spectrum_or_grey_texture_cannot():
    frames, spectra = [], []
    for cube in synthetic_materials():
        frames.append(snapspec.Frame(simulate(cube, OPTIONS.profile, conditions_of(OPTIONS).light, CAPTURE).raw))
        spectra.append(cube.values.mean(axis=(0, 1), dtype=float))
    assert np.ptp(np.reshape(spectra, (6, 4, -1)), axis=1).max() < 1e-4
    result = run_protocol(OPTIONS, frames, "mlbp")
    assert result.confusion.sum(axis=1).tolist() == [13] * 24
    assert result.accuracy >= 0.95
    assert run_protocol(OPTIONS, frames, "marginal").accuracy < result.accuracy


@pytest.mark.parametrize(("count", "size", "cause"), [(1, 100, "two materials"), (2, 29, "30×30")])
def test_too_little_to_test_on(count, size, cause):
    with pytest.raises(snapspec.SnapspecError, match=cause):
        run_protocol(OPTIONS, [snapspec.Frame(np.ones((size, size), np.uint8))] * count, "mlbp")
