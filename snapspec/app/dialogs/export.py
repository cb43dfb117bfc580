"""Exporting a recording as cubes, pictures or a video."""

import dataclasses
import re
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox, QLineEdit, QProgressBar, QWidget

from snapspec.app.common import widgets
from snapspec.app.common.banners import ERROR, NEWS, Banner
from snapspec.app.plots import spectra
from snapspec.base.errors import SnapspecError
from snapspec.export import forecast
from snapspec.export.batch import Summary, export
from snapspec.export.captioned import captioned
from snapspec.export.recipe import OutputRecipe
from snapspec.methods.registry import METHODS
from snapspec.readers.averaged import averaged
from snapspec.sensor.facts import summary_of
from snapspec.state.bundle import Models
from snapspec.state.messages import describe, worded
from snapspec.state.tasks import Progress

FORMS = {
    "cube envi": "Cubes: ENVI",
    "cube tif": "Cubes: TIFF",
    "cube tif-pages": "Cubes: TIFF, a page for each band",
    "cube npy": "Cubes: NumPy",
    "view png": "This view: PNG pictures",
    "view tif": "This view: TIFF values",
    "view mp4": "This view: MP4 video",
}


class ExportDialog(widgets.Dialog):
    def __init__(self, parent: QWidget, models: Models) -> None:
        frames = models.source.frames
        request = models.pictures.request
        if frames is None or request is None:
            raise SnapspecError("Export works on a recording.", "open a session, a folder or a file of frames")
        super().__init__(parent)
        self._models = models
        self._frames = averaged(frames, request.average)
        self._request = request
        last = len(frames) - 1
        self._progress: Progress | None = None
        self.setWindowTitle(f"Export {frames.path.name}")
        self.setMinimumWidth(600)
        self._trial: object = None
        self._trying = False
        self._fits = True
        self._cost: forecast.FrameCost | str = ""
        self.form = widgets.combo("What to write", FORMS, lambda _: self._follow())
        names = {
            name: f"{name} (recommended for final results; slower)" if name == "best" else name
            for name in METHODS.entries()
        }
        self.method = widgets.combo("The demosaicing method", names)
        widgets.select(self.method, request.conditions.method or "none")
        self.method.setEnabled(request.options.profile.has_raw_frames)
        self.first = widgets.spin("Frames count from 0", 0, last, 0)
        self.last = widgets.spin("Frames count from 0", 0, last, last)
        self.step = widgets.spin("Take every nth frame", 1, max(last, 1), 1)
        self.channels = widgets.combo("The cube's channels", spectra.KINDS)
        for index, kind in enumerate(spectra.KINDS):
            widgets.offer(self.channels, index, spectra.unavailable(kind, request.options))
        otherwise = "bands" if spectra.unavailable("corrected", request.options) else "corrected"
        widgets.select(self.channels, "wiener" if request.conditions.has_good_estimate else otherwise)
        self.bands = QLineEdit()
        self.output = QLineEdit(str(frames.path.absolute().with_name(f"{frames.path.stem}-export")))
        self.bands.setPlaceholderText("All, or wavelengths such as 550 670 800")
        self.uint16 = QCheckBox("uint16: half the size")
        self.cells = QCheckBox("One pixel per mosaic cell")
        self.captioned = QCheckBox("With the colour bar and the time")
        self.captioned.setChecked(True)
        self.estimate = widgets.label()
        self.estimate.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        span = (self.first, widgets.label("to"), self.last, widgets.label("step"), self.step, QWidget())
        self.choices = widgets.Form(
            "",
            ("Write", self.form),
            ("Method", self.method),
            ("Frames", widgets.row(*span, stretch=5)),
            ("Channels", self.channels),
            ("Bands", self.bands),
            ("Smaller", widgets.row(self.uint16, self.cells, stretch=1)),
            ("Video", self.captioned),
            ("Into", widgets.row(self.output, widgets.button("Choose…", "Choose the folder", self._browse))),
        )
        self.bar = QProgressBar()
        self.problem = Banner(ERROR)
        self.news = Banner(NEWS)
        self.start_button = widgets.button("Export", "An export that was stopped goes on where it was", self.start)
        self.stop_button = widgets.button("Close", "", self.reject)
        buttons = widgets.row(self.bar, self.start_button, self.stop_button)
        widgets.column(self, self.choices, self.estimate, buttons, self.problem, self.news, margin=10)
        models.ticked.connect(self._follow)
        self.finished.connect(lambda: models.ticked.disconnect(self._follow))
        self._follow()

    def _browse(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "Export into", None):
            self.output.setText(str(path))

    def _recipe(self) -> OutputRecipe:
        request = self._request
        method = self.method.currentData()
        options = dataclasses.replace(
            request.options,
            method=method
            if METHODS.find(method) and request.options.profile.has_raw_frames
            else request.options.method,
        )
        if self.form.currentData().startswith("view"):
            return OutputRecipe(options, request.view, levels=request.levels, marks=request.marks)
        try:
            bands = tuple(float(nm) for nm in re.sub(r"[,;]|nm", " ", self.bands.text().lower()).split())
        except ValueError:
            raise SnapspecError(f"Bands are wavelengths in nm, such as 550 670, not '{self.bands.text()}'.") from None
        fields = spectra.recipe_fields(self.channels.currentData(), options.profile.correction is not None)
        return OutputRecipe(options, None, bands, self.uint16.isChecked(), self.cells.isChecked(), **fields)

    @property
    def _positions(self) -> range:
        return range(int(self.first.value()), int(self.last.value()) + 1, int(self.step.value()))

    def _try_one_frame(self) -> None:
        """Export a trial frame in the background, whenever a choice has changed that bears on its size or time."""
        boxes = (self.form, self.method, self.channels)
        trial = [
            *(box.currentData() for box in boxes),
            self.bands.text(),
            self.uint16.isChecked(),
            self.cells.isChecked(),
        ]
        if trial == self._trial or self._trying:
            return
        self._trial = trial
        self._cost = ""
        try:
            recipe = self._recipe()
        except SnapspecError as error:
            self._cost = describe(error)
            return
        suffix = recipe.formats[self.form.currentData().split()[1].removesuffix("-pages")]
        frames = self._frames

        def tried(cost: forecast.FrameCost | BaseException) -> None:
            self._trying = False
            self._cost = describe(cost) if isinstance(cost, BaseException) else cost
            if not self.closed:
                self._follow()

        self._trying = True
        self._models.tasks.run(
            lambda: forecast.cost_of_frame(recipe, next(frames.spread(3), None) or frames[0], suffix), tried, tried
        )

    def _resumes(self) -> bool:
        """Part of the export may be there already, so the export itself must judge the space."""
        return (Path(self.output.text().strip()).expanduser() / "export.json").is_file()

    def _forecast(self) -> str:
        if isinstance(self._cost, str):
            return self._cost or "Trying one frame, to estimate the size and the time…"
        count = len(self._positions)
        size = count * self._cost.size
        units = f" in {self._request.conditions.units}" if self.form.currentData().startswith("cube") else ""
        text = f"{count} frame{'s' * (count != 1)}{units}: about {forecast.size_text(size)}"
        text += f" and {forecast.duration_text(count * self._cost.seconds)}."
        try:
            free = forecast.free_bytes(Path(self.output.text().strip()).expanduser())
        except (OSError, RuntimeError, ValueError, StopIteration):
            return f"{text} That folder cannot be reached."
        self._fits = size <= free or self._resumes()
        if size > free:
            return f"⚠ {text} Only {forecast.size_text(free)} are free. Choose fewer frames or bands, or another disk."
        return f"{text} {forecast.size_text(free)} are free."

    def start(self) -> None:
        form = self.form.currentData().split()[1]
        text = self.output.text().strip()
        positions = self._positions
        try:
            if not (positions and text):
                raise SnapspecError("The last frame comes before the first." if text else "Say where to write.")
            recipe = self._recipe()
            output = Path(text).expanduser()
        except SnapspecError as error:
            self._failed(error)
            return
        if form == "mp4" and output.suffix.lower() != ".mp4":
            output = output / f"{self._frames.path.stem}.mp4" if output.is_dir() else Path(f"{output}.mp4")
        if form == "mp4" and self.captioned.isChecked():
            recipe = captioned(recipe, self._frames, positions)
        progress = Progress()
        self._progress = progress
        self.problem.say("")
        self.news.say("")
        self._models.tasks.run(
            lambda: export(
                self._frames,
                recipe,
                output,
                positions,
                form,
                progress=progress,
                cancel=progress.cancel,
                on_wait=progress.wait,
            ),
            lambda summary: self._done(summary, output),
            self._failed,
        )
        self._follow()

    def _failed(self, error: BaseException) -> None:
        self._progress = None
        self.problem.say(describe(error))
        self._follow()

    def _done(self, summary: Summary, output: Path) -> None:
        self._progress = None
        lines = ["Stopped." if summary.cancelled else "Done.", f"Frames written to {output}: {summary.written}."]
        if summary.resumed:
            lines.append(f"Already there: {summary.resumed}.")
        if summary.saturated:
            lines.append(f"With saturated samples: {summary.saturated}.")
        self.news.say(
            " ".join(lines + summary_of(summary.facts)), ("Show in folder", lambda: widgets.show_in_folder(output))
        )
        left_out = [f"Frames left out: {len(summary.damaged)}. {summary.damaged[0]}"] if summary.damaged else []
        self.problem.say(" ".join(left_out + [worded(warning) for warning in summary.warnings]))
        if not summary.cancelled:
            self.bar.setValue(self.bar.maximum())
        self._follow()

    def _follow(self) -> None:
        for widget in (self.channels, self.bands, self.uint16, self.cells):
            widget.setEnabled(self.form.currentData().startswith("cube"))
        self.captioned.setEnabled(self.form.currentData() == "view mp4")
        self.choices.setEnabled(self._progress is None)
        self._fits = True
        if self._progress is None:
            self._try_one_frame()
            self.estimate.setText(self._forecast())
        self.start_button.setEnabled(self._progress is None and self._fits)
        self.stop_button.setText("Stop" if self._progress else "Close")
        if self._progress:
            waiting = self._progress.waited and not self._progress.done
            self.news.say("Waiting for another export that is writing into this folder." if waiting else "")
            self.bar.setRange(0, max(self._progress.total, 1))
            self.bar.setValue(self._progress.done)

    def reject(self) -> None:
        if self._progress:
            self._progress.cancel.set()
        else:
            super().reject()
