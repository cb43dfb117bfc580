import types

import pytest

import snapspec
from snapspec.drivers import playback
from tests.storage import made


@pytest.fixture
def clock(monkeypatch):
    """Time that passes only in sleep, or when a test moves it."""
    fake = types.SimpleNamespace(now=0.0, perf_counter=lambda: fake.now)
    fake.sleep = lambda seconds: setattr(fake, "now", fake.now + seconds)
    monkeypatch.setattr(playback, "time", fake)
    return fake


@pytest.fixture
def camera(tmp_path, clock):
    with snapspec.open_camera(made.session(tmp_path, 6)) as opened:
        yield opened


@pytest.mark.parametrize("speed", [0.5, 1, 4])
def test_every_frame_comes_once_at_the_recorded_pace(camera, clock, speed):
    camera.set("speed", speed)
    assert made.sound_ids(camera) == list(range(6))
    assert clock.now == pytest.approx(0.1 / speed)
    assert camera.profile.fingerprint == made.PROFILE.fingerprint


def test_stepping_while_paused_and_looping(camera):
    camera.set("playing", False)
    assert camera.set("position", 99) == 5
    camera.set("position", 4)
    assert (camera.read(1).frame_id, camera.read(1), camera.controls()["position"].value) == (4, None, 4)
    camera.set("loop", True)
    camera.set("playing", True)
    assert [camera.read(1).frame_id for _ in range(3)] == [5, 0, 1]


def test_a_viewer_skips_to_keep_pace_and_waits_at_the_end(camera, clock):
    camera.keep_pace = True
    camera.read(1)
    clock.now += 0.07
    assert [camera.read(1).frame_id for _ in range(3)] == [3, 4, 5]
    assert (camera.read(1), camera.playing) == (None, False)
    camera.set("playing", True)
    assert camera.read(1).frame_id == 0


def test_playback_goes_on_after_a_damaged_frame(camera):
    with (camera.frames.path / "frames-0000.raw").open("r+b") as file:
        file.write(b"oops")
    with pytest.raises(snapspec.SnapspecError, match=r"Frame 0 .* damaged"):
        camera.read(1)
    assert made.sound_ids(camera) == [1, 2, 3, 4, 5]


def test_a_recording_has_no_exposure_to_set(camera):
    with pytest.raises(snapspec.SnapspecError, match="is a recording"):
        snapspec.open_camera(camera.frames.path, exposure_us=100)
