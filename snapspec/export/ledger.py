"""What a bulk export has claimed and finished in its folder, so that it can resume and overwrites nothing else."""

import array
import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PARTIAL_PREFIX, check_version, partial_tag, read_text, write_text
from snapspec.export.outputs import companions, refuse_any

VERSION = 2
PLAN = "export.json"
FINISHED = "export.done"
LOCK = ".export.lock"
_MENDS = ("choose another folder", "pass {overwrite}")


@contextlib.contextmanager
def locked(folder: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Let one export at a time into a folder. `waiting` is called now and then while another has it, and may raise.

    The system frees the lock of a process that dies. A folder that was made for nothing is removed again.
    """
    if folder.exists() and not folder.is_dir():
        raise SnapspecError(f"{folder} is a file. Many frames need a folder.")
    is_new = not folder.exists()
    lock = filelock.FileLock(folder / LOCK)
    while not lock.is_locked:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0.2)
            if not (folder / LOCK).exists():
                lock.release()  # The last holder removed the file, so a newcomer would not see this lock.
        except filelock.Timeout:
            waiting()
        except OSError as error:
            raise SnapspecError(f"Cannot write into {folder}: {error.strerror or error}.") from error
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _as_version_2(job: dict[str, Any]) -> dict[str, Any]:
    """Version 1 wrote the two levels as numbers, and nothing for what it did not know."""
    levels = {name: None if job.get(name) is None else f"{job[name]:g}" for name in ("black_level", "full_scale")}
    return {"shift": 0.0} | job | levels


def _can_be_trusted(job: dict[str, Any]) -> bool:
    """Version 1 kept the names of a light and a calibration, not their content, and its indices were other numbers."""
    estimated = "wiener" in job.get("channels", "") or job.get("view", "srgb") not in ("srgb", "false-colour", "raw")
    return not (estimated or job["calibration"] or "." in job["light"])


class Ledger:
    """Use it inside `locked`. `job` holds the settings, and `contents` a digest of each thing that they name."""

    def __init__(
        self,
        folder: Path,
        job: dict[str, Any],
        contents: dict[str, str],
        path_of: Callable[[int], Path],
        overwrite: bool,
    ) -> None:
        self.folder = folder
        self._path_of = path_of
        self._overwrite = overwrite
        self._job = json.loads(json.dumps(job))
        self._contents = contents
        self._claimed: list[range] = []
        self._finished: dict[int, str] = {}
        """The checksum of each finished frame's input. Version 1 kept none."""
        if not overwrite and (folder / PLAN).exists():
            self._resume()

    def _refuse(self, what: str) -> SnapspecError:
        return SnapspecError(f"{self.folder} already holds an export with another {what.replace('_', ' ')}.", *_MENDS)

    def _resume(self) -> None:
        try:
            plan = json.loads(read_text(self.folder / PLAN))
            check_version(PLAN, plan["version"], VERSION)
            is_old = plan["version"] == 1
            job = _as_version_2(plan["job"]) if is_old else plan["job"]
            # A calibration's label has its date, and a white region's is made anew in each run. Its content decides.
            ignored = ("software",) if is_old else ("software", "calibration")
            keys = self._job | job  # A setting that only one of the two runs has is a difference too.
            changed = [key for key in keys if job.get(key) != self._job.get(key) and key not in ignored]
            if not is_old:
                names = dict.fromkeys((*self._contents, *plan["contents"]))
                changed += [name for name in names if plan["contents"].get(name) != self._contents.get(name)]
            self._claimed = [range(*span) for span in plan["frames"]]
            keep_finished = not is_old or _can_be_trusted(job)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise self._refuse(PLAN) from None
        if changed:
            raise self._refuse(changed[0])
        if keep_finished and (self.folder / FINISHED).exists():
            # A kill can leave half a line, which has no line end.
            for line in (self.folder / FINISHED).read_text(encoding="utf-8", errors="replace").split("\n")[:-1]:
                position, _, checksum = line.strip().partition(" ")
                if position.isdecimal():
                    self._finished[int(position)] = checksum

    def verify(self, checksum_at: Callable[[int], int | None]) -> None:
        """Refuse an input in which a finished frame has changed. None stands for a frame that cannot be read."""
        for position, checksum in self._finished.items():
            if checksum and (now := checksum_at(position)) is not None and f"{now:08x}" != checksum:
                raise self._refuse(f"input: frame {position} has changed")

    def remaining(self, positions: range) -> Sequence[int]:
        left = array.array("q")
        for position in positions:
            path = self._path_of(position)
            if not (position in self._finished and all(each.exists() for each in (path, *companions(path)))):
                refuse_any(path, self._overwrite or any(position in span for span in self._claimed))
                left.append(position)
        return left

    def claim(self, positions: range) -> None:
        if positions not in self._claimed:
            self._claimed.append(positions)
        # The list goes first: a new plan must never stand beside an earlier export's finished frames.
        lines = (f"{position} {checksum}".strip() + "\n" for position, checksum in self._finished.items())
        write_text(self.folder / FINISHED, "".join(lines), overwrite=True)
        plan = {"format": "snapspec-export", "version": VERSION, "job": self._job, "contents": self._contents}
        plan["frames"] = [[span.start, span.stop, span.step] for span in self._claimed]
        write_text(self.folder / PLAN, json.dumps(plan, indent=1) + "\n", overwrite=True)
        self.sweep()

    def finish(self, position: int, checksum: int) -> None:
        with (self.folder / FINISHED).open("a", encoding="utf-8", newline="\n") as file:
            file.write(f"{position} {checksum:08x}\n")

    def sweep(self) -> None:
        """Remove the halves of files that a killed run or a lost worker left, and none that others are writing."""
        partials = list(self.folder.glob(PARTIAL_PREFIX + "*"))
        if not partials:
            return
        own = {partial_tag(self._path_of(position)) for span in self._claimed for position in span}
        own.add(partial_tag(self.folder / PLAN))
        for partial in partials:
            _, tilde, tag = partial.stem.partition("~")
            if not tilde or tilde + tag in own:
                with contextlib.suppress(OSError):
                    partial.unlink()
