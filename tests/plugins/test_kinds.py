"""Each kind of plug-in, and the examples of each, in the library and the commands."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.cli import main
from snapspec.drivers.discovery import list_cameras
from snapspec.methods.registry import METHODS
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.profile import band_map
from tests.warned import may_warn

LEVELS = 100 + 40 * np.arange(16)


@pytest.mark.parametrize("name", ["imec16", "imec25", "visnir8"])
@given(x=st.integers(0, 9), y=st.integers(0, 9), height=st.integers(10, 21), width=st.integers(10, 21))
def test_a_method_always_sees_the_pattern_from_its_start(name, x, y, height, width):
    own = snapspec.load_profile(name)

    @snapspec.register_method("means")
    def means(mosaic, profile):
        assert mosaic.dtype == np.float32
        bands = band_map(own.pattern, mosaic.shape)  # As a network that was trained on one phase would take it.
        return np.broadcast_to([mosaic[bands == k].mean() for k in range(own.bands)], (*mosaic.shape, own.bands))

    left, top = own.area[:2] if own.area else (0, 0)
    levels = 100 + 30 * np.arange(own.bands)
    raw = levels[band_map(own.pattern, (40, 40))].astype(np.uint16)[y : y + height, x : x + width]
    cube = snapspec.demosaic(raw, own, "means", "none", origin=(left + x, top + y))
    assert np.array_equal(cube, np.broadcast_to(levels, (height, width, own.bands)))


def test_the_example_method_in_the_library_the_commands_and_evaluate(examples, capsys):
    raw = np.random.default_rng(0).integers(100, 900, (41, 43), np.uint16)
    cube = snapspec.demosaic(raw, "imec16", "Nearest", origin=(1, 2))
    first_of_a_cell = snapspec.load_profile("imec16").pattern[0, 0]
    np.testing.assert_allclose(cube[7, 8, first_of_a_cell], raw[6, 7], rtol=1e-6)
    assert main(["demosaic", "raw.npy", "--profile", "imec16", "--method", "nearest", "-o", "cube.npy"]) == 0
    np.testing.assert_allclose(np.load("cube.npy")[5, 5], LEVELS, rtol=1e-6)
    assert json.loads(next(Path().glob("cube*.json")).read_text())["method_plugin"].startswith("nearest_method.py ")
    assert main(["evaluate", "sim:", "--method", "nearest", "--method", "wb", "-o", "scores"]) == 0
    assert {row["method"] for row in csv.DictReader(Path("scores/scores.csv").read_text().splitlines())} == {
        "nearest",
        "wb",
    }
    capsys.readouterr()
    assert main(["view", "--help"]) == 0
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("Each band repeats its nearest", "centroid", "stripes", ".npz"))


@pytest.mark.parametrize("kernel", ["wb", "ppid"])
def test_the_entrance_of_a_fused_method_gives_what_the_short_way_does(kernel):
    raw = np.random.default_rng(0).integers(100, 900, (41, 43), np.uint16)
    frame = snapspec.Frame(raw, origin=(1, 2))
    normalised = image_of(Options(snapspec.load_profile("visnir8"), kernel), frame)
    planes = METHODS.get(kernel).demosaic(normalised.sampled(normalised.first_camera.counts()))
    expected = snapspec.demosaic(frame, "visnir8", kernel)
    np.testing.assert_allclose(planes.transpose(1, 2, 0) / normalised.gains, expected, atol=0.01)


@pytest.mark.parametrize(
    ("kind", "body", "said"),
    [
        ("method", "return data[:, :, 0]", "line 5: IndexError"),
        ("method", "return data", r"shape \(64, 64, 16\), not \(64, 64\)"),
        ("method", "return np.full((64, 64, 16), np.nan)", "NaN"),
        ("method", "pass", "returned nothing"),
        ("view", "return data[:, :, :3]", "colour=True"),
        ("view", "raise SystemExit", "line 5: SystemExit"),
    ],
)
def test_a_wrong_result_is_refused_and_names_its_file(write, kind, body, said):
    write("faulty.py", f"@snapspec.register_{kind}('faulty')\ndef faulty(data, profile):\n    {body}")
    with pytest.raises(snapspec.SnapspecError, match=f"faulty.py.*{said}"):
        snapspec.render(np.load("raw.npy"), "imec16", **{kind: "faulty"})


def test_a_plugin_can_refuse_a_sensor_or_counts(folder):
    def only_25(profile):
        return "" if profile.bands == 25 else "it needs 25 bands"

    snapspec.register_method("five", unsuitable=only_25)(print)
    snapspec.register_view("five", unsuitable=only_25)(print)
    snapspec.register_view("white", needs_calibration=True)(lambda cube, profile: cube[:, :, 0])
    raw = np.load("raw.npy")
    for options, said in ({"method": "five"}, "25 bands"), ({"view": "five"}, "25 bands"), ({"view": "white"}, "calib"):
        with pytest.raises(snapspec.SnapspecError, match=said):
            snapspec.render(raw, "imec16", **options)
    calibration = snapspec.calibrate(raw, "imec16")
    assert snapspec.render(raw // 2, "imec16", "white", values=True, calibration=calibration) == pytest.approx(0.5)


def test_the_example_view_has_values_marks_and_a_picture(examples):
    raw = np.load("raw.npy")
    raw[40, 40] = 1023
    values = snapspec.render(raw, "imec16", "centroid", values=True, method="wb")
    expected = np.average(snapspec.load_profile("imec16").wavelengths, weights=LEVELS)
    assert values[8, 8] == pytest.approx(expected, abs=0.01) and np.isnan(values[40, 40])
    picture = snapspec.render(raw, "imec16", "centroid")
    assert picture[40, 40].tolist() == [255, 0, 255] != picture[8, 8].tolist()
    arguments = ["render", "raw.npy", "--profile", "imec16", "--view", "centroid"]
    assert main([*arguments, "-o", "map.npy"]) == main([*arguments, "--levels", "auto", "-o", "map.png"]) == 0
    assert np.load("map.npy") == pytest.approx(expected, abs=0.01)


def test_a_view_in_colour_and_one_that_is_registered_again(folder):
    for channel in (0, 2):
        view = snapspec.register_view("pure", colour=True, levels=(0, 1))
        view(lambda cube, profile, channel=channel: np.broadcast_to(np.eye(3)[channel], (*cube.shape[:2], 3)))
        assert snapspec.render(np.load("raw.npy"), "imec16", "pure")[8, 8].tolist() == list(255 * np.eye(3)[channel])


def test_the_example_camera_is_listed_set_and_recorded(examples):
    assert [info.source for info in list_cameras()[0]] == ["stripes:"]
    assert main(["record", "Stripes:", "--frames", "3", "--exposure", "2000", "--profile", "visnir8", "-o", "s"]) == 0
    session = snapspec.open_frames("s")
    assert (len(session), session[2].exposure_us, session.profile.name) == (3, 2000, "visnir8")
    assert session[0].data.max() == pytest.approx(360, abs=1)


def test_a_faulty_camera_is_named(write):
    write(
        "cams.py",
        """
        @snapspec.register_camera("bare", find=lambda: 1 / 0)
        class Bare(snapspec.Camera):
            def __init__(self, address, profile):
                self.address = int(address)
            def read(self, timeout_s):
                return np.zeros((8, 8)) if self.address else {}["frame"]
        """,
    )
    assert "cams.py, line 3: ZeroDivisionError" in list_cameras()[1][0]
    for source, profile, said in (
        ("bare:x", "imec16", "cams.py, line 6: ValueError"),
        ("bare:0", None, "which sensor"),
        ("bare:0", "imec16", "cams.py, line 8: KeyError"),
        ("bare:1", "imec16", "cams.py, must read a snapspec.Frame"),
    ):
        with pytest.raises(snapspec.SnapspecError, match=said):
            next(iter(snapspec.open_camera(source, profile)))


def save_stacks(count):
    Path("stacks").mkdir()
    raw = np.load("raw.npy")
    for number in range(count):
        with Path(f"stacks/{number}.NPZ").open("wb") as file:
            np.savez(file, frames=[raw + 2 * number, raw + 2 * number + 1], exposure_us=700)


@may_warn("Reading 9.npz failed")
def test_the_example_reader_opens_a_file_and_a_folder_with_a_damaged_one(examples):
    save_stacks(4)
    assert [frame.exposure_us for frame in snapspec.open_frames("stacks/1.NPZ")] == [700, 700]
    Path("stacks/9.npz").write_text("not an archive")
    frames = snapspec.open_frames("stacks")
    assert [frames[position].data.min() for position in range(8)] == list(range(100, 108))
    assert "9.npz" in frames.problems[0] and "npz_reader.py" in frames.problems[0]


def test_an_export_does_not_resume_across_a_change_to_the_plugin(examples, folder, capsys):
    from snapspec.base import plugins

    save_stacks(1)
    arguments = ["demosaic", "stacks", "--profile", "imec16", "--method", "nearest", "-o", "cubes"]
    assert main(arguments) == main(arguments) == 0
    file = folder / "nearest_method.py"
    file.write_text(file.read_text().replace("return cube", "return cube * 2"))
    plugins._load_file(file)  # As the next start would.
    capsys.readouterr()
    assert main(arguments) == 1 and "method" in capsys.readouterr().err


def test_a_cluster_whose_workers_have_no_plugin_gives_the_same_files(examples, monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    save_stacks(2)
    arguments = ["render", "stacks", "--profile", "imec16", "--method", "nearest", "--view", "centroid"]
    arguments += ["--format", "npy"]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with monkeypatch.context() as patch:
        patch.delenv("SNAPSPEC_PLUGINS")
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=2, local_directory=str(tmp_path), **loopback)
    with cluster:
        assert main([*arguments, "--scheduler", cluster.scheduler_address, "-o", "far"]) == 0
    assert main([*arguments, "-o", "near"]) == 0
    near, far = ([path.read_bytes() for path in sorted(Path(name).glob("frame*"))] for name in ("near", "far"))
    assert len(near) == 8 and near == far


def test_the_example_method_keeps_every_sample_of_a_band_that_occurs_twice(examples):
    raw = np.random.default_rng(0).integers(100, 900, (41, 43), np.uint16)
    bands = band_map(snapspec.load_profile("visnir8").pattern, raw.shape)
    cube = snapspec.demosaic(raw, "visnir8", "nearest")
    assert np.array_equal(np.take_along_axis(cube, bands[..., None], 2)[..., 0], raw)


@pytest.mark.filterwarnings("always")
def test_a_bare_function_is_a_method_and_wrong_units_are_warned_of(folder, recwarn, capsys):
    def grey(mosaic, profile):
        return np.repeat(mosaic[:, :, None], profile.bands, axis=2)

    raw = np.load("raw.npy")
    assert snapspec.demosaic(raw, "imec16", grey)[9, 9] == pytest.approx(LEVELS)
    assert not [each for each in recwarn if "level" in str(each.message)]
    snapspec.register_method("scaled")(lambda mosaic, profile: grey(mosaic / mosaic.max(), profile))
    with pytest.warns(snapspec.SnapspecWarning, match="scaled changes the frame's level"):
        snapspec.render(raw, "imec16", method="scaled")
    assert main(["demosaic", "raw.npy", "--profile", "imec16", "--method", "scaled", "-o", "cube.npy"]) == 0
    assert "changes the frame's level" in capsys.readouterr().err
