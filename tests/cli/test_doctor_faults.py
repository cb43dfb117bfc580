"""doctor passes a sound camera, names each planted fault, and says when it cannot tell."""

import dataclasses
import functools
import importlib
import threading
import time

import numpy as np
import pytest
import tifffile

from snapspec.base.errors import CameraLostError
from snapspec.cli import main
from snapspec.doctor import disk_check, examination
from snapspec.doctor.examination import Examination
from snapspec.doctor.mosaic_checks import check_mosaic
from snapspec.drivers.simulated import SimulatedCamera
from snapspec.sensor.frame import Box, Frame
from snapspec.sensor.profile_lookup import load_profile
from snapspec.sessions.writer import SessionWriter
from snapspec.simulation.sensor_model import SENSOR, SensorModel, Shot
from tests.producer.build import CODES
from tests.producer.fixtures import *  # noqa: F403

PROFILES = ("imec16", "imec25", "rgbnir", "vis5", "visnir8")
CHART = Box(80, 80, 840, 560)


@pytest.fixture(autouse=True)
def briefly(monkeypatch, tmp_path):
    monkeypatch.setattr(importlib.import_module("snapspec.cli.doctor"), "STREAM_S", 0.05)
    monkeypatch.chdir(tmp_path)


@functools.cache
def model_of(name):
    return SensorModel(load_profile(name))


class Planted(SimulatedCamera):
    """The simulator without its clock, so that a busy machine loses no frame. `fault` changes each frame's pixels."""

    def __init__(self, name="imec25", fault=lambda data, number: data, lag=0, stated=None, **shot):
        super().__init__("sim:", load_profile(name))
        self.model = model_of(name)
        self.shot = Shot(**{"region": CHART, **shot})
        self.fault = fault
        self.stated = stated or {}
        self.shots = [self.shot] * lag
        self.number = 0

    def read(self, timeout_s):
        self.number += 1
        self.shots.append(self.shot)
        data = self.fault(self.model.expose(self.shots.pop(0)), self.number)
        if data is None:
            return None
        frame = Frame(data, self.number, self.number / 60, self.shot.exposure_us, CHART[:2], 0, 2**self.shot.bits - 1)
        return dataclasses.replace(frame, **self.stated)


def examine(camera, folder=None):
    """Each finding as `verdict text`, by its heading."""
    findings = []
    Examination(camera, findings.append).run(0.01, folder)
    return {text.partition(":")[0]: f"{verdict} {text}" for verdict, text in findings}


def problems(found):
    return [heading for heading, line in found.items() if line.startswith("problem")]


@pytest.mark.parametrize("flaws", [False, True])
@pytest.mark.parametrize("name", PROFILES)
def test_a_sound_camera_passes(name, flaws):
    found = examine(Planted(name, flaws=flaws))
    assert not problems(found), found
    assert all(found[heading].startswith("ok") for heading in ("Rate", "Bit depth", "Linearity", "Period", "Settings"))
    assert found["Origin"].startswith(("ok", "note Origin: the bands fit where the profile says"))
    assert found["Black level"].startswith("note" if flaws else "ok")
    assert float(found["Black level"].split()[3]) == pytest.approx(25.6 * flaws, abs=1)


@pytest.mark.parametrize("name", PROFILES)
def test_names_a_flip_and_a_moved_origin(name):
    # The chart alone is not enough for visnir8.
    region = SENSOR if name == "visnir8" else CHART
    data = model_of(name).expose(Shot(region=region))
    for fault, text in ((data[:, ::-1], "left to right"), (data[::-1], "top to bottom"), (data[:, 1:], "by (1, 0)")):
        period, origin = check_mosaic(Frame(fault, origin=region[:2]), load_profile(name), 1023, 0)
        # Upside down, visnir8 gives spectra that are about as smooth, so the flip is named only as a possibility.
        verdict = "note" if (name, text) == ("visnir8", "top to bottom") else "problem"
        assert (period.verdict, origin.verdict) == ("ok", verdict) and text in origin.text


@pytest.mark.parametrize(("real", "claimed", "text"), [("imec25", "imec16", "5×5"), ("visnir8", "imec25", "4×4")])
def test_names_a_wrong_period(real, claimed, text):
    camera = Planted(real)
    camera.profile = load_profile(claimed)
    found = examine(camera)
    assert problems(found) == ["Period"] and f"hold a {text} mosaic" in found["Period"]


def gamma(power):
    table = np.round(1023 * np.linspace(0, 1, 1024) ** power).astype(np.uint16)
    return lambda data, number: table[data]


def scaled(factor):
    return lambda data, number: np.round(data * float(factor)).astype(np.uint16)


WIDE = {"full_scale": 65535}


