import itertools
import time

import numpy as np
import pytest

from snapspec.base.errors import SnapspecError
from snapspec.drivers.discovery import list_cameras
from snapspec.drivers.genicam.gentl import open_gentl
from snapspec.drivers.unpack import FORMATS
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Box
from snapspec.sensor.profile_lookup import load_profile
from tests.producer.build import CODES

IMEC16 = load_profile("imec16")


@pytest.fixture
def start(producer):
    def opened(serial="", **registers):
        producer.set(**{"Width": 64, "Height": 32} | registers)
        return open_gentl(serial, IMEC16, None, ())

    return opened


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_is_bit_exact(start, producer, name, padding):
    for box in (Box(0, 0, 2048, 16), Box(3, 5, 2045, 19), Box(1, 2, 46, 9)):
        with start(Noise=1, Padding=padding) as camera:
            assert (camera.set("pixel_format", name.lower()), camera.set("region", box)) == (name, box)
            frame = camera.read(2)
        assert np.array_equal(frame.data, producer.noise(box, FORMATS[name].bits))
        assert frame.origin == box[:2] and frame.data.flags.owndata and frame.data.flags.writeable


@pytest.mark.parametrize("offset", [(0, 0), (1, 3), (7, 2)])
def test_bands_stay_right_at_odd_offsets(start, offset):
    with start(PixelFormat=CODES["Mono10p"]) as camera:
        camera.set("region", Box(*offset, 45, 33))
        cells, _ = image_of(Options(camera.profile), camera.read(2)).cells()
    assert (cells == 100 + 40 * np.argsort(IMEC16.pattern, axis=None)).all()


@pytest.mark.parametrize(
    ("name", "low", "level"),
    [("Mono8", 0, 255), ("Mono10", 0, 1023), ("Mono12", 0, 4092), ("Mono16", 0, 65472), ("Mono16", 1, 1023)],
)
def test_full_scale_is_where_the_sensor_saturates(start, name, low, level):
    for exposure in (20, 9000):
        with start(PixelFormat=CODES[name], LowAligned=low, Exposure=exposure) as camera:
            frame = camera.read(2)
        assert frame.full_scale == level
    assert frame.data.max() == level


def test_the_first_frame_has_the_opening_settings(start):
    with start() as camera:
        for name, value in (("pixel_format", "Mono10"), ("exposure_us", 1000), ("gain_db", 3), ("fps", 50)):
            time.sleep(0.01)
            assert camera.set(name, value) == value
        first, second = camera.read(2), camera.read(2)
    assert (first.exposure_us, first.gain_db, first.temperature_c, first.data[0, 0]) == (1000, 3, 41.5, 50)
    assert (second.frame_id - first.frame_id, second.timestamp - first.timestamp) == (1, pytest.approx(0.02))
    assert abs(first.host_time - time.time()) < 60


@pytest.mark.parametrize("clock_step_s", [0, 1], ids=["idle", "busy"])
def test_frames_in_flight_keep_the_settings_they_were_taken_with(start, producer, monkeypatch, clock_step_s):
    frames = []
    with start(PixelFormat=CODES["Mono10"], Stalled=1, Pulses=1) as camera:
        if clock_step_s:
            # On a busy computer, any time can pass between two looks at the clock.
            for name in ("time", "perf_counter"):
                monkeypatch.setattr(time, name, itertools.count(0, clock_step_s).__next__)
        for exposure, x in ((1000, 1), (2400, 2), (600, 3)):
            frames.append(camera.read(2))
            producer.set(Pulses=4)
            camera.set("exposure_us", exposure)
            camera.set("region", Box(x, 0, 64, 32))
        producer.set(Pulses=1)
        frames += iter(lambda: camera.read(0), None)
        monkeypatch.undo()
    assert [frame.exposure_us for frame in frames] == [2000] * 5 + [1000] * 4 + [2400] * 4 + [600]
    assert frames[-1].origin == (3, 0) and not any(frame.exposure_in_doubt for frame in frames)
    for frame in frames:
        assert frame.data[0, 0] == (100 + 40 * frame.origin[0]) * frame.exposure_us // 2000


