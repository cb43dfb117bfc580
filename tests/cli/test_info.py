import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.cli import main
from tests.storage import made
from tests.warned import DAMAGE, may_warn

FORMATS = Path(__file__).parents[1] / "formats"
FILES = ["frames-0000.raw", "index.bin", "events.jsonl", "manifest.json", "manifest.copy.json"]


def info(capsys, *arguments, status=0):
    assert main(["info", *arguments, "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_a_sound_session(tmp_path, capsys):
    facts = info(capsys, made.session(tmp_path, 6))
    expected = {"kind": "session", "frames": 6, "width": 24, "height": 16, "seconds": 0.1, "notes": "field 3, süd"}
    assert facts.items() >= (expected | {"complete": True, "lost": 0, "problems": []}).items()


@may_warn(DAMAGE)
@pytest.mark.parametrize("name", FILES)
@given(share=st.floats(0, 1), flipped=st.sampled_from([0, 0x01, 0x80, 0xFF]))
def test_a_cut_or_a_flipped_byte_in_any_file_is_reported(tmp_path_factory, capsys, name, share, flipped):
    path = shutil.copytree(FORMATS / "session-v1", tmp_path_factory.mktemp("copy") / "session")
    data = bytearray((path / name).read_bytes())
    # A text file means the same without its last line end.
    at = int(share * (len(data) - 1 - (".json" in name)))
    data[at] ^= flipped
    (path / name).write_bytes(data if flipped else data[:at])
    facts, sound = (
        info(capsys, path, status=1),
        {frame.frame_id: frame for frame in snapspec.open_frames(FORMATS / "session-v1")},
    )
    assert facts["problems"]
    frames = snapspec.open_frames(path)
    kept = [frames[position] for position in range(len(frames)) if position not in facts["damaged_frames"]]
    assert all(np.array_equal(frame.data, sound[frame.frame_id].data) for frame in kept)
    if flipped or ".json" in name:
        assert len(kept) == (3 if ".json" in name else 2)


def test_other_kinds_of_file(tmp_path, capsys):
    np.save(tmp_path / "a.npy", made.pixels(0) * 64)
    snapspec.save_calibration(snapspec.calibrate(np.full((64, 64), 200, np.uint8), "imec16"), tmp_path / "w.snapcal")
    assert info(capsys, tmp_path / "a.npy")["full_scale"] == 65472
    assert info(capsys, tmp_path / "w.snapcal")["kind"] == "calibration"
    assert info(capsys, "IMEC25")["bands"] == 25
    assert info(capsys, FORMATS / "model-v1.snapmodel")["classes"] == ["rising", "falling"]
    assert main(["info", tmp_path / "gone"]) == 1
    assert "does not exist" in capsys.readouterr().err
