"""The picture worker: what it is asked to paint, and what it last painted."""

from snapspec.base.errors import SnapspecError
from snapspec.live.painter import Arrival, PictureRequest, Shown
from snapspec.live.preview import PromptPainter
from snapspec.live.worker import Worker
from snapspec.state.events import Event, Post
from snapspec.state.messages import Kind, Messages, describe
from snapspec.state.source import SourceModel

ABANDON_AFTER_S = 0.2
"""A picture that has taken longer is not waited for when the method or the view changes."""


def no_frame_yet() -> SnapspecError:
    return SnapspecError("There is no frame yet.", "choose a camera", "open a file")


class PictureModel:
    """The display and the processing models keep their state in one frozen request, which is replaced whole.

    So the worker never sees half of a change.
    """

    def __init__(self, source: SourceModel, messages: Messages, post: Post, refresh_hz: float) -> None:
        self.requested = Event()
        """The request has changed."""
        self.painted = Event(object)
        """The new `Shown`, or None if the frame cannot be shown."""
        self.restarted = Event()
        """The work under way has been abandoned."""
        self.refresh_hz = refresh_hz
        self.shown: Shown | None = None
        self.frozen: Arrival | None = None
        self.lent = False
        """A dialog is showing its own request, which the other models must neither change nor store."""
        self._source = source
        self._messages = messages
        self._post = post
        self._painter: PromptPainter | None = None
        self._worker: Worker[Shown] | None = None
        self._running_workers: list[Worker[Shown]] = []
        source.on_frame = self._wake
        source.request_in_force = lambda: self.request
        source.opened.connect(self._start)

    @property
    def request(self) -> PictureRequest | None:
        """None until a source is open."""
        return self._painter.request if self._painter else None

    @property
    def busy_s(self) -> float:
        """How long the picture under way has taken."""
        return self._worker.busy_s if self._worker else 0.0

    @property
    def streaming(self) -> bool:
        """Whether frames of the subject that is shown keep coming by themselves."""
        return self._source.frames is None and not self.paused and not self._source.triggered

    @property
    def paused(self) -> bool:
        """Whether the picture is held. The camera and the recorder go on."""
        return self.frozen is not None

    @paused.setter
    def paused(self, paused: bool) -> None:
        shown = self.shown
        self.frozen = (shown.number, shown.image.frame, shown.arrived) if paused and shown else None
        self._wake()

    def require_shown(self) -> Shown:
        if self.shown is None:
            raise no_frame_yet()
        return self.shown

    def submit(self, request: PictureRequest, announce: bool = True) -> None:
        """Replace the whole request, whose parts must suit each other."""
        if self._painter is None or request == self._painter.request:
            return
        before = self._painter.request
        other_work = (request.options.method, request.view) != (before.options.method, before.view)
        self._painter.request = request
        if other_work and self.busy_s > ABANDON_AFTER_S:
            self._restart(request)
        self._wake()
        if announce:
            self.requested.send()

    def _start(self, request: PictureRequest) -> None:
        self.shown = None
        self.frozen = None
        self._restart(request)
        self.requested.send()

    def _restart(self, request: PictureRequest) -> None:
        """A slow method cannot be interrupted, so its thread is left to finish alone."""
        grabber = self._source.grabber
        assert grabber is not None
        if self._worker:
            self._worker.stop()
        self._painter = PromptPainter(lambda: self.frozen or grabber.newest, request, self._wake)
        self._worker = Worker("picture", self._painter, lambda: self._post(self._take), 1 / self.refresh_hz)
        self._running_workers = [old for old in self._running_workers if not old.finished] + [self._worker]
        self._wake()
        self.restarted.send()

    def _wake(self) -> None:
        if worker := self._worker:
            worker.wake()

    def _take(self) -> None:
        result = self._worker.take() if self._worker else None
        if isinstance(result, Exception):
            self.shown = None
            self._messages.say(Kind.PICTURE, describe(result))
            self.painted.send(None)
        elif result:
            first = self.shown is None
            self.shown = result
            self.painted.send(result)
            if first:
                self._messages.clear(Kind.PICTURE)

    def close(self) -> None:
        self._worker = None
        if self._painter:
            self._painter.abandon()
        for worker in self._running_workers:
            # Before the first picture, the kernels may still be compiling.
            worker.close(timeout_s=15 if self.shown is None else 2)
