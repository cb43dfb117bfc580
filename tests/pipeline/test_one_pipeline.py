"""A result depends on the frame and the options alone, whether it is a camera's, a rig's, a session's or a cube's."""

import dataclasses
import inspect
import pkgutil
import pydoc
import warnings
from pathlib import Path

import numpy as np
import pytest

import snapspec
from snapspec.cli import main
from snapspec.pipeline.options import Options
from snapspec.sensor.rig import rig_frame
from tests import made
from tests.rig import scenes
from tests.warned import UNRELATED, may_warn

FORMATS = Path(__file__).parents[1] / "formats"
PATCH = (0, 0, 24, 24)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def warned_by(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("order", [(False, True, False), (True, False, True)])
def test_warnings_do_not_depend_on_earlier_calls(order):
    calibration = snapspec.calibrate(np.full((64, 64), 400, np.uint16), "imec16", full_scale=1023)
    for is_bright in order:
        raw = np.full((64, 64), 200, np.uint16)
        raw[:32] = 760 if is_bright else 200
        said = warned_by(lambda raw=raw: snapspec.demosaic(raw, "imec16", calibration=calibration))
        assert ["far above 1" in each for each in said] == [True] * is_bright


def even_rig(name, vis, nir):
    frames = (np.full((60, 80), level, np.uint16) for level in (vis, nir))
    text = scenes.RIG.replace('profile = "', 'full_scale = 1023\nprofile = "')
    return scenes.write_rig(Path(name), *frames, text + "[camera.alignment]\nhomography = [[1,0,0],[0,1,0],[0,0,1]]\n")


def test_a_rigs_uncertainty_has_each_cameras_own_noise():
    """NDVI comes mostly from the second camera, so it is that camera's light which counts."""

    def uncertainty(vis, nir):
        calibration = snapspec.calibrate(even_rig(f"white-{vis}-{nir}", vis, nir))
        grey = even_rig(f"grey-{vis}-{nir}", vis // 5, nir // 5)
        return np.median(snapspec.render(grey, view="uncertainty:ndvi", values=True, calibration=calibration))

    assert uncertainty(800, 200) > 1.5 * uncertainty(200, 800)


@may_warn(UNRELATED, "There is no frame from vis", "The rig is not aligned")
def test_a_rigs_cube_keeps_its_shape_while_the_first_camera_is_away():
    rig = snapspec.open_frames(
        scenes.write_rig(Path("rig"), np.full((60, 80), 300, np.uint16), np.full((90, 100), 300, np.uint16))
    )
    first, second = rig[0].parts
    whole = snapspec.demosaic(rig[0])
    cube = snapspec.demosaic(rig_frame([None, second], rig.profile, first_extent=first.extent))
    assert cube.shape == whole.shape == (60, 80, 41)
    assert np.isnan(cube[..., :16]).all()
    np.testing.assert_array_equal(cube[..., 16:], whole[..., 16:])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("--format tif-pages", "--format tif"),
        ("--format tif", "--format tif-pages"),
        ("--format tif --track a.csv", "--format tif"),
        ("--format tif", "--format tif --track a.csv"),
        ("--format tif --track a.csv", "--format tif --track b.csv"),
        ("--format tif --track a.csv", "--format tif --track a.csv --track-offset 1"),
    ],
)
def test_an_export_does_not_resume_with_other_settings(first, second, capsys):
    start = snapspec.open_frames(FORMATS / "session-v1")[0].host_time
    for name, latitude in (("a.csv", 47), ("b.csv", 48)):
        rows = (f"{start + seconds},{latitude},8.5,400\n" for seconds in range(-5, 6))
        Path(name).write_text("time,latitude,longitude,altitude\n" + "".join(rows))
    command = ["demosaic", str(FORMATS / "session-v1"), "-o", "out"]
    assert main([*command, *first.split(), "--frames", "0:2"]) == 0
    before = {file.name: file.read_bytes() for file in Path("out").iterdir()}
    assert main([*command, *second.split()]) == 1
    assert "already holds an export with another" in capsys.readouterr().err
    assert {file.name: file.read_bytes() for file in Path("out").iterdir()} == before
    assert main([*command, *first.split()]) == 0


