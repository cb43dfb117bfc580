import json
from pathlib import Path

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.methods.lmmse_file import fit
from snapspec.simulation.scoring import psnr
from tests.reference import mosaic

PROFILE = snapspec.load_profile("imec16")


def scene(seed, signs=1, size=128):
    """One texture in all bands, with the given sign in each."""
    field = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal((size, size)), (0, 0), 1.5)
    truth = 128 + 100 * field[..., None] * signs * np.ones(16)
    return mosaic(truth, PROFILE.pattern).astype(np.float32), truth


def score(method, raw, truth):
    return psnr(truth[8:-8, 8:-8], snapspec.demosaic(raw, PROFILE, method, full_scale=255)[8:-8, 8:-8])


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("lmmse") / "filters.json"
    fit([scene(seed, np.resize([1, -1], 16)) for seed in range(2)], PROFILE).save(path)
    return path


def test_the_analytic_filters_take_detail_from_the_other_bands():
    assert score("lmmse", *scene(0)) > score("wb", *scene(0)) + 8


def test_fitted_filters_learn_what_the_prior_gets_wrong(fitted):
    unseen = scene(9, np.resize([1, -1], 16))
    assert score(f"lmmse:{fitted}", *unseen) > score("lmmse", *unseen) + 15


def test_filters_follow_the_origin(fitted):
    raw, _ = scene(9)
    whole = snapspec.demosaic(raw, PROFILE, f"lmmse:{fitted}", full_scale=255)
    part = snapspec.demosaic(raw[1:, 2:], PROFILE, f"lmmse:{fitted}", origin=(2, 1), full_scale=255)
    np.testing.assert_allclose(part[8:-8, 8:-8], whole[9:-8, 10:-8], atol=1)


def test_filters_of_another_sensor_are_refused(fitted):
    with pytest.raises(snapspec.SnapspecError, match="fitted for another pattern"):
        snapspec.demosaic(np.ones((10, 10), np.uint8), "imec25", f"lmmse:{fitted}")


def test_too_few_pixels_are_refused():
    with pytest.raises(snapspec.SnapspecError, match="Add scenes"):
        fit([scene(0, size=32)], PROFILE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Update snapspec"),
        ({"format": "other"}, "not a fitted lmmse"),
        ({"filters": [1, 2]}, "not a fitted lmmse"),
        ({"pattern": []}, "not a fitted lmmse"),
        ({"wavelengths": None}, "not a fitted lmmse"),
    ],
)
def test_a_damaged_file_is_refused(fitted, tmp_path, change, message):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(fitted.read_text()) | change))
    with pytest.raises(snapspec.SnapspecError, match=message):
        snapspec.demosaic(np.ones((8, 8), np.uint8), PROFILE, f"lmmse:{tmp_path / 'bad.json'}")


def test_version_1_filters_open():
    """They were fitted to grey noise, in which every band follows the pixel's own sample."""
    formats = Path(__file__).parents[1] / "formats"
    profile, grey = (
        snapspec.load_profile(formats / "profile-v1.toml"),
        np.random.default_rng(1).uniform(100, 900, (20, 30)),
    )
    cube = snapspec.demosaic(grey, profile, f"lmmse:{formats / 'lmmse-v1.json'}", origin=(1, 0))
    assert min(np.corrcoef(grey.ravel(), cube[..., band].ravel())[0, 1] for band in range(3)) > 0.98
