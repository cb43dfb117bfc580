"""All of one window's models, joined to each other."""

import functools
from dataclasses import dataclass

from snapspec.base import plugins
from snapspec.live.grabber import Grabber
from snapspec.live.painter import PictureRequest, Shown
from snapspec.state.analysis import AnalysisModel
from snapspec.state.classes import ClassesModel
from snapspec.state.compare import CompareModel
from snapspec.state.display import DisplayModel
from snapspec.state.events import Event, Post
from snapspec.state.history import History
from snapspec.state.labels import LabelsModel
from snapspec.state.marks import MarksModel
from snapspec.state.messages import Kind, Messages, worded
from snapspec.state.pictures import PictureModel, no_frame_yet
from snapspec.state.processing import ProcessingModel
from snapspec.state.recording import RecordingModel
from snapspec.state.settings import load_settings, save_settings
from snapspec.state.source import SourceModel
from snapspec.state.tasks import Tasks
from snapspec.state.workspace.model import Parts, WorkspaceModel

TICK_MS = 125
"""The pace of everything but the picture."""


@dataclass(frozen=True)
class Live:
    """What exists once a source shows a picture."""

    grabber: Grabber
    request: PictureRequest
    shown: Shown


class Models:
    """All the state. Its owner runs what `post` gets on the main thread, calls `tick` every `TICK_MS`, and `close`."""

    def __init__(self, post: Post, refresh_hz: float = 60.0) -> None:
        self.ticked = Event()
        self.settings, problem = load_settings()
        self.messages = Messages()
        self.messages.say(Kind.SETTINGS, problem)
        self.messages.say(Kind.PLUGINS, "\n".join(map(worded, plugins.load())))
        self.tasks = Tasks(post, self.messages.complain)
        self.source = SourceModel(self.settings, self.messages, self.tasks)
        self.pictures = PictureModel(self.source, self.messages, post, refresh_hz)
        self.history = History()
        self.source.opened.connect(self.history.forget_source)
        self.processing = ProcessingModel(
            self.source, self.pictures, self.history, self.settings, self.messages, self.tasks
        )
        self.marks = MarksModel(self.source, self.pictures, self.history, self.messages, post)
        self.display = DisplayModel(self.source, self.pictures, self.marks, self.settings)
        self.classes = ClassesModel(self.pictures, self.display, self.history, self.messages, self.tasks)
        self.compare = CompareModel(self.source, self.pictures, post)
        parts = Parts(
            self.source,
            self.pictures,
            self.processing,
            self.display,
            self.marks,
            self.classes,
            self.compare,
            self.history,
        )
        self.workspace = WorkspaceModel(parts, self.messages, self.tasks)
        self.analysis = AnalysisModel(self.pictures, self.display, self.marks, self.messages, self.tasks)
        self.labels = LabelsModel(self.source, self.pictures, self.history)
        self.workspace.keep("labels", self.labels.state, self.labels.restore, is_work=True)
        self.workspace.keep(
            "average", lambda: self.display.average, functools.partial(setattr, self.display, "average")
        )
        self.recording = RecordingModel(self.source, self.processing, self.settings, self.messages)

    def live(self) -> Live:
        """Raises if there is no picture yet."""
        if not (self.source.grabber and self.pictures.request and self.pictures.shown):
            raise no_frame_yet()
        return Live(self.source.grabber, self.pictures.request, self.pictures.shown)

    def tick(self) -> None:
        self.marks.tick()
        self.source.tick()
        self.recording.tick()
        self.workspace.tick()
        self.ticked.send()

    def close(self) -> None:
        """Finish the recording, save the work and the settings, release the camera and end every thread."""
        self.recording.finish()
        self.workspace.close()
        if self.pictures.request:
            self.settings.view = self.display.view
            self.settings.marks = self.display.mark_pixels
        save_settings(self.settings)
        self.source.close()
        self.pictures.close()
        self.compare.close()
        self.marks.close()
        self.tasks.close()
