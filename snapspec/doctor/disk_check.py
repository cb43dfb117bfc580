"""Whether a disk keeps up with a camera."""

import shutil
import tempfile
import threading
import time
from concurrent.futures import Future
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError, describe
from snapspec.doctor.checks import Finding, finding
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile
from snapspec.sessions.writer import SessionWriter

MOST_BYTES = 512 * 2**20
PATIENCE_S = 30.0


def write_rate(folder: Path, like: Frame, profile: Profile, seconds: float) -> float:
    """Bytes a second that reach the disk in a trial recording. It holds noise, which no file system can compress."""
    noise = np.random.default_rng(0).integers(0, 256, like.data.nbytes, np.uint8)
    frame = Frame(noise.view(f"u{min(like.data.itemsize, 2)}").reshape(len(like.data), -1))
    most_bytes = min(MOST_BYTES, shutil.disk_usage(folder).free // 4)
    with tempfile.TemporaryDirectory(prefix=".snapspec-doctor-", dir=folder, ignore_cleanup_errors=True) as trial:
        writer = SessionWriter(trial, profile, {})
        start = time.monotonic()
        try:
            while not writer.frames or (time.monotonic() - start < seconds and writer.bytes < most_bytes):
                writer.expect(frame)
                writer.write(frame)
        finally:
            writer.close()
        return writer.bytes / max(time.monotonic() - start, 1e-3)


def check_disk(folder: Path | None, like: Frame, profile: Profile, fps: float, seconds: float) -> Finding:
    """Try a folder's speed. With no `folder` the current one is tried, and a fault there is only a note."""
    place = (folder or Path.cwd()).expanduser()
    elsewhere = "name a folder on a faster disk as {folder}"
    result: Future[float] = Future()

    def measure() -> None:
        try:
            result.set_result(write_rate(place, like, profile, seconds))
        except Exception as error:
            result.set_exception(error)

    def fault(cause: str, *mends: str) -> Finding:
        return finding("problem" if folder else "note", f"Disk: {cause}", *mends)

    # A write to a failing disk or a lost network share may never return.
    writing = threading.Thread(target=measure, name="snapspec-disk-trial", daemon=True)
    writing.start()
    writing.join(seconds + PATIENCE_S)
    if not result.done():
        return fault(f"a trial recording in {place} did not finish in {seconds + PATIENCE_S:g} s.", elsewhere)
    try:
        rate = result.result()
    except (OSError, SnapspecError) as error:
        return fault(f"cannot record in {place}. {describe(error)}", "name another folder as {folder}")
    needed = fps * like.data.nbytes
    if not needed:
        return finding("note", f"Disk: {place} takes {rate / 1e6:.1f} MB/s, but the camera's rate is not known.")
    rates = f"{rate / 1e6:.1f} MB/s, and the camera sends {needed / 1e6:.1f} MB/s."
    if rate >= needed:
        return finding("ok", f"Disk: {place} takes {rates}")
    slower = f"record at less than {rate / like.data.nbytes:.3g} frames/s"
    return fault(f"{place} is too slow. It takes {rates}", elsewhere, slower, "read a smaller region")
