"""The calibration in force, and renewing its white with one click."""

from collections.abc import Callable
from pathlib import Path

from snapspec.app.common import widgets
from snapspec.base.errors import SnapspecError
from snapspec.calibration.file import SUFFIX, remember, save_calibration
from snapspec.calibration.model import Calibration
from snapspec.inputs.options import load_calibration
from snapspec.measuring.areas import Point
from snapspec.references.build import Shots
from snapspec.references.each_camera import average, build, renew_white
from snapspec.sensor.frame import Box, Frame
from snapspec.state.bundle import Models
from snapspec.state.messages import Kind

KINDS = f"Calibrations (*{SUFFIX})"
WHITE_FRAMES = 8
WHITE_PERIODS = 8


class CalibrationPanel(widgets.Form):
    def __init__(self, models: Models, start_wizard: Callable[[], object], pick_white: Callable[[], object]) -> None:
        self._models = models
        self.state = widgets.label()
        self.save_button = widgets.button("Save…", "Save the calibration in force", self.ask_save)
        self.remove_button = widgets.button("Remove", "Go back to counts", self._remove)
        first = widgets.row(
            widgets.button("Calibrate…", "The wizard: lens, exposure, dark, white, panels and chart", start_wizard),
            widgets.button("Renew the white", "Then click a white area", pick_white),
            stretch=None,
        )
        load = widgets.button("Load…", "Use a saved calibration", self.ask_load)
        second = widgets.row(load, self.save_button, self.remove_button, stretch=None)
        super().__init__("Calibration", ("", first), ("", second), ("", self.state))
        models.processing.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        calibration = self._models.processing.calibration
        lines = (
            [f"In force: {calibration.label}.", *calibration.facts.doubts]
            if calibration
            else ["None: values are uncalibrated."]
        )
        if (request := self._models.pictures.request) and not request.options.profile.has_raw_frames:
            lines = [f"This is a cube, in {request.conditions.units}. It is processed already."]
        self.state.setText("\n".join(lines))
        for each in (self.save_button, self.remove_button):
            each.setEnabled(calibration is not None)

    def use(self, calibration: Calibration) -> None:
        self._models.processing.calibration = calibration
        self._models.messages.clear(Kind.OFFER)

    def _remove(self) -> None:
        self._models.processing.calibration = None

    def load(self, path: Path) -> None:
        """Load a calibration from a file, or from an imec context folder."""
        camera = self._models.source.camera
        shown = self._models.pictures.shown
        profile = camera.profile if camera else None
        exposure_us = shown.image.frame.exposure_us if shown else None
        self._models.tasks.run(lambda: load_calibration(path, profile, exposure_us), self.use)

    def ask_context(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "Load an imec context folder", None):
            self.load(path)

    def ask_load(self) -> None:
        if path := widgets.ask_open(self, self._models.settings, "Load a calibration", KINDS):
            self.load(path)

    def ask_save(self) -> None:
        if not (calibration := self._models.processing.calibration):
            raise SnapspecError("There is no calibration to save.")
        if chosen := widgets.ask_save(
            self, self._models.settings, "Save the calibration", f"calibration{SUFFIX}", KINDS
        ):

            def save() -> None:
                save_calibration(calibration, *chosen)
                remember(calibration)

            self._models.tasks.run(save, lambda _: self._models.messages.tell_saved(chosen[0], "the calibration"))

    def renew_white(self, point: Point) -> None:
        """Take a new white from the square around a place on the sensor, which is taken to be the same tile."""
        models = self._models
        old = self._models.processing.calibration
        models.processing.require_raw("renew the white")
        models.source.require_idle("renew the white")
        live = models.live()
        request = live.request
        shown = live.shown
        camera = models.source.camera
        profile = request.options.profile
        x, y = shown.image.frame.origin
        box = Box(int(point[0]), int(point[1]), 0, 0).grown(WHITE_PERIODS * max(profile.period) // 2)
        roi = box.overlap(shown.image.region).moved(-x, -y)
        facts = camera.identities() if camera else []

        def work(frames: list[Frame]) -> Calibration:
            white = average(frames, request.options, "white")
            if old:
                return renew_white(old, white, roi, profile)
            return build(Shots(white, roi), request.options, facts)

        def finish(new: Calibration) -> None:
            if models.source.camera is camera:
                models.processing.use_calibration(new, "renew the white")
                models.messages.clear(Kind.OFFER)
                news = [f"The white is renewed, with a reflectance of {new.tile.mean():.3g}."]
                if old and old.colour_matrix is not None:
                    news.append("The chart's colour held for the old light only, and is dropped.")
                models.messages.say(Kind.DONE, " ".join([*news, *new.facts.doubts, "Undo takes it back."]))

        def start(frames: list[Frame]) -> None:
            models.tasks.run(lambda: work(frames), finish)

        if models.pictures.streaming:
            models.source.ask(live.grabber.collect(WHITE_FRAMES), start)
        else:
            start([shown.image.frame])
