import importlib

import pytest

from snapspec.cli import main
from snapspec.doctor import checks
from tests.producer.fixtures import *  # noqa: F403


@pytest.fixture(autouse=True)
def briefly(monkeypatch, tmp_path):
    monkeypatch.setattr(importlib.import_module("snapspec.cli.doctor"), "STREAM_S", 0.3)
    monkeypatch.chdir(tmp_path)


def test_checks_the_set_up(producer, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(checks, "USB_BUFFER_FILE", tmp_path / "usb")
    checks.USB_BUFFER_FILE.write_text("16\n")
    assert main(["doctor"]) == 0
    out = capsys.readouterr().out
    assert all(text in out for text in ("gentl:T200", "XIMEA", "Qt", "usbcore.usbfs_memory_mb=1000"))
    (tmp_path / "broken.cti").write_text("not a library")
    assert main(["doctor", "--cti", "broken.cti"]) != 0
    assert "failed to load" in capsys.readouterr().err and not list(tmp_path.glob("*.txt"))


def test_streams_and_writes_a_report(producer, tmp_path):
    producer.set(Width=64, Height=32, ReverseX=1)
    assert main(["doctor", "gentl:", "--profile", "imec16"]) == 0
    report = (tmp_path / "snapspec-doctor.txt").read_text(encoding="utf-8")
    assert all(text in report for text in ("0 lost and 0 incomplete", "64×32", "ReverseX was True", "/Width = 64"))
    assert main(["doctor", "gentl:", "-o", "snapspec-doctor.txt"]) != 0
    producer.set(Damage=2)
    assert main(["doctor", "gentl:"]) != 0
    assert "2 incomplete" in (tmp_path / "snapspec-doctor-2.txt").read_text(encoding="utf-8")
    assert (tmp_path / "snapspec-doctor.txt").read_text(encoding="utf-8") == report


def test_reports_a_camera_that_does_not_open(producer, tmp_path):
    producer.set(Busy=1)
    assert main(["doctor", "gentl:T100", "-o", "report.txt"]) != 0
    assert "in use by another program" in (tmp_path / "report.txt").read_text(encoding="utf-8")
