"""Opens whatever the user picks or drops, by its kind."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PyQt6.QtWidgets import QWidget

from snapspec.app.common import widgets
from snapspec.app.common.banners import Banners
from snapspec.app.common.docks import Docks
from snapspec.app.panels.source import SourcePanel
from snapspec.base.errors import SnapspecError
from snapspec.inputs.context import find_context
from snapspec.readers.registry import suffixes
from snapspec.readers.rig_file import find_rig
from snapspec.state.bundle import Models
from snapspec.state.messages import Kind
from snapspec.state.new_source import Source
from snapspec.state.workspace import file as workspace_file
from snapspec.state.workspace.model import DataMissingError

WORKSPACES = f"Workspaces (*{workspace_file.SUFFIX})"


def _patterns(endings: Sequence[str]) -> str:
    return " ".join(f"*{case(suffix)}" for suffix in endings for case in (str.lower, str.upper))


def is_workspace(path: Path) -> bool:
    return path.suffix.lower() == workspace_file.SUFFIX or (path / workspace_file.INDEX).is_file()


def _is_profile(path: Path) -> bool:
    is_other = path.name.lower().endswith(".raw.xml") or path.is_dir() or find_rig(path)
    return path.suffix.lower() in (".xml", ".toml") and not is_other


class Opener:
    def __init__(self, window: QWidget, models: Models, sources: SourcePanel, banners: Banners, docks: Docks) -> None:
        self.by_suffix: dict[str, Callable[[Path], object]] = {}
        """What opens the files that are neither frames, profiles nor workspaces."""
        self._window = window
        self._models = models
        self._sources = sources
        self._banners = banners
        self._docks = docks

    def _ask(self, title: str, kinds: str | None) -> Path | None:
        return widgets.ask_open(self._window, self._models.settings, title, kinds)

    def ask_file(self) -> None:
        frames = _patterns((*suffixes(), ".toml", workspace_file.SUFFIX))
        others = _patterns((".xml", ".toml", *self.by_suffix))
        if path := self._ask(
            "Open", f"Frames, cubes, rigs and workspaces ({frames});;Profiles, regions and others ({others})"
        ):
            self.open_path(path)

    def ask_folder(self) -> None:
        if path := self._ask("Open a session or a folder", None):
            self.open_path(path)

    def ask_workspace(self) -> None:
        if path := self._ask("Open a workspace", WORKSPACES):
            self.open_workspace(path)

    def look_for_cameras(self) -> None:
        self._docks.show("Camera")
        self._sources.refresh()

    def open_workspace(self, path: Path, data: Path | None = None) -> None:
        def find(kinds: str | None) -> None:
            if found := self._ask("Where are the workspace's frames?", kinds):
                self.open_workspace(path, found)

        def failed(error: BaseException) -> None:
            self._models.messages.complain(error)
            if isinstance(error, DataMissingError):
                ways = ("Find the file…", lambda: find("Frames (*)")), ("Find the folder…", lambda: find(None))
                self._banners.offer(Kind.ERROR, *ways)

        self._models.workspace.open(path, failed, data)

    def open_path(self, path: Path) -> None:
        if is_workspace(path):
            self.open_workspace(path)
        elif find_context(path) == path:
            self.by_suffix[".snapcal"](path)
        elif _is_profile(path):
            self._sources.use_profile(path)
        elif not path.is_dir() and path.suffix.lower() in self.by_suffix:
            self.by_suffix[path.suffix.lower()](path)
        else:
            self._sources.open_name(path)

    def open_paths(self, paths: Sequence[Path]) -> None:
        """One of anything, or frames together with their profile."""
        profiles = [path for path in paths if _is_profile(path)]
        others = [path for path in paths if path not in profiles]
        if len(paths) == 1:
            self.open_path(paths[0])
        elif len(profiles) == len(others) == 1:
            self._sources.open(Source(str(others[0]), str(profiles[0]), cti=self._models.source.cti))
        else:
            raise SnapspecError("Drop one file, a file with its profile, or the folder that holds the frames.")
