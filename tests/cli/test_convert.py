import json
import socket
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.cli import main
from snapspec.cli.inputs import frame_range
from snapspec.export import cluster
from tests.storage import made
from tests.warned import NO_SHADING, NO_WHITE, may_warn

RAW = made.pixels(0, (40, 48))


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cv2.imwrite("raw.png", RAW)


def run(line):
    return main(line.split())


@may_warn(NO_WHITE, NO_SHADING)
def test_one_frame_gives_the_library_s_numbers():
    common, how = "raw.png --profile visnir8 --origin 1,0 --black-level 8", {"origin": (1, 0), "black_level": 8}
    assert run(f"demosaic {common} --method wb -o a.NPY") == 0
    assert np.array_equal(np.load("a.NPY"), snapspec.demosaic(RAW, "visnir8", "wb", **how))
    assert json.loads(Path("a.NPY.json").read_text())["method"] == "wb"
    assert run(f"render {common} -o a.png") == run(f"render {common} --view NDVI -o a.tif") == 0
    assert np.array_equal(cv2.imread("a.png")[..., ::-1], snapspec.render(RAW, "visnir8", **how))
    assert b'"view": "srgb"' in Path("a.png").read_bytes()
    expected = snapspec.render(RAW, "visnir8", "ndvi", values=True, **how)
    assert np.array_equal(tifffile.imread("a.tif"), expected, equal_nan=True)


def test_a_range_of_a_session_and_its_resumption(tmp_path, capsys):
    made.session(tmp_path / "s", 9)
    assert run("demosaic s -o out --format npy --frames 2:7 --step 2") == 0
    assert sorted(file.stem[-1] for file in Path("out").glob("*.npy")) == ["2", "4", "6"]
    assert np.array_equal(np.load("out/frame-000004.npy"), snapspec.demosaic(made.frame(4), "imec16"))
    assert run("demosaic s -o out --format npy") == 0
    assert "Wrote 6 frames to out: counts (uncalibrated). 3 were already there." in capsys.readouterr().out


def test_a_video_has_every_frame_at_the_recorded_rate(tmp_path):
    made.session(tmp_path / "s", 7, (33, 47))
    assert run("render s --view band:550 -o a.mp4") == 0
    video = cv2.VideoCapture("a.mp4")
    assert (sum(video.read()[0] for _ in range(9)), video.get(cv2.CAP_PROP_FPS)) == (7, 50)
    video.release()


def test_a_damaged_frame_is_left_out_and_the_exit_says_so(capsys):
    cv2.imwrite("raw2.png", RAW)
    Path("raw1.png").write_bytes(Path("raw.png").read_bytes()[:500])
    assert run("render . --profile imec16 -o out") == 1
    assert "1 unreadable frame(s) were left out. raw1.png is truncated" in capsys.readouterr().err
    assert sorted(file.name for file in Path("out").glob("*.png")) == ["raw.png", "raw2.png"]


@pytest.mark.parametrize("level", [0, 255])
def test_black_and_saturated_frames_give_finite_cubes(level, capsys):
    cv2.imwrite("flat.png", np.full((20, 20), level, np.uint8))
    assert run("demosaic flat.png --profile imec25 -o a.npy") == 0
    assert np.allclose(np.load("a.npy"), level)
    assert ("saturated" in capsys.readouterr().err) == bool(level)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".pgm", ".bmp", ".npy"])
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_a_truncated_image(capfd, suffix, share):
    path, image = Path("cut" + suffix), (RAW // 4).astype(np.uint8)
    np.save(path, image) if suffix == ".npy" else cv2.imwrite(path.name, image)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert run(f"demosaic {path} --profile imec16 -o a.hdr") == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert f"{path} is truncated" in line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("demosaic photo.png -o a.hdr", "colour picture"),
        ("render photo.jpg -o a.png", "JPEG photograph"),
        ("demosaic tiny.png -o a.hdr --profile imec16", "smaller than the 4×4 pattern"),
        ("demosaic raw.png -o a.hdr", "--profile"),
        ("demosaic raw.png -o taken.hdr --profile imec16", "taken.img already exists"),
        ("render raw.png -o photo.png --profile imec16", "photo.png already exists"),
        ("render raw.png -o raw.png --profile imec16 --overwrite", "input's raw frames"),
        ("demosaic raw.png -o a.png --profile imec16", "Cannot write .png"),
        ("demosaic raw.png -o a.hdr --profile imec16 --bands 900", "no band near 900"),
        ("demosaic raw.png -o a.hdr --profile imec16 --correction", "Give --calibration"),
        ("demosaic raw.png -o a.hdr --profile imec16 --frames 4", "selects nothing"),
        ("demosaic unit.npy -o a.hdr --profile imec16 --uint16", "from 0 to 1"),
        ("render raw.png -o a.png --profile imec16 --view ndvi", "NDVI"),
        ("render raw.png -o a.png --profile imec16 --levels 2,1", "levels"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(tmp_path, capfd, arguments, cause):
    for name in ("photo.png", "photo.jpg"):
        cv2.imwrite(name, np.dstack([RAW, RAW[::-1], RAW]).astype(np.uint8))
    cv2.imwrite("tiny.png", RAW[:3, :3])
    np.save("unit.npy", RAW / 1023)
    Path("taken.img").write_text("mine")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert run(arguments) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_scheduler_that_does_not_answer(capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert run(f"demosaic raw.png --profile imec16 -o out --scheduler 127.0.0.1:{closed.getsockname()[1]}") == 1
    assert "No scheduler answers" in capsys.readouterr().err


@given(st.none() | st.integers(-12, 12), st.none() | st.integers(-12, 12), st.integers(1, 4))
def test_a_frame_range_is_python_s(start, stop, step):
    text, expected = f"{start}:{stop}".replace("None", ""), range(10)[start:stop:step]
    if expected:
        assert frame_range(text, step, 10) == expected
    else:
        with pytest.raises(snapspec.SnapspecError, match="selects nothing"):
            frame_range(text, step, 10)
