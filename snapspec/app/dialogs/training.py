"""Adding the labelled frames of the recording to a training set."""

from pathlib import Path

from PyQt6.QtWidgets import QCheckBox, QLineEdit, QWidget

from snapspec.app.common import widgets
from snapspec.app.common.banners import ERROR, NEWS, Banner
from snapspec.base.errors import SnapspecError
from snapspec.networks import inputs
from snapspec.pipeline.building import conditions_of
from snapspec.readers.averaged import averaged
from snapspec.state.bundle import Models
from snapspec.state.messages import describe
from snapspec.training import training_set

ABOUT = (
    "A whole recording goes into one split, so that neighbouring frames cannot leak into the test. The data is made "
    "with the method and the calibration that are now in force. Run the model with the same."
)


class TrainingDialog(widgets.Dialog):
    def __init__(self, parent: QWidget, models: Models) -> None:
        frames = models.labels.require_frames()
        request = models.live().request
        super().__init__(parent)
        self._models = models
        self._frames = averaged(frames, request.average)
        self._options = request.options
        self.setWindowTitle("Export a training set")
        self.setMinimumWidth(560)
        self.split = widgets.combo("What this recording is for", training_set.SPLITS)
        self.form = widgets.combo("What the model will take", inputs.FORMS)
        for index, form in enumerate(inputs.FORMS):
            widgets.offer(self.form, index, inputs.unsuitable(form, conditions_of(request.options)))
        self.files = widgets.combo("What to write", training_set.LAYOUTS)
        self.folder = QLineEdit(str(frames.path.absolute().with_name("training-set")))
        self.replace = QCheckBox("Replace what this recording gave before")
        self.problem, self.news = Banner(ERROR), Banner(NEWS)
        self.start_button = widgets.button("Export", "", self.start)
        rows = widgets.Form(
            "",
            ("Split", self.split),
            ("Input", self.form),
            ("Write", self.files),
            ("Into", widgets.row(self.folder, widgets.button("Choose…", "Choose the folder", self._browse))),
            ("", self.replace),
        )
        buttons = widgets.row(QWidget(), self.start_button, widgets.button("Close", "", self.reject))
        widgets.column(self, widgets.label(ABOUT), rows, buttons, self.problem, self.news, margin=10)

    def _browse(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "The training set's folder", None):
            self.folder.setText(str(path))

    def start(self) -> None:
        text, replace, labels = self.folder.text().strip(), self.replace.isChecked(), self._models.labels.labels
        choices = training_set.Choices(*(box.currentData() for box in (self.split, self.form, self.files)))
        folder = Path(text).expanduser()

        def write() -> str:
            if not text:
                raise SnapspecError("Say where to write.")
            made = training_set.add_recording(folder, self._frames, self._options, labels, choices, replace)
            return training_set.summary_of(made)

        def ended(result: str | BaseException) -> None:
            if self.closed:
                if isinstance(result, BaseException):
                    self._models.messages.complain(result)
                return
            self.start_button.setEnabled(True)
            self.problem.say(describe(result) if isinstance(result, BaseException) else "")
            self.news.say(result if isinstance(result, str) else "", ("Show", lambda: widgets.open_outside(folder)))

        self.start_button.setEnabled(False)
        self.news.say("Writing…")
        self._models.tasks.run(write, ended, ended)
