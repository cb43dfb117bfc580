"""Turn stored frames into files: one file, a folder of them, or a video."""

import contextlib
import dataclasses
import math
import shutil
import threading
import zlib
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from snapspec.base import threads
from snapspec.base.errors import SnapspecError, choose
from snapspec.base.files import refuse_existing
from snapspec.export import geotags
from snapspec.export.cluster import on_cluster
from snapspec.export.job import ExportJob, Outcome, in_order
from snapspec.export.ledger import PLAN, Ledger, locked
from snapspec.export.outputs import companions, refuse_any, write_product
from snapspec.export.recipe import OutputRecipe
from snapspec.export.video import write_video
from snapspec.readers.frames import Frames
from snapspec.readers.track import Position, Track
from snapspec.sensor.digest import digest_of
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Frame

MEMORY_BYTES = 1_200_000_000
"""The most memory for the frames that are being worked on at once."""
TIFF_PAGES = "tif-pages"
Progress = Callable[[int, int], None]
T = TypeVar("T")


@dataclass
class Summary:
    written: int = 0
    resumed: int = 0
    """Frames that an earlier run had finished."""
    saturated: int = 0
    """Frames with saturated samples."""
    cancelled: bool = False
    waited: bool = False
    facts: dict[str, Fact[Any]] = field(default_factory=dict)
    """The facts of the first frame."""
    unsupported_share: float = 0.0
    """The largest share of a frame in which an index has no value."""
    damaged: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def count(self, outcome: Outcome) -> bool:
        """Returns whether the frame was written."""
        if isinstance(outcome, str):
            self.damaged.append(outcome)
            return False
        self.written += 1
        if outcome["saturated_samples"]:
            self.saturated += 1
        self.unsupported_share = max(self.unsupported_share, outcome.get("unsupported_share", 0.0))
        notes = list(outcome["warnings"])
        if outcome.get("clipped_values"):
            notes.append("uint16 cut off values below 0 or above its range.")
        self.warnings += [note for note in notes if note not in self.warnings and len(self.warnings) < 10]
        return True


