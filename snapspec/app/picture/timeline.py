"""Playback: the timeline, stepping, looping and speed."""

import math
from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QHBoxLayout, QSizePolicy, QSlider, QWidget

from snapspec.app.common import widgets
from snapspec.app.common.icons import icon
from snapspec.state.bundle import Models

SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 10.0)


class Timeline(QWidget):
    def __init__(self, models: Models, plot_over_time: Callable[[], object]) -> None:
        super().__init__()
        self._models = models
        self.play = widgets.button("", "Play or pause (Space)", self.toggle)
        self._playing = True
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.place = widgets.Elided()
        self.loop = QCheckBox("Loop")
        self.slider.valueChanged.connect(self.seek)
        self.place.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        self.place.setFixedWidth(self.fontMetrics().horizontalAdvance("0000 of 0–0000, 00.00 s"))
        self.loop.clicked.connect(lambda on: models.source.set_control("loop", on))
        speeds = {str(speed): f"{speed:g}×" for speed in SPEEDS}
        self.speed = widgets.combo(
            "The speed of playback", speeds, lambda speed: models.source.set_control("speed", float(speed))
        )
        self.speed.setMinimumContentsLength(3)
        self.marks = widgets.combo(
            "Go to a mark", chosen=lambda position: None if position is None else self.seek(position)
        )
        self._back = widgets.button("", "One frame back (,)", lambda: self.step(-1))
        self._on = widgets.button("", "One frame on (.)", lambda: self.step(1))
        over_time = widgets.button("Over time…", "Plot the pins, or the whole picture, over time", plot_over_time)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.setSpacing(3)
        for widget in (self.play, self._back, self._on):
            widget.setFixedWidth(30)
            widget.setAccessibleName(widget.toolTip())
        self.slider.setMinimumWidth(40)
        self.slider.setAccessibleName("Frame")
        self.marks.setMinimumContentsLength(4)
        for each in (
            self._back,
            self.play,
            self._on,
            self.slider,
            self.place,
            self.marks,
            self.speed,
            self.loop,
            over_time,
        ):
            layout.addWidget(each, int(each is self.slider))
        models.source.opened.connect(self._opened)
        models.ticked.connect(self._follow)
        self.draw_icons()
        self.hide()

    def draw_icons(self) -> None:
        for button, name in (
            (self.play, "pause" if self._playing else "play"),
            (self._back, "previous"),
            (self._on, "next"),
        ):
            button.setIcon(icon(name))

    def _opened(self) -> None:
        frames = self._models.source.frames
        self.setVisible(frames is not None and len(frames) > 1)
        if frames is not None:
            with widgets.quiet(self.slider):
                self.slider.setRange(0, len(frames) - 1)
            widgets.select(self.speed, "1.0")
            self.marks.clear()
            self.marks.addItem("Marks", None)
            for mark in frames.details().get("marks", ()):
                self.marks.addItem(f"{mark['position']}: {mark['text']}", mark["position"])
            self.marks.setVisible(self.marks.count() > 1)

    def toggle(self) -> None:
        if (grabber := self._models.source.grabber) and "playing" in grabber.controls:
            self._models.source.set_control("playing", not grabber.controls["playing"].value)

    def seek(self, position: int) -> None:
        self._models.source.set_control("playing", False)
        self._models.source.set_control("position", position)

    def step(self, count: int) -> None:
        if (grabber := self._models.source.grabber) and self._models.source.frames is not None:
            self._models.source.set_control("playing", False)
            self._models.tasks.then(
                grabber.call(lambda camera: camera.set("position", camera.controls()["position"].value + count))
            )

    def _follow(self) -> None:
        grabber = self._models.source.grabber
        frames = self._models.source.frames
        if not grabber or frames is None or self.isHidden():
            return
        controls = grabber.controls
        position = controls["position"].value
        if not self.slider.isSliderDown():
            with widgets.quiet(self.slider):
                self.slider.setValue(position)
        seconds = frames.seconds_at(position) - frames.seconds_at(0)
        place = f"{position} of 0–{len(frames) - 1}"
        self.place.setText(place if math.isnan(seconds) else f"{place}, {seconds:.2f} s")
        if self._playing != controls["playing"].value:
            self._playing = controls["playing"].value
            self.draw_icons()
        self.loop.setChecked(controls["loop"].value)
