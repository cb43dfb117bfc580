import dataclasses
import errno
import multiprocessing
import os
import random
import shutil
import threading
import time

import numpy as np
import pytest

import snapspec
from snapspec.cli import main
from snapspec.live import write_queue as recording
from snapspec.live.recorder import PreTrigger, Recorder
from snapspec.sessions import writer as session_writer
from tests.storage import made
from tests.warned import DAMAGE, STOPPED, may_warn

LARGE = (300, 400)


@pytest.fixture(scope="module")
def camera():
    with snapspec.open_camera("sim:imec16") as opened:
        yield opened


@pytest.fixture
def disk(monkeypatch):
    """An event that holds every write while it is clear."""
    ready, write = threading.Event(), session_writer.SessionWriter.write
    monkeypatch.setattr(session_writer.SessionWriter, "write", lambda *args: ready.wait(60) and write(*args))
    return ready


def recorded(path, camera, numbers, **limits):
    with Recorder(path, camera, **limits) as recorder:
        for number in numbers:
            if not recorder.write(made.frame(number)):
                break
    return snapspec.open_frames(path)


@pytest.mark.parametrize(
    ("limits", "ids"),
    [({"frames": 3}, [0, 1, 2]), ({"seconds": 0.08}, [0, 1, 2, 3]), ({"interval_s": 0.5, "frames": 3}, [0, 25, 50])],
)
def test_limits(tmp_path, camera, limits, ids):
    frames = recorded(tmp_path, camera, range(200), **limits)
    assert made.sound_ids(frames) == ids
    assert (frames.problems, frames.details()["lost"]) == ([], 0)


def test_frames_without_a_clock_get_the_host_s(tmp_path, camera, monkeypatch):
    ticks = iter(range(1, 10**6))
    monkeypatch.setattr(time, "time", lambda: float(next(ticks)))
    with Recorder(tmp_path, camera, seconds=5) as recorder:
        wanted = [recorder.write(snapspec.Frame(made.pixels(number), number)) for number in range(9)]
    assert wanted == [True] * 5 + [False] * 4
    assert np.diff([frame.host_time for frame in snapspec.open_frames(tmp_path)]).tolist() == [1] * 4


def test_a_slow_disk_and_a_skipping_camera_lose_nothing_unrecorded(tmp_path, camera, disk, monkeypatch):
    monkeypatch.setattr(recording, "QUEUE_FRAMES", 3)
    with Recorder(tmp_path, camera) as recorder:
        for number in (0, 1, 4, 5, 6, 7):
            recorder.write(made.frame(number))
        recorder.mark("=turn\nnorth")
        disk.set()
        recorder.write(made.frame(8), wait=True)
    frames = snapspec.open_frames(tmp_path)
    assert made.sound_ids(frames) == [0, 1, 4, 8]
    assert [tuple(lost.values()) for lost in frames.details()["lost_ranges"]] == [
        (2, 2, "camera"),
        (5, 3, "disk too slow"),
    ]
    assert [(mark["text"], mark["position"]) for mark in frames.details()["marks"]] == [("=turn\nnorth", 2)]
    assert "4 frames" in recorder.status()
    assert recorder.status().endswith("left on disk, 5 lost")


def test_a_full_pre_trigger_buffer_leaves_room_for_the_live_frames(tmp_path, camera, disk, monkeypatch):
    monkeypatch.setattr(recording, "QUEUE_BYTES", 4 * made.pixels(0).nbytes)
    for seconds, kept in ((0.05, 3), (10, 4)):
        buffer = PreTrigger(seconds)
        for number in range(10):
            buffer.add(made.frame(number))
        assert len(buffer.frames) == kept
    with Recorder(tmp_path, camera, frames=3) as recorder:
        recorder.add_earlier(buffer.take())
        for number in range(10, 20):
            recorder.write(made.frame(number))
        disk.set()
    assert made.sound_ids(snapspec.open_frames(tmp_path)) == list(range(6, 13))


@may_warn(STOPPED)
def test_a_full_disk_stops_cleanly_and_info_says_so(tmp_path, camera, disk, monkeypatch, capsys):
    append = session_writer._append

    def filling(file, data):
        if str(file.name).endswith(".raw") and file.tell() >= 3 * made.pixels(0).nbytes:
            append(file, b"half a frame")
            raise OSError(errno.ENOSPC, "No space left on device")
        append(file, data)

    monkeypatch.setattr(session_writer, "_append", filling)
    with (
        pytest.raises(snapspec.SnapspecError, match=r"disk is full\. 3 frames"),
        Recorder(tmp_path, camera) as recorder,
    ):
        for number in range(8):
            recorder.write(made.frame(number))
        disk.set()
    assert made.sound_ids(snapspec.open_frames(tmp_path)) == [0, 1, 2]
    assert main(["info", tmp_path]) == 1
    said = " ".join(capsys.readouterr().out.split())
    assert "lost: 5" in said
    assert said.endswith("problems: The recording stopped because the disk is full.")


@pytest.mark.skipif(os.name == "nt", reason="Windows does not remove open files")
def test_a_removed_disk_ends_the_recording(tmp_path, camera):
    with pytest.raises(snapspec.SnapspecError, match="removed"), Recorder(tmp_path / "s", camera) as recorder:
        shutil.rmtree(tmp_path / "s")
        while recorder.write(made.frame(0)):
            time.sleep(0.01)


@may_warn(STOPPED)
def test_a_frame_that_cannot_be_stored_ends_the_recording(tmp_path, camera):
    with pytest.raises(snapspec.SnapspecError, match="2-D array"), Recorder(tmp_path, camera) as recorder:
        recorder.write(made.frame(0))
        recorder.write(dataclasses.replace(made.frame(1), data=np.zeros((*LARGE, 3))))
    assert made.sound_ids(snapspec.open_frames(tmp_path)) == [0]


@may_warn(DAMAGE)
def test_twenty_kills_each_leave_only_whole_correct_frames(tmp_path, capsys):
    context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    if os.name != "nt":
        context.set_forkserver_preload(["snapspec", "snapspec.drivers.simulated"])
    moments = random.Random(0)
    for run in range(20):
        path, written = tmp_path / str(run), context.RawValue("q", 0)
        process = context.Process(target=made.record_for_ever, args=(path, LARGE, written), daemon=True)
        process.start()
        while not written.value and process.is_alive():
            time.sleep(0.002)
        time.sleep(moments.uniform(0, 0.7 if run < 2 else 0.08))
        process.kill()
        process.join()
        frames = snapspec.open_frames(path)
        assert made.sound_ids(frames, LARGE) == list(range(len(frames)))
        assert len(frames) == (path / "frames-0000.raw").stat().st_size // made.pixels(0, LARGE).nbytes
        assert len(frames) >= written.value > 0
        assert main(["info", path, "--no-verify"]) == 1
        assert "was cut off" in capsys.readouterr().out
        shutil.rmtree(path)
