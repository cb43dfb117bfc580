"""The workspace format: an index and the files that it names, in a zip or, when saved automatically, in a folder."""

import json
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from snapspec.base import files
from snapspec.base.errors import SnapspecError
from snapspec.calibration.file import read_calibration, save_calibration
from snapspec.calibration.model import Calibration
from snapspec.classification import model_file
from snapspec.classification.model import check_settings
from snapspec.measuring.regions import Region, parse_versioned
from snapspec.readers.hints import Hints
from snapspec.sensor.profile import Profile
from snapspec.state.classes import Lessons
from snapspec.state.compare import Comparison
from snapspec.state.marks import MAX_MARKS

FORMAT = "snapspec-workspace"
VERSION = 1
SUFFIX = ".snapwork"
INDEX = "workspace.json"
MAX_BYTES = 2 * 2**30
Attachment = Annotated[str, Field(pattern=r"^([0-9a-z][0-9a-z-]*\.[a-z]+)?$")]
"""The bare name of a file that is stored with the index, or nothing."""


class Place(BaseModel):
    """A file outside the workspace."""

    absolute: str
    relative: str = ""
    """The path from the workspace's folder."""

    @classmethod
    def of(cls, path: files.PathLike, folder: Path | None) -> Self:
        absolute = Path(path).expanduser().absolute()
        try:
            relative = Path(os.path.relpath(absolute, folder)).as_posix() if folder else ""
        except ValueError:  # It lies on another drive.
            relative = ""
        return cls(absolute=str(absolute), relative=relative)

    @property
    def name(self) -> str:
        return self.absolute.replace("\\", "/").rpartition("/")[2]

    def find(self, folder: Path) -> Path | None:
        """A copied folder uses its own data, so the relative path comes first."""
        moved = [Path(os.path.normpath(folder / self.relative))] if self.relative else []
        return next((path for path in (*moved, Path(self.absolute), folder / self.name) if path.exists()), None)


class StoredSource(BaseModel):
    """A workspace's source. It names no GenTL producer, since opening a workspace must not load code."""

    camera: str = ""
    file: Place | None = None
    profile: str | Place | None = None
    """A built-in name or a file. None is the source's own."""
    profile_copy: Attachment = ""
    """A copy of the profile, for when its file is gone."""
    filter_set: str | None = None
    hints: Hints = Hints()
    scene: Place | None = None
    settings: dict[str, float | str | tuple[int, int, int, int]] = {}
    features: list[str] = []
    position: int | None = Field(default=None, ge=0)


class StoredLight(BaseModel):
    name: str
    nm: list[float] = Field(min_length=2)
    values: list[float]


class NumberedRegion(Region):
    number: int = Field(ge=1)


class Workspace(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    format: Literal["snapspec-workspace"] = "snapspec-workspace"
    version: int = VERSION
    source: StoredSource
    options: dict[str, str] = {}
    """The options, as the user would type them."""
    method_file: Place | None = None
    light: StoredLight | None = None
    """A measured one."""
    calibration: Attachment = ""
    view: str = ""
    view_file: Place | None = None
    """The one that the view's name holds."""
    levels: tuple[float, float] | None = None
    auto_levels: bool = False
    mark_pixels: bool = True
    marks: list[NumberedRegion] = Field(default=[], max_length=MAX_MARKS)
    classes: Attachment = ""
    classes_shown: bool = True
    comparison: Comparison = Comparison()
    held_position: int | None = Field(default=None, ge=0)
    parts: dict[str, Any] = {}
    """What was given to `WorkspaceModel.keep`, such as the layout."""

    @property
    def title(self) -> str:
        return self.source.file.name if self.source.file else self.source.camera

    @property
    def summary(self) -> str:
        held = [f"{len(self.marks)} region{'s' * (len(self.marks) != 1)}"] if self.marks else []
        held += [what for what, name in (("a calibration", self.calibration), ("classes", self.classes)) if name]
        return f"{self.title}, with {', '.join(held)}" if held else self.title


@dataclass(frozen=True, eq=False)
class Contents:
    """A workspace, and what its attachments hold."""

    index: Workspace
    profile: Profile | None = None
    calibration: Calibration | None = None
    lessons: Lessons = field(default_factory=Lessons)

    def writers(self) -> dict[str, Callable[[Path], None]]:
        """Return what writes each attachment."""
        index, profile, calibration, lessons = self.index, self.profile, self.calibration, self.lessons
        writers: dict[str, Callable[[Path], None]] = {}
        if profile and index.source.profile_copy:
            writers[index.source.profile_copy] = lambda path: files.write_text(path, json.dumps(profile.to_dict()))
        if calibration:
            writers[index.calibration] = lambda path: save_calibration(calibration, path)
        if lessons.examples:
            writers[index.classes] = lambda path: model_file.write(
                path, lessons.examples, lessons.mode, lessons.threshold, overwrite=False
            )
        return writers


def write_folder(folder: Path, contents: Contents) -> None:
    """An attachment's name changes with its content, so each is written once. The index comes last."""
    writers = contents.writers()
    for name, write in writers.items():
        if not (folder / name).exists():
            write(folder / name)
    files.write_text(folder / INDEX, contents.index.model_dump_json(indent=1) + "\n", overwrite=True)
    for entry in files.listing(folder):
        if entry.name not in (INDEX, *writers):
            entry.unlink()


def write_workspace(path: Path, contents: Contents, overwrite: bool = False) -> None:
    with tempfile.TemporaryDirectory() as folder, files.atomic(path, overwrite) as partial:
        write_folder(Path(folder), contents)
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for entry in files.listing(Path(folder)):
                archive.write(entry, entry.name)


def read_index(folder: Path, name: str = INDEX) -> Workspace:
    return parse_versioned(files.read_text(folder / INDEX), name, FORMAT, VERSION, Workspace)


def _read_folder(folder: Path, index: Workspace) -> Contents:
    profile = None
    lessons = Lessons()
    if index.source.profile_copy:
        profile = Profile.from_dict(json.loads(files.read_text(folder / index.source.profile_copy)))
    if index.classes:
        examples, mode, threshold = model_file.read(folder / index.classes)
        lessons = Lessons(tuple(examples), *check_settings(mode, threshold))
    return Contents(
        index, profile, read_calibration(folder / index.calibration) if index.calibration else None, lessons
    )


def _unpack(archive: zipfile.ZipFile, name: str, folder: Path) -> None:
    with archive.open(name) as packed, (folder / name).open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked)


def read_workspace(source: files.PathLike) -> Contents:
    path = files.existing(source)
    try:
        if path.is_dir():
            return _read_folder(path, read_index(path))
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as temporary:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise SnapspecError(f"{path.name} unpacks to more than the limit of {MAX_BYTES // 2**20} MB.")
            folder = Path(temporary)
            _unpack(archive, INDEX, folder)
            index = read_index(folder, path.name)
            for name in filter(None, (index.source.profile_copy, index.calibration, index.classes)):
                _unpack(archive, name, folder)
            return _read_folder(folder, index)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, ValueError, TypeError) as error:
        raise SnapspecError(f"{path.name} is not a snapspec workspace, or is damaged.", "copy it again") from error
