"""Asks what a source does not say about itself: its profile, its filters, its origin or its layout."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QDialogButtonBox, QWidget

from snapspec.app.common import widgets
from snapspec.base.errors import (
    FilterSetNeededError,
    LayoutNeededError,
    ProfileNeededError,
    SnapspecError,
    TopicNeededError,
)
from snapspec.drivers.sources import scheme_of
from snapspec.readers.dumps import DTYPES, USUAL_SHAPE
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.state.bundle import Models
from snapspec.state.new_source import Source
from snapspec.state.proposals import Proposals, propose_profiles

OWN_XML = "Nominal curves are only typical of their kind. If you have the XML of this very sensor, choose that."
WHOLE_FRAMES = "0, 0 unless the frames are cut from a larger one"
PROFILE_FILES = "Profiles (*.xml *.XML *.toml)"


class OpenDialog(widgets.Dialog):
    def __init__(
        self,
        parent: QWidget,
        models: Models,
        source: Source,
        error: BaseException | None,
        answer: Callable[[Source], object],
    ) -> None:
        super().__init__(parent)
        settings = models.settings
        self._settings = settings
        self._touched = False
        self._source = source
        hints = source.hints
        self._chosen = source.profile if isinstance(source.profile, str | Path) else None
        self.setWindowTitle("Describe the sensor")
        self.setMinimumWidth(680)
        self.profile = widgets.combo(
            "Built-in profiles have nominal curves. The sensor's own XML is better.", chosen=self._touch
        )
        self.advice = widgets.label()
        self.advice.setMinimumHeight(4 * self.fontMetrics().lineSpacing())
        self.profile.addItem("The source's own" if error is None else "Choose…", None)
        for name in BUILT_IN:
            self.profile.addItem(f"{name} (nominal)", name)
        if offered := self._chosen or (error and not source.hardware and settings.profile):
            widgets.select(self.profile, str(offered), Path(offered).name)
        browse = widgets.button("Sensor's XML…", "An imec calibration XML, or a TOML profile", self._browse)
        rows: list[tuple[str, QWidget]] = [("Profile", widgets.row(self.profile, browse))]
        choices = error.choices if isinstance(error, FilterSetNeededError) else ()
        self.filters = widgets.combo("The filters that are fitted in front of the sensor", choices)
        if choices:
            rows.append(("Filter set", self.filters))
        topics = error.choices if isinstance(error, TopicNeededError) else ()
        self.topics = widgets.combo("The bag's topic that holds the raw frames", topics)
        if topics:
            rows.insert(0, ("Topic", self.topics))
        self.origin = [
            widgets.spin("The sensor position of the first pixel", 0, 99_999, at) for at in hints.origin or (0, 0)
        ]
        if not scheme_of(source.name):
            rows.append(("Origin x, y", widgets.row(*self.origin, widgets.label(WHOLE_FRAMES, wrap=False), stretch=2)))
        self.shape = [widgets.spin("The size of one frame", 1, 99_999, size) for size in hints.shape or USUAL_SHAPE]
        self.dtype = widgets.combo("The type of one pixel, little-endian", DTYPES.keys())
        self._layout = isinstance(error, LayoutNeededError) or hints.shape is not None
        if self._layout:
            rows += [("Rows, columns", widgets.row(*self.shape, stretch=None)), ("Pixel type", self.dtype)]
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        cause = error.message.cause if isinstance(error, SnapspecError) else ""
        widgets.column(
            self,
            widgets.label(cause or Path(source.name).name),
            widgets.Form("", *rows),
            self.advice,
            buttons,
            margin=12,
        )
        self.accepted.connect(lambda: answer(self._described()))
        self.finished.connect(self.deleteLater)
        self._open_button = buttons.button(QDialogButtonBox.StandardButton.Open)
        self._needs_profile = isinstance(error, ProfileNeededError)
        self.profile.currentIndexChanged.connect(self._follow)
        self.advice.setText(OWN_XML)
        self._follow()
        if self._needs_profile and not scheme_of(source.name):
            used = [settings.profile, *(known.profile or "" for known in settings.described.values())]
            models.tasks.run(lambda: propose_profiles(source, used), self._propose, lambda _: None)

    def _touch(self, _: object = None) -> None:
        self._touched = True

    def _follow(self) -> None:
        if self._open_button:
            self._open_button.setEnabled(self.profile.currentData() is not None or not self._needs_profile)

    def _propose(self, proposals: Proposals) -> None:
        if self.closed:
            return
        if (side := proposals.period) is None:
            self.advice.setText(f"No mosaic stands out in the frame, so no profile can be proposed. {OWN_XML}")
            return
        chosen = self.profile.currentData()
        for place, name in enumerate(proposals.profiles, 1):
            if (found := self.profile.findData(name)) >= 0:
                self.profile.removeItem(found)
            title = f"{name} (nominal)" if name in BUILT_IN else Path(name).name
            self.profile.insertItem(place, f"{side}×{side}: {title}", name)
        keep = self._touched or chosen in proposals.profiles
        widgets.select(self.profile, chosen if keep else next(iter(proposals.profiles), None))
        fitting = "The profiles that fit it come first." if proposals.profiles else "No known profile fits it."
        self.advice.setText(f"The frame's mosaic repeats every {side}×{side} pixels. {fitting} {OWN_XML}")

    def _browse(self) -> None:
        if path := widgets.ask_open(self, self._settings, "Choose a profile", PROFILE_FILES):
            self._touch()
            widgets.select(self.profile, str(path), path.name)

    def _described(self) -> Source:
        profile = self.profile.currentData()
        hints = self._source.hints
        origin = int(self.origin[0].value()), int(self.origin[1].value())
        # A session's frames carry their own origins, which an untouched 0, 0 must not override.
        hints = dataclasses.replace(hints, origin=origin if any(origin) or hints.origin else None)
        hints = dataclasses.replace(hints, topic=self.topics.currentData() or hints.topic)
        if self._layout:
            shape = int(self.shape[0].value()), int(self.shape[1].value())
            hints = dataclasses.replace(hints, shape=shape, dtype=self.dtype.currentData())
        same = profile == (self._chosen and str(self._chosen))
        filter_set = (self.filters.currentData() or self._source.filter_set) if same else None
        return dataclasses.replace(self._source, profile=profile, filter_set=filter_set, hints=hints)
