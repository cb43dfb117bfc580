"""The method, the normalisation, the light and the black level."""

from typing import Any

from snapspec.app import widgets
from snapspec.app.viewer import Viewer
from snapspec.processing.methods import FUSED, METHODS, unsuitable
from snapspec.processing.normalisation import NORMALISATIONS
from snapspec.sensor.lights import LIGHTS
from snapspec.sensor.profile import Profile

FILE = "file"


class ProcessingPanel(widgets.Form):
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        names = {name: name if name in FUSED else f"{name} (slow)" for name in METHODS}
        self.method = widgets.combo(
            "How the missing bands are estimated", names, lambda name: self._set("method", name)
        )
        self.normalisation = widgets.combo(
            "How the bands are levelled before demosaicing",
            list(NORMALISATIONS),
            lambda name: self._set("normalisation", name),
        )
        for box, tips in ((self.method, METHODS), (self.normalisation, NORMALISATIONS)):
            for index, tip in enumerate(tips.values()):
                widgets.offer(box, index, "", tip)
        self.light = widgets.combo(
            "The light that is assumed until a white is measured", LIGHTS | {FILE: "From a CSV file…"}, self._light
        )
        self.black = widgets.spin(
            "Subtracted until there is a calibration", -1, 65535, -1, 0, "counts", "The frame's own"
        )
        self.black.valueChanged.connect(lambda value: self._set("black_level", None if value < 0 else value))
        rows = {
            "Method": self.method,
            "Normalisation": self.normalisation,
            "Light": self.light,
            "Black level": self.black,
        }
        super().__init__("Demosaicing", *rows.items())
        self._checked: Profile | None = None
        viewer.changed.connect(self._follow)
        viewer.probed.connect(self._offer_methods)

    def _light(self, name: str) -> None:
        if name != FILE:
            self._set("light", name)
        elif path := widgets.ask_open(self, self._viewer.settings, "Choose the light's spectrum", "CSV (*.csv *.txt)"):
            self._set("light", str(path))
        self._follow()

    def _set(self, field: str, value: Any) -> None:
        try:
            self._viewer.configure(**{field: value})
        finally:
            self._follow()
        # A slow method is not remembered, since the next start would wait for it.
        if value in (*FUSED, *NORMALISATIONS, *LIGHTS):
            setattr(self._viewer.settings, field, value)

    def _offer_methods(self) -> None:
        """After the first picture, since it imports every method."""
        if (camera := self._viewer.camera) and camera.profile is not self._checked:
            self._checked = profile = camera.profile

            def apply(reasons: list[str]) -> None:
                for index, (reason, tip) in enumerate(zip(reasons, METHODS.values(), strict=True)):
                    widgets.offer(self.method, index, reason, tip)

            self._viewer.tasks.run(lambda: [unsuitable(name, profile) for name in METHODS], apply)

    def _follow(self) -> None:
        if not (request := self._viewer.request):
            return
        pipeline = request.pipeline
        widgets.select(self.method, pipeline.provenance()["method"])
        widgets.select(self.normalisation, pipeline.normalisation)
        while self.light.count() > len(LIGHTS) + 1:
            self.light.removeItem(len(LIGHTS) + 1)
        widgets.select(self.light, pipeline.spectrum_of_light.name)
        with widgets.quiet(self.black):
            self.black.setValue(-1 if pipeline.black_level is None else pipeline.black_level)
        for widget in (self.light, self.black):
            widget.setEnabled(pipeline.calibration is None)
