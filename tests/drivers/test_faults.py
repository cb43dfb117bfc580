import gc
import itertools
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from snapspec.base.errors import CameraLostError, SnapspecError
from snapspec.drivers.discovery import list_cameras
from snapspec.drivers.genicam.gentl import open_gentl
from snapspec.sensor.profile_lookup import load_profile
from tests.producer.build import CODES


def start(producer, serial="", **registers):
    producer.set(**{"Width": 64, "Height": 32} | registers)
    return open_gentl(serial, load_profile("imec16"), None, ())


@pytest.mark.parametrize("counter", [{}, {"CounterStart": 65530, "CounterTop": 65535}])
def test_lost_and_incomplete_frames_are_counted_apart(producer, counter):
    with start(producer, **counter) as camera:
        camera.set("trigger", "Line0")
        producer.set(Pulses=1)
        assert camera.read(2)
        producer.set(Drop=5, Damage=2, Pulses=8)
        assert camera.read(2)
        producer.set(Truncate=1, Pulses=2)
        assert camera.read(2)
        assert (camera.lost, camera.incomplete) == (5, 3)


def test_a_stream_of_incomplete_buffers_still_times_out(producer):
    with start(producer, Damage=10**6) as camera:
        assert camera.read(0.1) is None and camera.incomplete and not camera.lost


def test_a_stall_ends_iteration_and_the_producer_is_never_asked_to_wait(producer):
    with start(producer) as camera, pytest.raises(CameraLostError, match=r"no whole frame for 1.25 s"):
        for _ in camera:
            producer.set(Stalled=1)
    # The bindings hold the GIL for as long as the producer waits.
    assert producer.get("LongestWait") == 0


@pytest.mark.parametrize(("loudly", "trigger"), [(False, "off"), (True, "off"), (False, "software")])
def test_unplug_and_return_on_other_threads_beside_a_second_camera(producer, loudly, trigger):
    with start(producer, "T200") as other, ThreadPoolExecutor(1) as thread:
        camera = start(producer, "T100")
        assert camera.read(2)
        camera.set("trigger", trigger)
        producer.unplug(loudly=loudly)
        with pytest.raises(CameraLostError, match="no longer answers"):
            list(camera)
        for call in (camera.controls, camera.features, lambda: camera.set("gain_db", 1)):
            with pytest.raises(CameraLostError):
                call()
        thread.submit(camera.close).result()
        with pytest.raises(SnapspecError, match=r"serial number T100. Choose from: gentl:T200"):
            start(producer, "T100")
        producer.plug_in()
        with thread.submit(open_gentl, "T100", None, None, ()).result() as camera:
            assert camera.read(2) and other.read(2)


def test_a_producer_that_forgets_its_buffers_is_still_released(producer):
    with start(producer, ForgetsUser=1) as camera:
        camera.read(2)
    assert producer.handles == 0


def test_a_closed_camera_refuses_instead_of_crashing(producer):
    camera = start(producer)
    camera.close()
    camera.close()
    for call in (camera.controls, camera.features, camera.fire, lambda: camera.read(0)):
        with pytest.raises(SnapspecError, match="is closed"):
            call()


def test_each_refusal_has_its_own_message(producer, tmp_path, monkeypatch):
    with pytest.raises(SnapspecError, match="in use by another program"):
        start(producer, Busy=1)
    with pytest.raises(SnapspecError, match=r"no pixel format that holds a raw mosaic. It offers RGB8"):
        start(producer, Busy=0, ColourOnly=1, PixelFormat=CODES["RGB8"])
    with start(producer, ColourOnly=0) as camera:
        assert camera.controls()["pixel_format"].value == "Mono10p"
        with pytest.raises(SnapspecError, match="pixel format RGB8 cannot be used"):
            camera.set("pixel_format", "RGB8")
    (broken := tmp_path / "broken.cti").write_text("not a library")
    cameras, problems = list_cameras([broken])
    assert len(cameras) == 2 and len(problems) == 1 and "broken.cti failed to load" in problems[0]
    monkeypatch.delenv("GENICAM_GENTL64_PATH")
    for cti, message in (([broken], "failed to load"), ([tmp_path / "x.cti"], "does not exist"), ([], "No GenTL prod")):
        with pytest.raises(SnapspecError, match=message):
            open_gentl("", None, None, cti)


def test_a_hundred_cycles_leak_nothing(producer):
    def cycles(count):
        for number in range(count):
            with start(producer, Width=256, Height=128) as camera:
                list(itertools.islice(camera, 2))
                if number % 4 == 0:
                    producer.unplug()
            producer.plug_in()
        gc.collect()
        return process.num_threads(), process.num_fds(), len(gc.get_objects()), process.memory_info().rss

    process = psutil.Process()
    before, after = cycles(10), cycles(100)
    print("threads, files, objects, bytes:", before, after)
    assert after[0] <= before[0] and after[1] <= before[1] and producer.handles == 0
    # One camera's buffers are 4 MB.
    assert after[2] - before[2] < 100 and after[3] - before[3] < 8 * 2**20


def test_ctrl_c_releases_the_camera(producer):
    script = f"""
import atexit, ctypes, warnings
library = ctypes.CDLL({str(producer.path)!r})
atexit.register(lambda: print(ctypes.c_int64.in_dll(library, "handles").value))
from snapspec.drivers.genicam.gentl import open_gentl
from snapspec.sensor.profile_lookup import load_profile
filters = list(warnings.filters)
camera = open_gentl("", load_profile("imec16"), None, ())
camera.read(5)
print(warnings.filters == filters, flush=True)
for frame in camera: pass
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    restore = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler){script}"
    with subprocess.Popen([sys.executable, "-c", restore], **pipes) as child:
        ready = child.stdout.readline()
        child.send_signal(signal.SIGINT)
        out, errors = child.communicate(timeout=30)
    assert (ready, out) == ("True\n", "0\n") and errors.endswith("KeyboardInterrupt\n")


def test_closing_wakes_a_thread_that_waits(producer):
    camera, waiting = start(producer, Stalled=1), threading.Event()
    with ThreadPoolExecutor(1) as thread:
        reading = thread.submit(lambda: (waiting.set(), camera.read(60)))
        waiting.wait()
        camera.close()
        with pytest.raises(SnapspecError, match="is closed"):
            reading.result(30)
