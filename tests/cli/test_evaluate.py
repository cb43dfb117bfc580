import csv
from pathlib import Path

import numpy as np
import pytest

import snapspec
from snapspec.cli import main

OWN = "def grey(raw, profile):\n    return raw[..., None].repeat(profile.bands, 2)\n"


@pytest.fixture(autouse=True)
def cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = np.random.default_rng(0).uniform(0.2, 0.9, (64, 64, 1))
    np.savez("=cube.npz", cube=image * np.linspace(0.5, 1, 31), nm=np.linspace(400, 700, 31))


def evaluate(*more):
    return main(["evaluate", "=cube.npz", *more])


def rows():
    return list(csv.DictReader(Path("out/scores.csv").read_text(encoding="utf-8").splitlines()))


def test_scores_every_suitable_method_by_default(capsys):
    assert evaluate("-o", "out") == 0
    assert [row["method"] for row in rows()] == [name for name in snapspec.METHODS if name != "side-window"]
    for row in rows():
        assert row["scene"] == "'=cube"
        assert all(float(row[key]) > 0 for key in ("psnr_db", "ssim", "angle_deg", "delta_e", "time_ms"))
    printed, page = capsys.readouterr(), Path("out/report.html").read_text(encoding="utf-8")
    assert "Skipped side-window" in printed.err and "side-window was skipped" in page
    assert all(f"{float(rows()[0]['psnr_db']):.2f}" in text for text in (printed.out, page))
    assert evaluate("-o", "out") == 1 and "--overwrite" in capsys.readouterr().err


def test_lists_may_mix_names_and_files():
    for name in ("own.py", "a,b.py"):
        Path(name).write_text(OWN)
    assert evaluate("-o", "out", "--method", "wb,own.py:grey", "--method", "a,b.py:grey", "--light", "e, a") == 0
    methods = ["wb", "own.py:grey", "a,b.py:grey"]
    assert [(row["light"], row["method"]) for row in rows()] == [(light, m) for light in "ea" for m in methods]


def test_fits_lmmse_and_scores_it():
    assert evaluate("--fit-lmmse", "mine.json") == 0
    assert evaluate("-o", "out", "--method", "lmmse,lmmse:mine.json") == 0
    analytic, fitted = (float(row["psnr_db"]) for row in rows())
    assert fitted > analytic + 10


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ([], "with -o"),
        (["-o", "out", "--method", "ppdi"], "Did you mean 'ppid'"),
        (["-o", "out", "--method", "absent.py:grey"], "absent.py does not exist"),
        (["-o", "out", "absent.npy"], "absent.npy does not exist"),
        (["-o", "out", "--fit-lmmse", "mine.json"], "scores nothing"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(capsys, more, message):
    assert evaluate(*more) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not Path("out").exists()
