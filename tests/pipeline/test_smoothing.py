import warnings

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.measuring.areas import Area, measure
from snapspec.pipeline import diffusion
from snapspec.pipeline.building import image_of, view_for
from snapspec.pipeline.options import Options
from snapspec.pipeline.smoothing import seen_by
from snapspec.pipeline.values import values_of
from snapspec.sensor.frame import Box
from snapspec.simulation import materials
from snapspec.spectroscopy.indices import indices
from snapspec.spectroscopy.spectrum import Spectrum
from tests.analysis.made import Camera
from tests.warned import NO_SHADING, SATURATED, may_warn

pytestmark = may_warn(NO_SHADING)
LEAF = [400, 550, 680, 750, 1000], [0.04, 0.14, 0.05, 0.48, 0.48]
SOIL = materials.SOIL.nm, materials.SOIL.values


@pytest.fixture(scope="module")
def camera():
    return Camera("imec25", (120, 160))


def halves(camera, left, right, edge=80):
    return camera.frame(np.where(np.arange(160)[:, None] < edge, camera.bands(*left), camera.bands(*right)))


@pytest.mark.parametrize("method", ["ppid", "adaptive"])
@pytest.mark.parametrize(("edge", "is_real"), [(80, False), (83, False), (80, True), (83, True)])
def test_noise_goes_and_a_leaf_does_not_bleed_into_soil(request, camera, method, edge, is_real):
    camera = Camera(request.getfixturevalue("xml25"), (400, 160)) if is_real else camera
    frame = halves(camera, LEAF, SOIL, edge)
    sharp, smooth = (camera.values(frame, "ndvi", method=method, smooth=each) for each in (0, 8))
    plain = cv2.GaussianBlur(np.nan_to_num(sharp, nan=1), (0, 0), 8)
    assert smooth[:, :50].std() < 1.25 * plain[:, :50].std()
    for near, far in ((edge - 9, slice(20, 50)), (edge + 9, slice(115, 145))):
        leak, plain_leak = (abs(each[:, near].mean() - each[:, far].mean()) for each in (smooth, plain))
        assert leak < plain_leak / 2


@pytest.mark.parametrize("width", [3, 8, 16])
def test_a_weak_edge_is_spread_as_a_gaussian_of_that_width_would(camera, width):
    step = np.where(np.arange(160)[:, None] < 80, 0.8, 0.9) * camera.bands([300, 2000], [1, 1])
    slopes = np.diff(camera.values(camera.frame(step, noise=False), "band:800", smooth=width).mean(axis=0))
    spread = np.sqrt(np.cov(np.arange(159), aweights=slopes.clip(min=0), ddof=0))
    assert spread == pytest.approx(np.hypot(width, 2), rel=0.25)


def test_the_kernel_and_a_window_give_the_values_of_the_whole_smoothed_cube(camera):
    options = Options(camera.profile, calibration=camera.calibration, smooth=6, f_number=2, exit_pupil=21)
    image, view = image_of(options, halves(camera, LEAF, SOIL)), view_for("ndre", options)
    values, window = values_of(image, view), Box(61, 17, 40, 9)
    assert values == pytest.approx(view.computation.values(seen_by(image, view), image.whole), abs=1e-3)
    assert values_of(image, view, window) == pytest.approx(values[window.slices], abs=1e-5)


@may_warn(SATURATED)
def test_a_glint_is_marked_and_does_not_spread(camera):
    frame = camera.frame(camera.bands(*LEAF), noise=False)
    clean = camera.values(frame, "ndvi", smooth=8)
    frame.data[55:65, 75:85] = 1023
    values = camera.values(frame, "ndvi", smooth=8)
    assert np.isnan(values[55:65, 75:85]).all() and np.isnan(values).mean() < 0.1
    assert np.nanmax(np.abs(values - clean)) <= np.nanmax(np.abs(camera.values(frame, "ndvi") - clean))


@given(st.integers(0, 2**31), st.tuples(st.integers(1, 20), st.integers(1, 40)), st.integers(1, 5))
def test_diffusion_keeps_the_sum_and_the_range(seed, shape, rounds):
    random = np.random.default_rng(seed)
    plane, across, down = random.uniform(0, 0.25, (3, *shape)).astype(np.float32)
    before = plane.copy()
    diffusion.diffuse(plane, across, down, rounds)
    assert plane.sum() == pytest.approx(before.sum(), rel=1e-4)
    assert before.min() - 1e-6 <= plane.min() <= plane.max() <= before.max() + 1e-6


@pytest.mark.parametrize("smooth", [-1, 49, "much", float("nan")])
def test_a_wrong_width_is_refused(camera, smooth):
    with pytest.raises(snapspec.SnapspecError, match="48"):
        camera.values(camera.frame(camera.bands(*LEAF)), "ndvi", smooth=smooth)


def test_a_regions_index_is_that_of_its_mean_spectrum(camera):
    """In dry grass, MTCI divides by nearly nothing, so its pixels' values are wild."""
    grass = Spectrum("", np.array([400, 681, 709, 754, 1000.0]), np.array([0.05, 0.1, 0.106, 0.124, 0.2]))
    options = Options(camera.profile, calibration=camera.calibration)
    image = image_of(options, camera.frame(camera.bands(grass.nm, grass.values)))
    reading = measure(image, Area("", "rectangle", ((0, 0), (160, 120))), view_for("mtci", options))
    assert reading.value_spread > 10 * reading.robust_spread
    assert abs(reading.value - indices()["mtci"].of(grass)) < min(2 * reading.uncertainty.total, 1)


def test_the_real_canopy_is_warned_of_and_then_made_whole(shared, xml25):
    canopy = shared / "frames" / "imec25-canopy.png"
    with pytest.warns(snapspec.SnapspecWarning) as caught:
        snapspec.render(canopy, xml25, "ndre", values=True)
    assert any(str(each.message).startswith(NO_SHADING) for each in caught)
    with warnings.catch_warnings(record=True, action="always") as caught:
        shading = snapspec.calibrate(None, xml25, shading_from=canopy)
        ndvi = snapspec.render(canopy, xml25, "ndvi", values=True, calibration=shading, smooth=8)
    print(f"{np.isfinite(ndvi).mean():.1%} have an NDVI, with a spread of {np.nanstd(ndvi):.3f}")
    assert np.isfinite(ndvi).mean() > 0.96 and np.nanstd(ndvi) < 0.06
    assert not any(str(each.message).startswith(NO_SHADING) for each in caught)


def test_the_real_visnir8_chart_has_no_index_without_a_warning(shared):
    with pytest.warns(snapspec.SnapspecWarning) as caught:
        snapspec.render(shared / "frames" / "visnir8-colorchecker.png", "visnir8", "ndre", origin=(1, 0))
    assert any("index of a leaf" in str(each.message) for each in caught)
