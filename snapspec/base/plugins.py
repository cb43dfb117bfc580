"""Find and run plug-ins: Python files and packages that register methods, views, cameras and readers.

A plug-in is code, so it loads only from where the user has put it on purpose: the `snapspec.plugins` entry points of
installed packages, the user's plug-in folder, and the folders that SNAPSPEC_PLUGINS names.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import marshal
import os
import sys
import threading
import traceback
import types
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from snapspec.base import files
from snapspec.base.errors import Message, SnapspecError, SnapspecWarning, log_once

ENTRY_POINTS = "snapspec.plugins"
VARIABLE = "SNAPSPEC_PLUGINS"
_MODULE_PREFIX = "snapspec_plugin_"

_log = logging.getLogger(__name__)
_lock = threading.RLock()
_loading = threading.local()
_problems_by_place: dict[Path | str, list[str]] = {}
_problems_by_environment: dict[tuple[str | None, ...], list[str]] = {}
_sources_by_module: dict[str, bytes] = {}


@dataclass(frozen=True)
class Author:
    """Where a registered function was written."""

    module: str
    file: str
    digest: str = ""
    """A digest of the code, so that nothing made by an earlier version is taken for this one's work."""
    source: bytes = b""
    """The code of a plug-in that is one file, so that a cluster's workers can be sent it."""

    @property
    def built_in(self) -> bool:
        return self.module.startswith("snapspec.")

    @property
    def stamp(self) -> str:
        """Return the plug-in's name and digest for an output's record, with no path."""
        return f"{Path(self.file).name} {self.digest}"

    def may_replace(self, other: "Author") -> bool:
        return self.module == other.module or (getattr(_loading, "replacing", False) and not other.built_in)


def author_of(function: Callable[..., object]) -> Author:
    written = inspect.unwrap(function.func if isinstance(function, functools.partial) else function)
    module = getattr(written, "__module__", None) or "__main__"
    if module.startswith("snapspec."):
        return Author(module, module)
    # A plug-in's file is the author even of a function that it has only imported.
    module = getattr(_loading, "module", None) or module
    file = getattr(sys.modules.get(module), "__file__", None) or "this program"
    source = _sources_by_module.get(module, b"")
    return Author(module, file, hashlib.sha256(source or _code_of(written, file)).hexdigest()[:12], source)


def _code_of(function: Callable[..., object], file: str) -> bytes:
    with contextlib.suppress(OSError):
        return Path(file).read_bytes()
    return marshal.dumps(getattr(function, "__code__", None))


def fault_in(file: str, error: BaseException) -> str:
    """The end of a sentence that says where in this file an error arose, and what it was."""
    log_once(f"A fault in {file}: {error}", error)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename == file:
        lines.append(error.lineno)
        text = error.msg
    place = f"in {file}, line {lines[-1]}" if lines and lines[-1] else f"in {file}"
    kind = "" if isinstance(error, SnapspecError) else f"{type(error).__name__}: "
    return f"{place}: {kind}{text}".rstrip(".: ") + "."


def on_failure(undo: Callable[[], object]) -> None:
    """If a plug-in is loading and then fails, `undo` is called, so that half a plug-in is never offered."""
    if (undos := getattr(_loading, "undos", None)) is not None:
        undos.append(undo)


def _attempt(name: str, file: str, load: Callable[[], object]) -> list[str]:
    from snapspec.base import compile_cache  # noqa: F401  A plug-in may define kernels of its own.

    _loading.undos = []
    try:
        load()
    except (Exception, SystemExit) as error:
        for undo in _loading.undos:
            undo()
        return [f"The plug-in {name} is left out. It failed {fault_in(file or _file_that_failed(error), error)}"]
    finally:
        _loading.undos = None
    _log.info("Loaded the plug-in %s", file or name)
    return []


def _file_that_failed(error: BaseException) -> str:
    """Name the file of a package that failed to load: the first module whose own code ran."""
    if isinstance(error, SyntaxError) and error.filename:
        return error.filename
    frames = traceback.extract_tb(error.__traceback__)
    return next((frame.filename for frame in frames if frame.name == "<module>"), "its entry point")


def _module_name(file: str) -> str:
    return _MODULE_PREFIX + hashlib.sha256(os.fsencode(file)).hexdigest()[:12]


