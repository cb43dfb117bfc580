import dataclasses
import json
import os
import re
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import snapspec
from snapspec.sessions import format as layout
from snapspec.sessions import writer as session_writer
from snapspec.sessions.writer import SessionWriter
from tests.storage import made
from tests.warned import DAMAGE, may_warn

ROOT = Path(__file__).parents[2]
VERSION_1 = ROOT / "tests" / "formats" / "session-v1"
FRAME_BYTES, RECORD_BYTES = made.pixels(0).nbytes, layout.RECORD.itemsize


@pytest.fixture
def path(tmp_path):
    return made.session(tmp_path / "vol à l'aube", 3)


def facts(frame):
    return dataclasses.astuple(frame)[1:10]


def test_a_version_1_session_still_opens():
    frames = snapspec.open_frames(VERSION_1)
    assert [frame.data[1, :3].tolist() for frame in frames] == [[8, 9, 10], [108, 109, 110], [308, 309, 310]]
    assert facts(frames[2]) == (3, 0.06, 2000, (1, 2), 0.5, 1023, 4, 1e9 + 3, None)
    assert (frames.problems, frames.profile.bands, frames.details()["lost"]) == ([], 4, 1)
    assert [(mark["text"], mark["position"]) for mark in frames.details()["marks"]] == [("take-off", 1)]


@given(st.lists(arrays.arrays(st.sampled_from(["u1", "<u2", ">u2"]), arrays.array_shapes(min_dims=2, max_dims=2))))
def test_frames_of_any_size_and_type_come_back(tmp_path_factory, images):
    writer = SessionWriter(tmp_path_factory.mktemp("session"), made.PROFILE, {})
    for image in images:
        writer.write(dataclasses.replace(made.frame(5), data=image.T))
    writer.close()
    for image, frame in zip(images, snapspec.open_frames(writer.path), strict=True):
        assert np.array_equal(frame.data, image.T)
        assert facts(frame) == facts(made.frame(5))


def test_the_numpy_in_the_docs_reads_a_session_of_several_files(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "MAX_FILE_BYTES", 2 * FRAME_BYTES + 10)
    monkeypatch.chdir(tmp_path)
    folder = made.session(tmp_path / "flight", 5)
    assert sorted(file.stat().st_size // FRAME_BYTES for file in folder.glob("*.raw")) == [1, 2, 2]
    assert made.sound_ids(snapspec.open_frames(folder)) == [0, 1, 2, 3, 4]
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "sessions.md").read_text(encoding="utf-8"), re.DOTALL)
    (code,) = (block for block in blocks if "snapspec" not in block)
    assert len([line for line in code.splitlines() if line]) <= 10
    exec(code, names := {})
    assert np.array_equal(names["frame"], made.pixels(4))


@may_warn(DAMAGE)
@pytest.mark.parametrize("name", ["frames-0000.raw", "index.bin"])
def test_a_file_cut_at_any_byte_keeps_its_whole_frames(tmp_path, name):
    path, size = tmp_path / "session", {"frames-0000.raw": 4 * 6 * 2, "index.bin": RECORD_BYTES}[name]
    writer = SessionWriter(path, snapspec.load_profile("rgbnir"), {})
    for number in range(2):
        writer.write(made.frame(number, (4, 6)))
    writer.close()
    for length in reversed(range(2 * size)):
        os.truncate(path / name, length)
        frames = snapspec.open_frames(path)
        assert made.sound_ids(frames, (4, 6)) == list(range(length // size))
        assert frames.problems


@may_warn(DAMAGE)
def test_frames_that_a_power_cut_left_empty_are_dropped(path):
    (path / "events.jsonl").write_bytes(b"")
    with (path / "frames-0000.raw").open("r+b") as file:
        file.seek(FRAME_BYTES + 100)
        file.write(bytes(50))
    with (path / "index.bin").open("ab") as file:
        file.write(bytes(RECORD_BYTES))
    frames = snapspec.open_frames(path)
    assert made.sound_ids(frames) == [0, 2]
    assert "1 never reached the disk" in frames.problems[-1]


def test_every_file_is_synced_while_recording_goes_on(tmp_path, monkeypatch):
    assert session_writer.SYNC_S <= 1
    writer, synced, done = SessionWriter(tmp_path, made.PROFILE, {}), set(), threading.Event()
    wanted = {(tmp_path / name).stat().st_ino for name in ("index.bin", "events.jsonl", "frames-0000.raw")}
    monkeypatch.setattr(os, "fsync", lambda file: (synced.add(os.fstat(file).st_ino), synced >= wanted and done.set()))
    writer.write(made.frame(0))
    assert done.wait(30)
    writer.close()


def test_a_session_is_never_overwritten(path):
    with pytest.raises(snapspec.SnapspecError, match="never overwritten"):
        made.session(path, 1)
    assert made.sound_ids(snapspec.open_frames(path / "manifest.json")) == [0, 1, 2]


def test_a_manifest_saved_again_by_an_editor_reads_the_same(path):
    for name, encoding in zip(layout.MANIFESTS, ("utf-16", "utf-8-sig"), strict=True):
        text = json.dumps(json.loads((path / name).read_text()), indent=2, ensure_ascii=False)
        (path / name).write_text(text, encoding=encoding, newline="\r\n")
    frames = snapspec.open_frames(path)
    assert (frames.problems, frames.details()["notes"]) == ([], "field 3, süd")


def test_a_later_version_and_lost_manifests_are_refused(tmp_path):
    path = shutil.copytree(VERSION_1, tmp_path / "copy")
    (path / "manifest.json").write_text(
        layout.sealed(json.loads((path / "manifest.json").read_text()) | {"version": layout.VERSION + 1})
    )
    with pytest.raises(snapspec.SnapspecError, match="Update snapspec"):
        snapspec.open_frames(path)
    for name in layout.MANIFESTS:
        (path / name).unlink()
    with pytest.raises(snapspec.SnapspecError, match="Both manifests"):
        snapspec.open_frames(path)
