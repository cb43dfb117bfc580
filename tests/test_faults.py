"""Errors reach the user and the log, failed writes leave nothing, and memory stays bounded."""

import ast
import gc
import logging
import os
import re
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import snapspec
from snapspec.base import files, log
from snapspec.base.errors import as_argument
from snapspec.calibration.model import Calibration
from snapspec.cli import main
from snapspec.live import grabber as grabbing
from tests.producer.fixtures import no_vendors  # noqa: F401

SOURCE = Path(snapspec.__file__).parent


def test_only_the_commands_name_flags():
    found = [
        f"{path.name}:{node.lineno}"
        for path in SOURCE.rglob("*.py")
        if path.parent.name != "cli" and path.name != "errors.py"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and re.search(r"(?<![\w-])--(?!help)[a-z]", str(node.value))
    ]
    assert found == []


class Flaky(snapspec.Camera):
    info = snapspec.CameraInfo("flaky:")

    def __init__(self, lost):
        self.lost_now = lost

    def read(self, timeout_s):
        if self.lost_now:
            raise snapspec.CameraLostError("It was unplugged.")
        time.sleep(0.005)
        return snapspec.Frame(np.zeros((8, 8), np.uint8))

    def close(self):
        if self.lost_now:
            raise RuntimeError("no handle")


def wait(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_any_error_while_reconnecting_is_shown_and_the_camera_still_returns(monkeypatch):
    monkeypatch.setattr(grabbing, "RETRY_S", 0.01)
    mended = threading.Event()

    def opener(again):
        if again and not mended.is_set():
            raise KeyError("vendor")
        return Flaky(lost=not again)

    grabber = grabbing.Grabber(opener)
    try:
        wait(lambda: "KeyError: 'vendor'" in grabber.fault)
        mended.set()
        wait(lambda: grabber.acquired)
        assert grabber.fault == ""
    finally:
        grabber.close()


def test_a_read_that_is_held_up_does_not_lose_the_camera():
    camera = Flaky(lost=False)
    camera.patience_s = lambda: 1.0
    empty_reads_s = [0.02, 0.02, 1.2]
    read = camera.read
    camera.read = lambda timeout_s: time.sleep(empty_reads_s.pop()) if empty_reads_s else read(timeout_s)
    openings = []
    grabber = grabbing.Grabber(lambda again: openings.append(again) or camera)
    try:
        wait(lambda: grabber.acquired)
        assert openings == [None]
    finally:
        grabber.close()


@pytest.mark.usefixtures("no_vendors")
def test_an_unforeseen_error_is_one_line_and_the_log_has_its_traceback(monkeypatch, capsys):
    def unforeseen(*arguments):
        raise LookupError("nobody thought of this")

    with monkeypatch.context() as patch:
        patch.setattr("snapspec.drivers.discovery.list_cameras", unforeseen)
        assert main(["cameras"]) == 1
    assert capsys.readouterr().err == "Error: Unexpected LookupError: nobody thought of this\n"
    main(["doctor"])
    named = re.search(r"The log is (.*)\.\n", capsys.readouterr().out)[1]
    assert "in unforeseen" in Path(named).read_text()


def test_the_log_rotates_and_hears_a_thread_that_dies(capsys):
    with log.logging_to_file(as_argument):
        for _ in range(50):
            logging.getLogger("snapspec.test").info("x" * 100_000)
        thread = threading.Thread(target=lambda: [].pop())
        thread.start()
        thread.join()
    sizes = [path.stat().st_size for path in log.log_path().parent.iterdir()]
    assert len(sizes) == 3 and max(sizes) <= log.MAX_BYTES
    assert "IndexError" in capsys.readouterr().err and "Traceback" in log.log_path().read_text()


def test_a_command_works_where_no_log_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SNAPSPEC_HOME", str(tmp_path / "file"))
    assert main(["info", "imec16"]) == 0


@pytest.mark.parametrize("name", ["cube.hdr", "cube.npy", "cube.tif"])
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_write_that_fails_at_any_step_leaves_nothing(tmp_path, monkeypatch, name, step):
    np.save(tmp_path / "raw.npy", np.full((16, 16), 100, np.uint8))
    owner = os if step == "fsync" else Path
    sound = getattr(owner, step)
    for failing_call in range(1 if name == "cube.tif" else 2):
        calls = iter(range(9))

        def faulty(*arguments, calls=calls, failing_call=failing_call):
            if next(calls) == failing_call:
                raise OSError(28, "No space left on device")
            return sound(*arguments)

        monkeypatch.setattr(owner, step, faulty)
        output = tmp_path / "new" / "folder" / name
        assert main(["demosaic", str(tmp_path / "raw.npy"), "--profile", "imec16", "-o", str(output)]) == 1
        assert [path.name for path in tmp_path.iterdir()] == ["raw.npy"]


def test_a_failed_overwrite_keeps_the_old_files(tmp_path):
    paths = [tmp_path / "a.hdr", tmp_path / "a.img"]
    for path in paths:
        path.write_text("old")
    with pytest.raises(snapspec.SnapspecError), files.atomic_set(paths, overwrite=True) as (_, data):
        data.write_text("new")  # The header is never written.
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


def test_a_calibration_given_by_path_follows_its_content_and_is_not_hoarded(tmp_path):
    def alive():
        gc.collect()
        return sum(type(each) is Calibration for each in gc.get_objects())

    path = tmp_path / "white.snapcal"
    raw = np.full((64, 64), 50, np.uint8)
    before = alive()
    for white in range(100, 220, 10):
        snapspec.save_calibration(snapspec.calibrate(np.full((64, 64), white, np.uint8), "imec16"), path, True)
        os.utime(path, (0, 0))
        for _ in range(2):
            values = snapspec.render(raw, "imec16", "band:550", values=True, calibration=path)
            assert values == pytest.approx(50 / white, rel=1e-4)
    assert alive() <= before + 2


def test_a_black_level_of_nan_is_not_known():
    frame = snapspec.Frame(np.full((16, 16), 100, np.uint8), black_level=float("nan"))
    assert snapspec.demosaic(frame, "imec16") == pytest.approx(100)
    assert snapspec.facts(frame, "imec16")["black_level"].basis == "assumed"
