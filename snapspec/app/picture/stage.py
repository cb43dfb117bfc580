"""The middle of the window: one picture or two, with their captions, and the messages that float over them."""

from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtWidgets import QWidget

from snapspec.app.common import theme, widgets
from snapspec.app.common.banners import Banners
from snapspec.app.picture.canvas import Canvas
from snapspec.app.picture.caption import Caption
from snapspec.app.picture.class_legend import ClassLegend, Keys, keys_for
from snapspec.app.picture.label_layer import LabelLayer
from snapspec.app.picture.markers import Markers
from snapspec.app.picture.tools import Tools
from snapspec.live.painter import Shown
from snapspec.live.probe import Probed
from snapspec.measuring.areas import Point
from snapspec.sensor.facts import summary_of
from snapspec.sensor.frame import Box
from snapspec.state.bundle import Models
from snapspec.state.classes import class_colour
from snapspec.state.messages import Kind

SLOW_S = 0.4
"""A picture that takes longer gets a notice."""
FIRST_PICTURE = "Preparing the first picture…"
BANNER_WIDTH = 760


class Stage(QWidget):
    def __init__(self, models: Models, welcome: QWidget) -> None:
        super().__init__()
        self._models = models
        self._white_region: Box | None = None
        self.canvas = Canvas()
        self.second = Canvas()
        self.caption = Caption()
        self.second_caption = Caption()
        self.facts = widgets.Elided()
        self.facts.setStyleSheet(f"color: #b4b7bc; background: {theme.SURROUND}")
        self.facts.setContentsMargins(8, 2, 8, 3)
        self.facts.about = "Stated by you, the camera or the file; estimated from the frames; or only assumed."
        self.labels = LabelLayer(models)
        self.canvas.box.addItem(self.labels, ignoreBounds=True)
        self.markers = Markers(models, self.canvas)
        self._second_markers = Markers(models, self.second)
        self.tools = Tools(models.marks, {self.canvas: self.markers, self.second: self._second_markers})
        self._pictures = widgets.halves(self.canvas, self.second)
        captions = widgets.halves(self.caption, self.second_caption)
        widgets.column(self, captions, self._pictures, self.facts, stretch=1, margin=0).setSpacing(0)
        self.legend = ClassLegend(self._pictures)
        self.stand_in = widgets.chip(self._pictures)
        self.welcome = welcome
        self.banners = Banners(models.messages)
        welcome.setParent(self)
        QWidget.setParent(self.banners, self)
        for watched in (self._pictures, self.banners):
            watched.installEventFilter(self)
        self.canvas.link(self.second)
        for canvas in (self.canvas, self.second):
            canvas.hovered.connect(self._hovered)
        self.canvas.looked.connect(self._looked)
        models.pictures.painted.connect(self._picture)
        models.compare.painted.connect(self._second_picture)
        models.compare.changed.connect(self._arrange)
        models.marks.measured.connect(self._probed)
        models.source.opened.connect(self._opened)
        models.classes.changed.connect(self._classes)
        models.labels.changed.connect(lambda: self._picture(models.pictures.shown))
        models.ticked.connect(self._tick)
        self._arrange()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._float()
        return False

    def _float(self) -> None:
        """Nothing that comes and goes has a place in the layout, so the picture and the controls stay still."""
        area = self._pictures.rect()
        self.welcome.setGeometry(self.rect())
        width = min(area.width() - 12, BANNER_WIDTH) if self.banners.has_text else self.banners.sizeHint().width()
        height = self.banners.heightForWidth(width) if self.banners.has_text else self.banners.sizeHint().height()
        self.banners.setGeometry(
            (area.width() - width) // 2, self._pictures.y() + 4, width, min(height, area.height() - 8)
        )
        self.legend.fit(area.width() - 12)
        self.legend.move(6, area.height() - self.legend.height() - 6)
        self.stand_in.setMaximumWidth(area.width() - 12)
        self.stand_in.adjustSize()
        above = self.legend.height() + 4 if self.legend.isVisible() else 0
        self.stand_in.move(6, area.height() - self.stand_in.height() - 6 - above)

    def _opened(self) -> None:
        self._picture(None)
        self.facts.clear()
        self.canvas.fit()
        self.canvas.look()
        self.canvas.setFocus(Qt.FocusReason.OtherFocusReason)
        self._tick()

    def _hovered(self, point: Point | None) -> None:
        self._models.marks.cursor = point

    def _looked(self, visible: Box | None, shrink: float) -> None:
        if not self._models.pictures.lent:
            self._models.display.visible = visible
            self._models.display.shrink = shrink

    def _describe(self, shown: Shown | None) -> None:
        self.caption.describe(shown, ", paused" if self._models.pictures.paused else "")

    def _picture(self, shown: Shown | None) -> None:
        if self._models.pictures.lent:
            return
        self.canvas.show_picture(shown)
        self._describe(shown)
        self.markers.set_visible(not (shown and shown.view.kind == "bands"))
        self._say_stand_in(self.legend.describe(self._keys(shown)))
        if shown and shown.request.options.white_region != self._white_region:
            self._white_region = shown.request.options.white_region
            self._classes()

    def _keys(self, shown: Shown | None) -> Keys:
        """Return the keys of whichever classes lie uppermost."""
        if shown and self.labels.isVisible():
            return keys_for(self._models.labels.labels.names)
        if shown and shown.classes and shown.request.model:
            return (*keys_for(shown.request.model.classes), ("unknown", ""))
        return keys_for(shown.view.parts if shown and shown.view.kind == "classes" else ())

    def _say_stand_in(self, moved: bool = False) -> None:
        pictures = (self._models.pictures.shown, self._models.compare.shown)
        text = " ".join(dict.fromkeys(shown.stand_in for shown in pictures if shown and shown.stand_in))
        if moved or text != self.stand_in.text():
            self.stand_in.setText(text)
            self.stand_in.setVisible(bool(text))
            self._float()

    def _arrange(self) -> None:
        arrangement = self._models.compare.comparison.arrangement
        self.second.setVisible(arrangement == "side")
        self.second_caption.setVisible(arrangement != "off")
        self.canvas.set_wipe(arrangement == "wipe")
        self._second_picture(self._models.compare.shown)

    def _second_picture(self, shown: Shown | None) -> None:
        compare = self._models.compare
        wiped = compare.comparison.arrangement == "wipe"
        self.second.show_picture(None if wiped else shown)
        self.canvas.picture.show_second(shown if wiped else None)
        self.second_caption.describe(shown, f", {compare.note}" if compare.note else "", compare.problem)
        self.second.notice(compare.problem, busy=False)
        self._second_markers.set_visible(not (shown and shown.view.kind == "bands"))
        self._say_stand_in()

    def _classes(self) -> None:
        classes = self._models.classes
        names = classes.names
        examples = classes.lessons.examples if classes.shown else ()
        boxes = [(each.box, each.class_name, class_colour(names.index(each.class_name))) for each in examples]
        if self._white_region and (shown := self._models.pictures.shown):
            x, y, _, _ = shown.image.region
            boxes.append((self._white_region.moved(-x, -y), "white region", "#ffffff"))
        self.canvas.picture.show_training(boxes)

    def _probed(self, probed: Probed) -> None:
        self.facts.setText("  ".join(summary_of(probed.shown.image.facts)))

    def _tick(self) -> None:
        source = self._models.source
        pictures = self._models.pictures
        shown = pictures.shown
        failed = bool(self._models.messages.text(Kind.PICTURE))
        self.welcome.setVisible(not (source.opening or pictures.request))
        if pictures.lent:
            return
        self._describe(shown)
        if source.opening:
            self.canvas.notice("Opening…")
        elif source.grabber and source.grabber.starting:
            self.canvas.notice("The camera is starting…")
        elif not pictures.request or failed:
            self.canvas.notice("")
        elif shown is None:
            self.canvas.notice("Waiting for a trigger…" if source.triggered and not pictures.busy_s else FIRST_PICTURE)
        else:
            slow = pictures.busy_s > SLOW_S and shown.request.options != pictures.request.options
            self.canvas.notice(f"Demosaicing, {pictures.busy_s:.0f} s so far…" if slow else "")
