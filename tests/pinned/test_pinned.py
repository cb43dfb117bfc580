"""What release 0.2.0 computed and left behind. The files that these tests read were written by that release.

Only the digests of uncertainties are later ones, since the release left out the lens and a nominal sensor's gains.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from snapspec.cli import main
from tests.pinned import cases

HERE = Path(__file__).parent
HALF_FINISHED = HERE.parent / "formats" / "exports-half-finished"
EXPORTS = json.loads((HALF_FINISHED / "commands.json").read_text())


@pytest.mark.filterwarnings("ignore::snapspec.SnapspecWarning")
def test_the_numbers_are_those_of_the_release(tmp_path, monkeypatch):
    """Processors differ in the last bits. `tools/compare_outputs.py` compares every bit on one machine."""
    monkeypatch.chdir(tmp_path)
    pinned = json.loads((HERE / "digests.json").read_text())
    found = {name: cases.digest(array) for name, array in cases.quick_outputs()}
    assert found.keys() == pinned.keys()
    for name, numbers in pinned.items():
        # These 89 bands were made from 8, so MNF divides by a noise that is partly the processor's own rounding.
        least = 1e-3 if name == "cube of narrow bands, ppid, mnf, values" else 2e-4
        assert found[name] == pytest.approx(np.float32(numbers), rel=2e-3, abs=least, nan_ok=True), name


@pytest.mark.parametrize("folder", EXPORTS)
def test_a_half_finished_export_of_the_release_resumes(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(HALF_FINISHED, tmp_path / "work"))
    before = json.loads(Path(folder, "export.json").read_text())
    assert main([*EXPORTS[folder].split(), "-o", folder]) == 0
    said = capsys.readouterr().out
    assert "Wrote 1 frame " in said and "1 were already there" in said
    assert json.loads(Path(folder, "export.json").read_text())["contents"] == before["contents"]
