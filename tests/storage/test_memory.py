"""Measured in a new process, where no memory that other tests have freed can hide growth."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil

import snapspec
from snapspec.export.batch import export
from snapspec.export.recipe import OutputRecipe
from snapspec.live import write_queue
from snapspec.pipeline.options import Options
from snapspec.sessions.format import RECORD

SLACK = 3_000_000
"""Bytes, for the allocator. The 9,000 further frames hold 74 MB, and their outputs 9 MB."""


def peaks(folder, count, camera):
    """The most resident memory while recording, opening and exporting."""
    process, most = psutil.Process(), {}

    def sample(step, number=0):
        if number % 50 == 0:
            most[step] = max(most.get(step, 0), process.memory_info().rss)

    with snapspec.Recorder(folder / "session", camera) as writing:
        for number in range(count):
            writing.write(snapspec.Frame(np.full((64, 64), 500, np.uint16), number, full_scale=1023), wait=True)
            sample("recording", number)
    frames = snapspec.open_frames(folder / "session")
    for frame in frames:
        sample("opening", frame.frame_id)
    recipe = OutputRecipe(Options(camera.profile), bands_nm=(550,), cells=True)
    summary = export(frames, recipe, folder / "out", form="tif", progress=lambda done, _: sample("exporting", done))
    assert summary.written == count
    return most


def test_memory_is_the_same_for_ten_times_the_frames(tmp_path, monkeypatch):
    # Otherwise glibc keeps a few MB of freed blocks for each thread, from whichever run first needs them.
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "65536")
    few, many = json.loads(subprocess.run([sys.executable, __file__, tmp_path], check=True, capture_output=True).stdout)
    index = 9_000 * RECORD.itemsize
    assert many["recording"] < few["recording"] + SLACK
    assert many["opening"] < few["opening"] + index + SLACK
    assert many["exporting"] < few["exporting"] + index + SLACK


if __name__ == "__main__":
    # Syncing 11,000 files would take minutes, and a short queue is full in both runs.
    os.fsync, write_queue.QUEUE_FRAMES = lambda _: None, 16
    with snapspec.open_camera("sim:imec16") as simulator:
        _, *results = (peaks(Path(sys.argv[1], str(count)), count, simulator) for count in (50, 1_000, 10_000))
    print(json.dumps(results))
