import json
import os
import signal
import subprocess
import sys

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.base import qt_check
from snapspec.cli import main

SNAPSPEC = [sys.executable, "-m", "snapspec"]


def test_an_unattended_run_writes_its_screenshot_and_statistics(tmp_path):
    arguments = ["sim:imec25", "--view", "ndvi", "--duration", "1", "--screenshot", "w.png", "--stats", "s.json"]
    subprocess.run([*SNAPSPEC, *arguments], cwd=tmp_path, check=True)
    stats, picture = json.loads((tmp_path / "s.json").read_text()), cv2.imread(str(tmp_path / "w.png")).astype(int)
    assert stats["acquired"] >= stats["displayed"] > 0 and stats["latency_ms"] > 0 and stats["seconds"] > 0.5
    assert (picture[..., 1] > picture[..., [0, 2]].max(axis=2) + 50).mean() > 0.005  # The leaves.


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.png"], "does not exist"),
        (["sim:imec16", "--view", "ndvi"], "no band near 800"),
        (["raw.npy"], "--profile"),
    ],
)
def test_a_mistake_is_one_line(tmp_path, arguments, words):
    np.save(tmp_path / "raw.npy", np.zeros((8, 8), np.uint8))
    result = subprocess.run(
        [*SNAPSPEC, "view", *arguments, "--duration", "1"], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 1 and words in result.stderr and result.stderr.count("\n") == 1


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_closes_the_window_in_good_order(tmp_path):
    code = (
        "import sys; from snapspec.app.window import Window; from snapspec.cli import main;"
        "Window._drawn = lambda *_: print(flush=True); sys.exit(main())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, "--stats=s.json", "--duration=99"], cwd=tmp_path, stdout=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    assert (tmp_path / "s.json").exists()


def test_a_missing_library_is_named_by_its_package(monkeypatch, capsys):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setattr(qt_check, "_loads", lambda library: "icccm" not in library)
    if sys.platform == "linux":
        assert main(["view"]) == 1
        assert "sudo apt install libxcb-icccm4\n" in capsys.readouterr().err
    else:
        assert qt_check.qt_problem() == ""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_it_runs_the_demo_and_overwrites_nothing(tmp_path, monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)
    assert main([]) == 0
    assert "frames/s" in capsys.readouterr().out
    assert cv2.imread("snapspec-demo/ndvi.png").shape == (1088, 2048, 3)
    assert (tmp_path / "snapspec-demo" / "spectrum.csv").read_text().count("leaf") == 8
    assert main(["demo", "-o", "snapspec-demo"]) == 1
    assert "already exists" in capsys.readouterr().err


def test_the_library_imports_neither_qt_nor_a_camera_library():
    code = "import sys, snapspec; print([m for m in sys.modules if m[:4] in ('PyQt', 'harv', 'geni', 'xiap')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_calibrate_from_the_command_line_and_apply_it_to_an_older_session(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with snapspec.open_camera("sim:imec16", fps=200) as camera:
        camera.set("region", (100, 740, 128, 128))
        camera.set_feature("flaws", "on")
        for target in ("scene", "cap", "white"):
            camera.set_feature("target", target)
            snapspec.record(camera, target, frames=4)
    for name, extra in (("flat", []), ("patch", ["--roi", "40,40,48,48"])):
        assert (
            main(["calibrate", "--white", "white", "--dark", "cap", "--white-reflectance", "0,5", "-o", name, *extra])
            == 0
        )
        assert (snapspec.load_calibration(name).flat is None) == bool(extra)
        assert main(["demosaic", "scene", "--frames", "0", "--calibration", name, "-o", f"{name}.npy"]) == 0
        assert np.load(f"{name}.npy").mean() == pytest.approx(0.5, abs=0.015)
    assert main(["calibrate", "--white", "white", "--dark", "scene", "-o", "x"]) == 1
    assert "lens cap" in capsys.readouterr().err
