"""Pairing a rig's frames by time, and recording them."""

import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.base.errors import CameraLostError
from snapspec.cli import main
from snapspec.drivers.simulated_rig import SimulatedMember
from snapspec.sensor.clock import on_host_clock, pair
from tests.warned import DAMAGE, may_warn

SMALL = ["--region", "0,0,400,300"]


@given(st.integers(0, 10**6), st.floats(-1e5, 1e5), st.floats(-2e-4, 2e-4))
def test_frames_find_their_partners_across_offset_drift_delays_and_losses(seed, offset_s, drift):
    random = np.random.default_rng(seed)
    moments = np.arange(9000) / 30
    kept = [np.flatnonzero(random.random(len(moments)) > 0.05) for _ in range(2)]
    times = []
    for own, clock in zip(kept, (moments, offset_s + moments * (1 + drift)), strict=True):
        delays = 0.003 + random.exponential(0.02, len(own))
        times.append(on_host_clock(clock[own], 1.7e9 + moments[own] + delays)[0])
    sets = pair(times)
    assert np.array_equal(kept[0][sets[:, 0]], np.intersect1d(*kept))
    assert np.array_equal(kept[1][sets[:, 1]], np.intersect1d(*kept))


def test_a_recording_is_a_session_for_each_camera_with_the_clocks_offset(tmp_path):
    assert not main(["record", "sim:rig", *SMALL, "--frames", "20", "-o", str(tmp_path / "both")])
    frames = snapspec.open_frames(tmp_path / "both")
    facts = frames.details()
    assert len(frames) >= 19 and facts["lost"] == 0 and 0 < facts["skew_ms"]["median"] < 4
    assert facts["cameras"][1]["clock_offset_s"] == pytest.approx(1234.5, abs=0.003)
    assert snapspec.open_frames(tmp_path / "both" / "nir").profile.name == "imec25"


@may_warn(".*Some have no partner")
def test_if_one_camera_is_unplugged_the_other_goes_on(tmp_path, monkeypatch):
    read = SimulatedMember.read
    sent = []

    def failing(camera, timeout_s):
        if camera.profile.name == "imec25" and len(sent) >= 10:
            raise CameraLostError("The cable is out.")
        frame = read(camera, timeout_s)
        sent.extend([frame] if frame and camera.profile.name == "imec25" else [])
        return frame

    monkeypatch.setattr(SimulatedMember, "read", failing)
    main(["record", "sim:rig", *SMALL, "--frames", "40", "-o", str(tmp_path / "both")])
    frames = snapspec.open_frames(tmp_path / "both")
    vis, nir = frames.parts
    assert len(vis) >= 40 and len(nir) <= 10 and frames.details()["unpaired"] >= 30
    assert (np.diff([frame.frame_id for frame in vis]) == 1).all()


@may_warn(DAMAGE)
def test_killed_while_recording_it_opens_whole(tmp_path):
    folder = tmp_path / "both"
    command = [sys.executable, "-m", "snapspec", "record", "sim:rig", *SMALL, "--seconds", "100", "-o", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as recording:
        try:
            while sum(file.stat().st_size for file in folder.glob("*/*")) < 10e6:
                assert recording.poll() is None
                time.sleep(0.05)
        finally:
            recording.kill()
    frames = snapspec.open_frames(folder)
    assert len(frames) >= 10 and all(np.ptp(part.data) > 50 for frame in frames for part in frame.parts)
    assert frames.profile.members[1].placement is not None
