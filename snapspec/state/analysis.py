"""Views that are made from the picture itself: its regions, a click, or its statistics.

What they are made from goes into a file, which the view then names as any other. So commands can use it too.
"""

import hashlib
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from snapspec.base import files
from snapspec.base.errors import SnapspecError
from snapspec.live.painter import Shown
from snapspec.measuring.areas import Area, Point, Reading, measure
from snapspec.pipeline.building import view_for
from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array
from snapspec.spectroscopy import statistics
from snapspec.spectroscopy.channels import SENSOR_BANDS
from snapspec.state.display import DisplayModel
from snapspec.state.marks import MarksModel
from snapspec.state.messages import Kind, Messages
from snapspec.state.pictures import PictureModel
from snapspec.state.tasks import Tasks
from snapspec.views.lookup import file_of

WITH_STATISTICS = ("pca", "mnf", "anomaly")
TARGET_PERIODS = 3


def _own_file(content: str, name: str) -> Path:
    return files.user_folder().absolute() / "views" / hashlib.sha256(content.encode()).hexdigest()[:12] / name


def _column_name(name: str) -> str:
    """A colon would end the file's name in a view's, and a number would pass for a value."""
    plain = name.replace(":", " ")
    return plain if re.search(r"[^\W\d]", plain) else f"Region {plain}"


def _write_spectra(shown: Shown, areas: Sequence[Area], file_name: str) -> Path:
    """Areas of one name are one material."""
    conditions = shown.image.conditions
    readings = [measure(shown.image, area) for area in areas]
    for reading in readings:
        if not np.isfinite(reading.mean).all() or reading.saturated > 0.05 * reading.pixels:
            raise SnapspecError(f"'{reading.area.name}' is saturated, or lacks some bands.", "mark another place")

    def at_mean_place(reading: Reading) -> Array:
        """The table's bands are those of the frame's mean place behind the lens."""
        if conditions.optics is None:
            return reading.mean
        to_reflectance = shown.image.to_reflectance / shown.image.to_units
        return conditions.moved(reading.mean * to_reflectance, reading.place, 0) / to_reflectance

    columns = {}
    for name in dict.fromkeys(area.name for area in areas):
        own = [reading for reading in readings if reading.area.name == name]
        columns[_column_name(name)] = np.average(
            [at_mean_place(each) for each in own], 0, [each.pixels for each in own]
        )
    table = np.column_stack([conditions.sensor.wavelengths, *columns.values()]).tolist()
    rows = [
        ["wavelength_nm", *columns, "units", "channels"],
        *([*row, conditions.units, SENSOR_BANDS] for row in table),
    ]
    path = _own_file(digest_of(rows), file_name)
    files.write_csv(path, rows, overwrite=True)
    return path


class AnalysisModel:
    def __init__(
        self, pictures: PictureModel, display: DisplayModel, marks: MarksModel, messages: Messages, tasks: Tasks
    ) -> None:
        self._pictures = pictures
        self._display = display
        self._marks = marks
        self._messages = messages
        self._tasks = tasks

    @property
    def kind(self) -> str:
        return self._display.view.partition(":")[0]

    def show(self, name_of_view: Callable[[], str], failed: Callable[[], object] = lambda: None) -> None:
        """The view is made in the background, since a model may take long to load."""
        options = self._pictures.require_shown().request.options

        def made(name: str) -> None:
            self._display.view = name
            self._messages.clear(Kind.ERROR)

        def refused(error: BaseException) -> None:
            self._messages.complain(error)
            failed()

        self._tasks.run(lambda: view_for(name_of_view(), options).name, made, refused)

    def unmix_regions(self) -> None:
        shown, areas = self._pictures.require_shown(), self._marks.areas
        if len({area.name for area in areas}) < 2:
            raise SnapspecError("Unmixing takes two materials or more.", "draw and name a region on each pure one")
        self.show(lambda: f"unmix:{_write_spectra(shown, areas, 'materials.csv')}:{_column_name(areas[0].name)}")

    def pick_target(self, point: Point) -> None:
        """Take the target from the few cells around a place on the sensor."""
        shown = self._pictures.require_shown()
        half = TARGET_PERIODS * max(shown.image.profile.period) / 2
        x, y = point
        area = Area(f"the target at {x:.0f}, {y:.0f}", "rectangle", ((x - half, y - half), (x + half, y + half)))
        kind = "angle" if self.kind == "angle" else "ace"
        self.show(lambda: f"{kind}:{_write_spectra(shown, [area], 'target.csv')}")

    @property
    def frozen(self) -> bool:
        return self.kind in WITH_STATISTICS and file_of(self._display.view) is not None

    def freeze(self, frozen: bool) -> None:
        """Hold the statistics that the picture is shown by, or let them follow the frames again."""
        shown, kind = self._pictures.require_shown(), self.kind
        if kind not in WITH_STATISTICS:
            raise SnapspecError("Only components and anomalies have statistics to freeze.", "choose one of those views")

        def write() -> str:
            text = statistics.as_text(shown.image.statistics_for(kind == "mnf"), shown.image.conditions)
            path = _own_file(text, f"frozen{statistics.SUFFIX}")
            files.write_text(path, text, overwrite=True)
            return f"{kind}:{path}"

        self.show(write if frozen else lambda: kind)

    def save_file(self, path: Path, overwrite: bool) -> None:
        """A copy of what the view was made from, which the view then names."""
        view = self._display.view
        if (source := file_of(view)) is None:
            raise SnapspecError("This view is not made from a file.")
        files.write_text(path, files.read_text(source), overwrite)
        self._display.view = view.replace(str(source), str(path.absolute()))
        self._messages.tell_saved(path, f"what the view is made from. Commands take it as {self.kind}:{path.name}")
