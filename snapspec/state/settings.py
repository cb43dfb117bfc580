"""What the window remembers between runs."""

import contextlib
import json
from typing import Any, Literal

from pydantic import BaseModel

from snapspec.base import files
from snapspec.base.errors import SnapspecError
from snapspec.readers.hints import Hints
from snapspec.state.messages import describe

VERSION = 3


class RecentFile(BaseModel):
    """What the user has said about a file that the file does not say."""

    profile: str | None = None
    filter_set: str | None = None
    hints: Hints = Hints()
    options: dict[str, str] = {}
    """The file's black level and its full scale."""


class Settings(BaseModel):
    version: int = VERSION
    view: str = ""
    options: dict[str, str] = {}
    """The last choice for each processing option that is declared as remembered."""
    marks: bool = True
    profile: str = ""
    """The last one chosen for a file. It is offered, never assumed."""
    folder: str = ""
    record_folder: str = ""
    recent: list[str] = []
    described: dict[str, RecentFile] = {}
    """What the user said of the recent files, by their paths."""
    geometry: str = ""
    layout: str = ""
    """Where the panels lie."""
    theme: Literal["system", "light", "dark"] = "system"


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Convert version 1, which had a key for each of three options, and wrote d65 where no light was chosen."""
    options = {name: stored[name] for name in ("method", "normalisation", "light") if stored.get(name, "d65") != "d65"}
    return stored | {"options": options}


def load_settings() -> tuple[Settings, str]:
    """The settings, and why they are the defaults if the file cannot be used."""
    path = files.user_folder() / "settings.json"
    if not path.exists():
        return Settings(), ""
    try:
        stored = json.loads(files.read_text(path))
        files.check_version(str(path), stored["version"], VERSION)
        stored = _from_version_1(stored) if stored["version"] == 1 else stored
        return Settings.model_validate(stored | {"version": VERSION}), ""
    except SnapspecError as error:
        return Settings(), f"{describe(error)} Until then, settings are not remembered."
    except (ValueError, KeyError, TypeError, RecursionError):
        return Settings(), f"{path} is damaged. Until it is mended or deleted, settings are not remembered."


def save_settings(settings: Settings) -> None:
    """A file that could not be read is left as it is."""
    if not load_settings()[1]:
        with contextlib.suppress(SnapspecError):
            files.write_text(files.user_folder() / "settings.json", settings.model_dump_json(indent=1), overwrite=True)
