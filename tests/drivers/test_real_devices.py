"""The ways in which real cameras and producers differ from well-behaved ones."""

import contextlib
import importlib
import itertools
import time

import numpy as np
import psutil
import pytest

import snapspec
from snapspec.cli import main
from snapspec.doctor.examination import Examination
from snapspec.drivers import camera as cameras
from snapspec.drivers.genicam import aligned_bytes, gige, producers
from snapspec.drivers.unpack import FORMATS
from snapspec.live.grabber import Grabber
from snapspec.sensor.frame import Box
from tests.producer.build import CODES
from tests.warned import MISFIT, SETTINGS, TOO_BRIGHT, may_warn


def start(producer, **registers):
    producer.set(**{"Width": 64, "Height": 32} | registers)
    return snapspec.open_camera("gentl:", "imec16")


@pytest.fixture
def record(producer, tmp_path, capsys):
    def record(*flags, **registers):
        producer.set(**{"Width": 64, "Height": 32} | registers)
        status = main(["record", "gentl:", "--profile", "imec16", "-o", str(tmp_path / "session"), *flags])
        return status, capsys.readouterr().err, snapspec.open_frames(tmp_path / "session")

    return record


def test_a_slow_start_is_waited_for_and_said(record, producer):
    status, said, session = record("--frames", "3", StartMs=2500)
    assert (status, len(session), producer.get("Starts")) == (0, 3, 1) and "starting" in said


@pytest.mark.parametrize(
    ("fault", "cause"), [({"Stalled": 1}, "since it was started"), ({"MostBuffers": -1}, "too few buffers")]
)
def test_a_camera_that_never_sends_ends_the_command_with_the_cause(record, monkeypatch, fault, cause):
    monkeypatch.setattr(cameras, "START_S", 0.2)
    status, said, session = record("--frames", "3", **fault)
    assert (status, len(session)) == (1, 0) and cause in said.splitlines()[-1]


def test_a_camera_that_does_not_return_ends_the_command_and_its_frames_are_kept(record, producer, monkeypatch):
    write = snapspec.Recorder.write

    def write_and_unplug(recorder, frame):
        if frame.frame_id == 5:
            producer.unplug()
        return write(recorder, frame)

    monkeypatch.setattr(snapspec.Recorder, "write", write_and_unplug)
    status, said, session = record("--reconnect", "0.3")
    assert status == 1 and "no longer answers" in said.splitlines()[-1]
    assert len(session) >= 5 and session.details()["complete"] and not session.problems


@pytest.mark.parametrize(
    "fault",
    [
        {"MostBuffers": 8},
        {"Alignment": 4096},
        {"Alignment": 64, "KeepsBuffers": 1},
        {"KeepsBuffers": 1},
        {"KeepsBuffers": 1, "MostBuffers": 8},
        {"ForgetsUser": 1},
        {"EventRefusal": -1014},
        {"EventRefusal": -1001},
    ],
    ids=str,
)
def test_it_streams_restarts_and_frees_everything_despite(producer, fault):
    with start(producer, **fault) as camera:
        assert camera.read(5)
        handles = producer.handles
        for fps in (50, 60, 70):
            camera.set("fps", fps)
        assert {frame.data[0, 0] for frame in itertools.islice(camera, 20)} == {25}
        assert producer.handles == handles
    assert producer.handles == 0


@pytest.mark.parametrize(("first", "top"), [(65530, 65535), (2**32 - 4, 2**32), (-4, 0), (0, 0)])
def test_the_camera_the_recorder_and_the_session_count_the_same_across_a_wrap(producer, tmp_path, first, top):
    with start(producer, CounterStart=first, CounterTop=top) as camera:
        camera.set("trigger", "Line0")
        with snapspec.Recorder(tmp_path / "session", camera) as recorder:
            for dropped in (0, 6, 0):
                producer.set(Drop=dropped, Pulses=dropped + 1)
                recorder.write(camera.read(5))
            camera.set("fps", 50)  # The counter starts again, which is no loss.
            producer.set(Pulses=1)
            recorder.write(camera.read(5))
        details = snapspec.open_frames(tmp_path / "session").details()
        assert camera.lost == recorder.lost == details["lost"] == 6
    (restart,) = details["restarts"]
    assert restart["position"] == 3 and restart["seconds"] > 0


def change_exposures(producer, camera, recorder):
    """Eight frames at each of three exposures. The test sends them, so a busy computer changes nothing."""
    for exposure_us in (None, 2400, 800):
        if exposure_us:
            camera.set("exposure_us", exposure_us)
        producer.set(Pulses=8)
        for frame in iter(lambda: camera.read(0), None):
            recorder.write(frame)


