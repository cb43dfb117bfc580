"""The legend of the map of classes, in a corner of the picture."""

from collections.abc import Sequence

from PyQt6.QtCore import QRect, Qt
from PyQt6.QtGui import QColor, QPainter, QPixmap
from PyQt6.QtWidgets import QLabel, QWidget

from snapspec.app.common import theme, widgets
from snapspec.state.classes import class_colour

MAX_KEYS = 16
Keys = tuple[tuple[str, str], ...]
"""Names and colours. No colour stands for stripes."""


def keys_for(names: Sequence[str]) -> Keys:
    return tuple((name, class_colour(number)) for number, name in enumerate(names[:MAX_KEYS]))


class ClassLegend(QLabel):
    """The key to the classes. It is drawn once into a pixmap, since it is repainted with every frame under it."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.keys: Keys = ()
        self._drawn: object = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def describe(self, keys: Keys) -> bool:
        """Returns whether that changed anything."""
        if keys == self.keys:
            return False
        self.keys = keys
        self.setVisible(bool(keys))
        return True

    def fit(self, most_width: int) -> None:
        if not self.keys or self._drawn == (self.keys, most_width):
            return
        self._drawn = self.keys, most_width
        metrics = self.fontMetrics()
        places = []
        bounds = QRect()
        x, y = 8, 4
        for name, _ in self.keys:
            width = min(metrics.horizontalAdvance(name), 200) + 28
            if x + width > most_width and x > 8:
                x, y = 8, y + metrics.height() + 2
            places.append(QRect(x, y, width, metrics.height()))
            bounds |= places[-1].adjusted(-8, -4, 0, 4)
            x += width
        pixmap = QPixmap(bounds.size() * self.devicePixelRatioF())
        pixmap.setDevicePixelRatio(self.devicePixelRatioF())
        pixmap.fill(QColor(theme.SURROUND))
        painter = QPainter(pixmap)
        painter.setPen(QColor(theme.ON_SURROUND))
        for (name, colour), place in zip(self.keys, places, strict=True):
            widgets.swatch(colour).paint(painter, QRect(place.x(), place.center().y() - 5, 12, 12))
            text = metrics.elidedText(name, Qt.TextElideMode.ElideRight, 202)
            painter.drawText(place.adjusted(17, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, text)
        painter.end()
        self.setPixmap(pixmap)
        self.resize(bounds.size())
