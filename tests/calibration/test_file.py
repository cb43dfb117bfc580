import io
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from tests.warned import FAR_OFF, may_warn

STORED = Path(__file__).parents[1] / "formats" / "calibration-v1.snapcal"


def test_a_version_1_calibration_opens_whole():
    """Made from a dark of 20, a white of 620 + x at 1000 µs with a reflectance of 0.9, and a stuck pixel."""
    calibration = snapspec.load_calibration(STORED)
    half = np.tile(20 + (600 + np.arange(16.0)) / 2, (12, 1))
    half[5, 6] = 1023
    frame = snapspec.Frame(half, exposure_us=2000, origin=(8, 4), full_scale=1023)
    assert snapspec.demosaic(frame, STORED.with_name("profile-v1.toml"), calibration=calibration) == pytest.approx(
        0.225, abs=0.001
    )
    assert (calibration.region, calibration.facts.gain_db, calibration.facts.temperature_c) == ((8, 4, 16, 12), 0, 31.5)
    assert calibration.light.at(550) > 0


def test_saving_keeps_everything_and_overwrites_nothing(tmp_path):
    first = snapspec.load_calibration(STORED)
    snapspec.save_calibration(first, tmp_path / "a.snapcal")
    second = snapspec.load_calibration(tmp_path / "a.snapcal")
    assert second.facts == first.facts
    assert all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("white", "tile", "dark", "flat", "defective")
    )
    with pytest.raises(snapspec.SnapspecError, match="already exists"):
        snapspec.save_calibration(first, tmp_path / "a.snapcal")
    assert [path.name for path in tmp_path.iterdir()] == ["a.snapcal"]


@given(at=st.integers(0, STORED.stat().st_size - 1), cut=st.booleans())
def test_damage_is_refused_or_harmless(tmp_path, at, cut):
    data, whole = bytearray(STORED.read_bytes()), snapspec.load_calibration(STORED)
    data[at] ^= 0x10
    (tmp_path / "a.snapcal").write_bytes(data[:at] if cut else data)
    try:
        read = snapspec.load_calibration(tmp_path / "a.snapcal")
    except snapspec.SnapspecError as error:
        assert "a.snapcal" in str(error)
    else:
        assert (
            read.facts == whole.facts
            and np.array_equal(read.flat, whole.flat)
            and np.array_equal(read.dark, whole.dark)
        )


def rewritten(tmp_path, **changes):
    arrays = {name: value for name, value in (dict(np.load(STORED)) | changes).items() if value is not None}
    np.savez(buffer := io.BytesIO(), **arrays)
    (tmp_path / "a.snapcal").write_bytes(buffer.getvalue())
    return tmp_path / "a.snapcal"


def test_a_later_version_a_pickle_and_a_lost_plane_are_refused(tmp_path):
    later = json.dumps(json.loads(np.load(STORED)["about"].tobytes()) | {"version": 4})
    with pytest.raises(snapspec.SnapspecError, match="Update snapspec"):
        snapspec.load_calibration(rewritten(tmp_path, about=np.frombuffer(later.encode(), np.uint8)))
    for change in ({"white": np.array([{}], object)}, {"flat": None}, {"dark": None}):
        with pytest.raises(snapspec.SnapspecError, match="damaged"):
            snapspec.load_calibration(rewritten(tmp_path, **change))


def test_a_version_2_calibration_opens_whole():
    """Made with a flat field of 620 + x over a dark of 20, a patch of it at 0.9, the light A and a shift of -3 nm."""
    calibration = snapspec.load_calibration(STORED.with_name("calibration-v2.snapcal"))
    frame = snapspec.Frame(np.tile(20 + (600 + np.arange(16.0)) / 2, (12, 1)), origin=(8, 4), full_scale=1023)
    assert snapspec.demosaic(frame, calibration.profile, calibration=calibration) == pytest.approx(0.45, abs=0.001)
    facts = calibration.facts
    assert (facts.shift_nm, facts.shading, facts.light_basis, facts.tile_name) == (-3, "flat", "stated", "0.9")


@may_warn(FAR_OFF)
def test_a_version_3_calibration_opens_whole():
    """Made behind f/2 at 21 mm, from panels of 0.9 and 0.1 with a glare of 0.02, and a chart that corrects leaks."""
    calibration = snapspec.load_calibration(STORED.with_name("calibration-v3.snapcal"))
    facts = calibration.facts
    assert (calibration.lens.f_number, calibration.lens.exit_pupil, facts.panels) == (2, 21, 1)
    assert calibration.band_matrix.shape == calibration.error_covariance.shape == (16, 16)
    assert max(facts.errors_left) < 0.01 < max(facts.errors_found) and "glare" in " ".join(facts.findings)
    counts = calibration.white[calibration.profile.pattern] * (0.5 + 0.02) / 0.9
    grey = snapspec.Frame(counts, origin=calibration.region[:2], full_scale=4095)
    assert snapspec.demosaic(grey, "imec16", calibration=calibration) == pytest.approx(0.5, abs=0.005)
