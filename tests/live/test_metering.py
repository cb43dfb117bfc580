import cv2
import numpy as np
import pytest

import snapspec
from snapspec.live import metering
from snapspec.live.grabber import Grabber


@pytest.mark.parametrize("start_us", [53, 20_000, 500_000])
@pytest.mark.parametrize("name", ["imec16", "imec25"])
def test_auto_exposure_settles_within_ten_frames(name, start_us):
    """The right exposure is about 5300 µs."""
    camera = snapspec.open_camera(f"sim:{name}", exposure_us=start_us)
    camera.set("trigger", "software")
    grabber = Grabber(lambda _: camera, camera.fire)
    try:
        settled = grabber.expose_once()
        grabber.call(lambda camera: camera.fire())
        count = []
        settled.add_done_callback(lambda _: count.append(grabber.acquired))
        settled.result(60)
    finally:
        grabber.close()
    assert count[0] <= 10
    assert 0.79 <= metering.band_levels(grabber.newest[1], camera.profile).max() <= 0.91


def test_auto_exposure_says_when_it_runs_out():
    camera = snapspec.open_camera("sim:imec16")
    camera.set("region", (0, 0, 64, 64))
    camera.set_feature("target", "cap")
    camera.set("trigger", "software")
    grabber = Grabber(lambda _: camera, camera.fire)
    settled = grabber.expose_once()
    grabber.call(lambda camera: camera.fire())
    settled.result(60)
    grabber.close()
    assert "add light" in grabber.exposure_note


def test_the_focus_meter_falls_with_blur_and_ignores_the_mosaic():
    profile, scene = snapspec.load_profile("imec16"), np.random.default_rng(0).uniform(100, 200, (96, 96))
    gains = np.tile(1 + profile.pattern / 8, (24, 24))
    readings = [
        metering.sharpness(snapspec.Frame(cv2.GaussianBlur(scene, (0, 0), blur) * gains), profile)
        for blur in (0.5, 2, 6)
    ]
    assert readings[0] > 2 * readings[1] > 4 * readings[2]
    assert metering.sharpness(snapspec.Frame(100 * gains), profile) == 0