def _run_source(file: str, source: bytes) -> None:
    module = types.ModuleType(_module_name(file))
    module.__file__ = file
    sys.modules[module.__name__] = module  # Dataclasses and numba look a function's module up there.
    _sources_by_module[module.__name__] = source
    _loading.module = module.__name__
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    finally:
        _loading.module = None


def _load_file(path: Path) -> None:
    _run_source(str(path), files.read_bytes(path, files.MAX_TEXT_BYTES))


def _is_plugin(path: Path) -> bool:
    return path.suffix.lower() == ".py" and not path.name.startswith((".", "_"))


def _load_folder(folder: Path) -> list[str]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        return [Message.of(f"The plug-in folder {folder} cannot be read: {error.strerror}.", f"correct {VARIABLE}")]
    problems = []
    for path in paths:
        if _is_plugin(path):
            problems += _attempt(path.name, str(path), functools.partial(_load_file, path))
    return problems


@contextlib.contextmanager
def _without_current_folder() -> Iterator[None]:
    """`python -m` and `python -c` put it first on the path, where its files would pass for installed packages."""
    first = sys.path[:1]
    hidden = first if first and Path(first[0]).resolve() == Path.cwd().resolve() else []
    del sys.path[: len(hidden)]
    try:
        yield
    finally:
        sys.path[:0] = hidden


def _load_packages() -> list[str]:
    problems = []
    with _without_current_folder():
        try:
            points = metadata.entry_points(group=ENTRY_POINTS)
        except Exception as error:
            return [f"Installed plug-ins cannot be listed, since some package's entry points are damaged: {error}"]
        for point in points:
            problems += _attempt(f"{point.name} ({point.value})", "", point.load)
    return problems


def user_folder() -> Path:
    return files.user_folder() / "plugins"


def _folders() -> list[Path]:
    own = [user_folder()] if user_folder().is_dir() else []
    named = [Path(part).expanduser() for part in os.environ.get(VARIABLE, "").split(os.pathsep) if part.strip()]
    return list(dict.fromkeys(folder.resolve() for folder in (*own, *named)))


def idle_files(useful: Collection[str]) -> list[str]:
    """A note on each file in the plug-in folders that adds nothing. `useful` are those that do, or that are broken."""
    notes = []
    for folder in filter(Path.is_dir, _folders()):
        for path in sorted(folder.glob("[!._]*")):
            if not _is_plugin(path):
                notes.append(f"{path} is passed over, since only .py files are plug-ins.")
            elif not any(str(path) in each for each in useful):
                notes.append(f"{path} registers nothing. Does it lack a line such as @snapspec.register_method?")
    return notes


def _environment() -> tuple[str | None, ...]:
    return os.environ.get(VARIABLE), os.environ.get("SNAPSPEC_HOME")


def load() -> list[str]:
    """Run each plug-in once. Returns a message for each that is broken; the others work all the same."""
    with _lock:
        if _environment() in _problems_by_environment or getattr(_loading, "undos", None) is not None:
            return _problems_by_environment.get(_environment(), [])
        problems = []
        places: list[Path | str] = [ENTRY_POINTS, *_folders()]
        for place in places:
            if place not in _problems_by_place:
                _problems_by_place[place] = _load_folder(place) if isinstance(place, Path) else _load_packages()
            problems += _problems_by_place[place]
        _problems_by_environment[_environment()] = problems
        return problems


def load_with_warnings() -> None:
    """Load the plug-ins for a program that uses the library. The commands and the window call `load` instead."""
    if _environment() not in _problems_by_environment:
        for problem in load():
            warnings.warn(str(problem), SnapspecWarning, stacklevel=2)


def adopt(author: Author) -> None:
    """On a cluster's worker: run the very file that the exporting machine has, in place of any copy of its own."""
    load()
    with _lock:
        if _sources_by_module.get(_module_name(author.file)) == author.source:
            return
        _loading.replacing = True
        try:
            problems = _attempt(Path(author.file).name, author.file, lambda: _run_source(author.file, author.source))
        finally:
            _loading.replacing = False
        if problems:
            del _sources_by_module[_module_name(author.file)]
            raise SnapspecError(f"On a worker: {problems[0]}")
