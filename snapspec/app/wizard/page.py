"""What the wizard's pages share: the work so far, the picture, and ways of taking frames."""

import dataclasses
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QMenu, QPushButton, QWidget

from snapspec.app.common import widgets
from snapspec.app.common.banners import ERROR, NEWS, WARNING, Banner
from snapspec.app.common.option_control import OptionControl
from snapspec.app.common.signals import Signal
from snapspec.app.picture import markers
from snapspec.app.picture.canvas import Canvas
from snapspec.base.errors import SnapspecError
from snapspec.calibration.model import Calibration
from snapspec.inputs.reference_frames import open_reference
from snapspec.live.painter import Painter, PictureRequest, Shown
from snapspec.measuring.areas import Area
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_frames
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.references.build import Shots
from snapspec.references.chart import ChartFit
from snapspec.references.each_camera import average, build
from snapspec.references.patch import propose_patch
from snapspec.references.stack import Stack
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.state.bundle import Models
from snapspec.state.messages import describe
from snapspec.state.new_source import with_option
from snapspec.views.lookup import default_view

FRAMES = 16
T = TypeVar("T")


def outlines_of(boxes: Sequence[Box]) -> Array:
    """Return (points, 2) that run round each box, with NaN between one and the next."""
    ring = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0), (np.nan, np.nan)])
    return np.reshape([ring * box[2:] + box[:2] for box in boxes], (-1, 2))


class Draft:
    """The work so far. Going back and forth changes none of it."""

    def __init__(self, models: Models, canvas: Canvas) -> None:
        self.models = models
        self.canvas = canvas
        live = models.live()
        self.grabber = live.grabber
        request = live.request
        self.plain = dataclasses.replace(
            request.options, calibration=None, method="ppid", f_number=None, exit_pupil=None
        )
        self.profile = self.plain.profile
        self.cameras = models.source.camera.identities() if models.source.camera else [{}]
        self.options = dataclasses.replace(self.plain, **vars(request.options.lens))
        """The options, with the black level, light, shift and lens that the calibration is to be made with."""
        if old := request.options.calibration:
            self.options = dataclasses.replace(self.options, shift=old.facts.shift_nm or None)
        if request.options.has_white:
            self.options = dataclasses.replace(self.options, light=None)
        self.dark: Stack | None = None
        self.flat: Stack | None = None
        self.ordinary: Sequence[Frame] | None = None
        self.shading: Calibration | None = None
        """Made from the dark, and the flat field or the ordinary frames, with no white."""
        self.white: Calibration | None = None
        self.with_panels: Calibration | None = None
        self.chart: ChartFit | None = None
        x, y, width, height = live.shown.image.region
        self.patch = markers.rectangle(
            (x + 0.45 * width, y + 0.45 * height), (x + 0.55 * width, y + 0.55 * height), "#ff3d00"
        )
        self.patch_placed = False
        self.closed = False
        self.patch.sigRegionChangeFinished.connect(lambda: setattr(self, "patch_placed", True))

    @property
    def calibration(self) -> Calibration | None:
        return self.chart.calibration if self.chart else self.with_panels or self.white or self.shading

    @property
    def shots(self) -> Shots:
        """What has been taken before the white."""
        return Shots(dark=self.dark, flat=self.flat, ordinary=self.ordinary)

    @property
    def basis(self) -> tuple[object, ...]:
        """What a white is measured through. When any of it changes, the white is measured again."""
        return self.dark, self.flat, id(self.ordinary), self.options

    @property
    def patch_box(self) -> Box:
        """On the sensor."""
        return Area("", "rectangle", markers.corners_of(self.patch)).box

    def build(self, shots: Shots) -> Calibration:
        return build(shots, self.options, self.cameras)

    def proposal(self, frame: Frame) -> Box:
        corrected = image_of(self.plain, frame).first_camera
        return propose_patch(corrected.counts(), corrected.pattern).moved(*corrected.region[:2])

    def place_patch(self, box: Box) -> None:
        self.patch.setPos(box[:2], update=False)
        self.patch.setSize(box[2:])

    def with_calibration(self, calibration: Calibration) -> Options:
        return self.plain.calibrated_by(calibration)

    def picture(self, frame: Frame, calibration: Calibration | None = None) -> Shown | None:
        request = PictureRequest(
            self.with_calibration(calibration) if calibration else self.plain, default_view(self.profile)
        )
        return Painter(lambda: (1, frame, 0.0), request)()


