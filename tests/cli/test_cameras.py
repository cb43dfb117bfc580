from snapspec.cli import main
from tests.producer.fixtures import *  # noqa: F403


def test_lists_cameras_and_warns_of_a_broken_producer(producer, tmp_path, capsys):
    (tmp_path / "broken.cti").write_text("not a library")
    assert main(["cameras", "--cti", str(tmp_path / "broken.cti")]) == 0
    out, errors = capsys.readouterr()
    assert out.splitlines() == ["gentl:T100  Test Mosaic (T100)", "gentl:T200  Test Mosaic (T200)"]
    assert "broken.cti failed to load" in errors


def test_says_what_to_do_without_a_camera(no_vendors, capsys):
    assert main(["cameras"]) == 0
    assert "GENICAM_GENTL64_PATH" in capsys.readouterr().out
    assert main(["cameras", "--cti", "missing.cti"]) != 0
