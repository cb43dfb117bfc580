"""The manual's commands and examples run as they stand, each page in its own folder.

Every Markdown page is found by itself. On a page, these are the steps, and they run from top to bottom:

- A line that starts with `snapspec`, indented or in a `sh` block, is a command. What follows two spaces is a remark.
  It is run, unless `ONLY_PARSED` gives a reason not to.
- A `python` block is run with a namespace of its own. If its first line is `# NAME.py` or `# plugins/NAME.py`, it is
  also saved under that name. The folder `plugins` is the one that `SNAPSPEC_PLUGINS` names.
- A `toml` block is parsed. If it has a `pattern`, it is saved as `sensor.toml` and loaded as a profile.

A page that registers a plug-in gets a new process for each step, so that no other test sees what it registered.
"""

import glob
import os
import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import cv2
import numpy as np
import pytest
import spectral
import tifffile
import typer.core

import snapspec
from snapspec.cli import main
from tests.producer.fixtures import no_vendors  # noqa: F401
from tests.warned import NO_WHITE, may_warn

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(?P<kind>\w*)\n(?P<code>(?s:.*?))^```", re.MULTILINE)
STEP = re.compile(rf"^ {{4,}}(?P<command>snapspec(?: .*)?)$|{FENCE.pattern}", re.MULTILINE)

ONLY_PARSED = {
    r"\b(ximea|gentl):": "needs a real camera",
    r"\.xml\b": "needs a real sensor's calibration file",
    r"--scheduler\b": "needs a cluster",
    r"^bench\b": "takes minutes",
    r"^classify protocol\b": "takes minutes",
}
"""Commands that are checked against the real command line, for their options and values, but are not run."""


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def steps_of(page):
    """Pairs of a kind ("command", "python" or "toml") and a text."""
    for step in STEP.finditer(page.read_text(encoding="utf-8")):
        if step["kind"] in ("python", "toml"):
            yield step["kind"], step["code"]
        elif step["command"] or step["kind"] in ("", "sh", "bash", "console"):
            for command in re.findall(r"^(?:\$ )?snapspec\b(.*?)(?:  .*)?$", step["command"] or step["code"], re.M):
                yield "command", command.strip()


def write_scenes():
    """Small stand-ins for the reflectance cubes that the reader would download or own."""
    wavelengths_nm = np.arange(400, 701, 10)
    cube = cv2.resize(np.random.default_rng(0).uniform(0.1, 0.9, (8, 8, 31)).astype(np.float32), (64, 64))
    for folder in map(Path, ("balloons_ms", "chart_and_stuffed_toy_ms", "scenes/own_ms")):
        folder.mkdir(parents=True)
        for band in range(31):
            cv2.imwrite(str(folder / f"band_{band + 1:02d}.png"), (cube[..., band] * 65535).astype(np.uint16))
    for folder in map(Path, ("training", "held-out")):
        folder.mkdir()
        spectral.envi.save_image(str(folder / "own.hdr"), cube, metadata={"wavelength": wavelengths_nm.tolist()})


def write_scan():
    """A stand-in for the reader's own raw file."""
    with snapspec.open_camera("sim:imec25") as camera:
        tifffile.imwrite("scan.tif", next(iter(camera)).data)


STAND_INS = {"balloons_ms": write_scenes, "scan.tif": write_scan}
"""What writes the files that a page needs, by a name that such a page mentions."""


def parse_command(arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.core.TyperCommand, "invoke", lambda command, context: None)
        return main(arguments)


def run_command(command, apart):
    # As a shell would, expand the patterns that match a file.
    arguments = [name for word in shlex.split(command) for name in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
    if reasons := [reason for pattern, reason in ONLY_PARSED.items() if re.search(pattern, command)]:
        print(f"Only parsed, since it {reasons[0]}: snapspec {command}")
        return parse_command(arguments)
    opens_window = not arguments or arguments[0] == "view" or ":" in arguments[0]
    if opens_window and "--duration" not in arguments:
        arguments += ["--duration", "0"]
    if opens_window or apart:
        return subprocess.run([sys.executable, "-m", "snapspec", *arguments]).returncode
    return main(arguments)


def run_python(code, apart):
    saved = re.match(r"# ((?:plugins/)?\w+\.py)\n", code)
    if apart:
        subprocess.run([sys.executable, "-c", code], check=True)
    else:
        exec(code, {})
    if saved:
        Path(saved[1]).write_text(code, encoding="utf-8")


def read_toml(code):
    if "pattern" in tomllib.loads(code):
        Path("sensor.toml").write_text(code, encoding="utf-8")
        assert snapspec.load_profile("sensor.toml").curves is not None


@pytest.fixture
def empty_folder(monkeypatch, no_vendors):  # noqa: F811
    """It is removed after each page, because the recordings are of full frames."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, monkeypatch.context() as patch:
        patch.chdir(folder)
        Path("plugins").mkdir()
        patch.setenv("SNAPSPEC_PLUGINS", str(Path(folder, "plugins")))
        patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        yield


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize("page", [page for page in PAGES if any(steps_of(page))], ids=name_of)
@may_warn(NO_WHITE)
def test_a_pages_examples_run(page, capsys):
    steps = list(steps_of(page))
    apart = any("register_" in text for _, text in steps)
    for name, write in STAND_INS.items():
        if any(name in text for _, text in steps):
            write()
    for kind, text in steps:
        if kind == "python":
            run_python(text, apart)
        elif kind == "toml":
            read_toml(text)
        else:
            assert run_command(text, apart) == 0, f"snapspec {text}"
    printed = capsys.readouterr().out
    print(printed)
    if page.stem == "first-hour":
        # The tutorial tells its reader what to expect, in `text` blocks.
        blocks = [
            block["code"] for block in FENCE.finditer(page.read_text(encoding="utf-8")) if block["kind"] == "text"
        ]
        assert blocks
        assert [line for block in blocks for line in block.splitlines() if line not in printed] == []


@pytest.mark.parametrize("command", ["bench --fast", "record ximea: --frames many -o here", "classify protocols"])
def test_parsing_alone_finds_a_wrong_command(command):
    assert parse_command(command.split()) != 0


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert text.startswith("# ")
    for file, anchor in re.findall(r"\]\((?!<?http)([^)#]*)#?([^)]*)\)", FENCE.sub("", text)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", FENCE.sub("", target.read_text(encoding="utf-8")), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_reference_has_every_method_module():
    folder = ROOT / "snapspec" / "processing" / "methods"
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for path in (*folder.glob("*.py"), *folder.glob("*/__init__.py")):
        if re.search(r"^def demosaic\(", path.read_text(encoding="utf-8"), re.MULTILINE):
            name = path.parent.name if path.stem == "__init__" else path.stem
            assert f"::: snapspec.methods.{name}" in reference
