"""Recording a session from the camera that is open."""

import datetime
import itertools
from pathlib import Path

from snapspec.base.errors import SnapspecError
from snapspec.base.files import unused_path
from snapspec.live.recorder import Recorder
from snapspec.state.events import Event
from snapspec.state.messages import Kind, Messages, describe
from snapspec.state.processing import ProcessingModel
from snapspec.state.settings import Settings
from snapspec.state.source import SourceModel


class RecordingModel:
    def __init__(
        self, source: SourceModel, processing: ProcessingModel, settings: Settings, messages: Messages
    ) -> None:
        self.changed = Event()
        """Sent at the start, at every tick of a recording, and at its end."""
        self.recorder: Recorder | None = None
        """The recorder, from the start until the last frame is on the disk."""
        self.path: Path | None = None
        """The folder of the present session, or else of the last."""
        self.status = ""
        """The last session's length, size and losses."""
        self.pre_trigger_s = 0.0
        """How much from before the start a recording keeps."""
        self._source = source
        self._processing = processing
        self._settings = settings
        self._messages = messages
        self._mark_numbers = itertools.count(1)

    @property
    def active(self) -> bool:
        """Whether new frames are being kept."""
        return self._source.being_recorded

    def start(
        self,
        folder: Path,
        name: str = "",
        *,
        frames: int | None = None,
        seconds: float | None = None,
        interval_s: float | None = None,
        notes: str = "",
    ) -> None:
        """The session becomes `folder / name`. With no name, it is named by the date and time."""
        camera = self._source.camera
        if self.recorder:
            raise SnapspecError("A recording is under way.", "stop it first")
        if camera is None or self._source.frames is not None:
            raise SnapspecError("Recording needs a camera or the simulator.", "choose one under Camera")
        if Path(name).name != name:
            raise SnapspecError(f"The name '{name}' holds a folder.", "put that under Folder")
        path = folder / name if name else unused_path(folder / f"{datetime.datetime.now():%Y-%m-%d_%H-%M-%S}", "_")
        self.recorder = Recorder(
            path,
            camera,
            frames=frames,
            seconds=seconds,
            interval_s=interval_s,
            notes=notes,
            calibration=self._processing.calibration,
            **self._processing.to_record(),
        )
        self.path = self.recorder.path
        self._settings.record_folder = str(folder)
        self._mark_numbers = itertools.count(1)
        self._source.feed(self.recorder)
        self._messages.clear(Kind.RECORDING, Kind.DONE, Kind.ERROR)
        self.tick()

    def stop(self) -> None:
        """Returns at once. The frames that are queued are still written."""
        if self.recorder:
            self.recorder.stop()

    def mark(self, text: str = "") -> None:
        """Note this moment in the session."""
        if not (self.recorder and self.recorder.accepting):
            raise SnapspecError("A mark belongs to a recording.", "start one first")
        self.recorder.mark(text or f"Mark {next(self._mark_numbers)}")

    def tick(self) -> None:
        if grabber := self._source.grabber:
            grabber.pre_trigger.seconds = self.pre_trigger_s
        if not (recorder := self.recorder):
            return
        self.status = recorder.status()
        if recorder.lost:
            loss = f"The recording has lost {recorder.lost} frames. Its session lists them."
            self._messages.say(Kind.RECORDING, loss)
        if recorder.finished:
            self.finish()
        else:
            self.changed.send()

    def finish(self) -> None:
        """Stop, and wait until every queued frame is on the disk."""
        if not (recorder := self.recorder):
            return
        self.recorder = None
        try:
            recorder.close()
        except SnapspecError as error:
            self._messages.say(Kind.RECORDING, describe(error))
        else:
            news = f"Recorded {recorder.frames} frames, {recorder.lost} lost, in {recorder.path}."
            self._messages.say(Kind.DONE, news, recorder.path)
        finally:
            self.changed.send()
