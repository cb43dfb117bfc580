"""The recorder against a plain write, and a bulk export against its computing and its writing."""

import dataclasses
import os
import shutil
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from snapspec.bench.timing import Figure
from snapspec.drivers.camera import Camera
from snapspec.drivers.sources import open_camera
from snapspec.export.batch import export
from snapspec.export.outputs import write_product
from snapspec.export.recipe import OutputRecipe
from snapspec.live.recorder import Recorder
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_frames
from snapspec.sensor.frame import Frame
from snapspec.sessions.writer import SYNC_S

NEEDED_BYTES = 5 * 10**9


def _seconds(jobs: Mapping[str, Callable[[Path], object]], scratch: Path, rounds: int) -> dict[str, float]:
    """Each job's median time. The jobs take turns, each in an empty folder whose removal is not timed."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            (folder := scratch / name).mkdir()
            start = time.perf_counter()
            job(folder)
            times[name].append(time.perf_counter() - start)
            shutil.rmtree(folder)
    return {name: statistics.median(taken) for name, taken in times.items()}


def _plain_write(folder: Path, frames: list[Frame]) -> None:
    done = threading.Event()
    with (folder / "plain.raw").open("wb", buffering=0) as file:

        def keep_syncing() -> None:
            due = time.monotonic() + SYNC_S
            while not done.wait(due - time.monotonic()):
                due = time.monotonic() + SYNC_S
                os.fsync(file.fileno())

        (syncer := threading.Thread(target=keep_syncing)).start()
        try:
            for frame in frames:
                file.write(frame.data.data)
        finally:
            done.set()
            syncer.join()
        os.fsync(file.fileno())


def _record(folder: Path, camera: Camera, frames: list[Frame]) -> None:
    with Recorder(folder, camera) as recorder:
        for frame in frames:
            recorder.write(frame, wait=True)


def _recording(scratch: Path, camera: Camera, frames: list[Frame], rounds: int) -> list[Figure]:
    jobs = {"plain": lambda to: _plain_write(to, frames), "recorder": lambda to: _record(to, camera, frames)}
    times = _seconds(jobs, scratch, rounds)
    megabytes = len(frames) * frames[0].data.nbytes / 1e6
    note = f"{megabytes / times['recorder']:.0f} MB/s against {megabytes / times['plain']:.0f}; target: 0.9 or more"
    return [
        Figure("Recorder", len(frames) / times["recorder"], "frames/s", f"8 bits, in {scratch.parent}"),
        Figure("Recorder against a plain write", times["plain"] / times["recorder"], "of its rate", note),
    ]


def _bulk(scratch: Path, camera: Camera, frames: list[Frame], rounds: int) -> Figure:
    _record(scratch / "session", camera, frames)
    session = open_frames(scratch / "session")
    recipe = OutputRecipe(Options(camera.profile))
    cube = recipe.make(session[0], ".hdr")

    def compute(_: Path) -> None:
        for frame in session:
            recipe.make(frame, ".hdr")

    def write(folder: Path) -> None:
        for number in range(len(session)):
            write_product(folder / f"{number}.hdr", cube)

    jobs = {"compute": compute, "write": write, "bulk": lambda to: export(session, recipe, to)}
    times = _seconds(jobs, scratch, rounds)
    each = ", ".join(f"{name} {1e3 * seconds / len(frames):.0f}" for name, seconds in times.items())
    ratio = times["bulk"] / max(times["compute"], times["write"])
    note = f"ms a cube: {each}; target: 1.2 or less"
    return Figure("Bulk export to ENVI", ratio, "× the longer of computing and writing", note)


def run(quick: bool) -> list[Figure]:
    """Writes in the current folder, since the system's temporary one may be in memory."""
    if shutil.disk_usage(".").free < NEEDED_BYTES or not os.access(".", os.W_OK):
        why = f"skipped. Run it in a folder where {NEEDED_BYTES // 10**9} GB can be written."
        return [Figure("Recorder", float("nan"), "frames/s", why)]
    count, cubes, rounds = (100, 4, 1) if quick else (1000, 24, 3)
    with open_camera("sim:imec16") as camera, tempfile.TemporaryDirectory(prefix="snapspec-bench-", dir=".") as name:
        camera.set("pixel_format", "Mono8")
        scratch = Path(name).absolute()
        first = next(iter(camera))
        frames = [dataclasses.replace(first, frame_id=number) for number in range(count)]
        return [*_recording(scratch, camera, frames, rounds), _bulk(scratch, camera, frames[:cubes], rounds)]
