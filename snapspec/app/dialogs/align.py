"""Aligning a rig's cameras, with an overlay to judge the result by."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

from PyQt6.QtWidgets import QCheckBox, QLineEdit, QWidget

from snapspec.alignment.align import Alignment
from snapspec.alignment.overlay import grey_of
from snapspec.app.common import widgets
from snapspec.app.common.banners import ERROR, NEWS, WARNING, Banner
from snapspec.app.dialogs.align_pictures import AlignPictures
from snapspec.base.errors import SnapspecError
from snapspec.drivers.camera import settings_of
from snapspec.inputs import alignment as aligning
from snapspec.readers.rig_file import find_rig
from snapspec.sensor.frame import Array, Frame
from snapspec.state.bundle import Models
from snapspec.state.messages import Kind, describe, worded

T = TypeVar("T")
STORED_MOMENTS = 3
MAX_MOMENTS = 12
METHODS = {"frames": "The scene", "board": "A checkerboard", "points": "Points matched by hand"}
ADVICE = {
    "frames": "Use a scene at your working distance, with detail all over it.",
    "board": "Add several moments, with the board in the corners too. It also gives each lens's distortion.",
    "points": "Click one place in the left picture and then in the right, for four places or more. The wheel zooms.",
}


class AlignDialog(widgets.Dialog):
    def __init__(self, parent: QWidget, models: Models) -> None:
        live = models.live()
        if len(live.request.options.profile.per_camera) < 2:
            raise SnapspecError("Alignment is for a rig of two cameras or more.", "open a rig file")
        models.source.require_idle("align the rig")
        super().__init__(parent)
        self._models = models
        self._options = dataclasses.replace(live.request.options, method="ppid")
        self._rig = aligning.rig_of(self._options.profile)
        self._file = find_rig(models.source.current.name) if models.source.current else None
        self._aligner: aligning.Aligner | None = None
        self._points: dict[int, tuple[Array, Array]] = {}
        self._busy = False
        self.found: dict[int, Alignment] = {}
        self._build()
        stored = models.source.frames
        frame = live.shown.image.frame
        self._take(lambda: [*(stored.spread(STORED_MOMENTS - 1) if stored and len(stored) > 1 else ()), frame])

    def _build(self) -> None:
        self.setWindowTitle("Align the rig")
        widgets.fit_screen(self, 1280, 720)
        self.pictures = AlignPictures()
        self.pictures.matched.connect(self._follow)
        self.caption = widgets.Elided()
        self.camera = widgets.combo("The camera to look at", self._rig.names[1:], self._choose_camera)
        self.method = widgets.combo("What the alignment is found from", METHODS, lambda _: self._choose_method())
        self.board = QLineEdit("9x6")
        self.board.setToolTip("How many inner corners the board has, across and down")
        self.local = QCheckBox("Follow this scene's parallax")
        self.local.setToolTip("It holds only while the objects stay at their distances")
        self.advice = widgets.label()
        self.advice.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
        self.add_button = widgets.button("Add this moment", "The frames that the window shows now", self._add)
        self.remove_button = widgets.button(
            "Remove a pair", "The last pair of points", lambda: self.pictures.keep_pairs(self.pictures.pairs - 1)
        )
        self.align_button = widgets.button("Align", "", self.align)
        self.keep_button = widgets.button("Keep", "Store it in the rig file, and use it", self.keep)
        self.problem, self.warning, self.news = Banner(ERROR), Banner(WARNING), Banner(NEWS)
        self.form = widgets.Form(
            "",
            ("Camera", self.camera),
            ("From", self.method),
            ("Inner corners", self.board),
            ("", self.advice),
            ("", widgets.row(self.add_button, self.remove_button, stretch=None)),
            ("", self.local),
            ("", self.align_button),
        )
        left, right = QWidget(), QWidget()
        widgets.column(left, self.caption, self.pictures, stretch=1, margin=0)
        buttons = widgets.row(QWidget(), self.keep_button, widgets.button("Cancel", "", self.reject))
        steps = widgets.stacked(self.form, self.problem, self.warning, self.news)
        widgets.column(right, steps, buttons, stretch=0, margin=0)
        right.setFixedWidth(330)
        widgets.column(self, widgets.row(left, right), stretch=0)

    @property
    def _number(self) -> int:
        return self.camera.currentIndex() + 1

    def _run(self, work: Callable[[], T], done: Callable[[T], object]) -> None:
        def ended(result: T | BaseException) -> None:
            self._busy = False
            if self.closed:
                return
            if isinstance(result, BaseException):
                self.problem.say(describe(result))
            else:
                done(result)
            self._follow()

        self._busy = True
        self._follow()
        self._models.tasks.run(work, ended, ended)

    def _take(self, frames: Callable[[], list[Frame]]) -> None:
        def taken(aligner: aligning.Aligner) -> None:
            earlier = self._aligner.pictures if self._aligner else []
            aligner.pictures = [*earlier, *aligner.pictures][-MAX_MOMENTS:]
            self._aligner = aligner
            self._draw()

        self._run(lambda: aligning.Aligner(self._options, frames()), taken)

    def _add(self) -> None:
        frame = self._models.pictures.require_shown().image.frame
        self._take(lambda: [frame])

    def _draw(self) -> None:
        if (aligner := self._aligner) is None:
            return
        number, found = self._number, self.found
        first, own = aligner.pictures[-1][0], aligner.pictures[-1][number]
        is_placed = bool(found or self._rig.members[number].placement)

        def show(made: tuple[Array, Array, Array]) -> None:
            self.pictures.overlay.show_picture(made[0], first.region)
            self.pictures.left.show_picture(made[1], first.region)
            self.pictures.right.show_picture(made[2], own.region)

        self._run(lambda: (aligner.overlay(number, found, is_placed), grey_of(first.grey), grey_of(own.grey)), show)

    def _choose_camera(self, _: str) -> None:
        self.pictures.keep_pairs(0)
        for first, own in zip(*self._points.get(self._number, ([], [])), strict=True):
            self.pictures.left.add_point(tuple(first + 0.5))
            self.pictures.right.add_point(tuple(own + 0.5))
        self._draw()

    def _choose_method(self) -> None:
        self.pictures.setCurrentIndex(int(self.method.currentData() == "points"))
        self._follow()

    def align(self) -> None:
        if (aligner := self._aligner) is None:
            return
        method = self.method.currentData()
        points = {**self._points, self._number: self.pictures.points()} if method == "points" else None
        board = self.board.text() if method == "board" else None
        local = self.local.isChecked()
        self._points = points or self._points
        self.found = {}
        for banner in (self.problem, self.warning, self.news):
            banner.say("")
        self._run(lambda: aligner.align(points, board, local), self._aligned)

    def _aligned(self, found: dict[int, Alignment]) -> None:
        self.found = found
        lines = [f"{self._rig.names[camera]}: {alignment.summary}." for camera, alignment in found.items()]
        self.news.say("\n".join(lines if self._file else [*lines, "The simulated rig has no file to keep it in."]))
        self.warning.say("\n".join(worded(doubt) for alignment in found.values() for doubt in alignment.doubts))
        self.pictures.setCurrentIndex(0)
        self._draw()

    def keep(self) -> None:
        """The rig is opened again from its file, with the settings and the calibration that it has now."""
        models, file = self._models, self._file
        live, source = models.live(), models.source.current
        assert file and source
        playing = models.source.frames is not None
        source = dataclasses.replace(
            source,
            settings={} if playing else settings_of(live.grabber.controls),
            position=models.source.position_of(live.shown.image.frame),
        )

        def stored(_: None) -> None:
            self.accept()
            models.source.open(
                source,
                then=lambda: models.messages.say(Kind.DONE, f"Aligned, and stored in {file}.", file),
                calibration=models.processing.calibration or "none",
            )

        self._run(lambda: aligning.store(file, self.found), stored)

    def _follow(self) -> None:
        method = self.method.currentData()
        first, own = self._rig.names[0], self.camera.currentText()
        moments = len(self._aligner.pictures) if self._aligner else 0
        self.form.setEnabled(not self._busy)
        self.board.setEnabled(method == "board")
        self.remove_button.setEnabled(method == "points" and self.pictures.pairs > 0)
        self.keep_button.setEnabled(bool(self.found and self._file) and not self._busy)
        self.align_button.setText("Working…" if self._busy else "Align")
        count = f"Pairs: {self.pictures.pairs}." if method == "points" else f"Moments: {moments}."
        self.advice.setText(f"{ADVICE[method]} {count}")
        if self.pictures.currentIndex():
            self.caption.setText(f"Left: {first}. Right: {own}.")
        else:
            self.caption.setText(f"{first} in magenta, {own} in green. Aligned edges have no fringe. Yellow: parallax.")
