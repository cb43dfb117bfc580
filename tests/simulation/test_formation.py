import dataclasses

import numpy as np
import pytest

import snapspec
from snapspec.sensor.frame import Box
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.simulation.cubes import ReflectanceCube
from snapspec.simulation.formation import Capture, simulate
from snapspec.spectroscopy.lights import LIGHTS, load_light
from tests.reference import mosaic

NM = np.arange(350.0, 1101, 10)
IMEC16 = snapspec.load_profile("imec16")


def made(image, spectrum=1.0, profile=IMEC16, light="e", nm=NM, **capture):
    values = (image[..., None] * spectrum * np.ones(len(nm))).astype(np.float32)
    return simulate(ReflectanceCube("scene", nm, values), profile, load_light(light), Capture(**capture))


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_frame_samples_the_truth(name):
    profile = snapspec.load_profile(name)
    frame = made(np.random.default_rng(0).random((11, 13)), NM / 1100, profile, "daylight")
    assert frame.raw.dtype == np.uint8 and frame.truth.shape == (11, 13, profile.bands)
    np.testing.assert_array_equal(frame.raw, mosaic(frame.truth, profile.pattern))


@pytest.mark.parametrize("light", LIGHTS)
def test_a_band_is_the_integral_of_light_reflectance_and_response(light):
    response = IMEC16.curves * load_light(light).at(IMEC16.curve_nm)
    expected = 4095 * 0.8 * response @ (IMEC16.curve_nm / 1100) / response.sum(axis=1).max()
    truth = made(np.ones((4, 4)), NM / 1100, light=light, bit_depth=12, exposure=0.8).truth
    np.testing.assert_allclose(truth[0, 0], expected, atol=0.51)


def test_overexposure_clips():
    assert (made(np.ones((4, 4)), bit_depth=10, exposure=3).raw == 1023).all()


@pytest.mark.parametrize("level", [0.1, 0.6])
def test_noise_has_the_variance_asked_for(level):
    frame = made(np.full((128, 128), level), bit_depth=12, full_well=8190, read_noise=10)
    assert frame.truth.std() <= 0.5
    assert frame.raw.mean() == pytest.approx(4095 * level, abs=1.5)
    assert frame.raw.var() == pytest.approx(4095 * level / 2 + 100, rel=0.05)


def test_the_seed_fixes_the_noise():
    first, again, other = (made(np.full((8, 8), 0.5), read_noise=3, seed=seed).raw for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


def line_moments(**capture):
    """For each band, the centre and width of a thin line that lies 40 pixels right of the middle."""
    image = np.zeros((5, 121))
    image[:, 100] = 1
    rows, x = made(image, bit_depth=16, **capture).truth[2].T.astype(float), np.arange(121)
    centres = rows @ x / rows.sum(axis=1)
    return centres, np.sqrt((rows * (x - centres[:, None]) ** 2).sum(axis=1) / rows.sum(axis=1))


def test_blur_is_equal_in_all_bands_and_axial_aberration_spares_the_middle():
    np.testing.assert_allclose(line_moments(blur=1.5)[1], 1.5, atol=0.02)
    np.testing.assert_allclose(line_moments(blur=1, axial=2)[1][[0, 7, 15]], [5**0.5, 1, 5**0.5], atol=0.05)


def test_lateral_aberration_magnifies_the_long_wavelengths():
    np.testing.assert_allclose(line_moments(lateral=3, blur=1)[0][[0, 7, 15]], [98, 100, 102], atol=0.1)


def test_a_filter_area_places_and_crops_the_scene():
    profile = dataclasses.replace(IMEC16, area=Box(1, 3, 8, 8))
    frame = made(np.ones((12, 12)), NM / 1100, profile)
    assert frame.raw.shape == (11, 9)
    np.testing.assert_allclose(snapspec.demosaic(frame.raw, profile), frame.truth, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nm": np.arange(500.0, 701, 10)}, "covers 500–700 nm, but the sensor's bands span 469–633"),
        ({"nm": np.arange(465.0, 701, 5)}, "of the signal in the 469 nm band"),
        ({"profile": snapspec.load_profile("imec25")}, "smaller than one period"),
        ({"bit_depth": 17}, "bit depth must be from 1 to 16"),
        ({"read_noise": float("nan")}, "read noise"),
    ],
)
def test_what_cannot_be_simulated_is_refused(settings, message):
    with pytest.raises(snapspec.SnapspecError, match=message):
        made(np.ones((4, 4)), **settings)