def _locally(job: ExportJob, positions: Iterable[int], size: int, write: bool) -> Generator[tuple[int, Any]]:
    """One worker more than there are cores, so that the disk and the cores are both kept busy."""
    cores = threads.thread_count()
    workers = max(min(cores + 1, MEMORY_BYTES // (2 * size + 1)), 2)
    computing = threading.Semaphore(cores)

    def work(position: int) -> Any:
        with computing, threads.limited(max(cores // (workers - 1), 1)):
            made = job.make(position)
        return job.write(position, made) if write else made

    with ThreadPoolExecutor(workers, "snapspec-export") as pool:
        yield from in_order(lambda position: pool.submit(work, position), positions, 2 * workers)


def _require_space(target: Path, size: int) -> None:
    free = shutil.disk_usage(next(folder for folder in target.absolute().parents if folder.is_dir())).free
    if size > free:
        raise SnapspecError(
            f"The export needs about {size / 1e9:.2f} GB, and {free / 1e9:.2f} GB are free.",
            "choose fewer frames or bands",
            "use {uint16} or {cells}",
            "write to another disk",
        )


def _first_sound(frames: Frames, positions: range) -> Frame:
    for position in positions:
        with contextlib.suppress(SnapspecError):
            return frames[position]
    return frames[positions[0]]


def _identity(frames: Frames) -> dict[str, Any]:
    ends = (_first_sound(frames, order).data for order in (range(len(frames)), range(len(frames))[::-1]))
    source = [frames.path.name, len(frames), *(zlib.crc32(data.data) for data in ends)]
    hints = {name: hint for name, hint in dataclasses.asdict(frames.hints).items() if hint or name != "topic"}
    return {"input": source, **hints}


def _place(frames: Frames, track: Track, positions: range, summary: Summary) -> dict[int, Position]:
    """The position of every frame that has one. A warning counts those of the export that have none."""
    placed = {number: at for number, at in enumerate(geotags.positions_of(frames, track)) if at}
    if missing := sum(number not in placed for number in positions):
        summary.warnings.append(geotags.why_unplaced(frames, track, missing))
    return placed


def _suffix(output: Path, recipe: OutputRecipe, count: int, form: str | None) -> tuple[str, bool]:
    """The files' suffix, and whether `output` is a folder."""
    formats = recipe.formats
    own = output.suffix.lower().replace(".tiff", ".tif")
    chosen = formats[choose("format", form.lower().replace("tiff", "tif"), formats)] if form else None
    if own in formats.values() and not output.is_dir():
        if chosen not in (None, own):
            raise SnapspecError(
                f"The format {form} does not match {output.name}.", "leave out {format}", "rename the output"
            )
        if count > 1 and own != ".mp4":
            raise SnapspecError(
                f"{output.name} holds one frame, and there are {count}.", "give a folder", "choose one with {frames}"
            )
        return own, False
    if own[1:].isalnum() and own[1:2].isalpha() and not output.is_dir() and (count == 1 or len(own) == 4):
        raise SnapspecError(f"Cannot write {own} files. Use {', '.join(formats.values())} or a folder.")
    if chosen == ".mp4":
        raise SnapspecError("A video is one file.", "give an output that ends in .mp4")
    return chosen or next(iter(formats.values())), True


def export(
    frames: Frames,
    recipe: OutputRecipe,
    output: Path,
    positions: range | None = None,
    form: str | None = None,
    overwrite: bool = False,
    fps: float | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda done, total: None,
    cancel: threading.Event | None = None,
    on_wait: Callable[[], None] = lambda: None,
    track: Track | None = None,
) -> Summary:
    """A damaged frame is left out and named in the summary. A folder's export resumes where it stopped.

    If another export is writing into the folder, `on_wait` is called, and this one goes on when that has ended.
    The positions come from `track`, or else from the frames' own.
    """
    frames.require_some()
    positions = range(len(frames)) if positions is None else positions
    summary = Summary()
    if form and recipe.view is None and form.lower().replace("tiff", "tif") == TIFF_PAGES:
        recipe, form = dataclasses.replace(recipe, tiff_pages=True), "tif"
    suffix, many = _suffix(output, recipe, len(positions), form)
    frames.refuse_as_output(output, *companions(output))
    if not many:
        refuse_any(output, overwrite)
        if scheduler:
            raise SnapspecError("A cluster shares out a folder's files.", "for one file, leave out {scheduler}")
    track = None if suffix == ".mp4" else track or frames.track()
    placed = _place(frames, track, positions, summary) if track else {}
    if many and placed and not (output / PLAN).exists():
        for name in geotags.TABLES:
            refuse_existing(output / name, overwrite)
    if many or suffix == ".mp4":
        recipe = recipe.steadied(_first_sound(frames, range(len(frames))))
    job = ExportJob(frames, recipe, output.absolute(), suffix, track)
    frame = _first_sound(frames, positions)
    first = job.placed(recipe.make(frame, suffix, frames.source_at(positions[0])), frame)
    summary.facts = first.facts
    size = first.data.nbytes
    if not many and suffix != ".mp4":
        _require_space(output, size)
        write_product(output, first, overwrite)
        summary.count(first.record)
        return summary

    def watched(results: Generator[tuple[int, T]]) -> Generator[tuple[int, T]]:
        with contextlib.closing(results):
            for done, result in enumerate(results, summary.resumed + 1):
                yield result
                progress(done, len(positions))
                if cancel and cancel.is_set() and done < len(positions):
                    summary.cancelled = True
                    return

    if not many:
        _require_space(output, size * len(positions) // 20)
        span = frames.seconds_at(positions[-1]) - frames.seconds_at(positions[0])
        rate = (len(positions) - 1) / span if span > 0 else math.nan
        fps = fps if fps is not None else round(rate, 2) if 1 <= rate <= 240 else 25
        with contextlib.closing(watched(_locally(job, positions, size, write=False))) as results:
            sound = (made for _, made in results if summary.count(made if isinstance(made, str) else made.record))
            write_video(output, sound, fps, overwrite, lambda: summary.cancelled)
        return summary
    del first

    def waiting() -> None:
        if cancel and cancel.is_set():
            raise SnapspecError("Cancelled while another export was writing into the folder.")
        if not summary.waited:
            summary.waited = True
            on_wait()

    with locked(output, waiting):
        settings = {"format": suffix, **recipe.settings(), **_identity(frames)}
        if track and placed:
            settings["track"] = digest_of(track.fixes, track.offset_s)
        ledger = Ledger(output, settings, recipe.options.contents, job.path_of, overwrite)
        ledger.verify(job.checksum_at)
        left = ledger.remaining(positions)
        summary.resumed = len(positions) - len(left)
        _require_space(output / "any", size * len(left))
        ledger.claim(positions)
        outcomes = on_cluster(job, left, scheduler) if scheduler else _locally(job, left, size, write=True)
        with contextlib.closing(watched(outcomes)) as results:
            for position, outcome in results:
                if summary.count(outcome):
                    ledger.finish(position, outcome["source_checksum"])
        ledger.sweep()
        if written := {path.name: at for number, at in placed.items() if (path := job.path_of(number)).exists()}:
            summary.warnings += geotags.write_tables(output, written)
    return summary
