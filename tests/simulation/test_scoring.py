import numpy as np
import pytest

import snapspec
from snapspec.simulation import scoring
from snapspec.spectroscopy.lights import load_light

TRUTH = np.random.default_rng(0).integers(20, 200, (16, 16, 16), np.uint8)


def test_psnr_uses_each_bands_own_peak_and_skips_black_bands():
    truth = np.full((4, 4, 3), [10, 100, 0], np.uint8)
    assert scoring.psnr(truth, truth + 1.0) == pytest.approx((20 + 40) / 2)
    assert scoring.psnr(truth, truth + 1.0, peak=1000) == pytest.approx(60)


def test_ssim_of_two_uniform_cubes_is_their_luminance_term():
    expected = (2 * 100 * 50 + 2.55**2) / (100**2 + 50**2 + 2.55**2)
    assert scoring.ssim(np.full((12, 12, 2), 100), np.full((12, 12, 2), 50), 255) == pytest.approx(expected, abs=1e-3)


def test_the_angle_ignores_brightness_and_black_truth():
    truth, estimate = np.array([[[1, 0], [1, 1], [0, 0], [1, 0]]]), np.array([[[5, 5], [3, 3], [1, 0], [0, 0]]])
    assert scoring.spectral_angle(truth, estimate) == pytest.approx((45 + 0 + 90) / 3, abs=1e-4)


def test_a_perfect_estimate():
    scores = scoring.score(TRUTH, TRUTH, 255, scoring.to_srgb(snapspec.load_profile("imec16"), load_light("d65"), 255))
    assert (scores.psnr_db, scores.ssim, scores.angle_deg, scores.delta_e) == pytest.approx((np.inf, 1, 0, 0), abs=1e-5)


def test_white_against_black_is_a_colour_difference_of_100():
    white = np.full((12, 12, 16), 200.0)
    srgb = scoring.to_srgb(snapspec.load_profile("imec16"), load_light("e"), 200)
    assert scoring.score(white, 0 * white, 255, srgb).delta_e == pytest.approx(100, abs=1)


def test_an_infrared_sensor_has_no_colour():
    assert scoring.to_srgb(snapspec.load_profile("imec25"), load_light("e"), 255) is None
