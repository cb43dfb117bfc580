"""With a calibration, reflectance is a ratio of counts, whatever types and values the frames have."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec import Frame
from tests.warned import MISFIT, may_warn


def flat(level, dtype=np.uint16):
    return np.full((32, 32), level, dtype)


@may_warn(MISFIT)
@given(
    white=st.integers(110, 1000),
    glint=st.integers(0, 65535),
    types=st.tuples(*[st.sampled_from([np.uint16, np.float32, np.float64, np.int32])] * 3),
)
def test_no_glint_or_type_changes_the_ratio(white, glint, types):
    calibration = snapspec.calibrate(flat(2 * white + 20, types[0]), "imec16", dark=flat(20, types[1]))
    scene = flat(white + 20, types[2])
    scene[0, 0] = glint
    assert snapspec.demosaic(scene, "imec16", calibration=calibration)[24, 24] == pytest.approx(0.5, abs=1e-4)


def test_an_averaged_dark_and_scene_go_with_an_8_bit_white():
    calibration = snapspec.calibrate(flat(200, np.uint8), "imec16", dark=flat(0.5, np.float32))
    assert calibration.facts.doubts == ()
    assert snapspec.demosaic(flat(100.25, np.float32), "imec16", calibration=calibration) == pytest.approx(0.5)


def test_a_stated_full_scale_does_not_rescale_a_white_that_stated_none():
    calibration = snapspec.calibrate(flat(900), "imec16")
    assert snapspec.demosaic(flat(450), "imec16", full_scale=4095, calibration=calibration) == pytest.approx(0.5)


def test_two_stated_formats_are_converted_and_two_unstated_ones_are_warned_of():
    calibration = snapspec.calibrate(Frame(flat(800), full_scale=1023), "imec16")
    assert snapspec.demosaic(Frame(flat(1600), full_scale=4095), "imec16", calibration=calibration) == pytest.approx(
        0.5
    )
    with pytest.warns(snapspec.SnapspecWarning, match="stored in different ways"):
        cube = snapspec.demosaic(flat(100, np.uint8), "imec16", calibration=snapspec.calibrate(flat(800), "imec16"))
    assert cube == pytest.approx(0.5)


@pytest.mark.parametrize("bright", [0, 5, 11, 39])
def test_a_sequence_has_one_full_scale(tmp_path, bright):
    frames = np.stack([flat(300)] * 40)
    frames[bright, 0, 0] = 4000
    tifffile.imwrite(tmp_path / "run.tif", frames, photometric="minisblack")
    run = snapspec.open_frames(tmp_path / "run.tif", "imec16")
    assert {frame.full_scale for frame in (*run, *run[12:14])} == {4095}
    assert snapspec.facts(run[1], "imec16")["full_scale"].basis == "estimated"


def test_each_fact_says_how_it_is_known():
    def bases(raw, **more):
        return {name: fact.basis for name, fact in snapspec.facts(raw, "imec16", **more).items()}

    guessed = {"full_scale": "estimated", "black_level": "assumed", "origin": "assumed", "light": "assumed"}
    assert bases(flat(300)).items() >= guessed.items()
    told = bases(flat(300), full_scale=1023, black_level=0, origin=(0, 0), light="d65")
    assert {told[name] for name in guessed} == {"stated"}
    calibrated = bases(flat(300), calibration=snapspec.calibrate(flat(800), "imec16", dark=flat(9)))
    assert [calibrated[name] for name in ("light", "black_level", "white_reflectance")] == [
        "estimated",
        "stated",
        "assumed",
    ]
