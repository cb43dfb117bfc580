"""The wizard's frame: the picture, the page, and the way between pages."""

from pathlib import Path

from PyQt6.QtWidgets import QDialog, QSizePolicy, QStackedWidget, QWidget

from snapspec.app.common import widgets
from snapspec.app.picture.canvas import Canvas
from snapspec.app.picture.caption import Caption
from snapspec.app.wizard.chart import ChartPage
from snapspec.app.wizard.dark import DarkPage
from snapspec.app.wizard.exposure import ExposurePage
from snapspec.app.wizard.lens import LensPage
from snapspec.app.wizard.page import Draft, Page
from snapspec.app.wizard.panels import PanelsPage
from snapspec.app.wizard.review import ReviewPage
from snapspec.app.wizard.shading import ShadingPage
from snapspec.app.wizard.white import WhitePage
from snapspec.base.errors import SnapspecError
from snapspec.drivers.camera import settings_of
from snapspec.drivers.simulated import SimulatedCamera
from snapspec.live.painter import PictureRequest
from snapspec.live.rig_camera import RigCamera
from snapspec.state.bundle import Models
from snapspec.state.messages import Kind
from snapspec.views.lookup import default_view

TARGETS = {"scene": "the scene", "cap": "the lens cap", "white": "a white that fills the frame"}


class Wizard(QDialog):
    def __init__(self, parent: QWidget, models: Models, at_shading: bool = False) -> None:
        models.source.require_idle("calibrate")
        live = models.live()
        grabber = live.grabber
        if models.source.triggered:
            raise SnapspecError("The wizard needs a running camera.", "set Trigger to off first")
        super().__init__(parent)
        self._models = models
        self.canvas = Canvas()
        self._caption = Caption()
        draft = Draft(models, self.canvas)
        self.draft = draft
        self._request_before = live.request
        settings = settings_of(grabber.controls)
        self._exposures_before = {name: value for name, value in settings.items() if name.endswith("exposure_us")}
        self._auto_exposure_before = grabber.auto_exposure
        grabber.auto_exposure = "off"
        self.lens = LensPage(draft)
        self.exposure = ExposurePage(draft)
        self.dark = DarkPage(draft)
        self.white = WhitePage(draft)
        self.shading = ShadingPage(draft)
        self.panels = PanelsPage(draft)
        self.chart = ChartPage(draft)
        self.review = ReviewPage(draft)
        self.pages: list[Page] = [
            self.exposure,
            self.dark,
            self.shading,
            self.white,
            self.panels,
            self.chart,
            self.review,
        ]
        if draft.profile.interference:
            self.pages.insert(0, self.lens)
        self.page: Page = self.shading if at_shading else self.pages[0]
        self._build()
        models.pictures.lent = True
        models.pictures.submit(PictureRequest(draft.plain, default_view(draft.profile)))
        models.pictures.painted.connect(self._picture)
        self.canvas.looked.connect(self._looked)
        models.ticked.connect(self._tick)
        self._open(self.page)

    def _build(self) -> None:
        camera = self._models.source.camera
        self.setWindowTitle("Calibrate")
        widgets.fit_screen(self, 1280, 720)
        self._heading = widgets.heading("")
        self._stack = QStackedWidget()
        left = QWidget()
        right = QWidget()
        self._heading.setContentsMargins(6, 4, 4, 4)
        for page in self.pages:
            self._stack.addWidget(page)
            page.updated.connect(self._follow)
        first = camera.cameras[0] if isinstance(camera, RigCamera) else camera
        self._target = first.shot.target if isinstance(first, SimulatedCamera) else ""
        self.target = widgets.combo("Stands in for your hands", TARGETS, self._aim)
        widgets.select(self.target, self._target or "scene")
        simulator = widgets.row(widgets.label("The simulator looks at", wrap=False), self.target, stretch=1)
        self.back_button = widgets.button("Back", "", lambda: self._go(-1))
        self.next_button = widgets.button("Next", "", lambda: self._go(1))
        cancel = widgets.button("Cancel", "Restore the camera and the calibration that was in force", self.reject)
        buttons = widgets.row(QWidget(), self.back_button, self.next_button, cancel)
        below = [page.below for page in self.pages if page.below]
        widgets.column(left, self._caption, self.canvas, *below, stretch=1, margin=0).setSpacing(0)
        widgets.column(right, self._heading, widgets.scrolling(self._stack), simulator, buttons, stretch=1, margin=0)
        simulator.setVisible(bool(self._target))
        right.setFixedWidth(380)
        widgets.column(self, widgets.row(left, right), stretch=0)

    def _looked(self, _: object, shrink: float) -> None:
        if not self.draft.closed:
            self._models.display.shrink = shrink

    def _aim(self, target: str) -> None:
        self._models.source.ask(self.draft.grabber.set_feature("target", target))

    def _open(self, page: Page) -> None:
        self.page = page
        self._stack.setCurrentWidget(page)
        for each in self.pages:  # Only the page that is open decides whether the column scrolls.
            each.setSizePolicy(*[QSizePolicy.Policy.Preferred if each is page else QSizePolicy.Policy.Ignored] * 2)
        self._heading.setText(f"{self.pages.index(page) + 1} of {len(self.pages)}: {page.title}")
        for each in self.pages:
            if each.below:
                each.below.setVisible(each is page)
        for item in page.items:
            self.canvas.box.addItem(item, ignoreBounds=True)
        page.enter()
        self._follow()

    def _go(self, step: int) -> None:
        if step > 0 and self.page is self.review:
            self.review.save(self._saved)
            return
        self.page.leave()
        for item in self.page.items:
            self.canvas.box.removeItem(item)
        self._open(self.pages[self.pages.index(self.page) + step])

    def _saved(self, path: Path) -> None:
        self.accept()
        self._models.messages.clear(Kind.OFFER)
        self._models.messages.say(Kind.DONE, f"Calibrated, and saved as {path}.", path)

    def _follow(self) -> None:
        page = self.page
        self.back_button.setEnabled(page is not self.pages[0] and not page.busy)
        self.next_button.setEnabled(page.complete and not page.busy)
        self.next_button.setText(page.next_text)
        self._stack.setEnabled(not page.busy)
        self.canvas.setEnabled(not page.busy)
        self._picture()

    def _picture(self) -> None:
        shown = self.page.still or self._models.pictures.shown
        self.canvas.show_picture(shown)
        preview = ", preview" if shown and shown.stand_in else ""
        self._caption.describe(shown, ", from the file" if self.page.still else preview)

    def _tick(self) -> None:
        self.canvas.notice(self.draft.grabber.fault or ("Measuring…" if self.page.busy else ""))
        self.page.tick()

    def done(self, result: int) -> None:
        models = self._models
        grabber = self.draft.grabber
        if not self.draft.closed:
            self.draft.closed = True
            models.pictures.painted.disconnect(self._picture)
            models.ticked.disconnect(self._tick)
            grabber.auto_exposure = "off" if result else self._auto_exposure_before
            if self._target and self._target != self.target.currentData():
                self._aim(self._target)
            for name, exposure_us in () if result else self._exposures_before.items():
                models.source.set_control(name, exposure_us)
            models.pictures.lent = False
            models.pictures.submit(self._request_before)
            if result:
                models.processing.use_calibration(self.draft.calibration, "calibrate")
        super().done(result)
