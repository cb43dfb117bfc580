"""What goes wrong on Windows. These run everywhere, and tools/test_under_wine.sh runs them where it matters."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import pytest

import snapspec
from snapspec.doctor import examination
from snapspec.drivers import windows
from tests.warned import SETTINGS, may_warn


@may_warn(SETTINGS)
@pytest.mark.parametrize(("name", "short_names"), [("a.cti", True), ("b.cti", False), ("камера.cti", True)])
def test_a_producer_and_a_user_with_any_letters_in_their_names(viky, tmp_path, monkeypatch, name, short_names):
    folder = tmp_path / "Опыт 1"
    folder.mkdir()
    shutil.copy(viky, folder / name)
    monkeypatch.delenv("GENICAM_GENTL64_PATH")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    if not short_names:
        monkeypatch.setattr(windows, "_short_path", str)
    with snapspec.open_camera("gentl:", "imec16", cti=[folder / name]) as camera:
        assert camera.read(30).data.max() == 255


@pytest.mark.skipif(sys.platform != "win32", reason="is about Windows' search for DLLs")
def test_a_producer_finds_the_dlls_beside_it(viky, tmp_path, monkeypatch):
    needy = viky.read_bytes().replace(b"VCRUNTIME140.dll", b"OWNRUNTIME14.dll")
    assert b"OWNRUNTIME14.dll" in needy
    (tmp_path / "needy.cti").write_bytes(needy)
    shutil.copy(Path(sys.base_prefix, "vcruntime140.dll"), tmp_path / "OWNRUNTIME14.dll")
    monkeypatch.setenv("GENICAM_GENTL64_PATH", str(tmp_path))
    with snapspec.open_camera("gentl:", "imec16") as camera:
        assert camera.read(30)


@may_warn(SETTINGS)
def test_waiting_for_a_frame_sleeps(viky, monkeypatch):
    with snapspec.open_camera("gentl:", "imec16") as camera:
        camera.read(30)
        camera._halt()
        while camera.read(0.05):
            pass
        events = type(next(iter(camera._link._acquirer._new_buffer_event_monitor_dict.values())))
        ask, asked = events.update_event_data, []
        monkeypatch.setattr(events, "update_event_data", lambda *given: (asked.append(1), ask(*given)))
        assert camera.read(0.1) is None and 0 < len(asked) < 150


def test_the_time_of_arrival_is_finer_than_a_frame():
    times = [windows.precise_time() for _ in range(2000)]
    assert len(set(times)) > 100 and abs(times[-1] - time.time()) < 60


@pytest.mark.parametrize(("system", "word"), [("linux", "USB buffer"), ("win32", "firewall"), ("darwin", "hub")])
def test_advice_suits_the_system(monkeypatch, system, word):
    monkeypatch.setattr(examination.sys, "platform", system)
    advice = " ".join(examination.link_mends())
    monkeypatch.undo()
    assert word in advice and ("USB buffer" in advice) == (system == "linux")
