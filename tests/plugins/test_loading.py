"""Where plug-ins load from, and what a broken one costs."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import snapspec
from snapspec.base import plugins
from snapspec.cli import main

GREY = """
@snapspec.register_method("{}")
def grey(mosaic, profile):
    "All bands alike."
    return np.repeat(mosaic[:, :, None], profile.bands, axis=2)
"""


def test_from_the_users_folder_and_from_each_named_one(write, folder, tmp_path, monkeypatch):
    write("a.py", GREY.format("own"), plugins.user_folder())
    write("b.PY", GREY.format("first"))
    write("c.py", GREY.format("second"), tmp_path / "more")
    write("_helper.py", "raise SystemExit")
    monkeypatch.setenv("SNAPSPEC_PLUGINS", os.pathsep.join([str(folder), str(tmp_path / "more"), str(folder)]))
    assert list(snapspec.METHODS)[-4:] == ["smooth-hue", "own", "first", "second"]
    assert snapspec.METHODS["own"] == "All bands alike" and plugins.load() == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_a_file_saved_on_windows_loads(folder, encoding):
    cookie = "# coding: cp1252\n" if encoding == "cp1252" else ""
    code = cookie + "import snapspec\n" + GREY.format("mine").replace("alike", "égales")
    (folder / "mine.py").write_text(code, encoding=encoding, newline="\r\n")
    assert snapspec.METHODS["mine"] == "All bands égales"


def as_package(write, site, code):
    write("my_package.py", code, site)
    (about := site / "my_package-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: my-package\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[snapspec.plugins]\nmine = my_package\n")


def test_from_an_entry_point_and_never_from_the_current_folder(write, tmp_path):
    site = tmp_path / "site"
    as_package(write, site, GREY.format("packaged"))
    write("loose.py", GREY.format("loose"), site)
    write("loose.py", GREY.format("loose"), site / "plugins")

    def last_method(cwd, *path):
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, [Path(snapspec.__file__).parents[1], *path]))
        }
        environment["SNAPSPEC_PLUGINS"] = os.pathsep  # An empty part of PATH would mean the current folder.
        code = "import snapspec; print(list(snapspec.METHODS)[-1])"
        return subprocess.check_output([sys.executable, "-c", code], cwd=cwd, env=environment, text=True).strip()

    assert last_method(tmp_path, site) == "packaged"
    assert last_method(site) == "smooth-hue"


def test_a_broken_package_is_named(write, tmp_path, monkeypatch):
    as_package(write, tmp_path / "site", "import not_installed")
    monkeypatch.syspath_prepend(tmp_path / "site")
    plugins._problems_by_place.clear()
    (problem,) = plugins.load()
    assert "my_package.py, line 3: ModuleNotFoundError" in problem


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("def (", "line 3: SyntaxError"),
        ("import not_installed", "line 3: ModuleNotFoundError"),
        ("raise SystemExit(3)", "line 3: SystemExit"),
        (GREY.format("half") + "1 / 0", "line 7: ZeroDivisionError"),
        (GREY.format("PPID"), "already given by snapspec itself"),
        (GREY.format("sound"), "already given by"),
        (GREY.format("a:b"), "cannot name a method"),
        (GREY.replace('("{}")', ""), "needs a name"),
        ("snapspec.register_reader('.tif')(print)", "already given by snapspec itself"),
        ("snapspec.register_camera('c')", "taken for a drive"),
        ("snapspec.register_view('v', levels=(1, 0))", "two rising numbers"),
    ],
)
def test_a_broken_file_is_named_and_the_rest_works(write, capsys, code, said):
    write("a_sound.py", GREY.format("sound"))
    broken = write("broken.py", code)
    assert main(["demosaic", "raw.npy", "--profile", "imec16", "--method", "sound", "-o", "cube.npy"]) == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "plug-in" in line]
    assert str(broken) in line and said in line
    assert list(snapspec.METHODS)[-2:] == ["smooth-hue", "sound"]
    assert np.ptp(snapspec.demosaic(np.load("raw.npy"), "imec16", "ppid")[8, 8]) == pytest.approx(600, abs=0.01)
    assert main(["doctor"]) == 1


def test_the_library_warns_of_a_broken_file_and_of_a_missing_folder(write, folder, monkeypatch):
    write("broken.py", "1 / 0")
    monkeypatch.setenv("SNAPSPEC_PLUGINS", f"{folder}{os.pathsep}{folder / 'gone'}")
    with pytest.warns(snapspec.SnapspecWarning) as said:
        snapspec.demosaic(np.zeros((8, 8), np.uint8), "imec16")
    assert "broken.py" in str(said[0].message) and "gone cannot be read" in str(said[1].message)


def test_an_option_cannot_name_code(write, tmp_path):
    """Settings and export plans hold options, so a data file could otherwise run a program."""
    write("evil.py", "open('ran', 'w')\ndef f(a, b): pass", tmp_path)
    for options in ({"method": "evil.py:f"}, {"method": "evil:f"}, {"view": "evil.py:f"}):
        with pytest.raises(snapspec.SnapspecError, match="Unknown"):
            snapspec.render(np.load("raw.npy"), "imec16", **options)
    assert not Path("ran").exists()


def test_an_unknown_name_leads_to_doctor_which_names_files_that_add_nothing(write, capsys):
    write("mine.py.txt", GREY.format("mine"))
    write("undecorated.py", "def mine(mosaic, profile): pass")
    write("sound.py", GREY.format("sound"))
    with pytest.raises(snapspec.SnapspecError, match="snapspec doctor"):
        snapspec.demosaic(np.load("raw.npy"), "imec16", "mine")
    main(["doctor"])
    said = capsys.readouterr().out
    assert "mine.py.txt is passed over" in said and "undecorated.py registers nothing" in said
    assert "sound.py registers nothing" not in said
