"""The materials that the user has taught, and the model that is trained on them."""

from dataclasses import dataclass, replace
from pathlib import Path

from snapspec.base.errors import SnapspecError
from snapspec.classification.examples import Example, clean_name, take_example
from snapspec.classification.model import CLASS_COLOURS, THRESHOLD, Model, load_model, train
from snapspec.sensor.frame import Box
from snapspec.state.display import DisplayModel
from snapspec.state.events import Event
from snapspec.state.history import History
from snapspec.state.messages import Kind, Messages, describe
from snapspec.state.pictures import PictureModel, no_frame_yet
from snapspec.state.tasks import Tasks


@dataclass(frozen=True)
class Lessons:
    """All that a model is trained from."""

    examples: tuple[Example, ...] = ()
    mode: str = "spectrum"
    threshold: float = THRESHOLD


def class_colour(number: int) -> str:
    """Classes count from 0."""
    return "#{:02x}{:02x}{:02x}".format(*CLASS_COLOURS[number % len(CLASS_COLOURS)])


class ClassesModel:
    def __init__(
        self, pictures: PictureModel, display: DisplayModel, history: History, messages: Messages, tasks: Tasks
    ) -> None:
        self.changed = Event()
        self.lessons = Lessons()
        self.model: Model | None = None
        """None with fewer than two classes. Training runs in the background, so it may lag behind the lessons."""
        self.warning = ""
        self._shown = True
        self._pictures = pictures
        self._display = display
        self._history = history
        self._messages = messages
        self._tasks = tasks
        pictures.requested.connect(self._apply)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(example.class_name for example in self.lessons.examples))

    @property
    def shown(self) -> bool:
        """Whether the map and the training regions lie over the picture."""
        return self._shown

    @shown.setter
    def shown(self, shown: bool) -> None:
        self._shown = shown
        self._apply()
        self.changed.send()

    def teach(self, name: str, box: Box) -> None:
        """`box` is on the sensor."""
        image = self._pictures.require_shown().image
        image.options.profile.require_raw("classes cannot be found in it")
        name = next((known for known in self.names if known.lower() == clean_name(name).lower()), name)
        inside = box.moved(-image.region.x, -image.region.y)

        def keep(made: Example) -> None:
            self._change(f"teach {made.class_name}", replace(self.lessons, examples=(*self.lessons.examples, made)))

        self._tasks.run(lambda: take_example(image, name, inside), keep)

    def forget_last_region(self) -> None:
        self._change("remove a training region", replace(self.lessons, examples=self.lessons.examples[:-1]))

    def forget(self, name: str) -> None:
        kept = tuple(example for example in self.lessons.examples if example.class_name != name)
        self._change(f"remove the class {name}", replace(self.lessons, examples=kept))

    def set_mode(self, mode: str) -> None:
        self._change("change the classes' mode", replace(self.lessons, mode=mode))

    def set_threshold(self, threshold: float) -> None:
        self._change("change the classes' threshold", replace(self.lessons, threshold=threshold), gesture="threshold")

    def load(self, path: Path) -> None:
        def use(model: Model) -> None:
            if not (request := self._pictures.request):
                raise no_frame_yet()
            request.options.profile.require_raw("classes cannot be found in it")
            model.require(request.options)
            self._change(f"load {path.name}", Lessons(model.examples, model.mode, model.threshold))

        self._tasks.run(lambda: load_model(path), use)

    def _change(self, label: str, lessons: Lessons, gesture: str | None = None) -> None:
        self._messages.clear(Kind.ERROR)
        self._history.do(label, self.restore, self.lessons, lessons, gesture=gesture)

    def restore(self, lessons: Lessons) -> None:
        """Train on these, with no step to undo."""
        self.lessons = lessons

        def work() -> Model:
            model = train(lessons.examples, lessons.mode, lessons.threshold)
            _ = model.validation
            return model

        def finish(model: Model | None, problem: str = "") -> None:
            if lessons is self.lessons:
                self.model = model
                self.warning = problem
                self._apply()
                self.changed.send()

        if len(self.names) < 2:
            finish(None)
        else:
            self.changed.send()
            self._tasks.run(work, finish, lambda error: finish(None, describe(error)))

    def _apply(self) -> None:
        request = self._pictures.request
        model = self.model
        if request is None or self._pictures.lent:
            return
        before = self.warning
        if model:
            try:
                request.options.profile.require_raw("classes cannot be found in it")
                model.require(request.options)
                self.warning = "\n".join(model.validation.warnings)
            except SnapspecError as error:
                self.warning = describe(error)
                model = None
        self._display.classifier = model if self._shown else None
        if self.warning != before:
            self.changed.send()
