"""The user's work as a whole: saved by itself, saved by name, and opened again."""

import contextlib
import copy
import functools
import itertools
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.drivers.camera import settings_of
from snapspec.drivers.sources import scheme_of
from snapspec.pipeline.options import DECLARATIONS, DEFAULTS, Options
from snapspec.sensor.frame import Box
from snapspec.sensor.profile_lookup import BUILT_IN, ProfileLike
from snapspec.spectroscopy.lights import LIGHTS
from snapspec.spectroscopy.spectrum import Spectrum
from snapspec.state.classes import ClassesModel
from snapspec.state.compare import HELD, SAME, CompareModel
from snapspec.state.display import DisplayModel
from snapspec.state.events import Event
from snapspec.state.history import History
from snapspec.state.marks import Mark, MarksModel
from snapspec.state.messages import Kind, Messages, describe
from snapspec.state.new_source import Source, view_or_default
from snapspec.state.pictures import PictureModel, no_frame_yet
from snapspec.state.processing import ProcessingModel
from snapspec.state.source import SourceModel
from snapspec.state.tasks import OnError, Tasks
from snapspec.state.workspace.autosave import EarlierWork, Slot, earlier_work
from snapspec.state.workspace.file import (
    Contents,
    NumberedRegion,
    Place,
    StoredLight,
    StoredSource,
    Workspace,
    read_workspace,
    write_workspace,
)
from snapspec.views.lookup import file_of

AUTOSAVE_S = 1.0


class DataMissingError(SnapspecError):
    """The workspace's frames are not where it left them. Only the user knows where they are now."""


@dataclass(frozen=True)
class Parts:
    """The models whose state makes up a workspace."""

    source: SourceModel
    pictures: PictureModel
    processing: ProcessingModel
    display: DisplayModel
    marks: MarksModel
    classes: ClassesModel
    compare: CompareModel
    history: History


def _source_of(contents: Contents, folder: Path, data: Path | None) -> Source:
    stored = contents.index.source
    name = stored.camera
    if stored.file:
        if (found := data or stored.file.find(folder)) is None:
            raise DataMissingError(f"The workspace's frames, {stored.file.absolute}, are no longer there.")
        name = str(found)
    profile: ProfileLike | None
    if isinstance(stored.profile, Place):
        file = stored.profile.find(folder)
        profile = str(file) if file else contents.profile
    else:
        profile = stored.profile or contents.profile
    settings = {key: Box(*value) if isinstance(value, tuple) else value for key, value in stored.settings.items()}
    scene = (stored.scene.find(folder) or Path(stored.scene.absolute)) if stored.scene else None
    source = Source(name, profile, stored.filter_set, stored.hints, (), scene, settings, position=stored.position)
    # A file must not be able to write any feature of a real camera.
    return source if source.hardware else replace(source, features=tuple(stored.features))


def _options_of(contents: Contents, folder: Path) -> dict[str, Any]:
    """Every option is named, so that none is taken from the settings or from the last source."""
    index = contents.index
    given: dict[str, Any] = {
        name: index.options.get(name, None if default else "none") for name, default in DEFAULTS.items()
    }
    given["calibration"] = contents.calibration or "none"
    if index.method_file:
        given["method"] = f"{given['method']}:{index.method_file.find(folder) or index.method_file.absolute}"
    if light := index.light:
        given["light"] = Spectrum(light.name, np.array(light.nm), np.array(light.values))
    return given


