"""The one registry of methods, views, cameras and readers.

The built-in ones register through the same decorators as a plug-in does. They differ only in being named below, so
that they are imported when they are first needed.
"""

import contextlib
import importlib
import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from snapspec.base import plugins
from snapspec.base.errors import PluginError, SnapspecError, unknown_name
from snapspec.base.plugins import Author

BUILT_IN_METHODS = (
    *("wb", "ppid", "adaptive", "best", "sd", "itsd", "btes", "mldi", "dwt", "ppdwt", "ppbtes", "ibtes", "id"),
    *("itid", "itncd", "side_window", "vector_median", "lmmse", "smooth_hue"),
)


@dataclass(frozen=True, eq=False)
class Entry:
    """What every kind has. Each kind adds its functions in a subclass."""

    name: str
    about: str
    """One line, for lists and help."""
    author: Author


Subject = TypeVar("Subject")
AnEntry = TypeVar("AnEntry", bound=Entry)


class Registry(Generic[AnEntry]):
    """The entries of one kind. Names match in any letter case."""

    def __init__(self, kind: str, *built_in_modules: str) -> None:
        self.kind = kind
        self._modules = built_in_modules
        self._imported: set[str] = set()
        self._entries: dict[str, AnEntry] = {}

    def add(self, entry: AnEntry) -> None:
        """A name is taken once. Only its own author may register it again, as when a notebook's cell is run twice."""
        if not entry.author.built_in:
            self._import_built_in()
        taken = self._entries.get(entry.name)
        if taken and not entry.author.may_replace(taken.author):
            owner = "snapspec itself" if taken.author.built_in else taken.author.file
            raise SnapspecError(f"The {self.kind} '{entry.name}' is already given by {owner}.", "choose another name")
        self._entries[entry.name] = entry
        if not entry.author.built_in:
            plugins.on_failure(lambda: self._entries.pop(entry.name, None))

    def amend(self, name: str, change: Callable[[AnEntry], AnEntry]) -> None:
        self._entries[name] = change(self._entries[name])

    def find(self, name: str) -> AnEntry | None:
        """The entry of this name, if there is one."""
        plugins.load_with_warnings()
        wanted = name.strip().lower()
        self._import_built_in(until=wanted)
        return self._entries.get(wanted)

    def get(self, name: str) -> AnEntry:
        """The entry of this name, or an error that lists those on offer."""
        if entry := self.find(str(name)):
            return entry
        raise self.unknown(name, self.entries())

    def unknown(self, name: str, offered: Iterable[str]) -> SnapspecError:
        return SnapspecError(
            unknown_name(self.kind, name, offered), "for a plug-in, run snapspec doctor to see what has loaded"
        )

    def entries(self) -> dict[str, AnEntry]:
        """The built-in ones in their own order, then the plug-ins'."""
        plugins.load_with_warnings()
        self._import_built_in()
        return {entry.name: entry for entry in sorted(self._entries.values(), key=self._rank)}

    def descriptions(self) -> dict[str, str]:
        return {name: entry.about for name, entry in self.entries().items()}

    def _rank(self, entry: AnEntry) -> int:
        module = entry.author.module
        return self._modules.index(module) if module in self._modules else len(self._modules)

    def _import_built_in(self, until: str | None = None) -> None:
        """Methods come one to a module, and the usual ones first, so looking one up seldom imports the rest."""
        for module in self._modules:
            if module not in self._imported:
                importlib.import_module(module)
                self._imported.add(module)
            entry = self._entries.get(until or "")
            if entry and entry.author.module in self._imported:
                return


METHODS: Registry[Any] = Registry("method", *(f"snapspec.methods.{name}" for name in BUILT_IN_METHODS))
VIEWS: Registry[Any] = Registry(
    "view", "snapspec.views.built_in", "snapspec.views.analysis.views", "snapspec.networks.view"
)
CAMERAS: Registry[Any] = Registry("camera", "snapspec.drivers.built_in", "snapspec.live.rig_camera")
READERS: Registry[Any] = Registry("reader", "snapspec.readers.built_in")
KINDS = (METHODS, VIEWS, CAMERAS, READERS)


def checked_name(kind: str, name: object) -> str:
    """Return a name in lower case. It must be fit to type after a flag, and a colon would start an argument."""
    if not isinstance(name, str):
        raise SnapspecError(f"A {kind} needs a name.", f'write @snapspec.register_{kind}("name") above it')
    plain = name.replace("-", "").replace("_", "")
    if not (plain.isascii() and plain.isalnum() and name[0].isalnum()):
        raise SnapspecError(f"'{name}' cannot name a {kind}.", "use letters, digits, - and _")
    return name.lower()


def first_line(function: Callable[..., object]) -> str:
    """A function's docstring describes it in lists."""
    return (function.__doc__ or "").strip().partition("\n")[0].removesuffix(".")


def declared(function: Callable[..., object], **offered: object) -> dict[str, object]:
    """Return those of the offered keyword arguments that the function names."""
    parameters = inspect.signature(function).parameters
    return {name: value for name, value in offered.items() if name in parameters}


@contextlib.contextmanager
def blaming(author: Author, what: str) -> Iterator[None]:
    """Turn a fault in a plug-in's code into a message that names its file and line. `what` starts the sentence."""
    try:
        yield
    except (SnapspecError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if author.built_in:
            raise
        raise PluginError(f"{what} failed {plugins.fault_in(author.file, error)}") from error


def reason_from(check: Callable[[Subject], str] | None, subject: Subject, author: Author) -> str:
    """Why an entry does not suit, if it has a check. A check that fails is a reason too, so that lists still work."""
    try:
        with blaming(author, "its check"):
            return str(check(subject) or "") if check else ""
    except PluginError as error:
        return str(error).removesuffix(".")