class Page(QWidget):
    updated = Signal()
    title = ""

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self.draft = draft
        self.busy = False
        self.still: Shown | None = None
        """Shown in place of the live picture, when the page's frames come from a file."""
        self.items: list[pg.GraphicsObject] = []
        """Drawn on the picture while the page is open."""
        self.below: QWidget | None = None
        self.problem = Banner(ERROR)
        self.warning = Banner(WARNING)
        self.news = Banner(NEWS)

    def lay_out(self, text: str, *parts: QWidget) -> None:
        widgets.column(self, widgets.label(text), *parts, self.problem, self.warning, self.news).setSpacing(8)

    @property
    def next_text(self) -> str:
        return "Next"

    @property
    def complete(self) -> bool:
        return True

    def enter(self) -> None: ...

    def leave(self) -> None: ...

    def tick(self) -> None: ...

    def report(self, news: str = "", warning: str = "", problem: str = "") -> None:
        for banner, text in ((self.news, news), (self.warning, warning), (self.problem, problem)):
            banner.say(text)
        self.updated.emit()

    def report_check(self, made: Calibration | None, before: Calibration | None) -> None:
        """Say what panels or a chart have found, beyond what was known before."""
        if made is None or before is None:
            self.report()
            return
        known = {*before.report(), *before.facts.doubts}
        lines = (made.report(), made.facts.doubts)
        self.report(*("\n\n".join(line for line in each if line not in known) for each in lines))

    def wait(self, future: Future[T], done: Callable[[T], object]) -> None:
        def finished(result: T) -> None:
            self.busy = False
            if not self.draft.closed:
                done(result)
                self.updated.emit()

        def failed(error: BaseException) -> None:
            self.busy = False
            if not self.draft.closed:
                self.report(problem=describe(error))

        self.busy = True
        self.updated.emit()
        self.draft.models.tasks.then(future, finished, failed)

    def run(self, work: Callable[[], T], done: Callable[[T], object]) -> None:
        self.wait(self.draft.models.tasks.submit(work), done)

    def take(self, what: str, done: Callable[[Stack], object]) -> None:
        """Average new frames from a camera. A recording gives the frame that is shown."""
        draft = self.draft
        self.still = None

        def stack(frames: list[Frame]) -> None:
            self.run(lambda: average(frames, draft.plain, what), done)

        self.report()
        if draft.models.source.frames is None:
            self.wait(draft.grabber.collect(FRAMES), stack)
        else:
            stack([draft.models.pictures.require_shown().image.frame])

    def open_file(self, path: Path, what: str) -> Frames:
        draft = self.draft
        source = self.draft.models.source.current
        hints = source.hints if source else Hints()
        if what in ("dark", "white", "flat field"):
            frames = open_reference(path, "dark" if what == "dark" else "white", draft.profile, hints)
        else:
            frames = open_frames(path, draft.profile, hints)
        own = draft.cameras[0].get("serial")
        other = (frames.details().get("camera") or {}).get("serial")
        if own and other and own != other:
            raise SnapspecError(f"{path.name} comes from another camera.", "use frames from this one")
        return frames

    def option_control(self, name: str, changed: Callable[[], object], unset: str = "") -> OptionControl:
        """Return a control for an option that the calibration is made with."""
        draft = self.draft

        def chosen(text: str | None) -> None:
            try:
                draft.options = with_option(draft.options, name, text)
            except SnapspecError as error:
                self.report(problem=describe(error))
            else:
                self.report()
                changed()
            control.follow(draft.options)

        control = OptionControl(name, draft.models.settings, chosen, unset)
        control.follow(draft.options)
        return control

    def take_file(self, path: Path, what: str, done: Callable[[Stack], object]) -> None:
        draft = self.draft

        def work() -> tuple[Stack, Shown | None]:
            stack = average(self.open_file(path, what), draft.plain, what)
            return stack, draft.picture(stack.frame())

        def finished(result: tuple[Stack, Shown | None]) -> None:
            self.still = result[1]
            done(result[0])

        self.report()
        self.run(work, finished)

    def take_buttons(self, what: str, live: Callable[[], object], stored: Callable[[Path], object]) -> QWidget:
        camera = self.draft.models.source.frames is None
        text = f"Take the {what}" if camera else "Use the frame shown"
        tip = f"Average {FRAMES} frames" if camera else ""
        self.take_button = widgets.button(text, tip, live)
        files = QPushButton("From files")
        menu = QMenu(self)

        def ask(kinds: str | None) -> None:
            if path := widgets.ask_open(self, self.draft.models.settings, f"Frames of the {what}", kinds):
                stored(path)

        menu.addAction("A file…", lambda: ask("Frames (*)"))
        menu.addAction("A session or a folder…", lambda: ask(None))
        files.setMenu(menu)
        files.setAutoDefault(False)
        return widgets.row(self.take_button, files)

    def expose(self, box: Box | None, done: Callable[[], object]) -> None:
        """Set the exposure on a part of the sensor, or on all of it."""
        grabber = self.draft.grabber

        def exposed(_: None) -> None:
            self.report(warning=grabber.exposure_note)
            done()

        self.wait(grabber.expose_once(box), exposed)