class WorkspaceModel:
    def __init__(self, parts: Parts, messages: Messages, tasks: Tasks) -> None:
        self.changed = Event()
        """The workspace's name or the list of earlier work has changed."""
        self.path: Path | None = None
        """The file that it was last saved as, or opened from."""
        self.earlier: list[EarlierWork] = []
        self.automatic = True
        """Whether it saves itself."""
        self._parts = parts
        self._messages = messages
        self._tasks = tasks
        self._kept: dict[str, tuple[Callable[[], Any], Callable[[Any], object]]] = {}
        self._work: list[Callable[[], Any]] = []
        self._foreign: dict[str, Any] = {}
        self._names: dict[str, tuple[object, str]] = {}
        self._slot = Slot()
        self._turns = itertools.count(1)
        self._autosaved: Workspace | None = None
        self._due = 0.0
        self._writing = False
        parts.source.leaving.connect(self._start_anew)

    def keep(self, name: str, get: Callable[[], Any], put: Callable[[Any], object], is_work: bool = False) -> None:
        """Make one more piece of state part of every workspace.

        `get` returns it in JSON's types, and is called every second. `put` takes it back once the source is open.
        With `is_work`, a workspace that has any is not replaced by that of the next source.
        """
        self._work += [get] if is_work else []
        self._kept[name] = get, put

    def _attachment(self, kind: str, content: object, suffix: str) -> str:
        """A name that changes whenever the content is replaced."""
        if kind not in self._names or self._names[kind][0] is not content:
            self._names[kind] = content, f"{kind}-{uuid.uuid4().hex[:8]}{suffix}"
        return self._names[kind][1]

    def _stored_source(self, source: Source, options: Options, folder: Path | None) -> StoredSource:
        model = self._parts.source
        controls = model.grabber.controls if model.grabber else {}
        stored = StoredSource(filter_set=source.filter_set, hints=source.hints)
        if source.is_file:
            stored.file = Place.of(source.name, folder)
        else:
            stored.camera = model.camera.info.source if model.camera and source.hardware else source.name
        if scheme_of(source.name):
            # A window that opened waiting for a trigger would seem dead.
            stored.settings = {name: value for name, value in settings_of(controls).items() if "trigger" not in name}
            stored.features = [] if source.hardware else list(source.features)
            stored.scene = Place.of(source.scene, folder) if source.scene else None
        elif "playing" in controls and not controls["playing"].value:
            stored.position = controls["position"].value
        if isinstance(source.profile, str) and source.profile.lower() in BUILT_IN:
            stored.profile = source.profile
        elif source.profile is not None:
            stored.profile = Place.of(source.profile, folder) if isinstance(source.profile, str | Path) else None
            if options.profile.has_raw_frames:
                stored.profile_copy = self._attachment("profile", options.profile, ".json")
        return stored

    def _store_options(self, index: Workspace, options: Options, folder: Path | None) -> None:
        for name, declaration in DECLARATIONS.items():
            value = getattr(options, name)
            value = value.value if getattr(value, "basis", "") == "stated" else value
            if declaration.in_panel and value is not None:
                index.options[name] = repr(value) if isinstance(value, float) else options.text_of(name) or ""
        if not isinstance(options.method, str):
            index.options["method"], _, file = self._parts.processing.method_text.partition(":")
            index.method_file = Place.of(file, folder)
        if (light := options.light) and light.name not in LIGHTS:
            index.light = StoredLight(name=light.name, nm=light.nm.tolist(), values=light.values.tolist())

    def contents(self, folder: Path | None = None) -> Contents:
        """The present state. Paths are also stored relative to `folder`."""
        parts = self._parts
        source, request = parts.source.current, parts.pictures.request
        if source is None or request is None:
            raise no_frame_yet()
        calibration = parts.processing.calibration
        lessons = parts.classes.lessons
        view_file = file_of(request.view)
        index = Workspace(
            source=self._stored_source(source, request.options, folder),
            calibration=self._attachment("calibration", calibration, ".snapcal") if calibration else "",
            view=request.view,
            view_file=Place.of(view_file, folder) if view_file else None,
            levels=request.levels,
            auto_levels=parts.display.auto_levels,
            mark_pixels=request.marks,
            marks=[NumberedRegion(number=mark.number, **vars(mark.area)) for mark in parts.marks.all],
            classes=self._attachment("classes", lessons, ".snapmodel") if lessons.examples else "",
            classes_shown=parts.classes.shown,
            comparison=parts.compare.comparison,
            held_position=parts.compare.held_position,
            parts=self._foreign | {name: copy.deepcopy(get()) for name, (get, _) in self._kept.items()},
        )
        self._store_options(index, request.options, folder)
        return Contents(index, request.options.profile, calibration, lessons)

    def save(self, path: Path, overwrite: bool = False) -> None:
        path = path.absolute()
        contents = self.contents(path.parent)

        def saved(_: None) -> None:
            self._name(path)
            self._messages.tell_saved(path, "the workspace")

        self._tasks.run(lambda: write_workspace(path, contents, overwrite), saved)

    def _name(self, path: Path | None) -> None:
        self.path = path
        if path:
            self._parts.source.remember_recent(str(path))
        self.changed.send()

    def open(self, path: Path, failed: OnError | None = None, data: Path | None = None) -> None:
        """A saved workspace, or the folder of earlier work. `data` says where its frames are now.

        Nothing changes unless its source opens, and the work that it replaces joins the earlier work.
        """
        path = path.expanduser().absolute()
        self._parts.source.require_idle("open a workspace")

        def start(contents: Contents) -> None:
            if (place := contents.index.view_file) and (found := place.find(path.parent)):
                contents.index.view = contents.index.view.replace(place.absolute, str(found))
            source = replace(_source_of(contents, path.parent, data), cti=self._parts.source.cti)
            restore = functools.partial(self._restore, contents, None if path.is_dir() else path)
            self._parts.source.open(source, failed, then=restore, **_options_of(contents, path.parent))

        self._tasks.run(lambda: read_workspace(path), start, failed)

    def _restore(self, contents: Contents, path: Path | None) -> None:
        parts = self._parts
        index = contents.index
        parts.marks.restore(tuple(Mark(stored.number, stored.area) for stored in index.marks))
        parts.classes.shown = index.classes_shown
        parts.classes.restore(contents.lessons)
        parts.history.clear()
        problems = []
        if options := parts.processing.options:
            parts.display.view = view_or_default(index.view, options)
        if parts.display.view != index.view:
            problems.append(f"The workspace's view, {index.view}, is not available.")
        elif index.levels is None or index.levels[0] < index.levels[1]:
            parts.display.levels = index.levels
        parts.display.auto_levels = index.auto_levels
        parts.display.mark_pixels = index.mark_pixels
        held = index.comparison.difference == HELD
        parts.compare.comparison = replace(index.comparison, difference=SAME) if held else index.comparison
        if held and index.held_position is not None and parts.source.frames and index.comparison.arrangement != "off":
            parts.compare.hold(index.held_position)
        self._foreign = {name: state for name, state in index.parts.items() if name not in self._kept}
        for name, (_, put) in self._kept.items():
            try:
                if name in index.parts:
                    put(index.parts[name])
            except (SnapspecError, ValueError, TypeError, LookupError, AttributeError):
                problems.append(f"The workspace's {name} could not be restored.")
        if contents.calibration and parts.source.frames is None:
            problems.append("The workspace's calibration holds only if the light and the lens are the same.")
        if problems:
            self._messages.say(Kind.SOURCE, " ".join([self._messages.text(Kind.SOURCE), *problems]).strip())
        self._messages.clear(Kind.RESUME, Kind.HINT)
        self._name(path)

    def look_for_earlier_work(self, offer: bool = False) -> None:
        def found(earlier: list[EarlierWork]) -> None:
            self.earlier = earlier
            if offer and earlier and self.path is None:
                self._messages.say(Kind.RESUME, f"Your last work is kept: {earlier[0].label}.")
            self.changed.send()

        self._tasks.run(earlier_work, found)

    def _unsaved(self) -> Contents | None:
        """None if nothing has changed, or if there is no work to lose, as on a camera that was only looked at."""
        parts = self._parts
        if not self.automatic or parts.pictures.request is None or parts.pictures.lent:
            return None
        has_work = parts.marks.all or parts.classes.lessons.examples or parts.history.undo_label
        if not (has_work or parts.processing.calibration or self._autosaved or parts.source.frames is not None):
            return None
        contents = self.contents()
        if contents.index == self._autosaved:
            return None
        self._autosaved = contents.index
        return contents

    def tick(self) -> None:
        if self._writing or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + AUTOSAVE_S
        if contents := self._unsaved():
            self._writing = True
            write = functools.partial(self._slot.write, contents, next(self._turns))
            self._tasks.run(write, self._written, self._written)

    def _written(self, error: BaseException | None) -> None:
        self._writing = False
        if error:
            self._autosaved = None
            self._due = time.monotonic() + 30
        self._messages.say(Kind.AUTOSAVE, f"Your work is not being saved. {describe(error)}" if error else "")

    def _start_anew(self) -> None:
        """Another source is about to open. Work that may not carry over to it keeps its slot."""
        parts = self._parts
        self.path = None
        has_marks = parts.marks.all or parts.classes.lessons.examples or any(get() for get in self._work)
        if not (has_marks or parts.processing.calibration):
            return
        self._autosaved = None
        slot, contents, turn = self._slot, self._unsaved(), next(self._turns)
        self._slot = Slot()
        self._autosaved = None

        def finish() -> None:
            try:
                if contents:
                    slot.write(contents, turn)
            finally:
                slot.release()

        self._tasks.run(finish, lambda _: self.look_for_earlier_work())

    def close(self) -> None:
        with contextlib.suppress(SnapspecError, OSError):
            if contents := self._unsaved() or (self._writing and self.contents()):
                self._slot.write(contents, next(self._turns))
        self.automatic = False
        self._slot.release()
