"""The classes that the user paints on the frames of a recording, for a training set."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from snapspec.base.errors import SnapspecError
from snapspec.classification.examples import clean_name
from snapspec.measuring.areas import Point
from snapspec.readers.frames import Frames
from snapspec.state.events import Event
from snapspec.state.history import History
from snapspec.state.pictures import PictureModel
from snapspec.state.source import SourceModel
from snapspec.training.labels import MAX_POINTS, MAX_SHAPES, UNLABELLED, Label, Labels, name_of, read_labels


class LabelsModel:
    def __init__(self, source: SourceModel, pictures: PictureModel, history: History) -> None:
        self.changed = Event()
        self.labels = Labels()
        self._source = source
        self._pictures = pictures
        self._history = history
        self._path: Path | None = None
        source.opened.connect(self._opened)

    def _opened(self) -> None:
        """Clear the labels, unless the same recording is opened again, as with another profile."""
        path = None if self._source.frames is None else self._source.frames.path.absolute()
        if path != self._path:
            self._path = path
            self._put(Labels())

    def _put(self, labels: Labels) -> None:
        self.labels = labels
        self.changed.send()

    def require_frames(self) -> Frames:
        if self._source.frames is None:
            raise SnapspecError("Labels are painted on stored frames.", "record some, and open the recording")
        return self._source.frames

    @property
    def position(self) -> int | None:
        """The position of the frame that is shown."""
        shown = self._pictures.shown
        return self._source.position_of(shown.image.frame) if shown else None

    def hold_still(self) -> None:
        self.require_frames()
        if self._source.grabber and self._source.grabber.controls["playing"].value:
            self._source.set_control("playing", False)

    def add(self, name: str, shape: Literal["stroke", "polygon"], points: Sequence[Point], radius: float = 0) -> None:
        """Paint a label or, with no name, rub out."""
        frames, position, labels = self.require_frames(), self.position, self.labels
        if position is None:
            raise SnapspecError("The frame has moved on.", "pause the recording")
        name = name and clean_name(name)[:60]
        name = next((known for known in labels.names if known.lower() == name.lower()), name)
        if len(labels.labels) >= MAX_SHAPES or len({*labels.names, name}) > UNLABELLED:
            raise SnapspecError(f"A recording holds up to {MAX_SHAPES:,} shapes of {UNLABELLED} classes.")
        kept = tuple((round(x, 1), round(y, 1)) for x, y in points[:: len(points) // MAX_POINTS + 1])
        label = Label(frame=position, name=name, shape=shape, points=kept, radius=radius)
        more = labels.model_copy(update={"recording": name_of(frames), "labels": (*labels.labels, label)})
        self._history.do(f"label {name}" if name else "rub out a label", self._put, labels, more, of_source=True)

    def load(self, path: Path) -> None:
        labels = read_labels(path)
        labels.require(self.require_frames())
        self._history.do(f"load {path.name}", self._put, self.labels, labels, of_source=True)

    def show_next(self) -> None:
        """The next frame that has labels, or else the first."""
        positions, now = self.labels.positions, self.position or 0
        if positions:
            self.hold_still()
            self._source.set_control("position", next((each for each in positions if each > now), positions[0]))

    def state(self) -> str:
        return self.labels.model_dump_json() if self.labels.labels else ""

    def restore(self, state: Any) -> None:
        self._put(Labels.model_validate_json(state) if state else Labels())
