"""A control for each processing option, and what the numbers rest on."""

import functools

from PyQt6.QtWidgets import QWidget

from snapspec.app.common import widgets
from snapspec.app.common.option_control import OptionControl
from snapspec.methods.registry import METHODS, MethodEntry
from snapspec.pipeline.options import DECLARATIONS
from snapspec.sensor.averaging import MAX_FRAMES
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import Profile
from snapspec.state.bundle import Models


def _title(entry: MethodEntry) -> str:
    if not entry.author.built_in:
        return f"{entry.name} (plug-in)"
    return entry.name if entry.kernel else f"{entry.name} (slow)"


class ProcessingPanel(widgets.Form):
    def __init__(self, models: Models, pick_white: widgets.Command) -> None:
        self._models = models
        self.controls = {
            name: OptionControl(name, models.settings, functools.partial(self._set, name))
            for name, declaration in DECLARATIONS.items()
            if declaration.in_panel
        }
        self.method = self.controls["method"]
        self._methods = list(METHODS.entries().values())
        for index, entry in enumerate(self._methods):
            self.method.setItemText(index, _title(entry))
        self.average = widgets.spin("Less noise where nothing moves", 1, MAX_FRAMES, 1, suffix="frames", zero="Off")
        self.average.valueChanged.connect(lambda count: setattr(models.display, "average", int(count)))
        mark = self._mark = widgets.button("Mark", "Then drag over a white that stays in view", pick_white)
        mark.setFixedWidth(52)
        rows: dict[str, QWidget] = {**self.controls, "white_region": widgets.row(self.controls["white_region"], mark)}
        labelled = [(DECLARATIONS[name].label, each) for name, each in rows.items()]
        super().__init__("", *labelled, ("Running average", self.average))
        models.display.changed.connect(self._follow_average)
        self._checked: Profile | None = None
        models.processing.changed.connect(self._follow)
        models.marks.measured.connect(self._offer_methods)

    def _set(self, name: str, text: str | None) -> None:
        try:
            self._models.processing.set_option(name, text)
        finally:
            self._follow()

    def _offer_methods(self) -> None:
        """Find the methods that suit the sensor in the background, since a plug-in may take its time to answer."""
        if (camera := self._models.source.camera) and camera.profile is not self._checked and self.method.isEnabled():
            profile = camera.profile
            self._checked = profile

            def apply(reasons: list[str]) -> None:
                for index, (reason, entry) in enumerate(zip(reasons, self._methods, strict=True)):
                    widgets.offer(self.method, index, reason, entry.about)

            self._models.tasks.run(lambda: [entry.unsuitable(profile) for entry in self._methods], apply)

    def track_white(self, box: Box) -> None:
        self._set("white_region", ",".join(map(str, box)))

    def _follow_average(self) -> None:
        with widgets.quiet(self.average):
            self.average.setValue(self._models.display.average)

    def _follow(self) -> None:
        if options := self._models.processing.options:
            for each in (self.average, self._mark):
                each.setEnabled(options.profile.has_raw_frames)
            for name, control in self.controls.items():
                control.follow(options)
                control.setEnabled(options.profile.has_raw_frames or DECLARATIONS[name].stage == "view")
                overruled = options.has_white if name == "light" else options.calibration is not None
                if name in vars(options.lens):
                    overruled = bool(options.calibration and options.calibration.lens)
                if DECLARATIONS[name].in_calibration:
                    control.setItemText(0, "The calibration's" if overruled else DECLARATIONS[name].unset)
                    control.setEnabled(options.profile.has_raw_frames and not overruled)
                    if overruled:
                        control.setCurrentIndex(0)
