"""The bands that part the marked classes best."""

from collections.abc import Sequence

from PyQt6.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from snapspec.app.common import widgets
from snapspec.base.files import write_csv
from snapspec.sensor.frame import Frame
from snapspec.state.bundle import Models
from snapspec.state.messages import describe
from snapspec.training.band_ranking import ranking_table
from snapspec.training.labels import Label, Labels

ABOUT = (
    "Each band is the one that adds most to those above it. The numbers are how many standard deviations lie "
    "between the two nearest classes. Above about 4, they hardly overlap."
)


def _marked(models: Models) -> tuple[str, Sequence[Frame], Labels]:
    """The painted labels, else the taught classes, else the regions. The last two are read in the frame shown."""
    if len(models.labels.labels.names) > 1:
        return "labels", models.labels.require_frames(), models.labels.labels
    image = models.pictures.require_shown().image
    labels = []
    for example in models.classes.lessons.examples if len(models.classes.names) > 1 else ():
        x, y, width, height = example.box.moved(*image.region[:2])
        corners = (x, y), (x + width, y + height)
        labels.append(Label(frame=0, name=example.class_name[:60], shape="rectangle", points=corners))
    if labels:
        return "taught classes", [image.frame], Labels(labels=tuple(labels))
    for area in models.marks.areas:
        if area.shape != "point":
            labels.append(Label(frame=0, name=area.name[:60], shape=area.shape, points=area.points))
    return "regions", [image.frame], Labels(labels=tuple(labels))


class RankingDialog(widgets.Dialog):
    def __init__(self, parent: QWidget, models: Models) -> None:
        what, frames, labels = _marked(models)
        options = models.live().request.options
        super().__init__(parent)
        self._models = models
        self.rows: list[list[object]] = []
        self.setWindowTitle("Bands, ranked")
        widgets.fit_screen(self, 520, 620)
        self.note = widgets.label(f"By the {what}: {', '.join(labels.names)}. {ABOUT}")
        self.list = QTreeWidget()
        self.list.setRootIsDecorated(False)
        self.list.setHeaderLabels(["Rank", "Band (nm)", "Alone", "With those above"])
        self.save_button = widgets.button("Save CSV…", "", self._ask_save)
        self.save_button.setEnabled(False)
        buttons = widgets.row(QWidget(), self.save_button, widgets.button("Close", "", self.reject))
        widgets.column(self, self.note, self.list, buttons, stretch=1, margin=10)
        models.tasks.run(lambda: ranking_table(frames, options, labels), self._show, self._show)

    def _show(self, rows: list[list[object]] | BaseException) -> None:
        if self.closed:
            return
        if isinstance(rows, BaseException):
            self.note.setText(describe(rows))
            return
        self.rows = rows
        for row in rows[1:]:
            QTreeWidgetItem(self.list, list(map(str, row)))
        self.save_button.setEnabled(True)

    def _ask_save(self) -> None:
        if chosen := widgets.ask_save(self, self._models.settings, "Save the ranking", "bands.csv", "CSV (*.csv)"):
            write_csv(chosen[0], self.rows, chosen[1])
