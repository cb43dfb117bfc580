"""Where each window's work is saved by itself, and the work that earlier windows left."""

import contextlib
import datetime
import shutil
import threading
import uuid
from dataclasses import dataclass
from pathlib import Path

from snapspec.base import files
from snapspec.base.errors import SnapspecError
from snapspec.state.workspace.file import INDEX, Contents, read_index, write_folder

KEPT = 10
_LOCK = ".lock"


@dataclass(frozen=True)
class EarlierWork:
    folder: Path
    saved: datetime.datetime
    summary: str

    @property
    def label(self) -> str:
        return f"{self.summary} ({self.saved:%Y-%m-%d %H:%M})"


def _in_use(folder: Path) -> bool:
    """The system frees the lock of a window that has crashed."""
    import filelock

    try:
        with filelock.FileLock(folder / _LOCK, timeout=0):
            return False
    except filelock.Timeout:
        return True


def earlier_work() -> list[EarlierWork]:
    """The newest first, without that of open windows. What this release cannot read is passed over and kept."""
    found = []
    for index in (files.user_folder() / "autosave").glob(f"*/{INDEX}"):
        with contextlib.suppress(SnapspecError, OSError):
            if not _in_use(index.parent):
                saved = datetime.datetime.fromtimestamp(index.stat().st_mtime)
                found.append(EarlierWork(index.parent, saved, read_index(index.parent).summary))
    return sorted(found, key=lambda work: work.saved, reverse=True)


class Slot:
    """A folder of its own for one piece of work, so that no other window or later start overwrites it."""

    def __init__(self) -> None:
        self.folder = files.user_folder() / "autosave" / uuid.uuid4().hex[:12]
        self._held = contextlib.ExitStack()
        self._writing = threading.Lock()
        self._turn = 0

    def write(self, contents: Contents, turn: int) -> None:
        """Save from any thread. `turn` counts up from 1, and a write that a later one has overtaken is dropped."""
        import filelock

        with self._writing:
            if turn <= self._turn:
                return
            first = not self._turn
            if first:
                self.folder.mkdir(parents=True, exist_ok=True)
                self._held.enter_context(filelock.FileLock(self.folder / _LOCK, thread_local=False))
            self._turn = turn
            write_folder(self.folder, contents)
            for old in earlier_work()[KEPT:] if first else ():
                shutil.rmtree(old.folder, ignore_errors=True)

    def release(self) -> None:
        with self._writing:
            self._turn = 2**62
            self._held.close()
