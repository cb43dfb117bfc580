"""How frames become numbers: the options and the calibration in force."""

from dataclasses import replace

from snapspec.base.errors import SnapspecError
from snapspec.calibration.file import read_calibration, remembered_path
from snapspec.calibration.model import Calibration
from snapspec.calibration.rig import RigCalibration, join_calibrations
from snapspec.drivers.camera import Camera
from snapspec.inputs.options import with_one_black_level
from snapspec.inputs.white_region import with_white_region
from snapspec.live.painter import PictureRequest
from snapspec.methods.registry import is_live
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.cube import CubeOptions
from snapspec.pipeline.options import DECLARATIONS, Options
from snapspec.sensor.rig import RigProfile, cameras_of
from snapspec.state.events import Event
from snapspec.state.history import History
from snapspec.state.messages import Kind, Messages
from snapspec.state.new_source import each_cameras_facts, view_or_default, with_option
from snapspec.state.pictures import PictureModel
from snapspec.state.settings import Settings
from snapspec.state.source import SourceModel
from snapspec.state.tasks import Tasks


class ProcessingModel:
    """A change that does not suit the source raises, and changes nothing."""

    def __init__(
        self,
        source: SourceModel,
        pictures: PictureModel,
        history: History,
        settings: Settings,
        messages: Messages,
        tasks: Tasks,
    ) -> None:
        self.changed = Event()
        self.offered = Event(Calibration)
        """A calibration that was made earlier for the camera that has just opened."""
        self._source = source
        self._pictures = pictures
        self._history = history
        self._settings = settings
        self._messages = messages
        self._tasks = tasks
        self._announced: Options | None = None
        pictures.requested.connect(self._announce)
        source.opened.connect(self._look_for_calibration)

    @property
    def options(self) -> Options | None:
        """None until a source is open."""
        request = self._pictures.request
        return request.options if request else None

    @property
    def calibration(self) -> Calibration | None:
        calibration = self.options.calibration if self.options else None
        return calibration if isinstance(calibration, Calibration) else None

    @calibration.setter
    def calibration(self, calibration: Calibration | None) -> None:
        self.use_calibration(calibration, "change the calibration" if calibration else "remove the calibration")

    @property
    def method_text(self) -> str:
        """The method as it was typed, with its file if it has one."""
        options = self.options
        return (
            self._source.method_texts.get(options.contents["method"], options.text_of("method") or "")
            if options
            else ""
        )

    def require_raw(self, what: str) -> None:
        if isinstance(self.options, CubeOptions):
            raise SnapspecError(f"A cube is processed already, so you cannot {what}.", "open its raw frames")

    def use_calibration(self, calibration: Calibration | None, label: str) -> None:
        """`label` names the step that undoes it."""
        camera, request = self._require_source()
        self._source.require_idle("change the calibration")
        if calibration is None:
            self._change(label, replace(request.options, calibration=None))
            return
        self.require_raw("calibrate it")
        calibration.require(camera.profile)
        members = calibration.members if isinstance(calibration, RigCalibration) else [calibration]
        for own, facts in zip(members, each_cameras_facts(camera), strict=True):
            if own:
                own.require_camera(facts)
        # It brings its own black level and shift.
        self._change(label, replace(request.options, calibration=calibration, black_level=None, shift=None))

    def set_option(self, name: str, text: str | None) -> None:
        """Set a declared option as the user would type it. None is not set."""
        _, request = self._require_source()
        options = with_option(request.options, name, text)
        if name == "white_region" and text and not options.calibrated:
            options = with_white_region(options, text, self._pictures.require_shown().corrected.frame)
        if name == "method":
            self._source.note_method(options, text)
        self._change(f"change the {DECLARATIONS[name].label.lower()}", options)

    def _change(self, label: str, options: Options) -> None:
        if frames := self._source.frames:
            options = with_one_black_level(options, frames)
        self._history.do(label, self._apply, self._require_source()[1].options, options, of_source=True)

    def _remember(self, name: str, text: str | None) -> None:
        declaration = DECLARATIONS[name]
        # A slow method is not remembered, since the next start would wait for it. Nor is a file, which may change.
        if declaration.remembered and (name != "method" or (text in declaration.choices() and is_live(text or ""))):
            self._settings.options.pop(name, None)
            if text and text in declaration.choices():
                self._settings.options[name] = text

    def _require_source(self) -> tuple[Camera, PictureRequest]:
        if not (self._source.camera and self._pictures.request):
            raise SnapspecError("Choose a camera or open a file first.")
        return self._source.camera, self._pictures.request

    def _apply(self, options: Options) -> None:
        _, before = self._require_source()
        if options.calibration is not before.options.calibration:
            self._source.require_idle("change the calibration")
        _ = options.white
        if (shown := self._pictures.shown) and not isinstance(options, CubeOptions):
            CorrectedFrame(options, shown.corrected.frame)  # What does not suit the frames is refused now.
        request = replace(before, options=options, view=view_or_default(before.view, options))
        if request.view != before.view:
            request = replace(request, levels=None)
        if options.calibrated != before.options.calibrated:
            request = replace(request, levels=None, model=None)  # Both were in the other units.
        self._pictures.submit(request)
        for name in DECLARATIONS:
            if options.contents.get(name) != before.options.contents.get(name):
                self._remember(name, options.text_of(name))
        self._source.remember_file(options)

    def _announce(self) -> None:
        if self.options is not self._announced:
            self._announced = self.options
            self.changed.send()

    def _look_for_calibration(self) -> None:
        camera, _ = self._require_source()
        if self.calibration or isinstance(self.options, CubeOptions):
            return

        def read() -> Calibration | None:
            if not all(path.is_file() for path in paths):
                return None
            found = [read_calibration(path) for path in paths]
            return join_calibrations(camera.profile, found) if isinstance(camera.profile, RigProfile) else found[0]

        def offer(calibration: Calibration | None) -> None:
            if calibration and self._source.camera is camera and not self.calibration:
                caution = "It holds only if the light and the lens are the same."
                self._messages.say(Kind.OFFER, f"This camera was calibrated on {calibration.label}. {caution}")
                self.offered.send(calibration)

        paths = list(map(remembered_path, each_cameras_facts(camera), cameras_of(camera.profile)))
        self._tasks.run(read, offer)
