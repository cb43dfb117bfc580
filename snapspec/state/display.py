"""How the numbers are shown: the view, its levels, and what is drawn over it."""

from dataclasses import replace

from snapspec.classification.model import Model
from snapspec.live.probe import Probed, sensible_levels
from snapspec.pipeline.building import view_for
from snapspec.pipeline.painting import Levels
from snapspec.sensor.averaging import checked_count
from snapspec.sensor.frame import Box
from snapspec.state.marks import MarksModel
from snapspec.state.pictures import PictureModel
from snapspec.state.settings import Settings
from snapspec.state.source import SourceModel


class DisplayModel:
    """Until a source is open, an assignment changes nothing."""

    def __init__(self, source: SourceModel, pictures: PictureModel, marks: MarksModel, settings: Settings) -> None:
        self.changed = pictures.requested
        """Also sent when the options change, since they decide which views and classifiers can be used."""
        self._pictures = pictures
        self._settings = settings
        self._source = source
        self._marks = marks
        self._auto_levels = False
        self._levels: dict[tuple[str, bool], Levels | None] = {}
        """The levels of each view that has been shown, in counts and in reflectance."""
        marks.measured.connect(self._fit_levels)
        source.opened.connect(self._opened)

    @property
    def view(self) -> str:
        """Such as "ndvi" or "band:550". One that the sensor cannot give is refused. Each keeps its own levels."""
        request = self._pictures.request
        return request.view if request else ""

    @view.setter
    def view(self, view: str) -> None:
        if request := self._pictures.request:
            name = view_for(view, request.options).name
            if name != request.view:
                self._pictures.submit(
                    replace(request, view=name, levels=self._levels.get((name, request.options.has_white)))
                )

    @property
    def levels(self) -> Levels | None:
        """The values at the two ends of the colour bar. None is the view's own range."""
        request = self._pictures.request
        return request.levels if request else None

    @levels.setter
    def levels(self, levels: Levels | None) -> None:
        if request := self._pictures.request:
            self._levels[request.view, request.options.has_white] = levels
            self._pictures.submit(replace(request, levels=levels))

    @property
    def auto_levels(self) -> bool:
        """Whether the levels follow the picture."""
        return self._auto_levels

    @auto_levels.setter
    def auto_levels(self, following: bool) -> None:
        self._auto_levels = following
        if probed := self._marks.probed:
            self._fit_levels(probed)
        self.changed.send()

    def _opened(self) -> None:
        self._levels = {}

    def _fit_levels(self, probed: Probed) -> None:
        request = self._pictures.request
        shown = probed.shown
        if (
            not request
            or self._pictures.lent
            or (shown.request.view, shown.request.options) != (request.view, request.options)
        ):
            return
        if self._auto_levels:
            low, high = shown.levels
            new_low, new_high = probed.overview.auto_levels
            if max(abs(new_low - low), abs(new_high - high)) > 0.03 * (high - low):
                rounded = float(f"{new_low:.3g}"), float(f"{new_high:.4g}")
                self.levels = rounded if rounded[0] < rounded[1] else (new_low, new_high)
        elif request.levels is None and (request.view, request.options.has_white) not in self._levels:
            levels = sensible_levels(shown, probed.overview)
            # A camera's dark picture calls for more exposure, which levels would hide.
            too_bright = (
                levels and levels[1] > shown.levels[1] and self._source.current and self._source.current.hardware
            )
            self.levels = levels if too_bright or shown.view.is_of_model or self._source.frames is not None else None

    @property
    def mark_pixels(self) -> bool:
        """Whether saturated and near-black pixels get their own colours."""
        request = self._pictures.request
        return request.marks if request else self._settings.marks

    @mark_pixels.setter
    def mark_pixels(self, marked: bool) -> None:
        if request := self._pictures.request:
            self._pictures.submit(replace(request, marks=marked))

    @property
    def average(self) -> int:
        """How many frames a running average takes. What is measured and saved is of that average too."""
        request = self._pictures.request
        return request.average if request else 1

    @average.setter
    def average(self, count: int) -> None:
        if request := self._pictures.request:
            if count > 1:
                request.options.profile.require_raw("it cannot have a running average")
            self._pictures.submit(replace(request, average=checked_count(count)))

    @property
    def visible(self) -> Box | None:
        """The part of the sensor to compute, or None for all. It changes all through a drag, so it sends no event."""
        request = self._pictures.request
        return request.visible if request else None

    @visible.setter
    def visible(self, visible: Box | None) -> None:
        if request := self._pictures.request:
            self._pictures.submit(replace(request, visible=visible), announce=False)

    @property
    def shrink(self) -> float:
        """How many pixels of the sensor lie along one of the screen. Like `visible`, it sends no event."""
        request = self._pictures.request
        return request.shrink if request else 1.0

    @shrink.setter
    def shrink(self, shrink: float) -> None:
        if request := self._pictures.request:
            self._pictures.submit(replace(request, shrink=shrink), announce=False)

    @property
    def classifier(self) -> Model | None:
        """The model whose map of classes is drawn over the picture."""
        request = self._pictures.request
        return request.model if request else None

    @classifier.setter
    def classifier(self, model: Model | None) -> None:
        if request := self._pictures.request:
            self._pictures.submit(replace(request, model=model))
