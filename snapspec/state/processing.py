"""How frames become numbers: the options and the calibration in force."""

from dataclasses import replace
from typing import Any

from snapspec.base.errors import SnapspecError
from snapspec.calibration.file import read_calibration, remembered_path
from snapspec.calibration.model import Calibration
from snapspec.calibration.rig import join_calibrations
from snapspec.drivers.camera import Camera
from snapspec.inputs.options import with_one_black_level
from snapspec.inputs.white_region import with_white_region
from snapspec.live.painter import PictureRequest
from snapspec.methods.registry import is_live
from snapspec.pipeline.building import conditions_of, image_of, pipeline_for
from snapspec.pipeline.options import DECLARATIONS, DEFAULTS, Options
from snapspec.state.events import Event
from snapspec.state.history import History
from snapspec.state.messages import Kind, Messages
from snapspec.state.new_source import view_or_default, with_option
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
        return self.options.calibration if self.options else None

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

    def to_record(self) -> dict[str, Any]:
        """Return the options that a new session keeps, apart from the calibration.

        The method that the window merely starts with is left out, and so is one from a file or a plug-in.
        Smoothing is left out too, since it is a way of looking that may change during the recording.
        """
        options = self._require_source()[1].options
        names = [
            name
            for name, default in DEFAULTS.items()
            if name not in ("calibration", "smooth") and getattr(options, name) != default
        ]
        is_own = isinstance(options.method, str) and not options.method_author
        keeps_method = is_own and options.method != pipeline_for(options).live_method
        return options.stored(name for name in names if name != "method" or keeps_method)

    def require_raw(self, what: str) -> None:
        if self.options:
            self.options.profile.require_raw(f"you cannot {what}")

    def use_calibration(self, calibration: Calibration | None, label: str) -> None:
        """`label` names the step that undoes it."""
        camera, request = self._require_source()
        self._source.require_idle("change the calibration")
        if calibration is None:
            self._change(label, replace(request.options, calibration=None))
            return
        self.require_raw("calibrate it")
        calibration.require(camera.profile)
        calibration.require_cameras(camera.identities())
        self._change(label, request.options.calibrated_by(calibration))

    def set_option(self, name: str, text: str | None) -> None:
        """Set a declared option as the user would type it. None is not set."""
        _, request = self._require_source()
        options = with_option(request.options, name, text)
        if name == "white_region" and text and not options.has_white:
            options = with_white_region(options, text, self._pictures.require_shown().image.frame)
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
        for name, declaration in DECLARATIONS.items():  # The session has kept them for all of its frames.
            if declaration.stage not in ("demosaic", "view") and options.contents.get(
                name
            ) != before.options.contents.get(name):
                self._source.require_idle(f"change the {declaration.label.lower()}")
        _ = conditions_of(options).white
        if shown := self._pictures.shown:
            image_of(options, shown.image.frame)  # What does not suit the frames is refused now.
        request = replace(before, options=options, view=view_or_default(before.view, options))
        if request.view != before.view:
            request = replace(request, levels=None)
        if options.has_white != before.options.has_white:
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
        if self.calibration or not camera.profile.has_raw_frames:
            return

        def read() -> Calibration | None:
            if not all(path.is_file() for path in paths):
                return None
            found = [read_calibration(path) for path in paths]
            return join_calibrations(camera.profile, found)

        def offer(calibration: Calibration | None) -> None:
            if calibration and self._source.camera is camera and not self.calibration:
                caution = "It holds only if the light and the lens are the same."
                self._messages.say(Kind.OFFER, f"This camera was calibrated on {calibration.label}. {caution}")
                self.offered.send(calibration)

        paths = list(map(remembered_path, camera.identities(), camera.profile.per_camera.values()))
        self._tasks.run(read, offer)
