"""The manual's commands and examples run as they stand, each page in its own folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import snapspec
from snapspec.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STEP = re.compile(
    r"^    snapspec\b(?P<command>.*?)(?:  .*)?$|^```(?P<kind>python|toml)\n(?P<code>(?s:.*?))^```", re.MULTILINE
)


def run_command(arguments):
    if not arguments or arguments[0] == "view" or arguments[0].startswith("sim:"):
        arguments += [] if "--duration" in arguments else ["--duration", "0"]
        return subprocess.run([sys.executable, "-m", "snapspec", *arguments]).returncode
    return main(arguments)


@pytest.mark.parametrize(
    "name", ["README", "viewer", "profiles", "calibration", "colour", "files", "library", "sessions"]
)
def test_a_pages_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = list(STEP.finditer(next(page for page in PAGES if page.stem == name).read_text(encoding="utf-8")))
    assert steps
    for step in steps:
        if step["kind"] == "python":
            exec(step["code"], {})
        elif step["kind"] == "toml":
            Path("sensor.toml").write_text(step["code"])
            assert snapspec.load_profile("sensor.toml").curves is not None
        else:
            assert run_command(shlex.split(step["command"])) == 0, step[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert text.startswith("# ")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
