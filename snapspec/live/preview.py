"""Keep a picture on the screen while the first of its kind is being prepared."""

import dataclasses
from collections.abc import Callable

from snapspec.base.preparation import Preparation
from snapspec.live.coarse import coarse_picture
from snapspec.live.painter import LEEWAY, Arrival, Painter, PictureRequest, Shown
from snapspec.methods.filter_bank.banks import is_fitted
from snapspec.pipeline.building import image_of, view_for
from snapspec.pipeline.painting import default_levels
from snapspec.views.lookup import file_of

PATIENCE_S = 0.25
"""How long each picture waits for the preparation. That also leaves it most of the processor."""
COARSE = "Preview at low resolution, while the kernels are being prepared."
_prepared: set[tuple[object, ...]] = set()


def _kind(request: PictureRequest) -> tuple[object, ...]:
    """Pictures of one kind need the same machine code and filters."""
    options = request.options
    return (
        options.contents["profile"],
        options.contents["method"],
        request.view if file_of(request.view) else request.view.partition(":")[0],
        request.shrink > LEEWAY,
        options.lens,
        options.smooth,
    )


def _by(method: str, request: PictureRequest) -> PictureRequest:
    return dataclasses.replace(request, options=dataclasses.replace(request.options, method=method), model=None)


class PromptPainter:
    """A `Painter` that never waits long for the compiler. It calls `wake` when it could paint something better."""

    def __init__(self, newest: Callable[[], Arrival | None], request: PictureRequest, wake: Callable[[], None]) -> None:
        self.request = request
        self._newest = newest
        self._wake = wake
        self._painter = Painter(newest, request)
        self._other = Painter(newest, request)
        self._preparation: Preparation | None = None
        self._preparing: tuple[object, ...] = ()
        self._has_painted = False

    def __call__(self) -> Shown | None:
        request = self.request
        arrival = self._newest()
        if arrival and self._must_prepare(request):
            preparation = self._prepare(request, arrival)
            # The very first picture is wanted at once. Later ones would rather not flash a preview.
            if not preparation.done.wait(PATIENCE_S if self._has_painted else 0):
                self._has_painted = True
                return self._stand_in(request, arrival, preparation.doing)
        self._has_painted = self._has_painted or arrival is not None
        self._painter.request = request
        return self._painter()

    def abandon(self) -> None:
        if self._preparation:
            self._preparation.abandoned = True

    def _must_prepare(self, request: PictureRequest) -> bool:
        return request.options.profile.has_mosaic and _kind(request) not in _prepared

    def _prepare(self, request: PictureRequest, arrival: Arrival) -> Preparation:
        def work() -> None:
            options = request.options
            takes_long = options.method == "adaptive" and not is_fitted(options.profile)
            for each in [_by("ppid", request), request] if takes_long else [request]:
                Painter(lambda: arrival, each)()
                _prepared.add(_kind(each))

        # One that is no longer wanted goes on, since what it compiles is shared and may be wanted again.
        if self._preparation is None or self._preparing != _kind(request):
            self._preparing = _kind(request)
            self._preparation = Preparation(work, self._wake)
        return self._preparation

    def _stand_in(self, request: PictureRequest, arrival: Arrival, doing: str) -> Shown:
        """Only its picture stands in. What is saved or measured from it is by the method that was asked for."""
        number, frame, arrived = arrival
        image = image_of(request.options, frame)
        for method in ("adaptive", "ppid"):
            self._other.request = _by(method, request)
            if _kind(self._other.request) in _prepared and (shown := self._other() or self._other.last):
                note = f"A quick preview by {method}, until {request.options.text_of('method')} is ready. {doing}"
                return dataclasses.replace(shown, request=request, image=image, stand_in=note.strip())
        view = view_for(request.view, request.options)
        levels = request.levels or default_levels(image, view)
        picture = coarse_picture(image, view, levels, request.marks)
        note = f"{COARSE} {doing}".strip()
        return Shown(request, image, view, levels, picture, image.region, number, arrived, stand_in=note)
