"""The running average, and the white that is renewed in every frame."""

import itertools
import warnings

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.cli import main
from snapspec.sensor.averaging import RunningAverage
from snapspec.simulation.scene import standard_scene
from tests.analysis.made import Camera
from tests.rig.scenes import is_whole
from tests.warned import SATURATED, may_warn

PLACES = standard_scene().places


@pytest.mark.parametrize("extra_noise", [0, 4])
def test_the_average_lowers_the_noise_and_leaves_no_trail(extra_noise):
    """The extra noise is more than the camera's own, and snapspec does not know of it."""
    random = np.random.default_rng(0)
    average = RunningAverage(8)
    for number in range(8):
        truth = np.full((200, 300), 60.0)
        truth[80:120, 20 + 21 * number :][:, :40] = 75
        noisy = truth + random.normal(0, np.hypot(2.8, extra_noise), truth.shape)
        result = average.add(snapspec.Frame(noisy.round().astype(np.uint16), full_scale=1023)).data
    assert (result - truth)[:60].std() < 0.4 * (noisy - truth)[:60].std()
    assert np.abs((result - truth)[84:116].mean(axis=0)).max() < 3.5  # A plain mean is off by 13.


def test_a_camera_that_pans_is_not_smeared():
    random = np.random.default_rng(0)
    ground = 200 + 150 * cv2.GaussianBlur(random.normal(0, 1, (120, 400)), (0, 0), 1.5)
    average = RunningAverage(8)
    for number in range(8):
        frame = (ground[:, 3 * number :][:, :300] + random.normal(0, 4, (120, 300))).astype(np.uint16)
        result = average.add(snapspec.Frame(frame, full_scale=1023)).data
    assert np.abs(result - frame).mean() < 0.5


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@may_warn(SATURATED)
def test_averaged_frames_keep_their_scale_and_their_saturated_pixels(tmp_path, dtype):
    camera = Camera("imec16")
    divisor = 4 if dtype == np.uint8 else 1
    white, *frames = (camera.frame(camera.bands([0, 2000], [level] * 2)).data for level in (1, *[0.3] * 6))
    frames[-1][30, 40] = 1023
    np.save(tmp_path / "f.npy", (np.array(frames) // divisor).astype(dtype))
    calibration = snapspec.calibrate((white // divisor).astype(dtype), "imec16", roi=(0, 0, 80, 60))
    plain = snapspec.open_frames(tmp_path / "f.npy", "imec16")
    before, after = (
        snapspec.render(each[5], "imec16", "band:550", calibration=calibration, values=True)
        for each in (plain, snapspec.averaged(plain, 6))
    )
    assert np.isnan(after[30, 40]) and np.nanmean(after) == pytest.approx(np.nanmean(before), abs=0.002)
    assert after[:12].std() < 0.6 * before[:12].std()
    arguments = [f"{tmp_path}/f.npy", "--profile", "imec16", "--average", "6", "--frames", "5"]
    assert not main(["demosaic", *arguments, "-o", f"{tmp_path}/c.npy"])
    assert np.array_equal(np.load(tmp_path / "c.npy"), snapspec.demosaic(snapspec.averaged(plain, 6)[5], "imec16"))
    assert "up to 6 frames" in (tmp_path / "c.npy.json").read_text()


@pytest.mark.parametrize("source", ["sim:imec16", "sim:imec25", "sim:visnir8", "sim:rig"])
def test_a_tracked_white_keeps_a_leaf_while_the_light_halves_and_reddens(source):
    with snapspec.open_camera(source) as camera:
        frames = filter(is_whole, camera)
        calibration = snapspec.calibrate(next(frames), camera.profile, roi=PLACES["tile"])
        first = next(frames)
        camera.set_feature("light", "a")
        camera.set_feature("brightness", 50)
        later = next(frame for frame in itertools.islice(frames, 1, None) if not camera.outdated)

    def leaf(frame, **options):
        cube = snapspec.demosaic(frame, camera.profile, calibration=calibration, **options)
        return cube[PLACES["leaf"].slices].mean(axis=(0, 1))

    before = leaf(first)
    error = np.abs(leaf(later, white_region=PLACES["tile"]) - before).max()
    print(f"{source}: {error:.4f}")
    assert error < 0.02
    with warnings.catch_warnings(action="ignore"):  # With the old white, the new light's spectra come out jagged.
        assert np.abs(leaf(later) - before).max() > 0.05


def test_an_export_tracks_the_white_with_no_calibration_and_warns_when_it_is_covered(tmp_path, capsys, monkeypatch):
    camera = Camera("imec16")
    scene = np.full((60, 80, 1), 0.25)
    scene[:, :32] = 1
    covered = scene.copy()
    covered[:25] = 0.25
    lights = [camera.bands([400, 700], ends) for ends in ((1, 1), (0.3, 0.6))]
    np.save(
        tmp_path / "f.npy",
        [camera.frame(each).data for each in (scene * lights[0], scene * lights[1], covered * lights[0])],
    )
    arguments = [
        "demosaic",
        f"{tmp_path}/f.npy",
        "--profile",
        "imec16",
        "--white-region",
        "4,4,24,52",
        "--format",
        "npy",
    ]
    assert not main([*arguments, "--frames", "0:2", "-o", f"{tmp_path}/out"])
    assert "covered" not in capsys.readouterr().err
    for file in (tmp_path / "out").glob("*.npy"):
        assert np.load(file)[:, 45:].mean(axis=(0, 1)) == pytest.approx(0.25, abs=0.01)
    monkeypatch.setattr("snapspec.references.build._now", lambda: "2100-01-01T00:00:00")  # It resumes much later.
    assert not main([*arguments, "-o", f"{tmp_path}/out"]) and "covered" in capsys.readouterr().err
