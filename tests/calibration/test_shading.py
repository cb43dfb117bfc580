"""A flat field apart from the white, shading from ordinary frames, and the real flat."""

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.simulation import materials
from tests import made
from tests.warned import NO_SHADING, NO_WHITE, may_warn

SIZE = 200
CAMERA = made.Camera("imec25")
Y, X = np.mgrid[-1 : 1 : SIZE * 1j, -1 : 1 : SIZE * 1j]
PLACE = made.mosaic(CAMERA.profile, np.linspace(-1, 1, 25), SIZE)
SHADING = np.cos(0.45 * np.hypot(X - 0.1, Y)) ** 4 * (1 + 0.15 * PLACE * X)
"""Off centre and not a polynomial, unlike the surface that is fitted."""
ROI = (10, 80, 30, 30)


def ground(seed):
    random = np.random.default_rng(seed)
    leafy, light = (cv2.GaussianBlur(random.standard_normal((SIZE, SIZE)), (0, 0), 6) for _ in range(2))
    counts = np.where(leafy > 0, CAMERA.counts(materials.LEAF, SIZE), CAMERA.counts(materials.SOIL, SIZE))
    return CAMERA.expose(counts * np.exp(0.2 * light / light.std()) * SHADING)


def white_patch():
    counts = CAMERA.counts(materials.SOIL, SIZE)
    counts[70:120, :50] = CAMERA.counts(size=SIZE)[70:120, :50]
    return CAMERA.expose(counts * SHADING)


def drift(calibration):
    """Of a soil's NDVI, from one side of the frame to the other."""
    frame = CAMERA.expose(CAMERA.counts(materials.SOIL, SIZE) * SHADING)
    ndvi = snapspec.render(frame, "imec25", "ndvi", values=True, calibration=calibration)
    return np.ptp([np.median(strip) for strip in np.array_split(ndvi, 6, axis=1)])


@may_warn(NO_SHADING, NO_WHITE)
def test_a_flat_of_any_colour_and_a_white_patch_combine():
    tinted = made.Camera("imec25", "a")
    flat = [tinted.expose(0.6 * tinted.counts(size=SIZE) * SHADING) for _ in range(8)]
    calibration = snapspec.calibrate(white_patch(), "imec25", roi=ROI, flat=flat)
    grey = snapspec.demosaic(CAMERA.expose(0.5 * CAMERA.counts(size=SIZE) * SHADING), "imec25", calibration=calibration)
    assert np.abs(cv2.resize(grey.copy(), (5, 5), interpolation=cv2.INTER_AREA) - 0.5).max() < 0.015
    assert drift(calibration) < 0.01 and drift(None) > 0.08


@may_warn(NO_WHITE, NO_SHADING)
def test_ordinary_frames_give_the_shading_with_a_white_or_without(tmp_path):
    frames = [ground(seed) for seed in range(60)]
    assert drift(snapspec.calibrate(white_patch(), "imec25", roi=ROI, shading_from=frames)) < 0.035
    snapspec.save_calibration(snapspec.calibrate(None, "imec25", shading_from=frames), tmp_path / "a.snapcal")
    assert drift(tmp_path / "a.snapcal") < 0.035
    counts = snapspec.demosaic(frames[0], "imec25", calibration=tmp_path / "a.snapcal")
    assert counts[100, 100] == pytest.approx(snapspec.demosaic(frames[0], "imec25")[100, 100], rel=0.03)
    with pytest.raises(snapspec.SnapspecError, match="true reflectance"):
        snapspec.render(frames[0], "imec25", "savi", calibration=tmp_path / "a.snapcal")


@pytest.mark.parametrize(("seeds", "cause"), [([0], "only 1 frame"), ([0] * 20, "the same scene")])
def test_too_little_ground_is_warned_of(seeds, cause):
    with pytest.warns(snapspec.SnapspecWarning, match=cause):
        snapspec.calibrate(None, "imec25", shading_from=[ground(seed) for seed in seeds])


def test_a_dim_8_bit_flat_is_not_mostly_defective():
    level = made.mosaic(CAMERA.profile, np.linspace(5, 26, 25), SIZE) * SHADING
    flat = np.rint(level + 4 + np.random.default_rng(0).normal(0, 0.25, level.shape)).astype(np.uint8)
    flat[50, 50], flat[121, 77] = 90, 4
    calibration = snapspec.calibrate(flat, "imec25", dark=np.full_like(flat, 4))
    assert np.argwhere(calibration.defective).tolist() == [[50, 50], [121, 77]]
    assert 0.02 < calibration.facts.flat_noise < 0.08


def test_the_real_flat_calibrates(shared):
    profile = snapspec.load_profile(next((shared / "calibration").glob("*600_1000*")), "hsi_675-975")
    flat, dark = (shared / "references" / f"imec25-{name}.tif" for name in ("flat", "dark"))
    calibration = snapspec.calibrate(flat, profile, dark=dark)
    assert calibration.defective.mean() < 1e-3
    assert np.abs(snapspec.demosaic(snapspec.open_frames(flat)[0], profile, calibration=calibration) - 1).max() < 0.08
    # The flat was far dimmer than this frame, and neither records its exposure.
    with pytest.raises(snapspec.SnapspecError, match="reflectance above 10"):
        snapspec.demosaic(shared / "frames/imec25-branches.png", profile, calibration=calibration)