@may_warn(MISFIT, TOO_BRIGHT)
@pytest.mark.parametrize(("locked", "during_write", "expected"), [(0, 0, 4), (0, 9, 22), (1, 0, 0)])
def test_each_frame_has_its_true_exposure_or_is_marked(producer, tmp_path, locked, during_write, expected):
    with (
        start(producer, Stalled=1, LagFrames=2, LocksExposure=locked, DuringWrite=during_write) as camera,
        snapspec.Recorder(tmp_path / "session", camera) as recorder,
    ):
        change_exposures(producer, camera, recorder)
    session = snapspec.open_frames(tmp_path / "session", "imec16")
    wrong = [frame for frame in session if frame.data[0, 0] != frame.exposure_us // 80]
    assert all(frame.exposure_in_doubt for frame in wrong) and len(wrong) == expected
    assert sum(frame.exposure_in_doubt for frame in session) == (0 if locked else 6 + 2 * during_write)
    assert producer.get("Starts") == (3 if locked else 1)
    calibration = snapspec.calibrate([frame for frame in session if frame.exposure_us == 2400], "imec16")
    assert calibration.white.min() == 30
    for frame in wrong:
        with pytest.warns(snapspec.SnapspecWarning, match="just as the exposure"):
            snapspec.demosaic(frame, "imec16", calibration=calibration)


@may_warn(SETTINGS)
@pytest.mark.parametrize("link", [0, 1, 2], ids=["own", "GigE", "USB3"])
def test_chunk_data_gives_each_frame_its_true_exposure_however_late_a_change_comes(producer, tmp_path, link):
    with start(producer, Stalled=1, LagFrames=5, DuringWrite=2, ChunkFactor=1, Link=link) as camera:
        with snapspec.Recorder(tmp_path / "session", camera) as recorder:
            change_exposures(producer, camera, recorder)
        camera.set("gain_db", 3)
        producer.set(Pulses=1)
        assert camera.read(5).exposure_in_doubt
    session = snapspec.open_frames(tmp_path / "session", "imec16")
    assert [frame.exposure_us for frame in session] == [2000] * 15 + [2400] * 10 + [800] * 3
    assert all(frame.data[0, 0] == frame.exposure_us // 80 and not frame.exposure_in_doubt for frame in session)


@may_warn(SETTINGS)
def test_chunk_data_in_another_unit_is_not_believed(producer):
    with start(producer, ChunkFactor=1000) as camera:
        assert camera.read(5).exposure_us == 2000
        camera.set("exposure_us", 800)
        frame = next(frame for frame in camera if frame.exposure_us != 2000)
        assert frame.exposure_us == 800 and frame.exposure_in_doubt


@may_warn(SETTINGS)
@pytest.mark.parametrize("fault", [{"ChunkFactor": 1, "Link": 1}, {"Alignment": 4096}], ids=str)
def test_frames_stay_bit_exact_with(producer, fault):
    blocks = set(aligned_bytes._blocks)  # Those that a producer never gave back.
    with start(producer, Noise=1, **fault) as camera:
        for (name, form), box in itertools.product(FORMATS.items(), [Box(3, 5, 45, 19), Box(0, 0, 48, 9)]):
            camera.set("pixel_format", name)
            camera.set("region", box)
            camera.rest()
            assert np.array_equal(camera.read(5).data, producer.noise(box, form.bits))
        assert producer.get("ChunkModeActive") == ("ChunkFactor" in fault)
    assert set(aligned_bytes._blocks) <= blocks


def test_aligned_memory_lasts_for_as_long_as_anything_uses_it():
    blocks = set(aligned_bytes._blocks)
    view = np.frombuffer(aligned_bytes.aligned_bytes(1000, 512), np.uint8)
    aligned_bytes.free_unused()
    assert view.ctypes.data % 512 == 0 and view.tolist() == [0] * 1000 and set(aligned_bytes._blocks) - blocks
    del view
    aligned_bytes.free_unused()
    assert set(aligned_bytes._blocks) <= blocks


@may_warn(SETTINGS)
@pytest.mark.parametrize(("lag", "taken_us"), [(5, 800), (10**9, 2000)], ids=["late", "never"])
def test_frames_for_a_calibration_come_after_the_change(producer, lag, taken_us):
    camera = start(producer, ChunkFactor=1, LagFrames=lag)
    with contextlib.closing(Grabber(lambda _: camera)) as grabber:
        grabber.collect(1).result(30)
        grabber.set("exposure_us", 800)
        frames = grabber.collect(3).result(30)
    assert [(frame.exposure_us, frame.data[0, 0]) for frame in frames] == [(taken_us, taken_us // 80)] * 3


def test_a_gige_camera_is_given_a_second_to_answer(producer):
    with start(producer, Link=1, DiscoveryMs=1000) as camera:
        assert camera.read(5)


@may_warn(SETTINGS)
@pytest.mark.parametrize(
    ("port", "path", "size", "starts"), [(1500, 1500, 1496, 1), (9000, 1500, 1496, 2), (9000, 9000, 8000, 1)]
)
def test_gige_packets_are_made_small_enough_for_the_link(producer, monkeypatch, port, path, size, starts):
    ports = {name: facts._replace(mtu=port) for name, facts in psutil.net_if_stats().items()}
    monkeypatch.setattr(psutil, "net_if_stats", lambda: ports)
    monkeypatch.setattr(gige, "FIRST_FRAME_S", 0)
    with start(producer, Link=1, GevSCPSPacketSize=8000, PathMtu=path) as camera:
        assert camera.read(10) and (producer.get("GevSCPSPacketSize"), producer.get("Starts")) == (size, starts)
        assert ("GevSCPSPacketSize was 8000" in " ".join(camera.notes)) == (size != 8000)


def test_record_meters_a_camera_that_opens_dark_and_says_what_it_changed(record):
    status, said, session = record("--frames", "3", Exposure=16, ReverseX=1, LagFrames=2)
    assert status == 0 and all(text in said for text in ("ReverseX was True", "16 µs", "metered"))
    assert all(0.79 < frame.data.max() / 255 < 0.91 and not frame.exposure_in_doubt for frame in session)
    assert session.details()["lost"] == 0 and not session.details()["restarts"]


def test_an_exposure_that_is_given_is_not_metered(record):
    status, said, session = record("--frames", "1", "--exposure", "20", Exposure=16)
    assert (status, session[0].exposure_us) == (0, 20) and "metered" not in said


@pytest.mark.parametrize(("exposure_us", "metered"), [(60, True), (50_000, True), (1000, False)])
def test_a_useless_first_picture_is_metered_for_the_window(producer, exposure_us, metered):
    camera = start(producer, Exposure=exposure_us)
    with contextlib.closing(Grabber(lambda _: camera, meter_first=True)) as grabber:
        deadline = time.monotonic() + 60
        while grabber.acquired < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        (frame,) = grabber.collect(1).result(30)
    assert 0.79 < frame.data.max() / 255 < 0.91 if metered else frame.exposure_us == exposure_us
    assert ("metered" in grabber.exposure_note) == metered


def test_a_rate_that_needs_a_timing_mode(producer):
    with start(producer, NeedsTimingMode=1) as camera:
        assert camera.set("fps", 25) == 25


@may_warn(SETTINGS)
def test_opening_clears_what_was_left_on_and_says_so(producer):
    left_on = {"MROI_Enable": 1, "LUT_EnAll": 1, "Correction_Mode": 1, "DigitalGain": 1}
    with start(producer, Photonfocus=1, Exposure=16, **left_on) as camera:
        assert not any(map(producer.get, left_on)) and camera.read(5).data.max() > 100
        assert all(name in " ".join(camera.notes) for name in (*left_on, "16 µs"))


def test_balluffs_producer_comes_last_unless_it_is_named(tmp_path, monkeypatch, no_vendors):
    for name in ("mvGenTLProducer.cti", "maker.cti"):
        (tmp_path / name).touch()
    monkeypatch.setenv(producers.PATH_VARIABLE, str(tmp_path))
    assert producers.find_producers()[0].name == "maker.cti"
    assert producers.find_producers([tmp_path / "mvGenTLProducer.cti"])[0].name == "mvGenTLProducer.cti"


@may_warn(SETTINGS)
def test_a_xispec_opens_quietly_exposed_and_packed_and_takes_a_rate(xi):
    xi.values["exposure"] = 20.0
    xi.light = 0.5
    with snapspec.open_camera("ximea:", "imec16") as camera:
        assert xi.quiet and xi.values["output_bit_packing"] and 0.79 < camera.read(5).data.max() / 1023 < 0.91
        assert camera.controls()["fps"].minimum == 1 and camera.set("fps", 30) == 30
        camera.read(5)
        camera.set("gain_db", 2)
        frame = next(frame for frame in camera if frame.gain_db == 2)
        assert frame.exposure_in_doubt and frame.frame_id > 1


@may_warn(SETTINGS)
def test_a_capped_lens_leaves_a_moderate_exposure(xi):
    xi.values["exposure"] = 20.0
    xi.light = 0
    with snapspec.open_camera("ximea:", "imec16") as camera:
        assert camera.read(5).exposure_us == 5000 and "black even at 100000 µs" in camera.notes[-1]


def test_doctor_leaves_out_frames_that_came_while_the_exposure_was_written(producer, tmp_path):
    findings = []
    with start(producer, DuringWrite=12, PixelFormat=CODES["Mono10"]) as camera:
        Examination(camera, findings.append).run(0.05, tmp_path)
    assert [verdict for verdict, text in findings if text.startswith("Linearity")] == ["ok"]


def test_doctor_passes_a_xispec_and_restores_it(xi, no_vendors, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(importlib.import_module("snapspec.cli.doctor"), "STREAM_S", 0.1)
    monkeypatch.chdir(tmp_path)
    xi.light = 0.1
    assert main(["doctor", "ximea:", "--profile", "imec16"]) == 0
    passed = [line.split()[1] for line in capsys.readouterr().out.splitlines() if line.startswith("ok")]
    assert {"Bit", "Linearity:", "Black", "Period:", "Settings:"} <= set(passed) and xi.values["exposure"] == 5000
