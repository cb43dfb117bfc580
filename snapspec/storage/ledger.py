"""What a bulk export has claimed and finished in its folder, so that it can resume and overwrites nothing else."""

import array
import contextlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from snapspec.errors import SnapspecError
from snapspec.files import PARTIAL_PREFIX, check_version, read_text, write_text
from snapspec.storage.outputs import companions, refuse_any

VERSION = 1
PLAN, FINISHED = "export.json", "export.done"


class Ledger:
    def __init__(self, folder: Path, job: dict[str, Any], overwrite: bool) -> None:
        self.folder, self._job, self._overwrite = folder, json.loads(json.dumps(job)), overwrite
        self._claimed: list[range] = []
        self._finished: set[str] = set()
        if folder.exists() and not folder.is_dir():
            raise SnapspecError(f"{folder} is a file. Many frames need a folder.")
        if overwrite or not (folder / PLAN).exists():
            return
        try:
            plan = json.loads(read_text(folder / PLAN))
            check_version(PLAN, plan["version"], VERSION)
            changed = [key for key, value in self._job.items() if plan["job"].get(key) != value and key != "software"]
            self._claimed = [range(*span) for span in plan["frames"]]
        except (ValueError, KeyError, TypeError, AttributeError):
            changed = [PLAN]
        if changed:
            raise SnapspecError(
                f"{folder} already holds an export with another {changed[0].replace('_', ' ')}. "
                "Choose another folder, or pass --overwrite."
            )
        with contextlib.suppress(FileNotFoundError):
            self._finished = set((folder / FINISHED).read_text(encoding="utf-8", errors="replace").split("\n")[:-1])

    def remaining(self, positions: range, path_of: Callable[[int], Path]) -> Sequence[int]:
        left = array.array("q")
        for position in positions:
            path = path_of(position)
            if not (str(position) in self._finished and all(each.exists() for each in (path, *companions(path)))):
                refuse_any(path, self._overwrite or any(position in span for span in self._claimed))
                left.append(position)
        return left

    def claim(self, positions: range) -> None:
        if not self._claimed:
            (self.folder / FINISHED).unlink(missing_ok=True)
        spans = self._claimed + [positions] * (positions not in self._claimed)
        plan = {"format": "snapspec-export", "version": VERSION, "job": self._job}
        plan["frames"] = [[span.start, span.stop, span.step] for span in spans]
        write_text(self.folder / PLAN, json.dumps(plan, indent=1) + "\n", overwrite=True)
        # A kill can leave half a number, which the next one would complete into another frame's.
        write_text(self.folder / FINISHED, "".join(f"{name}\n" for name in self._finished), overwrite=True)
        self.sweep()

    def finish(self, position: int) -> None:
        with (self.folder / FINISHED).open("a", encoding="utf-8") as file:
            file.write(f"{position}\n")

    def sweep(self) -> None:
        """Remove the halves of files that a killed run or a lost worker left."""
        for partial in self.folder.glob(PARTIAL_PREFIX + "*"):
            with contextlib.suppress(OSError):
                partial.unlink()
