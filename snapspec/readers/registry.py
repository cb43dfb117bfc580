"""How a reader of files is registered, and how what it returns becomes `Frames`."""

import dataclasses
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from snapspec.base import registry
from snapspec.base.cache import Cache
from snapspec.base.errors import SnapspecError
from snapspec.base.plugins import author_of
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.sensor.frame import Array, Frame, as_frame, as_raw
from snapspec.sensor.profile import Profile

Reader = TypeVar("Reader", bound=Callable[..., object])
Pages = Sequence[Array | Frame] | Array


@dataclass(frozen=True, eq=False)
class ReaderEntry(registry.Entry):
    """A reader of one kind of file. Its name is a suffix, with the dot."""

    read: Callable[..., object]
    """The function that takes a path, and those of `profile` and `hints` that it names."""


READERS: registry.Registry[ReaderEntry] = registry.READERS
_pages: Cache[Pages] = Cache(2)


def register_reader(*suffixes: str) -> Callable[[Reader], Reader]:
    """Offer a function as the reader of a kind of file, wherever frames are opened: alone, or as a folder of them.

    The function takes a `pathlib.Path`. It returns one frame, or a sequence of them such as a list or a 3-D array.
    Each is a 2-D array of raw counts, or a `Frame` if the file also knows its exposure, origin or full scale. For a
    large file, return a `numpy.memmap` or another sequence that reads a frame when it is indexed.

    Args:
        *suffixes: How the files' names end, such as ".xyz". They match in any letter case.

    Returns:
        A decorator, which gives the function back unchanged.

    Examples:
        >>> import numpy as np, snapspec
        >>> @snapspec.register_reader(".grid")
        ... def grid(path):
        ...     "A frame as rows of numbers."
        ...     return np.loadtxt(path, np.uint16)
        >>> np.savetxt("frame.grid", np.full((8, 12), 50), "%d")
        >>> snapspec.open_frames("frame.grid")[0].data.shape
        (8, 12)
    """
    bare = [suffix.removeprefix(".") if isinstance(suffix, str) else suffix for suffix in suffixes]
    if not bare:
        raise SnapspecError("A reader needs a suffix.", 'write @snapspec.register_reader(".xyz") above it')
    names = ["." + registry.checked_name("reader", name) for name in bare]

    def register(read: Reader) -> Reader:
        author = author_of(read)
        for name in names:
            READERS.add(ReaderEntry(name, registry.first_line(read), author, read))
        return read

    return register


def suffixes() -> tuple[str, ...]:
    """Return the suffixes of every kind of file that holds frames."""
    return tuple(READERS.entries())


def _call(entry: ReaderEntry, path: Path, profile: Profile | None, hints: Hints) -> object:
    with registry.blaming(entry.author, f"Reading {path.name}"):
        return entry.read(path, **registry.declared(entry.read, profile=profile, hints=hints))


def _as_pages(entry: ReaderEntry, found: object) -> Pages:
    if isinstance(found, Frame) or (isinstance(found, np.ndarray) and found.ndim < 3):
        return [found]
    if isinstance(found, str | bytes | dict) or not (hasattr(found, "__len__") and hasattr(found, "__getitem__")):
        raise SnapspecError(
            f"The reader in {entry.author.file} must return a frame or a list of frames, not {type(found).__name__}."
        )
    return found  # type: ignore[return-value]


class PagedFile(Frames):
    """What a reader gave as plain arrays. Only the last files' pages are kept, so a large folder fits in memory."""

    states_origin = True  # A `Frame` states it, and `as_frame` marks that of an array as assumed.

    def __init__(self, entry: ReaderEntry, path: Path, profile: Profile | None, hints: Hints, found: object) -> None:
        super().__init__(path)
        self.kind = f"{entry.name} file"
        self._suffix = entry.name
        self._asked_with = profile, hints
        self._opening = uuid.uuid4()
        pages = _pages.get(self._opening, lambda: _as_pages(entry, found))
        with registry.blaming(entry.author, f"Reading {path.name}"):
            self._count = len(pages)
            first = pages[0] if self._count else None
        self.numbers_frames = isinstance(first, Frame) and first.frame_id != 0

    def __len__(self) -> int:
        return self._count

    def _read(self, position: int) -> Frame:
        entry = READERS.get(self._suffix)
        pages = _pages.get(self._opening, lambda: _as_pages(entry, _call(entry, self.path, *self._asked_with)))
        with registry.blaming(entry.author, f"Reading {self.path.name}"):
            page = pages[position]
            frame = as_frame(page)
            data = np.array(as_raw(frame.data))  # A frame owns its data.
        return dataclasses.replace(frame, data=data, frame_id=frame.frame_id if isinstance(page, Frame) else position)


def read_with(entry: ReaderEntry, path: Path, profile: Profile | None, hints: Hints) -> Frames:
    found = _call(entry, path, profile, hints)
    return found if isinstance(found, Frames) else PagedFile(entry, path, profile, hints, found)
