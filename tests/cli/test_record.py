import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import snapspec
from snapspec.cli import main
from snapspec.live.recorder import PreTrigger
from tests.storage import made

SMALL = ["record", "sim:imec16", "--region", "101,102,64,48"]


def test_settings_and_notes_reach_the_session(tmp_path, capsys):
    settings = ["--exposure", "3000", "--fps", "100", "--pixel-format", "mono8", "--notes", "plot 4"]
    assert main([*SMALL, "-o", tmp_path, "--frames", "5", *settings]) == 0
    assert "Recorded 5 frames" in capsys.readouterr().out
    frames = snapspec.open_frames(tmp_path)
    last = frames[4]
    assert (last.data.shape, last.data.dtype, last.origin, last.exposure_us) == ((48, 64), np.uint8, (101, 102), 3000)
    assert (len(frames), frames.problems, frames.details()["notes"]) == (5, [], "plot 4")


def test_a_session_carries_its_calibration(tmp_path):
    assert main([*SMALL, "-o", tmp_path / "white", "--frames", "3", "--set", "target=white"]) == 0
    calibration = snapspec.calibrate(tmp_path / "white", "imec16")
    snapspec.save_calibration(calibration, file := tmp_path / "w.snapcal")
    assert main([*SMALL, "-o", tmp_path / "run", "--frames", "1", "--calibration", file]) == 0
    assert main(["record", tmp_path / "run", "-o", tmp_path / "copy"]) == 0
    assert snapspec.open_frames(tmp_path / "copy").calibration_path
    file.unlink()
    assert main(["demosaic", tmp_path / "run", "-o", tmp_path / "a.npy"]) == 0
    expected = snapspec.demosaic(snapspec.open_frames(tmp_path / "run")[0], "imec16", calibration=calibration)
    assert np.array_equal(np.load(tmp_path / "a.npy"), expected)


def test_the_pre_trigger_keeps_frames_from_before_enter(tmp_path, monkeypatch):
    before, add = [], PreTrigger.add

    class Keyboard(io.StringIO):
        def readline(self):
            while len(before) < 3:
                time.sleep(0.01)
            return "\n"

    monkeypatch.setattr(PreTrigger, "add", lambda self, frame: (add(self, frame), before.append(frame.frame_id)))
    monkeypatch.setattr(sys, "stdin", Keyboard())
    assert main([*SMALL, "-o", tmp_path, "--frames", "2", "--pre-trigger", "60"]) == 0
    ids = [frame.frame_id for frame in snapspec.open_frames(tmp_path)]
    assert len(ids) >= 4
    assert set(before[1:3]) <= set(ids[:-2])


def test_stored_frames_become_a_session(tmp_path):
    np.save(tmp_path / "a.npy", [made.pixels(number) for number in range(3)])
    assert main(["record", tmp_path / "a.npy", "--profile", "imec16", "-o", tmp_path / "s"]) == 0
    assert made.sound_ids(snapspec.open_frames(tmp_path / "s")) == [0, 1, 2]


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_finishes_the_session(tmp_path):
    command, index = [sys.executable, "-m", "snapspec", *SMALL, "-o", tmp_path], tmp_path / "index.bin"
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as process:
        while process.poll() is None and not (index.exists() and index.stat().st_size):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
    frames = snapspec.open_frames(tmp_path)
    assert (process.returncode, frames.problems, len(frames) > 0) == (0, [], True)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("--frames 0", "above 0"),
        ("--seconds nan", "above 0"),
        ("--pre-trigger -1", "0 seconds"),
        ("", "never overwritten"),
    ],
)
def test_a_mistake_gets_one_line_and_touches_nothing(tmp_path, capsys, more, cause):
    (tmp_path / "mine.txt").write_text("mine")
    assert main([*SMALL, "-o", tmp_path, *more.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [file.name for file in tmp_path.iterdir()] == ["mine.txt"]
