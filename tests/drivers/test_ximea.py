import io
import sys
import zipfile

import numpy as np
import pytest

from snapspec.base.errors import CameraLostError, FilterSetNeededError, ProfileNeededError, SnapspecError
from snapspec.drivers import xiapi
from snapspec.drivers.discovery import list_cameras
from snapspec.drivers.ximea import open_ximea
from snapspec.sensor.frame import Box
from snapspec.sensor.profile_lookup import load_profile

IMEC16 = load_profile("imec16")


def calibration():
    peaks = ("0,0,0,1,0,0", "0,1,0,0,0,0", "0,0,0,0,1,0", "0,0,1,0,0,0")
    bands = "".join(f'<band index="{n}"><response>{peak}</response></band>' for n, peak in enumerate(peaks))
    return f"""<sensor_calibration version="1" sensor_id="1.2.3.4">
    <sensor_info><width>256</width><height>128</height></sensor_info><filter_info><calibration_info>
    <wavelength_range_start_nm>450</wavelength_range_start_nm><wavelength_range_end_nm>700</wavelength_range_end_nm>
    </calibration_info><pattern_width>2</pattern_width><pattern_height>2</pattern_height><filter_area>
    <offset_x>0</offset_x><offset_y>3</offset_y><width>256</width><height>124</height></filter_area>
    <bands>{bands}</bands></filter_info></sensor_calibration>""".encode()


def zipped(data):
    with zipfile.ZipFile(memory := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sensor.xml", data)
    return memory.getvalue()


def index(*names):
    entries = "".join(f"<calibration><file_name>{name}</file_name></calibration>" for name in names)
    return f"<calibrations>{entries}</calibrations>".encode()


@pytest.mark.parametrize(
    "flash",
    [
        {"sens_calib.dat": calibration()},
        {"sens_calib.dat": index("a.xml"), "a.xml": calibration()},
        {"sens_calib.dat": index("a.zip"), "a.zip": zipped(calibration())},
        {"sens_calib.dat": index("gone.xml", "a.xmll"), "a.xmll": calibration()},
    ],
    ids=["direct", "xml", "zip", "xmll"],
)
def test_the_calibration_in_flash_beats_an_earlier_choice(xi, flash):
    xi.flash = flash
    with open_ximea("", IMEC16, None) as camera:
        assert camera.profile is IMEC16
    with open_ximea("x42", None, None) as camera:
        assert (camera.profile.sensor_id, camera.profile.pattern.tolist()) == ("1.2.3.4", [[2, 0], [3, 1]])


@pytest.mark.parametrize("flash", [{"sens_calib.dat": data} for data in (b"<sensor", b"PK..", index("gone.xml"))])
def test_a_damaged_calibration_is_not_replaced_by_a_guess(xi, flash):
    xi.flash, xi.model = flash, "MQ022HG-IM-SM4X4-VIS"
    with pytest.raises(ProfileNeededError, match=r"stored on .* cannot be used"):
        open_ximea("", None, None)


def test_the_filter_set_is_asked_for_once(xi, shared):
    xi.flash = {"sens_calib.dat": next((shared / "calibration").glob("*600_1000*")).read_bytes()}
    with pytest.raises(FilterSetNeededError):
        open_ximea("", None, None)
    for filter_set in ("hsi_675-975", None):
        with open_ximea("", None, filter_set) as camera:
            assert camera.profile.filter_set == "hsi_675-975"


@pytest.mark.parametrize(("name", "levels"), [("Mono8", 256), ("Mono10", 1024)])
def test_frames(xi, name, levels):
    xi.values |= {"downsampling": "XI_DWN_2x2", "LUTEnable": 1, "horizontal_flip": 1}
    with open_ximea("", IMEC16, None) as camera:
        assert [xi.values[key] for key in ("downsampling", "LUTEnable", "horizontal_flip")] == ["XI_DWN_1x1", 0, 0]
        assert camera.read(2).exposure_us == 5000
        for key, value in (("pixel_format", name), ("exposure_us", 700), ("gain_db", 1.5), ("fps", 30)):
            assert camera.set(key, value) == value
        assert camera.set("region", Box(35, 7, 100, 51)) == Box(32, 8, 96, 50)
        frame = next(frame for frame in camera if frame.origin == (32, 8))
        xi.counter += 3
        assert camera.read(2).frame_id == frame.frame_id + 4 and camera.lost == 3
    y, x = np.mgrid[8:58, 32:128]
    assert np.array_equal(frame.data, (3 * x + 5 * y) % levels) and frame.full_scale == levels - 1
    facts = frame.exposure_us, frame.gain_db, frame.timestamp, frame.black_level, frame.temperature_c
    assert facts == (700, 1.5, 7.25, 4, 38.5)


def test_triggers(xi):
    with open_ximea("", IMEC16, None) as camera:
        camera.set("trigger", "software")
        assert camera.read(0.02) is None
        camera.fire()
        assert camera.read(2)
        assert camera.set("trigger", "Rising edge") == "rising edge" and xi.values["gpi_mode"] == "XI_GPI_TRIGGER"


def test_faults(xi, no_vendors):
    assert [info.source for info in list_cameras()[0]] == ["ximea:X42"]
    with pytest.raises(SnapspecError, match="Choose from: ximea:X42"):
        open_ximea("7", IMEC16, None)
    with open_ximea("", IMEC16, None) as camera:
        with pytest.raises(SnapspecError, match="in use by another program"):
            open_ximea("", IMEC16, None)
        camera.read(2)
        xi.unplugged = True
        with pytest.raises(CameraLostError):
            camera.read(2)
    with pytest.raises(SnapspecError, match="No XIMEA camera was found"):
        open_ximea("", IMEC16, None)


def test_without_the_extra(monkeypatch, no_vendors):
    for name in ("xiapipy.xiapi", "ximea.xiapi"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(SnapspecError, match=r"\[ximea\].*XIMEA Software Package"):
        open_ximea("", None, None)
    assert list_cameras() == ([], [])


def test_without_the_sdk():
    pytest.importorskip("xiapipy", reason="needs the ximea extra")
    try:
        xiapi.load()
    except SnapspecError as error:
        assert str(error).startswith("A ximea: source needs the XIMEA Software Package")
    else:
        pytest.skip("XIMEA's SDK is installed")
