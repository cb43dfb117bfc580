"""What is made of one frame: its data, facts, warnings and provenance. Every front end takes them from here."""

import functools
from dataclasses import dataclass
from typing import Any

from snapspec.base.errors import Message
from snapspec.pipeline.doubts import doubts_about_view, refuse_impossible
from snapspec.pipeline.interface import Image
from snapspec.pipeline.levels import unsupported_share
from snapspec.pipeline.painting import Levels, rgb_of
from snapspec.pipeline.values import values_of
from snapspec.sensor.facts import Fact, summary_of
from snapspec.sensor.frame import SATURATED_SAMPLES, Array
from snapspec.views.registry import View

MOSTLY_UNSUPPORTED = 0.5
SATURATED = Message.of(SATURATED_SAMPLES, "shorten the exposure")


@dataclass(frozen=True, eq=False)
class Result:
    """A frame's cube or view. It depends on the frame and the options, and on nothing that was computed before."""

    image: Image
    view: View | None = None
    """None stands for the cube."""
    marks: bool = True
    """Whether a view marks its saturated and near-black pixels."""
    cells: bool = False
    """Whether the cube has one pixel for each cell of the mosaic, and is not demosaiced."""

    def values(self, out: Array | None = None) -> Array:
        """Return the view's numbers, or else the cube, which may go into `out`."""
        for camera in filter(None, self.image.cameras if not (self.view and self.view.kind == "raw") else ()):
            refuse_impossible(camera)
        if self.view:
            return values_of(self.image, self.view, marks=self.marks)
        return self.image.cell_cube() if self.cells else self.image.cube(out=out)

    def picture(self, levels: Levels | None = None) -> Array:
        assert self.view
        return rgb_of(self.image, self.view, levels, self.marks)

    @property
    def facts(self) -> dict[str, Fact[Any]]:
        return self.image.facts

    @property
    def facts_text(self) -> str:
        return " ".join(summary_of(self.facts))

    @functools.cached_property
    def saturated_samples(self) -> int:
        return self.image.saturated_count()

    @functools.cached_property
    def unsupported_share(self) -> float:
        return unsupported_share(self.image, self.view) if self.view else 0.0

    @functools.cached_property
    def warnings(self) -> list[str]:
        """Every reason to doubt the numbers: in the options, the references, the frame and the view, in that order."""
        image, view = self.image, self.view
        doubts = image.doubts(of_method=not (self.cells or (view and view.kind == "raw")))
        if view:
            doubts += doubts_about_view(image, view)
        if self.unsupported_share > MOSTLY_UNSUPPORTED and all(image.cameras):  # One that is away has its own.
            doubts.append(_unsupported(image))
        if not (view and self.marks) and self.saturated_samples:
            doubts.append(SATURATED)
        return [*_overruled_light(image), *_unused_lens(image), *_of_references(image, doubts), *doubts]

    def record(self, settings: dict[str, Any] | None = None) -> dict[str, Any]:
        """Return how it was made, for an output's header. Beside each fact stands how that is known."""
        record = self.image.pipeline.provenance() | (settings or {})
        for name, fact in self.facts.items():
            record |= {name: fact.value, f"{name}_basis": fact.basis}
        return record | {"origin": self.image.region[:2]}


def _overruled_light(image: Image) -> list[str]:
    light = image.options.light
    if light is None or light == image.conditions.light or light.name == "d65":
        return []
    cause = f"The light {light.name} is not used: the calibration brings its own."
    return [Message.of(cause, "to state one, calibrate with {light}")]


def _unused_lens(image: Image) -> list[str]:
    if image.profile.interference or not image.options.lens:
        return []
    cause = (
        f"The lens is not used, since the profile {image.profile.name} does not say that it has interference filters."
    )
    return [Message.of(cause, "leave out {f_number} and {exit_pupil}", "add an [interference] table to its file")]


def _of_references(image: Image, doubts: list[str]) -> list[str]:
    """Return what was wrong with the calibration's own frames, unless this frame shows it again."""
    causes = tuple(doubt.cause if isinstance(doubt, Message) else doubt for doubt in doubts)
    calibration = image.options.calibration
    return [doubt for doubt in calibration.facts.doubts if not doubt.startswith(causes)] if calibration else []


def _unsupported(image: Image) -> str:
    cause = (
        "Over half of the picture has no value, because a reflectance that the index needs cannot be told from zero."
    )
    is_calibrated = image.conditions.calibrated
    return Message.of(
        cause, "check the dark, the white and the light" if is_calibrated else "check the light, or calibrate"
    )
