"""A second picture, beside the first or under a wipe."""

from dataclasses import dataclass, replace
from typing import Literal

from snapspec.base.errors import SnapspecError
from snapspec.live.painter import Arrival, Painter, PictureRequest, Shown
from snapspec.live.probe import overview_of, sensible_levels
from snapspec.live.worker import Worker
from snapspec.pipeline.building import view_for
from snapspec.pipeline.options import Options
from snapspec.pipeline.painting import Levels
from snapspec.state.events import Event, Post
from snapspec.state.messages import describe
from snapspec.state.new_source import view_or_default, with_option
from snapspec.state.pictures import PictureModel
from snapspec.state.source import SourceModel

Arrangement = Literal["off", "side", "wipe"]
SAME = "same"
UNCALIBRATED = "uncalibrated"
HELD = "held"
METHOD = "method:"


@dataclass(frozen=True)
class Comparison:
    arrangement: Arrangement = "off"
    view: str = ""
    """Empty for the first picture's."""
    difference: str = SAME
    """What else differs: `SAME`, `UNCALIBRATED`, `HELD` for a frame that is held, or `METHOD` and a method's name."""


class _SecondPainter:
    """The work of a `Worker`. Another thread may replace `job` at any time."""

    def __init__(self, request: PictureRequest) -> None:
        self.job: tuple[Arrival, PictureRequest, bool] | None = None
        """The frame to paint, its request, and whether to find levels for it."""
        self._arrival: Arrival | None = None
        self._painter = Painter(lambda: self._arrival, request)
        self._levels: dict[tuple[Options, str], Levels | None] = {}

    def __call__(self) -> Shown | None:
        if self.job is None:
            return None
        self._arrival, request, find_levels = self.job
        key = request.options, request.view
        if find_levels and key not in self._levels:
            trial = Painter(lambda: self._arrival, request)()
            self._levels = {key: sensible_levels(trial, overview_of(trial)) if trial else None}
        self._painter.request = replace(request, levels=self._levels[key]) if find_levels else request
        return self._painter()


class CompareModel:
    """The second picture follows the first in its frame, its zoom and whatever is not said to differ."""

    def __init__(self, source: SourceModel, pictures: PictureModel, post: Post) -> None:
        self.changed = Event()
        self.painted = Event(object)
        """The new `Shown`, or None if there is none."""
        self.shown: Shown | None = None
        self.problem = ""
        self.held_position: int | None = None
        """The place in a recording of the frame that is held."""
        self._comparison = Comparison()
        self._held: Arrival | None = None
        self._holds = 0
        self._options: tuple[Options, str, Options] | None = None
        self._source = source
        self._pictures = pictures
        self._post = post
        self._painter: _SecondPainter | None = None
        self._worker: Worker[Shown] | None = None
        self._running_workers: list[Worker[Shown]] = []
        pictures.painted.connect(self._follow)
        source.opened.connect(self._opened)

    @property
    def comparison(self) -> Comparison:
        return self._comparison

    @comparison.setter
    def comparison(self, comparison: Comparison) -> None:
        if comparison.difference != HELD:
            self._held = self.held_position = None
        self._comparison = comparison
        self._stop()
        self.changed.send()
        self._follow()

    @property
    def note(self) -> str:
        """How it differs from the first, for its caption."""
        difference = self._comparison.difference
        if difference == HELD:
            return "held frame" if self.held_position is None else f"held frame {self.held_position}"
        return {SAME: "", UNCALIBRATED: "before calibration"}.get(difference, difference.replace(":", " "))

    def arrange(self, arrangement: Arrangement) -> None:
        """Two equal pictures would compare nothing, so the first time it chooses another view."""
        comparison = replace(self._comparison, arrangement=arrangement)
        request = self._pictures.request
        if request and arrangement != "off" and (comparison.view, comparison.difference) == ("", SAME):
            views = (view_or_default(name, request.options) for name in ("ndvi", "srgb", "false-colour", "bands"))
            comparison = replace(comparison, view=next((view for view in views if view != request.view), ""))
        self.comparison = comparison

    def hold(self, position: int | None = None) -> None:
        """Keep the frame that is shown, or the one at a place in the recording, while the first picture goes on."""
        frames = self._source.frames
        if frames is not None and position is not None:
            frame = frames[min(position, len(frames) - 1)]
        else:
            frame = self._pictures.require_shown().image.frame
            position = self._source.position_of(frame)
        self._holds += 1
        self._held = (-self._holds, frame, 0.0)
        self.held_position = position
        arrangement = self._comparison.arrangement
        self.comparison = Comparison("side" if arrangement == "off" else arrangement, self._comparison.view, HELD)

    def _opened(self) -> None:
        held = self._comparison.difference == HELD
        self.comparison = Comparison() if held else self._comparison

    def _options_from(self, first: Options) -> Options:
        difference = self._comparison.difference
        if self._options is None or self._options[0] is not first or self._options[1] != difference:
            options = first
            if difference.startswith(METHOD):
                options = with_option(first, "method", difference.removeprefix(METHOD))
            elif difference == UNCALIBRATED and first.calibration is None:
                raise SnapspecError("There is no calibration to compare with.", "calibrate first")
            elif difference == UNCALIBRATED:
                options = replace(first, calibration=None)
            self._options = first, difference, options
        return self._options[2]

    def _follow(self) -> None:
        first = self._pictures.shown
        if self._comparison.arrangement == "off" or self._pictures.lent:
            return
        if first is None:
            self._show(None)
            return
        try:
            options = self._options_from(first.request.options)
            view = view_for(self._comparison.view or first.request.view, options).name
        except SnapspecError as error:
            self._stop(describe(error))
            return
        alike = view == first.request.view and options.has_white == first.request.options.has_white
        request = replace(first.request, options=options, view=view, levels=first.levels if alike else None, model=None)
        request = replace(request, average=1)  # The first picture's frame is averaged already.
        if self._painter is None or self._worker is None:
            self._painter = _SecondPainter(request)
            period_s = 1 / self._pictures.refresh_hz
            self._worker = Worker("compare", self._painter, lambda: self._post(self._take), period_s)
            self._running_workers = [old for old in self._running_workers if not old.finished] + [self._worker]
        arrival = self._held or (first.number, first.image.frame, first.arrived)
        self._painter.job = arrival, request, not alike and self._source.frames is not None
        self._worker.wake()

    def _take(self) -> None:
        result = self._worker.take() if self._worker else None
        if isinstance(result, Exception):
            self._show(None, describe(result))
        elif result:
            self._show(result)

    def _show(self, shown: Shown | None, problem: str = "") -> None:
        if shown or self.shown or problem != self.problem:
            self.shown = shown
            self.problem = problem
            self.painted.send(shown)

    def _stop(self, problem: str = "") -> None:
        if self._worker:
            self._worker.stop()
        self._worker = self._painter = None
        self._show(None, problem)

    def close(self) -> None:
        self._worker = None
        for worker in self._running_workers:
            worker.close(timeout_s=2)