@pytest.mark.parametrize(
    ("planted", "heading", "text"),
    [
        ({"fault": lambda data, number: data[:, ::-1]}, "Origin", "flipped left to right"),
        ({"fault": gamma(0.45)}, "Linearity", "LUT"),
        ({"fault": gamma(0.8)}, "Linearity", "LUT"),
        ({"fault": gamma(1.3)}, "Linearity", "LUT"),
        ({"fault": scaled(64), "stated": WIDE}, "Bit depth", "10 bits scaled to 16"),
        ({"fault": scaled(65535 / 1023), "stated": WIDE}, "Bit depth", "10 bits scaled to 16"),
        ({"stated": WIDE}, "Bit depth", "saturate at 1023"),
        ({"lag": 10_000}, "Linearity", "do not follow the exposure"),
        ({"stated": {"black_level": 64}}, "Black level", "the frames state 64"),
    ],
)
def test_names_a_planted_fault_and_no_other(planted, heading, text):
    found = examine(Planted(**planted))
    assert problems(found) == [heading] and text in found[heading], found


def test_frames_with_the_old_exposure_are_left_out():
    assert examine(Planted(lag=4))["Linearity"].startswith("ok")


@pytest.mark.parametrize(
    ("planted", "text"),
    [
        ({"target": "cap", "flaws": True}, "too dark"),
        ({"fault": lambda data, number: np.full_like(data, 1023)}, "dim the light"),
        ({"fault": lambda data, number: np.roll(data, 35 * number, axis=1)}, "moves"),
        ({"fault": lambda data, number: (data * (0.8 + 0.2 * (number % 2))).astype(np.uint16)}, "flickers"),
    ],
)
def test_says_when_it_cannot_tell(planted, text):
    found = examine(Planted(**planted))
    assert not problems(found), found
    assert found["Linearity"].startswith("note") and text in found["Linearity"].lower()
    assert found["Black level"].startswith("note")


@pytest.mark.parametrize("error", [KeyboardInterrupt, CameraLostError])
def test_settings_come_back_whatever_happens(error):
    def fail(data, number):
        if camera.shot.exposure_us < 1000:
            raise error("Gone.")
        return data

    camera = Planted(fault=fail, exposure_us=1234.0)
    camera.set("trigger", "software")
    before = camera.controls()
    with pytest.raises(error):
        examine(camera)
    assert camera.controls() == before


def test_a_silent_camera_is_given_up(monkeypatch):
    monkeypatch.setattr(examination, "FIRST_FRAME_S", 0.01)
    camera = Planted(fault=lambda data, number: None)
    camera.patience_s = lambda: 0.01
    with pytest.raises(CameraLostError, match="No whole frame"):
        examine(camera)


def test_names_a_slow_disk_and_leaves_nothing_on_it(monkeypatch, tmp_path):
    write = SessionWriter.write
    monkeypatch.setattr(SessionWriter, "write", lambda *arguments: (time.sleep(0.05), write(*arguments)))
    found = examine(Planted(), tmp_path)
    assert problems(found) == ["Disk"] and "too slow" in found["Disk"] and not list(tmp_path.iterdir())


def test_a_disk_that_hangs_is_missing_or_is_fast(monkeypatch, tmp_path):
    trial = (Frame(np.zeros((8, 8), np.uint8)), load_profile("imec16"), 1e-3, 0.01)
    assert disk_check.check_disk(tmp_path, *trial).verdict == "ok"
    assert disk_check.check_disk(tmp_path / "missing", *trial).verdict == "problem"
    release = threading.Event()
    monkeypatch.setattr(disk_check, "write_rate", lambda *_: release.wait(60))
    monkeypatch.setattr(disk_check, "PATIENCE_S", 0.01)
    assert "did not finish" in disk_check.check_disk(tmp_path, *trial).text
    release.set()


def test_through_a_producer(producer, tmp_path, capsys):
    producer.set(Width=80, Height=80, PixelFormat=CODES["Mono10"])
    assert main(["doctor", "gentl:", "--profile", "imec16"]) == 0
    out = capsys.readouterr().out
    assert all(f"ok       {heading}:" in out for heading in ("Linearity", "Black level", "Period", "Settings"))
    assert [path.name for path in tmp_path.iterdir()] == ["snapspec-doctor.txt"]
    producer.set(PixelFormat=CODES["Mono16"])
    assert main(["doctor", "gentl:", "--profile", "imec25", "--picture", "-o", "bad.txt"]) != 0
    report = (tmp_path / "bad.txt").read_text(encoding="utf-8")
    assert "hold a 4×4 mosaic" in report and "10 bits scaled to 16" in report
    assert tifffile.imread(tmp_path / "bad-frame.tif").shape == (80, 80)


@pytest.mark.parametrize("register", ["ReverseX", "LUTEnable"])
def test_a_producer_that_keeps_a_flip_or_a_lut(producer, capsys, register):
    producer.set(**{register: 1})
    producer.ignore_writes(register)
    assert main(["doctor", "gentl:", "--profile", "imec16"]) != 0
    assert register in capsys.readouterr().err