def test_limits_and_steps(start):
    with start(Generation=2, OffsetX=100) as camera:
        region = camera.controls()["region"]
        assert (region.value, region.maximum) == (Box(100, 0, 64, 32), Box(2040, 1080, 2048, 1088))
        assert camera.set("region", Box(2000, 5000, 100, 4)) == Box(1948, 1080, 100, 8)
        assert [camera.set("exposure_us", value) for value in (1, 1013, 1e9)] == [20, 1020, 1e6]
        for name, value in (("exposure_us", float("nan")), ("region", (1, 2)), ("trigger", "x"), ("zoom", 1)):
            with pytest.raises(SnapspecError, match=name):
                camera.set(name, value)


def test_older_names_and_a_gain_that_is_not_in_decibels(start):
    with start(Generation=1) as camera:
        assert camera.set("exposure_us", 1234) == 1234 and "gain_db" not in camera.controls()
        assert camera.set_feature("GainRaw", "40") == 40
        assert camera.read(2).gain_db is None


def test_an_ignored_write_is_noticed(start, producer):
    with start() as camera:
        producer.ignore_writes("Exposure")
        with pytest.raises(SnapspecError, match="ignored ExposureTime"):
            camera.set("exposure_us", 500)
        assert camera.read(2).exposure_us == 2000


def test_what_scrambles_the_mosaic_is_switched_off_or_refused(start, producer):
    harmful = {"BinningHorizontal": 2, "ReverseX": 1, "MilliGamma": 450, "LUTEnable": 1, "ExposureAuto": 1}
    with start(**harmful) as camera:
        assert [producer.get(name) for name in harmful] == [1, 0, 1000, 0, 0] and len(camera.notes) == 5
        with pytest.raises(SnapspecError, match="scrambles"):
            camera.set_feature("ReverseX", "true")
        camera.set_feature("UserSetLoad", None)
        assert producer.get("ReverseX") == 0
    producer.ignore_writes("BinningHorizontal")
    with pytest.raises(SnapspecError, match="keeps BinningHorizontal at 2, which scrambles"):
        start(BinningHorizontal=2)


def test_the_feature_tree(start):
    with start() as camera:
        camera.read(2)
        features = {feature.name: feature for feature in camera.features()}
        assert features["Width"].category == ("ImageFormatControl",) and features["Width"].writable
        assert features["UserSetLoad"].command and "ExposureTimeAbs" not in features
        assert camera.set_feature("Width", 80) == 80 and camera.set_feature("ExposureTime", "700") == 700
        assert next(frame for frame in camera if frame.exposure_us == 700).data.shape == (32, 80)
        for name, message in (("DeviceTemperature", "read-only"), ("Nope", "no feature"), ("AcquisitionStop", "left")):
            with pytest.raises(SnapspecError, match=message):
                camera.set_feature(name, 1)


def test_triggers(start, producer):
    with start() as camera:
        with pytest.raises(SnapspecError, match="not waiting"):
            camera.fire()
        assert camera.set("trigger", "software") == "software" and camera.read(0.05) is None
        camera.fire()
        assert camera.read(2) and camera.read(0.05) is None
        camera.set("trigger", "Line0")
        producer.set(Pulses=2)
        assert camera.read(2) and camera.read(2) and camera.read(0.05) is None
        assert camera.set("trigger", "off") == "off" and camera.read(2)


def test_two_cameras_stream_while_others_are_listed(start, producer):
    with start("t100") as first, open_gentl("T200", IMEC16, None, ()) as second:
        before = first.read(2)
        assert [info.source for info in list_cameras([producer.path])[0]] == ["gentl:T100", "gentl:T200"]
        assert second.read(2).data.shape == (1088, 2048)
        second.close()
        assert first.read(2).frame_id == before.frame_id + 1


def test_a_camera_that_two_producers_see_is_listed_once(producer, tmp_path):
    (tmp_path / "COPY.CTI").write_bytes(producer.path.read_bytes())
    cameras, problems = list_cameras([tmp_path])
    assert ([info.serial for info in cameras], problems) == (["T100", "T200"], [])


def test_viky(viky):
    cameras, problems = list_cameras()
    assert len(cameras) == 3 and not problems
    with open_gentl(cameras[1].serial, IMEC16, None, ()) as camera:
        assert camera.info == cameras[1] and "exposure_us" not in camera.controls()
        assert camera.set("region", Box(3, 3, 200, 120)) == Box(0, 0, 200, 120)
        frames = [camera.read(5) for _ in range(3)]
    assert [frame.frame_id for frame in frames] == [1, 2, 3]
    assert frames[0].data.shape == (120, 200) and np.ptp(frames[0].data) == 255 and frames[0].exposure_us is None
