"""Append frames to a session so that a kill or a power cut at any moment leaves it readable."""

import collections
import contextlib
import datetime
import errno
import io
import math
import os
import threading
import time
import zlib
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike
from snapspec.base.version import VERSION
from snapspec.sensor.frame import Array, Frame, as_raw
from snapspec.sensor.profile import Profile
from snapspec.sessions import format as layout

SYNC_S = 0.5
AHEAD_BYTES = 2**17
"""A smaller frame's checksum takes less time than handing it to another thread."""
RESERVE = ".reserve"
"""Space that is given back at the end, so that a full disk still has room to say why the recording stopped."""


def _append(file: io.FileIO, data: Any) -> None:
    remaining = memoryview(data).cast("B")
    while remaining:
        remaining = remaining[file.write(remaining) :]


def _checked(frame: Frame) -> tuple[Array, int]:
    """The pixels as they are stored, and their checksum."""
    data = as_raw(frame.data)
    data = data.astype(layout.PIXEL_TYPES[data.itemsize], copy=False)
    return data, zlib.crc32(data.data)


def sync_folder(folder: Path) -> None:
    """Make new names survive a power cut. Windows cannot open a folder, and needs no such step."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def explain(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "the disk is full"
    return f"the disk failed or was removed ({error.strerror or error})"


def refuse_used(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SnapspecError(f"{folder} already exists, and a session is never overwritten.", "choose another name")


class SessionWriter:
    """`write`, `event` and `close` belong to one thread. Syncing has a thread of its own, so writes overlap it."""

    def __init__(
        self,
        path: PathLike,
        profile: Profile,
        camera: dict[str, str],
        notes: str = "",
        calibration: bytes = b"",
        options: dict[str, Any] | None = None,
    ) -> None:
        self.path = Path(path).expanduser()
        self.frames = 0
        self.bytes = 0
        refuse_used(self.path)
        manifest = {
            "format": layout.FORMAT,
            "version": layout.VERSION if options else 1,
            "software": f"snapspec {VERSION}",
            "created": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
            "camera": camera,
            "notes": notes,
            "calibration": layout.CALIBRATION if calibration else None,
            "record": [list(field) for field in layout.RECORD.descr],
            "profile": profile.to_dict(),
            **({"options": options} if options else {}),
        }
        self._files: list[io.FileIO] = []
        self._number = 0
        self._offset = 0
        self._synced = 0
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            # Creating the index claims the folder against another recorder.
            self._index, self._events = self._create(layout.INDEX), self._create(layout.EVENTS)
            self._data = self._create(layout.frames_file(0))
            first = {RESERVE: bytes(2**16), layout.CALIBRATION: calibration}
            for name, content in (first | dict.fromkeys(layout.MANIFESTS, layout.sealed(manifest).encode())).items():
                if content:
                    with io.FileIO(self.path / name, "xb") as file:
                        _append(file, content)
                        os.fsync(file.fileno())
        except OSError as error:
            for file in self._files:
                file.close()
            raise SnapspecError(f"Cannot start a session in {self.path}: {error.strerror or error}.") from error
        sync_folder(self.path)
        sync_folder(self.path.parent)
        self._failure: Exception | None = None
        self._checker = ThreadPoolExecutor(1, "snapspec-checksum")
        self._ahead: collections.deque[tuple[Frame, Future[tuple[Array, int]]]] = collections.deque()
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_syncing, name="snapspec-sync", daemon=True)
        self._syncer.start()

    def _create(self, name: str) -> io.FileIO:
        self._files.append(file := io.FileIO(self.path / name, "xb"))
        return file

    def _sync(self) -> None:
        written = self.frames
        files = list(self._files)
        for file in files:
            os.fsync(file.fileno())
        for file in files[2:] if hasattr(os, "posix_fadvise") else ():
            # Frames that are on the disk would otherwise fill the memory, and new writes would wait for it.
            with contextlib.suppress(OSError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for finished in files[2:-1]:
            self._files.remove(finished)
            finished.close()
            sync_folder(self.path)
        # Writes to a deleted folder would go on succeeding.
        (self.path / layout.INDEX).stat()
        self._synced = written

    def _keep_syncing(self) -> None:
        due = time.monotonic() + SYNC_S
        while not self._closing.wait(due - time.monotonic()):
            due = time.monotonic() + SYNC_S
            try:
                self._sync()
            except Exception as error:
                self._failure = error
                return

    def expect(self, frame: Frame) -> None:
        """Start on a frame's checksum, which takes about as long as its write. Call it in the order of writing."""
        if frame.data.nbytes >= AHEAD_BYTES:
            with contextlib.suppress(RuntimeError):  # A pool takes no work once the interpreter is exiting.
                self._ahead.append((frame, self._checker.submit(_checked, frame)))

    def write(self, frame: Frame) -> None:
        """Raises OSError if the disk fails, and the session then holds the frames before this one."""
        if self._failure:
            raise self._failure
        expected = self._ahead and self._ahead[0][0] is frame
        data, checksum = self._ahead.popleft()[1].result() if expected else _checked(frame)
        if self._offset + data.nbytes > layout.MAX_FILE_BYTES:
            self._data = self._create(layout.frames_file(self._number + 1))
            self._number = self._number + 1
            self._offset = 0
        fields = {name: math.nan if (value := getattr(frame, name)) is None else value for name in layout.OPTIONAL}
        if frame.full_scale_basis != "stated":
            fields["full_scale"] = math.nan  # An estimate must not come back as the camera's word.
        fields |= {"frame_id": frame.frame_id, "offset": self._offset, "synced": self._synced, "file": self._number}
        fields |= {"item_size": data.itemsize, "height": data.shape[0], "width": data.shape[1]}
        fields |= {"origin_x": frame.origin[0], "origin_y": frame.origin[1], "black_level": frame.black_level}
        fields["checksum"] = checksum
        record = np.array(tuple(fields.get(name, 0) for name in layout.RECORD.names or ()), layout.RECORD)
        record["record_checksum"] = zlib.crc32(record.tobytes()[:-4])
        try:
            # The record goes first, so that no whole frame is ever without one.
            _append(self._index, record.tobytes())
            _append(self._data, data)
        except OSError:
            with contextlib.suppress(OSError):
                self._data.truncate(self._offset)
                self._index.truncate(self.frames * layout.RECORD.itemsize)
            raise
        self._offset += data.nbytes
        self.bytes += data.nbytes
        self.frames += 1

    def event(self, kind: str, **facts: Any) -> None:
        _append(self._events, layout.sealed({"event": kind, "host_time": time.time(), **facts}).encode())

    def free_reserve(self) -> None:
        with contextlib.suppress(OSError):
            (self.path / RESERVE).unlink()

    def close(self, reason: str = "") -> None:
        """`reason` says what went wrong, if anything did."""
        self._closing.set()
        self._syncer.join()
        self._checker.shutdown(cancel_futures=True)
        self._ahead.clear()
        self.free_reserve()
        try:
            # A failed sync reports its error once, and would seem to succeed if it were tried again.
            if self._failure:
                raise self._failure
            self._sync()
            self.event("end", frames=self.frames, failure=reason)
            os.fsync(self._events.fileno())
        finally:
            for file in self._files:
                with contextlib.suppress(OSError):
                    file.close()
