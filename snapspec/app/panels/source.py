"""Choosing the camera or the file, and its profile."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QDialog, QWidget

from snapspec.app.common import widgets
from snapspec.base.errors import (
    FilterSetNeededError,
    LayoutNeededError,
    ProfileNeededError,
    SnapspecError,
    TopicNeededError,
)
from snapspec.drivers.camera import CameraInfo
from snapspec.drivers.sources import scheme_of
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.state.bundle import Models
from snapspec.state.messages import describe
from snapspec.state.new_source import Source
from snapspec.state.tasks import OnError

QUESTIONS = (ProfileNeededError, FilterSetNeededError, LayoutNeededError, TopicNeededError)


class SourcePanel(widgets.Form):
    def __init__(self, models: Models, open_path: Callable[[Path], object], align: widgets.Command) -> None:
        self._models = models
        self._open_path = open_path
        self._cameras: list[CameraInfo] = []
        self.dialog: QDialog | None = None
        self.sources = widgets.combo("Cameras, simulators and recent files", chosen=self._chosen)
        self.refresh_button = widgets.button("Refresh", "Look for cameras again (F5)", self.refresh)
        self.profile = widgets.Elided()
        self.note = widgets.Elided()
        self.align_button = widgets.button("Align…", "Find how the rig's cameras lie to each other", align)
        self.align_button.hide()
        self.change_button = widgets.button("Change…", "Choose the sensor's profile, filters and origin", self.describe)
        super().__init__(
            "",
            ("", widgets.row(self.sources, self.refresh_button)),
            ("", widgets.row(self.profile, self.change_button, self.align_button)),
            ("", self.note),
        )
        models.source.opened.connect(self._opened)
        self._list()

    def _chosen(self, name: str) -> None:
        if scheme_of(name):
            self.open_name(name)
        else:
            self._list()
            self._open_path(Path(name))

    def open_name(self, name: str | Path) -> None:
        self._list()
        self.open(Source(str(name), cti=self._models.source.cti))

    def open(self, source: Source, on_error: OnError | None = None, view: str | None = None, **given: Any) -> None:
        """Open a source as `SourceModel.open` does, but ask about one that does not say enough about itself."""

        def failed(error: BaseException) -> None:
            if isinstance(error, QUESTIONS):
                self._ask(source, error, lambda answer: self.open(answer, None, view, **given))
            else:
                (on_error or self._models.messages.complain)(error)

        self._models.source.open(source, failed, view, **given)

    def _ask(self, source: Source, error: BaseException | None, answered: Callable[[Source], object]) -> None:
        from snapspec.app.dialogs.describe_source import OpenDialog

        def described(answer: Source) -> None:
            self._models.source.redescribed = answer
            answered(answer)

        parent: QWidget = self.window() or self
        self.dialog = OpenDialog(parent, self._models, source, error, described)
        self.dialog.open()

    def _present(self) -> Source:
        if not (source := self._models.source.current):
            raise SnapspecError("Choose a camera or open a file first.")
        if self._models.source.camera and self._models.source.camera.joined_by:
            raise SnapspecError("A rig's file gives each camera's profile.", "change it there")
        self._models.source.require_idle("change the profile")
        return source

    def describe(self) -> None:
        self._ask(self._present(), None, self.open)

    def use_profile(self, path: Path) -> None:
        self.open(dataclasses.replace(self._present(), profile=str(path), filter_set=None))

    def refresh(self) -> None:
        from snapspec.drivers.discovery import list_cameras

        self.refresh_button.setEnabled(False)
        self._models.tasks.run(
            lambda: list_cameras(self._models.source.cti),
            self._found,
            lambda error: self._found(([], [describe(error)])),
        )

    def _found(self, result: tuple[list[CameraInfo], list[str]]) -> None:
        self._cameras, problems = result
        self.refresh_button.setEnabled(True)
        if not (problems or self._cameras):
            problems = ["No camera was found. The command snapspec doctor says why."]
        self.note.setText(" ".join(problems))
        self._list()

    def _list(self) -> None:
        self.sources.clear()
        self.sources.setPlaceholderText("Choose a source")
        for info in self._cameras:
            self.sources.addItem(info.label, info.source)
        for name in (*BUILT_IN, "rig"):
            self.sources.addItem(f"Simulator: {name}", f"sim:{name}")
        for name in self._models.settings.recent:
            self.sources.addItem(Path(name).name, name)
        if (source := self._models.source.current) and (camera := self._models.source.camera):
            exact = camera.info.source if scheme_of(source.name) else str(Path(source.name).absolute())
            widgets.select(self.sources, exact, camera.info.label)
        else:
            self.sources.setCurrentIndex(-1)

    def _opened(self) -> None:
        if not (camera := self._models.source.camera):
            return
        self.profile.about = f"The profile, with {camera.profile.bands} bands."
        self.profile.setText(camera.profile.label)
        self.align_button.setVisible(is_rig := camera.joined_by is not None)
        self.change_button.setHidden(is_rig)
        if self._models.source.frames is not None:
            self.note.setText("")
        self._list()
