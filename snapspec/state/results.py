"""What leaves the window. Each result is computed anew for the whole frame, never taken from the screen's picture."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import write_csv
from snapspec.classification.maps import CLASS_COLOURS, ClassMap
from snapspec.export.outputs import companions, write_product
from snapspec.export.readings import write_readings
from snapspec.export.recipe import OutputRecipe
from snapspec.live.painter import Shown
from snapspec.measuring.areas import Area, Reading, measure
from snapspec.pipeline.building import image_of
from snapspec.pipeline.interface import Image
from snapspec.pipeline.painting import rgb_of
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.channels import Channels
from snapspec.state.bundle import Models
from snapspec.state.classes import class_colour
from snapspec.views.legends import AUTOMATIC, automatic_kind, channels_of_kind, for_plotting, plotted_units


def _whole(shown: Shown) -> Image:
    """The screen may show a stand-in for the method that was asked for."""
    whole = image_of(shown.request.options, shown.image.frame)
    whole.statistics = shown.image.statistics
    return whole


def stripes(shape: tuple[int, ...], period: int) -> Array:
    """The pattern that marks what is of no known class."""
    return (np.arange(shape[0])[:, None] + np.arange(shape[1])) % period


def _overlay(classes: ClassMap) -> Array:
    table = np.array([(0, 0, 0, 0), *((*colour, 150) for colour in CLASS_COLOURS)], np.uint8)
    labels = classes.pixels()
    overlay = table[labels]
    period = max(labels.shape[1] // 80, 6)
    overlay[(labels == 0) & (stripes(labels.shape, period) <= period // 6)] = (255, 255, 255, 150)
    return overlay


def source_of(models: Models, shown: Shown) -> str:
    source = models.source
    frame = shown.image.frame
    if source.frames is not None:
        position = source.position_of(frame)
        return source.frames.path.name if position is None else source.frames.source_at(position)
    label = source.camera.info.label if source.camera else ""
    when = f" at {datetime.datetime.fromtimestamp(frame.host_time):%Y-%m-%d %H:%M:%S}" if frame.host_time else ""
    return f"{label}{when}"


def _refuse_input(models: Models, path: Path) -> None:
    if models.source.frames:
        models.source.frames.refuse_as_output(path, *companions(path))


def save_product(models: Models, shown: Shown, path: Path, cube: bool, overwrite: bool = False) -> None:
    """The picture, its values or the cube."""
    request = shown.request
    source = models.source.camera.info.label if models.source.camera else ""
    recipe = OutputRecipe(request.options, None if cube else request.view, levels=shown.levels, marks=request.marks)
    recipe = replace(recipe, statistics=shown.image.statistics)
    what = f"{recipe.channels.kind}, in {request.conditions.units}" if cube else shown.view.label
    _refuse_input(models, path)
    models.tasks.run(
        lambda: write_product(path, recipe.make(shown.image.frame, path.suffix, source), overwrite),
        lambda _: models.messages.tell_saved(path, what),
    )


def whole_picture(models: Models, done: Callable[[Array], object]) -> None:
    """`done` gets uint8 (height, width, 3)."""
    shown = models.pictures.require_shown()
    models.tasks.run(lambda: rgb_of(_whole(shown), shown.view, shown.levels, shown.request.marks), done)


def figure_writer(models: Models, kind: str = AUTOMATIC) -> Callable[[Path, bool], None]:
    """Holds on to what the window shows now, since a camera goes on while the user chooses the file."""
    from snapspec.export.figure import Panel, write_figure

    first = models.pictures.require_shown()
    pictures = [(each, source_of(models, each)) for each in (first, models.compare.shown) if each]
    marks = models.marks.all

    def panel(shown: Shown, source: str) -> Panel:
        image = _whole(shown)
        overlay = None
        keys = []
        if (model := shown.request.model) and shown.view.kind != "bands":
            overlay = _overlay(model.classify(image))
            keys = [*((name, class_colour(number)) for number, name in enumerate(model.classes)), ("unknown", "")]
        return Panel(image, shown.view, source, shown.levels, shown.request.marks, overlay, keys)

    def draw(path: Path, overwrite: bool) -> list[str]:
        channels = None if kind == AUTOMATIC else _channels(first, kind)
        panels = [panel(*picture) for picture in pictures]
        areas = [mark.area for mark in marks]
        return write_figure(path, panels, areas, [mark.colour for mark in marks], channels, overwrite)

    def write(path: Path, overwrite: bool) -> None:
        _refuse_input(models, path)
        models.messages.tell_busy(f"Drawing {path.name}…")
        models.tasks.run(
            lambda: draw(path, overwrite), lambda notes: models.messages.tell_saved(path, "the figure", *notes)
        )

    return write


def _channels(shown: Shown, kind: str) -> Channels:
    """Unless an estimate was asked for, a table gets what was measured."""
    conditions = shown.image.conditions
    return for_plotting(channels_of_kind(conditions, "bands" if kind == AUTOMATIC else kind), conditions, shown.image)


class Spectra:
    """The regions' spectra in the frame that is shown now. Its methods are slow, and any thread may call them."""

    def __init__(self, models: Models, kind: str = AUTOMATIC) -> None:
        if not models.marks.all:
            raise SnapspecError("There are no spectra yet.", "click the picture to pin one, or draw a region")
        self._shown = models.pictures.require_shown()
        self._areas: tuple[Area, ...] = models.marks.areas
        self._kind = kind
        self._source = source_of(models, self._shown)
        self._position = models.source.position_of(self._shown.image.frame)

    @property
    def notes(self) -> list[str]:
        """Where the table's spectra are not the plotted ones."""
        if self._kind != AUTOMATIC or automatic_kind(self._shown.image.conditions, self._shown.view) == "bands":
            return []
        return ["Its spectra are the sensor's own bands. The plot and any index come from an estimate made from them."]

    def _measure(self) -> tuple[Image, list[Reading], Channels]:
        image = _whole(self._shown)
        readings = [measure(image, area, self._shown.view) for area in self._areas]
        return image, readings, _channels(self._shown, self._kind)

    def wide(self) -> list[list[object]]:
        from snapspec.export.measurements import wide_spectra

        _, readings, channels = self._measure()
        return wide_spectra(readings, channels, plotted_units(self._shown.image.conditions, channels))

    def write_table(self, path: Path, overwrite: bool) -> None:
        """Write the table as `snapspec measure` writes it, for this one frame."""
        from snapspec.export.measurements import long_table, measured_in

        shown = self._shown
        position = shown.image.frame.frame_id if self._position is None else self._position
        frame = measured_in(_whole(shown), shown.view, self._areas, (position, self._source, np.nan))
        write_csv(path, long_table([frame], shown.request.options, shown.view, self._areas), overwrite)

    def write(self, path: Path, wide: bool, overwrite: bool) -> None:
        if wide:
            write_csv(path, self.wide(), overwrite)
            return
        image, readings, channels = self._measure()
        write_readings(path, image, self._shown.view, channels, readings, overwrite)
