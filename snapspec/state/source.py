"""The camera or the file that is open."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from snapspec.base.errors import SnapspecError
from snapspec.drivers.camera import Camera
from snapspec.drivers.playback import PlaybackCamera
from snapspec.drivers.sources import scheme_of
from snapspec.live.grabber import Grabber
from snapspec.live.painter import PictureRequest
from snapspec.live.rates import Rates
from snapspec.live.recorder import Recorder
from snapspec.pipeline.options import DECLARATIONS, Options
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile_lookup import BUILT_IN, load_profile
from snapspec.state.events import Event
from snapspec.state.messages import Kind, Messages, worded
from snapspec.state.new_source import Source, carried_over, first_options, first_request, kept_by
from snapspec.state.settings import RecentFile, Settings, save_settings
from snapspec.state.tasks import OnError, Tasks

T = TypeVar("T")
RECENT_FILES = 10
OF_A_FILE = ("black_level", "full_scale")
"""The options that a recent file remembers."""


class SourceModel:
    def __init__(self, settings: Settings, messages: Messages, tasks: Tasks) -> None:
        self.opened = Event(PictureRequest)
        """A source has replaced the last one. It comes with the first picture to make of it."""
        self.leaving = Event()
        """Another source has opened, and is about to replace this one."""
        self.cti: tuple[Path, ...] = ()
        """The GenTL producers that the user named."""
        self.request_in_force: Callable[[], PictureRequest | None] = lambda: None
        self.method_texts: dict[str, str] = {}
        """What was typed for each method that came from a file, by its digest."""
        self.redescribed: Source | None = None
        """One that the user has just described, so that nothing remembered is added to it."""
        self.remembers = True
        """Whether a recent file opens as it was last described."""
        self.current: Source | None = None
        self.camera: Camera | None = None
        """The camera, for its profile and its description. Only the grab thread may call it."""
        self.grabber: Grabber | None = None
        self.opening: Grabber | None = None
        """The grabber of a source that has been asked for, and is not open yet."""
        self.rates: Rates | None = None
        self.on_frame: Callable[[], None] = lambda: None
        """Called on the grab thread, for every frame."""
        self._settings = settings
        self._messages = messages
        self._tasks = tasks
        self._recorder: Recorder | None = None
        self._running_grabbers: list[Grabber] = []

    @property
    def frames(self) -> Frames | None:
        """What is being played back."""
        return self.camera.frames if isinstance(self.camera, PlaybackCamera) else None

    @property
    def triggered(self) -> bool:
        """Whether the camera waits for a trigger before each frame."""
        trigger = self.grabber.controls.get("trigger") if self.grabber else None
        return trigger is not None and trigger.value != "off"

    @property
    def being_recorded(self) -> bool:
        return self._recorder is not None and self._recorder.accepting

    def require_idle(self, what: str) -> None:
        if self.being_recorded:
            raise SnapspecError(f"Stop the recording before you {what}.")

    def position_of(self, frame: Frame) -> int | None:
        """The place in the recording of a frame that was played lately."""
        frames = self.frames
        if frames is None or self.grabber is None:
            return None
        now = int(self.grabber.controls["position"].value)
        # Playback may have moved on since the frame was painted.
        for position in itertools.islice((now, frame.frame_id, *range(now - 1, -1, -1), now + 1), 200):
            if not 0 <= position < len(frames):
                continue
            seconds = frames.seconds_at(position)
            if len(frames) == 1 or seconds == frame.timestamp or (math.isnan(seconds) and position == frame.frame_id):
                return position
        return None if self.grabber.controls["playing"].value else now

    def note_method(self, options: Options, text: object) -> None:
        if isinstance(text, str) and not isinstance(options.method, str):
            name, _, file = text.partition(":")
            self.method_texts[options.contents["method"]] = f"{name}:{Path(file).expanduser().absolute()}"

    def _as_remembered(self, source: Source, given: dict[str, object]) -> tuple[Source, dict[str, object]]:
        """A recent file opens as it was last described, unless it is described anew."""
        known = None if scheme_of(source.name) else self._settings.described.get(str(Path(source.name).absolute()))
        if known is None or source.profile is not None or source is self.redescribed:
            return source, given
        profile = known.profile if known.profile in BUILT_IN or Path(known.profile or "").is_file() else None
        hints = known.hints if source.hints == Hints() else source.hints
        source = dataclasses.replace(source, profile=profile, filter_set=profile and known.filter_set, hints=hints)
        options = {name: text for name, text in known.options.items() if name in OF_A_FILE}
        return source, given if given.get("calibration") else {**options, **given}

    def open(
        self,
        source: Source,
        failed: OnError | None = None,
        view: str | None = None,
        then: Callable[[], object] | None = None,
        **given: object,
    ) -> None:
        """The present source keeps running unless the new one opens. Once it has, `then` is called.

        `given` are processing options. The others are those of the present source that still apply.
        """
        self.require_idle("change the source")
        if self.remembers:
            source, given = self._as_remembered(source, given)
        before, old_camera = self.request_in_force(), self.camera
        blocking = [self.opening] if self.opening else []
        if self.grabber and self.current and self.current.hardware and source.hardware:
            blocking.append(self.grabber)  # A real camera can be open only once.
        notes: list[str] = []
        first_camera: Camera
        options: Options

        def opener(exact: str | None) -> Camera:
            nonlocal first_camera, options
            if exact:
                return source.reopen(exact, first_camera)
            if blocking and source.profile is not None:
                load_profile(source.profile, source.filter_set)  # A bad profile must not cost the running camera.
            for old in blocking:
                old.close()
            first_camera = source.open(notes)
            try:
                options = first_options(first_camera, given, notes)
                if before and old_camera:
                    options = carried_over(
                        options, first_camera, before.options, old_camera, {*given, *kept_by(first_camera)}, notes
                    )
            except BaseException:
                first_camera.close()
                raise
            return first_camera

        def adopt(camera: Camera) -> None:
            if self.opening is grabber:
                settled = (
                    DECLARATIONS if before and before.options.profile.has_raw_frames else {*given, *kept_by(camera)}
                )
                if before:
                    self._settings.view, self._settings.marks = before.view, before.marks
                request = first_request(options, view, settled, self._settings)
                self.note_method(options, given.get("method"))
                self._adopt(source, grabber, camera, request)
                self._messages.say(Kind.SOURCE, " ".join(map(worded, notes)))
                if then:
                    then()

        def give_up(error: BaseException) -> None:
            grabber.stop()
            if self.opening is grabber:
                self.opening = None
                if self.grabber in blocking:
                    released = "The camera that was open has been released. Choose it again to resume."
                    self._messages.say(Kind.SOURCE, released)
                (failed or self._messages.complain)(error)

        grabber = Grabber(opener, self.on_frame, meter_first=True)
        self.opening = grabber
        self._running_grabbers = [old for old in self._running_grabbers if not old.finished] + [grabber]
        self._tasks.then(grabber.opened, adopt, give_up)

    def _adopt(self, source: Source, grabber: Grabber, camera: Camera, request: PictureRequest) -> None:
        if self.grabber:
            self.leaving.send()
            self.grabber.stop()
        self.current = source
        self.grabber = grabber
        self.camera = camera
        self.opening = None
        self.rates = Rates(grabber)
        self.remember_file(request.options)
        self._messages.clear(Kind.ERROR, Kind.PICTURE, Kind.OFFER, Kind.TRUST, Kind.HINT, Kind.DONE)
        self.opened.send(request)

    def remember_recent(self, name: str) -> None:
        """The settings are saved at once, so that a crash does not forget it."""
        settings = self._settings
        settings.recent = [name, *(other for other in settings.recent if other != name)][:RECENT_FILES]
        settings.described = {key: value for key, value in settings.described.items() if key in settings.recent}
        save_settings(settings)

    def remember_file(self, options: Options) -> None:
        """Note how the file that is open is described."""
        source = self.current
        if source is None or not source.is_file:
            return
        name = str(Path(source.name).absolute())
        profile = None
        if isinstance(source.profile, str | Path):
            built_in = str(source.profile).lower()
            profile = built_in if built_in in BUILT_IN else str(Path(source.profile).expanduser().absolute())
            self._settings.profile = profile
        own = [option for option in OF_A_FILE if not (self.camera and option in kept_by(self.camera))]
        texts = {option: text for option in own if (text := options.text_of(option))}
        known = RecentFile(profile=profile, filter_set=source.filter_set, hints=source.hints, options=texts)
        if self._settings.recent[:1] != [name] or self._settings.described.get(name) != known:
            self._settings.described[name] = known
            self.remember_recent(name)

    def set_control(self, name: str, value: object) -> None:
        """Change one of the camera's controls."""
        if self.grabber:
            self.ask(self.grabber.set(name, value))

    def ask(self, request: Future[T], done: Callable[[T], object] | None = None, failed: OnError | None = None) -> None:
        """Hear the answer to a request of the present camera, unless another source has replaced it by then."""
        grabber = self.grabber

        def answered(result: T) -> None:
            if done and grabber is self.grabber:
                done(result)

        def refused(error: BaseException) -> None:
            if grabber is self.grabber:
                (failed or self._messages.complain)(error)

        self._tasks.then(request, answered, refused)

    def feed(self, recorder: Recorder) -> None:
        """Send every frame to `recorder`. A source that is still opening is given up."""
        if self.opening:
            self.opening.stop()
        self.opening = None
        self._recorder = recorder
        if self.grabber:
            self.grabber.record(recorder)

    def tick(self) -> None:
        camera = self.grabber.camera if self.grabber else None
        away = [f"{name}: {fault}" for name, fault in camera.cameras_away().items()] if camera else []
        self._messages.say(Kind.FAULT, (self.grabber.fault or " ".join(away)) if self.grabber else "")

    def pairing(self, frame: Frame) -> str:
        """Say how far apart in time a rig's cameras took this frame, and how many frames found no partner."""
        if "skew_s" not in frame.about or not self.camera:
            return ""
        unpaired = self.camera.unpaired_frames
        skew = "unknown" if (skew_s := frame.about["skew_s"]) is None else f"{1e3 * skew_s:.1f} ms"
        return f"skew {skew}, {unpaired} unpaired"

    def close(self) -> None:
        for grabber in self._running_grabbers:
            grabber.close()
