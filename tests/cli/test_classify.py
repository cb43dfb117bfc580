import csv
import itertools

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.classification.model import CLASS_COLOURS
from snapspec.cli import main
from snapspec.simulation.textures import synthetic_materials

PATTERN = snapspec.load_profile("imec16").pattern
SPECTRA = {"=rising": 60 + 9 * PATTERN, "fällend": 200 - 9 * PATTERN}


def material(name, seed=0):
    return (np.tile(SPECTRA[name], (16, 16)) + np.random.default_rng(seed).normal(0, 3, (64, 64))).astype(np.uint8)


def table(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def picture(path):
    return cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)


@pytest.fixture
def model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in SPECTRA:
        (tmp_path / "classes" / name).mkdir(parents=True)
        np.save(tmp_path / "classes" / name / "frames.npy", [material(name, seed) for seed in range(3)])
    (tmp_path / "classes" / "notes.txt").write_text("a stray file")
    assert main(["classify", "train", "classes", "-o", "m.snapmodel", "--profile", "imec16", "--mode", "both"]) == 0
    assert "2 classes from 6 frames. Accuracy on held-out frames: 100.0%" in capsys.readouterr().out
    rising, falling = (material(name, 9) for name in SPECTRA)
    np.save("run.npy", [np.hstack([rising, rising, rising, falling]), np.hstack([falling, 0 * rising] * 2)])
    return "m.snapmodel"


def test_apply_writes_labels_and_shares_and_overwrites_nothing(model, tmp_path, capsys):
    assert main(["classify", "apply", model, "run.npy", "-o", "out"]) == 0
    assert picture("out/frame-000000-labels.png")[32, 32::64].tolist() == [1, 1, 1, 2]
    heading, *rows = table(tmp_path / "out" / "shares.csv")
    assert heading[3:] == ["unknown", "'=rising", "fällend"]
    assert [row[3:] for row in rows] == [["0", "0.75", "0.25"], ["0.5", "0", "0.5"]]
    assert table(tmp_path / "out" / "classes.csv")[3] == ["2", "fällend", "#e69f00"]
    again = ["classify", "apply", model, "run.npy", "-o", "out", "--colour", "--frames", "1"]
    assert main(again) == 1
    assert "already exists" in capsys.readouterr().err
    assert main([*again, "--overwrite"]) == 0
    assert tuple(picture("out/frame-000001-labels.png")[32, 32, ::-1]) == CLASS_COLOURS[1]


def test_sessions_teach_and_are_classified(tmp_path):
    with snapspec.open_camera("sim:visnir8") as camera:
        for name, region in (("leaf", (1301, 206, 72, 100)), ("soil", (1042, 723, 72, 100))):
            camera.set("region", region)
            frames = snapspec.record(camera, tmp_path / "classes" / name, frames=2)
    model = tmp_path / "m.snapmodel"
    assert main(["classify", "train", tmp_path / "classes", "-o", model, "--roi", "4,4,40,40"]) == 0
    assert main(["classify", "apply", model, frames.path, "-o", tmp_path / "out"]) == 0
    for frame, row in zip(frames, table(tmp_path / "out" / "shares.csv")[1:], strict=True):
        assert float(row[2]) == pytest.approx(frame.timestamp, abs=1e-6)
        assert float(row[5]) >= 0.95


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("apply m.snapmodel run.npy -o out --profile imec25", "another sensor"),
        ("apply run.npy run.npy -o out", "not a snapspec model"),
        ("apply m.snapmodel run.npy -o out --threshold 2", "from 0 to 1"),
        ("train classes -o m.snapmodel --profile imec16", "already exists"),
        ("train classes -o n.snapmodel", "--profile"),
        ("train classes -o n.snapmodel --profile imec16 --roi 0,0,4,4", "too small"),
        ("train classes/fällend -o n.snapmodel", "one folder for each"),
        ("protocol --descriptor lbp", "Unknown descriptor"),
        ("protocol --distance 4", "1, 2 or 3"),
        ("protocol run.npy", "is a file"),
    ],
)
def test_a_mistake_gets_one_line(model, tmp_path, capsys, arguments, cause):
    assert main(["classify", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_the_protocol_runs_on_a_folder_of_cubes(tmp_path, capsys):
    (tmp_path / "cubes" / "sorted").mkdir(parents=True)
    for cube, folder in zip(itertools.islice(synthetic_materials(100), 0, 12, 5), ("", "", "sorted"), strict=True):
        np.savez(tmp_path / "cubes" / folder / cube.name, cube=cube.values, wavelengths=cube.nm)
    assert main(["classify", "protocol", tmp_path / "cubes", "--descriptor", "MLBP,cusano", "-o", tmp_path / "o"]) == 0
    assert "3 materials" in capsys.readouterr().out
    _, mlbp, cusano = table(tmp_path / "o" / "accuracy.csv")
    assert (mlbp[:3], cusano[:2]) == (["mlbp", "4096", "100"], ["cusano", "512"])
    assert table(tmp_path / "o" / "confusion-mlbp.csv")[1] == ["brown stone", "13", "0", "0"]