class FadingLight(snapspec.Camera):
    """A white in the corner and a grey of 0.47 elsewhere. The light halves after the first frame."""

    info = snapspec.CameraInfo("fading:")

    def __init__(self):
        self.sensor = made.Camera("imec16", noise=False)
        self.profile = self.sensor.profile
        self.count = 0

    def read(self, timeout_s):
        counts = 0.47 * self.sensor.counts()
        counts[:24, :24] /= 0.47
        self.count += 1
        frame = self.sensor.expose(counts / min(self.count, 2))
        return dataclasses.replace(frame, frame_id=self.count, full_scale=1023.0)

    def close(self):
        pass


@pytest.fixture
def faded():
    camera = FadingLight()
    return snapspec.record(camera, "faded", frames=2, calibration=camera.sensor.calibrate(), white_region=PATCH)


def test_a_session_keeps_its_white_region(faded):
    assert main(["demosaic", "faded", "--frames", "1", "-o", "kept.npy"]) == 0
    assert np.load("kept.npy")[40, 40] == pytest.approx(0.47, abs=0.01)
    np.testing.assert_array_equal(snapspec.demosaic(faded[1], faded.profile, **faded.options), np.load("kept.npy"))
    assert main(["demosaic", "faded", "--frames", "1", "--white-region", "none", "-o", "plain.npy"]) == 0
    assert np.load("plain.npy")[40, 40] == pytest.approx(0.235, abs=0.01)


def test_a_session_keeps_every_option_that_changes_its_numbers():
    Path("lamp.csv").write_text("nm,power\n" + "".join(f"{nm},{nm - 300}\n" for nm in range(350, 1101, 10)))
    given = {"light": "lamp.csv", "shift": -3, "black_level": 2, "full_scale": 1000, "method": "wb"}
    frames = snapspec.record(FadingLight(), "run", frames=1, **given)
    expected = snapspec.render(frames[0], frames.profile, values=True, **given)
    Path("lamp.csv").unlink()
    assert main(["render", "run", "-o", "kept.npy"]) == 0
    np.testing.assert_array_equal(np.load("kept.npy"), expected)


def test_the_library_says_when_it_leaves_out_what_a_session_keeps(faded):
    with pytest.warns(snapspec.SnapspecWarning, match="keeps its calibration and white region.* It gives counts"):
        cube = snapspec.demosaic(faded[0], faded.profile)
    assert cube.max() > 500
    assert warned_by(lambda: snapspec.demosaic(faded[0], faded.profile, calibration="none")) == []


def test_a_session_of_version_2_opens_with_its_options():
    frames = snapspec.open_frames(FORMATS / "session-v2")
    assert frames.options == {"black_level": 2.0, "light": "a", "shift": -3.0}
    assert [int(frame.data.sum()) for frame in frames] == [
        int(each.data.sum()) for each in snapspec.open_frames(FORMATS / "session-v1")
    ]


def test_the_library_and_info_open_a_cube(capsys):
    camera = made.Camera("imec16")
    np.save("frame.npy", camera.take(made.chart()[3]).data)
    assert main(["demosaic", "frame.npy", "--profile", "imec16", "-o", "cube.hdr"]) == 0
    assert main(["render", "cube.hdr", "-o", "colour.npy"]) == 0
    np.testing.assert_array_equal(snapspec.render("cube.hdr", values=True), np.load("colour.npy"))
    capsys.readouterr()
    assert main(["info", "cube.hdr"]) == 0
    assert "cube" in (said := capsys.readouterr().out) and "469" in said


def test_a_raw_dump_is_not_taken_for_the_cube_that_shares_its_name():
    made.Camera("imec16").take(size=64).data.tofile("big.raw")
    source = ["big.raw", "--profile", "imec16", "--shape", "64x64", "--dtype", "uint16"]
    assert main(["demosaic", *source, "-o", "big.hdr"]) == 0
    assert main(["render", *source, "--view", "raw", "-o", "raw.npy"]) == 0


def test_help_shows_the_recorders_parameters():
    assert "interval_s" in inspect.signature(snapspec.Recorder).parameters
    assert "Recorder(path" in pydoc.render_doc(snapspec.Recorder, renderer=pydoc.plaintext)


def test_no_folder_hides_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(snapspec.__path__)} & set(snapspec.__all__)


def test_finding_a_calibrated_pipeline_prints_no_arrays(monkeypatch):
    """It is done for every frame, and would take as long as the picture."""
    calibration = snapspec.calibrate(np.full((40, 40), 200, np.uint8), "imec16")
    monkeypatch.setattr(type(calibration), "__repr__", lambda _: pytest.fail("printed"))
    assert Options(calibration.profile, calibration=calibration).text_of("calibration") == calibration.label
