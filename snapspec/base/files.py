"""Reading what people save, and writing without losing anything."""

import codecs
import contextlib
import csv
import itertools
import os
import re
import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import platformdirs
from defusedxml import DefusedXmlException, ElementTree

from snapspec.base.errors import SnapspecError

PathLike = str | os.PathLike[str]
MAX_TEXT_BYTES = 16 * 2**20
PARTIAL_PREFIX = ".partial-"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def user_folder() -> Path:
    """Where settings, remembered profiles and calibrations live. SNAPSPEC_HOME overrides it."""
    return Path(os.environ.get("SNAPSPEC_HOME") or platformdirs.user_config_dir("snapspec", appauthor=False))


def existing(path: PathLike) -> Path:
    found = Path(path).expanduser()
    if not found.exists():
        raise SnapspecError(f"{found} does not exist.", "check the path")
    return found


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252 bytes, with plain line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    # UTF-16 with no mark has zeros in every other byte. Instruments pad names with runs of zeros, which is not that.
    even_zeros = data[:4000:2].count(0)
    odd_zeros = data[1:4000:2].count(0)
    if encoding is None and abs(odd_zeros - even_zeros) > len(data[:4000]) // 4:
        encoding = "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x00\x1a")


def read_bytes(path: PathLike, limit: int = MAX_TEXT_BYTES) -> bytes:
    found = existing(path)
    if not found.is_file():
        raise SnapspecError(f"{found} is not a file.")
    size = found.stat().st_size
    if size > limit:
        raise SnapspecError(f"{found.name} is too large: {size / 2**20:.1f} MB, and the limit is {limit // 2**20} MB.")
    try:
        return found.read_bytes()
    except OSError as error:
        raise SnapspecError(f"Cannot read {found}: {error.strerror}.") from error


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    return decode(read_bytes(path, limit))


def parse_xml(text: str, name: str) -> Element:
    """Parse XML with no entities. Tag and attribute names come back in lower case, without namespaces."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except DefusedXmlException as error:
        raise SnapspecError(f"{name} declares XML entities, which are not read.", "use the original file") from error
    except (ParseError, ValueError) as error:
        raise SnapspecError(f"{name} is not well-formed XML ({error}).", "copy it again from its source") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value.strip() for key, value in element.attrib.items()}
    return root


def check_version(name: str, found: object, newest: int) -> None:
    """Refuse a stored file that a later release wrote, rather than misread it."""
    if type(found) is not int or found < 1:
        raise SnapspecError(f"{name} has no valid format version (found {found!r}).")
    if found > newest:
        raise SnapspecError(f"{name} has format version {found}; this release reads up to {newest}.", "update snapspec")


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise SnapspecError(f"{path} is a folder.", "give a file name")
    if path.exists() and not overwrite:
        raise SnapspecError(f"{path} already exists.", "choose another name", "pass {overwrite}")


def unused_path(stem: Path, separator: str = "-", suffix: str = "") -> Path:
    """`stem` with the suffix or, where that is taken, with the first free number from 2 before it."""
    paths = (Path(f"{stem}{f'{separator}{number}' * (number > 1)}{suffix}") for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def partial_tag(target: Path) -> str:
    """Stands in the names of a file's unfinished copies, and of its companions', to tell them from others."""
    return f"~{zlib.crc32(os.fsencode(target.name.partition('.')[0])):08x}"


@contextlib.contextmanager
def atomic_set(paths: Sequence[PathLike], overwrite: bool = False, sync: bool = True) -> Iterator[list[Path]]:
    """Yield a temporary path for each of some files that belong together. They appear only if the block succeeds.

    None appears before all are on the disk, and the first appears last. A failure leaves no new file or folder.
    """
    targets = [Path(path) for path in paths]
    for target in targets:
        refuse_existing(target, overwrite)
    partials = [
        target.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{partial_tag(target)}{target.suffix.lower()}")
        for target in targets
    ]
    new_folders = [folder for folder in targets[0].parents if not folder.exists()]
    new_files = []
    try:
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
        yield partials
        for partial, target in zip(partials, targets, strict=True):
            if sync:
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
            refuse_existing(target, overwrite)
        for partial, target in zip(partials[::-1], targets[::-1], strict=True):
            is_new = not target.exists()
            partial.replace(target)
            if is_new:
                new_files.append(target)
        new_files.clear()
        new_folders.clear()
    except OSError as error:
        raise SnapspecError(f"Cannot write {targets[0]}: {error.strerror or error}.") from error
    finally:
        for leftover in (*partials, *new_files):
            with contextlib.suppress(OSError):
                leftover.unlink()
        for folder in new_folders:
            with contextlib.suppress(OSError):
                folder.rmdir()


@contextlib.contextmanager
def atomic(path: PathLike, overwrite: bool = False, sync: bool = True) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` only if the block succeeds."""
    with atomic_set([path], overwrite, sync) as (partial,):
        yield partial


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    with atomic(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def _cell(value: Any) -> Any:
    # A spreadsheet would run text that starts like a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return f"{value:.7g}" if isinstance(value, float) else value


def write_csv(path: PathLike, rows: Iterable[Sequence[Any]], overwrite: bool = False) -> None:
    with atomic(path, overwrite) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([_cell(value) for value in row] for row in rows)


def natural_key(path: Path) -> list[str | int]:
    """Sorts frame2 before frame10."""
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def listing(folder: Path) -> list[Path]:
    """A folder's entries in natural order, without hidden ones."""
    return sorted((entry for entry in folder.iterdir() if not entry.name.startswith(".")), key=natural_key)


def sibling(folder: Path, name: str) -> Path | None:
    """The entry of `folder` with this name, in any letter case."""
    if (folder / name).exists():
        return folder / name
    return next((entry for entry in folder.iterdir() if entry.name.lower() == name.lower()), None)
