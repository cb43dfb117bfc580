"""What the library does with the values that programs really pass."""

import inspect
import json

import numpy as np
import pytest

import snapspec
from snapspec.pipeline.options import DECLARATIONS
from tests.storage import made

RAW = made.pixels(0, (32, 32))


def test_a_black_level_beside_a_calibration_must_be_its_own():
    calibration = snapspec.calibrate(np.full((32, 32), 820, np.uint16), "imec16", black_level=20)
    scene = np.full((32, 32), 420, np.uint16)
    assert snapspec.demosaic(scene, "imec16", calibration=calibration, black_level=20) == pytest.approx(0.5)
    with pytest.raises(snapspec.SnapspecError, match="Leave out black_level="):
        snapspec.demosaic(scene, "imec16", calibration=calibration, black_level=30)
    with pytest.warns(snapspec.SnapspecWarning, match="light a is not used"):
        snapspec.demosaic(scene, "imec16", calibration=calibration, light="a")


def test_a_mask_is_never_dropped():
    masked = np.ma.masked_greater(RAW, 990)
    for function in (snapspec.demosaic, snapspec.render, snapspec.calibrate, snapspec.texture):
        for raw in (masked, snapspec.Frame(masked)):
            with pytest.raises(snapspec.SnapspecError, match="masked"):
                function(raw, "imec16")
    assert np.array_equal(snapspec.demosaic(np.ma.array(RAW), "imec16"), snapspec.demosaic(RAW, "imec16"))
    calibration = snapspec.calibrate(np.full((32, 32), 800, np.uint16), "imec16")
    _, spectra = snapspec.spectra(np.ma.masked_equal([[0.5] * 16, [0] * 16], 0), calibration)
    assert spectra[0] == pytest.approx(0.5) and np.isnan(spectra[1]).all()


def test_a_last_axis_of_one_and_numpys_numbers_are_accepted(tmp_path):
    plain = snapspec.demosaic(RAW, "imec16", origin=(1, 2), full_scale=1023, black_level=4)
    given = {"origin": np.array([1, 2], np.uint8), "full_scale": np.int16(1023), "black_level": np.uint8(4)}
    assert np.array_equal(snapspec.demosaic(RAW[..., None], "imec16", **given), plain)
    white = snapspec.Frame(np.full((32, 32, 1), 800, np.uint16), exposure_us=np.int64(900), full_scale=np.uint16(1023))
    for raw in (white, white.data[..., None]):
        calibration = snapspec.calibrate(raw, "imec16", roi=np.array([0, 0, 16, 16]), black_level=np.int32(3))
        snapspec.save_calibration(calibration, tmp_path / "a.snapcal", overwrite=True)
    with snapspec.open_camera("sim:imec16", exposure_us=np.int64(900), fps=np.int32(100)) as camera:
        camera.set("region", np.array([0, 0, 32, 32]))
        session = snapspec.record(camera, tmp_path / "session", frames=np.int64(2))
    assert session[np.int64(1)].exposure_us == 900 and json.dumps(session.details())
    assert snapspec.texture(RAW, "imec16", distance=np.int64(1)).size


def test_a_slice_of_a_session_keeps_its_camera(tmp_path):
    with snapspec.open_camera("sim:imec16") as camera:
        camera.set("region", (110, 740, 64, 64))
        session = snapspec.record(camera, tmp_path / "white", frames=3)
    assert snapspec.calibrate(session[1:], "imec16").facts.camera["serial"] == "imec16"


def test_the_library_warns_where_the_commands_do(tmp_path):
    with pytest.warns(snapspec.SnapspecWarning, match="saturated"):
        snapspec.demosaic(np.full((32, 32), 255, np.uint8), "imec16")
    (made.session(tmp_path, 3) / "events.jsonl").unlink()
    with pytest.warns(snapspec.SnapspecWarning, match="cut off"):
        snapspec.open_frames(tmp_path)


def test_every_option_is_an_argument_and_no_other_word_is():
    for function in (snapspec.demosaic, snapspec.render, snapspec.facts):
        assert set(DECLARATIONS) <= set(inspect.signature(function).parameters)
        with pytest.raises(TypeError, match="blacklevel"):
            function(RAW, "imec16", blacklevel=3)
