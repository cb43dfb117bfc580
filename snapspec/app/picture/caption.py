"""The line above the picture: what is shown, its colour bar, and what the marks mean."""

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from snapspec.app.common import theme, widgets
from snapspec.app.picture.layers import image_of
from snapspec.live.painter import Shown
from snapspec.pipeline.painting import Levels, verdict_of
from snapspec.views.legends import UNSUPPORTED_ADVICE, mark_keys, meanings_of
from snapspec.views.registry import View

BAR_WIDTH = 170
TITLE_WIDTH = 260
"""The title keeps this much room, before the keys of the marks are shown."""


def _tip(shown: Shown, note: str) -> str:
    marks = [name for name, _ in mark_keys(shown.view, shown.request.marks)]
    advice = UNSUPPORTED_ADVICE if "unsupported" in marks else ""
    return "".join(
        map(
            widgets.plain_tip,
            (shown.view.label + note, *shown.view.remarks, *(meanings_of([name]) for name in marks), advice),
        )
    )


class Caption(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.state: tuple[View, Levels, bool, str] | None = None
        self._problem = ""
        self.setFixedHeight(self.fontMetrics().height() + 10)

    def describe(self, shown: Shown | None, note: str = "", problem: str = "") -> None:
        if shown and not shown.stand_in and (verdict := verdict_of(shown.image, shown.view)):
            note = f": {verdict}{note}"
        if shown and shown.view.brief_remark:
            note += f"  ·  {shown.view.brief_remark}"
        if shown and shown.classes:
            note += ", under the map of classes"
        state = (shown.view, shown.levels, shown.request.marks, note) if shown else None
        if state != self.state or problem != self._problem:
            self.state = state
            self._problem = problem
            self.setToolTip(_tip(shown, note) if shown else widgets.plain_tip(problem))
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        metrics = self.fontMetrics()
        height = self.height()
        painter.fillRect(self.rect(), QColor(theme.SURROUND))
        painter.setPen(QColor(theme.ON_SURROUND))
        if not self.state:
            problem = metrics.elidedText(self._problem, Qt.TextElideMode.ElideRight, self.width() - 16)
            painter.drawText(self.rect().adjusted(8, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, problem)
            return
        view, (low, high), marks, note = self.state
        right = self.width() - 8

        def write(text: str, gap: int) -> int:
            width = metrics.horizontalAdvance(text)
            painter.drawText(QRectF(right - width, 0, width + 2, height), Qt.AlignmentFlag.AlignVCenter, text)
            return right - width - gap

        if view.has_colour_bar:
            bar = min(BAR_WIDTH, self.width() // 5)
            right = write(f"{high:.4g}", bar + 10)
            painter.drawImage(QRectF(right + 5, 6, bar, height - 12), image_of(view.palette[None]))
            right = write(f"{low:.4g}", 20)
        title_width = min(metrics.horizontalAdvance(view.label + note) + 12, TITLE_WIDTH)
        for text, colour in reversed(mark_keys(view, marks)):
            if right - metrics.horizontalAdvance(text) - 28 > title_width:
                right = write(text, 28)
                painter.setBrush(QColor(colour))
                painter.drawRect(QRectF(right + 12, height / 2 - 5, 10, 10))
        title = metrics.elidedText(view.label + note, Qt.TextElideMode.ElideMiddle, right - 8)
        painter.drawText(QRectF(8, 0, right, height), Qt.AlignmentFlag.AlignVCenter, title)
