"""Labels, and the training sets that are made from them."""

import csv
import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.cli import main
from snapspec.sensor.frame import Box
from snapspec.training.labels import Label, Labels, read_labels, write_labels
from tests.analysis import networks
from tests.analysis.made import Camera

FORMATS = Path(__file__).parents[1] / "formats"
LABELS = Labels(
    labels=(
        Label(frame=1, name="=leaf", shape="rectangle", points=((8, 8), (40, 56))),
        Label(frame=1, name="soil", shape="stroke", points=((60, 10), (60, 50)), radius=15),
        Label(frame=1, name="", shape="polygon", points=((8, 8), (16, 8), (16, 16), (8, 16))),
    )
)


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        camera = Camera("imec16", seed=seed)
        np.save(f"{name}.npy", [camera.patchwork().data for _ in range(3)])
    snapspec.save_calibration(camera.calibration, "c.snapcal")
    write_labels("l.snaplabels", LABELS)
    common = ["--labels", "l.snaplabels", "--calibration", "c.snapcal", "-o", "set"]
    return lambda source, *flags: main(["training", source, *common, *flags])


def samples():
    return json.loads(Path("set/manifest.json").read_text())["samples"]


@pytest.mark.parametrize(("form", "channels"), [("cube", 16), ("cells", 16), ("mosaic", 1), ("colour", 3)])
def test_the_data_is_exactly_what_a_model_is_given(export, form, channels):
    assert not export("a.npy", "--input", form)
    (sample,) = samples()
    data, mask = np.load(f"set/{sample['data']}"), cv2.imread(f"set/{sample['mask']}", cv2.IMREAD_UNCHANGED)
    step = 4 if form == "cells" else 1
    assert mask.shape == data.shape[:2] and [mask[y // step, x // step] for x, y in ((20, 30), (60, 30), (10, 10))] == [
        0,
        1,
        255,
    ]
    assert sample["pixels"]["=leaf"] == (32 * 48 - 64) / step**2
    view = networks.weighted_sum("set/model.onnx", np.eye(channels)[-1])
    given = snapspec.render(snapspec.open_frames("a.npy")[1], "imec16", view, calibration="c.snapcal", values=True)
    assert np.array_equal(given[::step, ::step], data[..., -1])


def test_opencv_reads_the_pages_and_the_table_holds_the_same_spectra(export):
    cube = snapspec.demosaic(snapspec.open_frames("a.npy")[1], "imec16", calibration="c.snapcal")
    assert not export("a.npy", "--format", "tif-pages")
    pages = cv2.imreadmulti(f"set/{samples()[0]['data']}", flags=cv2.IMREAD_UNCHANGED)[1]
    assert np.array_equal(np.dstack(pages), cube)
    shutil.rmtree("set")
    assert not export("a.npy", "--format", "csv")
    _, *rows = csv.reader(Path("set", samples()[0]["data"]).read_text().splitlines())
    assert {row[1] for row in rows} == {"'=leaf", "soil"}
    assert all(np.array_equal(np.float32(row[4:]), cube[int(row[3]), int(row[2])]) for row in rows)


def test_a_recording_lies_in_one_split_under_any_name(export, capsys):
    assert not export("a.npy") and not export("b.npy", "--split", "test")
    shutil.copy("a.npy", "copy.npy")
    before = samples()
    for flags, cause in (
        (["--split", "test", "--overwrite"], "would leak"),
        ([], "in this training set already"),
        (["--method", "wb", "--overwrite"], "differs in its method"),
    ):
        assert export("copy.npy", *flags) and cause in capsys.readouterr().err
    assert samples() == before and [sample["split"] for sample in before] == ["train", "test"]
    assert not export("a.npy", "--overwrite") and len(samples()) == 2


def test_labels_of_another_recording_are_refused(export, capsys):
    write_labels("l.snaplabels", LABELS.model_copy(update={"recording": "b.npy"}), overwrite=True)
    assert export("a.npy") and "drawn on b.npy" in capsys.readouterr().err and not Path("set").exists()


def test_the_one_band_in_which_the_classes_differ_ranks_first(export, capsys):
    bands = np.full((60, 80, 16), 0.3)
    bands[:, 42:, 9] = 0.36
    camera = Camera("imec16")
    np.save("a.npy", [camera.frame(bands).data] * 2)
    assert not main(["rank", "a.npy", "--profile", "imec16", "--labels", "l.snaplabels"])
    assert float(capsys.readouterr().out.splitlines()[1].split()[1]) == camera.profile.wavelengths[9]


def test_version_1_of_labels_and_of_a_training_set_open(export):
    mask = read_labels(FORMATS / "labels-v1.snaplabels").mask(1, Box(0, 0, 80, 60), ["soil", "=leaf"])
    assert (mask[30, 20], mask[30, 60], mask[10, 10]) == (1, 0, 255)
    shutil.copytree(FORMATS / "training-set-v1", "set")
    assert not export("b.npy", "--split", "test") and [sample["recording"] for sample in samples()] == [
        "a.npy",
        "b.npy",
    ]
    shutil.copy(FORMATS / "training-set-v1" / "model.json", "m.json")
    view = networks.weighted_sum("m.onnx", np.eye(16)[:2])
    with pytest.raises(snapspec.SnapspecError, match="takes reflectance"):
        snapspec.render(np.ones((40, 40), np.uint8), "imec16", view)
