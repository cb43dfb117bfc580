"""The labels of the frame that is shown, drawn over it."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from snapspec.state.bundle import Models
from snapspec.views.palettes import CLASS_COLOURS

OPACITY = 130
_COLOURS = np.array([*((*colour, OPACITY) for colour in CLASS_COLOURS), (0, 0, 0, 0)], np.uint8)


class LabelLayer(pg.ImageItem):
    def __init__(self, models: Models) -> None:
        super().__init__(axisOrder="row-major")
        self._models = models
        self._drawn: tuple[object, ...] = ()
        models.labels.changed.connect(self.follow)
        models.pictures.painted.connect(self.follow)

    def follow(self) -> None:
        labels, shown = self._models.labels.labels, self._models.pictures.shown
        position = self._models.labels.position if labels.labels else None
        if shown is None or position is None or position not in labels.positions or shown.view.kind == "bands":
            self.hide()
            return
        region = shown.image.region
        if (labels, position, region) != self._drawn:
            self._drawn = labels, position, region
            self.setImage(labels.mask(position, region, labels.names), levels=None, autoLevels=False, lut=_COLOURS)
            self.setRect(QRectF(*region))
        self.show()
