"""The pins and shapes on the picture, the cursor, and what is measured under them."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from snapspec.base.errors import SnapspecError
from snapspec.live.painter import Shown
from snapspec.live.probe import Probed, Prober
from snapspec.live.worker import Worker
from snapspec.measuring.areas import Area, Point, Reading, Shape
from snapspec.state.events import Event, Post
from snapspec.state.history import History
from snapspec.state.messages import Kind, Messages, worded
from snapspec.state.pictures import PictureModel
from snapspec.state.source import SourceModel
from snapspec.views.legends import region_colour
from snapspec.views.registry import View

MAX_MARKS = 24
MAX_NAME_LENGTH = 60
MIN_SIDE_PX = 2
PROBE_PERIOD_S = 0.02


@dataclass(frozen=True)
class Mark:
    number: int
    """Counts from 1, and is never used again."""
    area: Area

    @property
    def name(self) -> str:
        return self.area.name

    @property
    def colour(self) -> str:
        return region_colour(self.number)


def upright(first: Point, second: Point) -> tuple[Point, Point]:
    """The top left and the bottom right of the box between any two opposite corners."""
    left = min(first[0], second[0])
    top = min(first[1], second[1])
    width = max(abs(first[0] - second[0]), MIN_SIDE_PX)
    height = max(abs(first[1] - second[1]), MIN_SIDE_PX)
    return (left, top), (left + width, top + height)


def _placed(shape: Shape, points: Sequence[Point]) -> tuple[Point, ...]:
    if shape == "point":
        x, y = points[0]
        return ((math.floor(x) + 0.5, math.floor(y) + 0.5),)
    return tuple(points) if shape == "polygon" else upright(points[0], points[1])


class MarksModel:
    def __init__(
        self, source: SourceModel, pictures: PictureModel, history: History, messages: Messages, post: Post
    ) -> None:
        self.listed = Event()
        """A mark was added, renamed or removed."""
        self.moved = Event()
        self.measured = Event(Probed)
        self.all: tuple[Mark, ...] = ()
        self.probed: Probed | None = None
        """The last measurement, which may lag behind the marks. None while there is no picture."""
        self._pictures = pictures
        self._messages = messages
        self._post = post
        self._history = history
        self._last_number = 0
        self._cursor: Point | None = None
        self._prober = Prober()
        self._worker: Worker[Probed] | None = None
        self._running_workers: list[Worker[Probed]] = []
        self._probed_shown: Shown | None = None
        self._painted_view: View | None = None
        self._rest_until = 0.0
        pictures.restarted.connect(self._restart)
        pictures.painted.connect(self._painted)
        source.opened.connect(self._forget)

    @property
    def areas(self) -> tuple[Area, ...]:
        return tuple(mark.area for mark in self.all)

    @property
    def readings(self) -> list[Reading]:
        """The readings of the last measurement."""
        return self.probed.readings if self.probed else []

    @property
    def cursor(self) -> Point | None:
        """The place on the sensor that the read-out describes."""
        return self._cursor

    @cursor.setter
    def cursor(self, cursor: Point | None) -> None:
        self._cursor = cursor
        self._probe(self._probed_shown or self._pictures.shown)  # The same picture again costs only the read-out.

    def _require_room(self, count: int) -> None:
        if len(self.all) + count > MAX_MARKS:
            cause = f"The window holds up to {MAX_MARKS} regions, and this would make {len(self.all) + count}."
            raise SnapspecError(cause, "remove some first")

    def add(self, shape: Shape, points: Sequence[Point]) -> Mark:
        """`points` are on the sensor: the pin, two opposite corners, or a polygon's vertices."""
        self._require_room(1)
        number = self._last_number + 1
        mark = Mark(number, Area(f"{shape.title()} {number}", shape, _placed(shape, points)))
        self._history.do(f"add {mark.name}", self.restore, self.all, (*self.all, mark))
        return mark

    def add_areas(self, areas: Sequence[Area]) -> None:
        """Add regions, and pass over those that are there already."""
        new = [area for area in areas if area not in self.areas]
        self._require_room(len(new))
        marks = (Mark(number, area) for number, area in enumerate(new, self._last_number + 1))
        self._history.do("load regions", self.restore, self.all, (*self.all, *marks))

    def rename(self, mark: Mark, name: str) -> None:
        """A blank name changes nothing."""
        name = " ".join(name.split())[:MAX_NAME_LENGTH]
        self._history.do(f"rename {mark.name}", self.restore, self.all, self._with(mark, name=name))

    def move(self, mark: Mark, points: Sequence[Point]) -> None:
        """The moves of one mark are undone as one, until the history is told that the gesture has ended."""
        name = next((each.name for each in self.all if each.number == mark.number), mark.name)
        moved = self._with(mark, points=tuple((float(x), float(y)) for x, y in points))
        self._history.do(f"move {name}", self._place, self.all, moved, gesture=("move", mark.number))

    def nudge(self, mark: Mark, dx: float, dy: float, resize: bool = False) -> None:
        """Move it, or else only its lower right corner."""
        points = mark.area.points
        if resize and mark.area.shape in ("rectangle", "ellipse"):
            (left, top), (right, bottom) = points
            self.move(mark, upright((left, top), (max(right + dx, left), max(bottom + dy, top))))
        elif not resize:
            self.move(mark, [(x + dx, y + dy) for x, y in points])

    def remove(self, marks: Iterable[Mark]) -> None:
        names = {mark.number: mark.name for mark in marks}
        label = f"remove {next(iter(names.values()))}" if len(names) == 1 else f"remove {len(names)} regions"
        self._history.do(label, self.restore, self.all, tuple(mark for mark in self.all if mark.number not in names))

    def clear(self) -> None:
        self.remove(self.all)

    def restore(self, marks: tuple[Mark, ...]) -> None:
        """Replace them all, with no step to undo."""
        self._last_number = max(self._last_number, 0, *(mark.number for mark in marks))
        self._keep(marks, self.listed)

    def _place(self, marks: tuple[Mark, ...]) -> None:
        self._keep(marks, self.moved)

    def _with(self, changed: Mark, name: str = "", points: tuple[Point, ...] = ()) -> tuple[Mark, ...]:
        marks = []
        for mark in self.all:
            area = mark.area
            if mark.number == changed.number:
                area = replace(area, name=name or area.name, points=points or area.points)
            marks.append(Mark(mark.number, area))
        return tuple(marks)

    def _keep(self, marks: tuple[Mark, ...], event: Event) -> None:
        self.all = marks
        self._probe(self._pictures.shown)
        event.send()

    def _restart(self) -> None:
        if self._worker:
            self._worker.stop()
        self._prober = Prober()
        self._probed_shown = None
        self._worker = Worker("probe", self._prober, lambda: self._post(self._take), PROBE_PERIOD_S)
        self._running_workers = [old for old in self._running_workers if not old.finished] + [self._worker]

    def _forget(self) -> None:
        self.probed = None
        self._painted_view = None

    def _painted(self, shown: Shown | None) -> None:
        """A new view is measured at once. Other pictures wait for the tick."""
        if shown is None:
            self._forget()
        elif shown.view is not self._painted_view and not shown.stand_in:
            self._painted_view = shown.view
            self._probe(shown)

    def _probe(self, shown: Shown | None) -> None:
        if shown and not shown.stand_in and self._worker:
            self._probed_shown = shown
            self._prober.job = (shown, self.areas, self._cursor)
            self._worker.wake()

    def _take(self) -> None:
        result = self._worker.take() if self._worker else None
        if isinstance(result, Exception):
            self._messages.complain(result)
        elif result and self._pictures.shown:
            self.probed = result
            self._messages.say(Kind.TRUST, "\n".join(map(worded, result.overview.doubts)))
            self.measured.send(result)

    def tick(self) -> None:
        shown = self._pictures.shown
        busy_s = self._worker.busy_s if self._worker else 0.0
        if busy_s:
            # Large areas take long to measure, and must not starve the picture.
            self._rest_until = time.monotonic() + min(busy_s, 1)
        elif shown is not self._probed_shown and time.monotonic() > self._rest_until:
            self._probe(shown)

    def close(self) -> None:
        self._worker = None
        for worker in self._running_workers:
            # Before the first measurement, its kernels may still be compiling.
            worker.close(timeout_s=15 if self.probed is None else 2)
