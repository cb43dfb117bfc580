"""Regenerate the pictures of the how-to pages on analysis, by working the window on the simulator.

    python -m tools.make_analysis_pictures

It needs the dev extra, and no display.
"""

import contextlib
import os
import tempfile
from pathlib import Path

import numpy as np
import spectral
from pytestqt.qt_compat import qt_api
from pytestqt.qtbot import QtBot

from snapspec.app.launch import application
from snapspec.sensor.frame import Box
from snapspec.state.new_source import Source
from tests import test_docs
from tests.analysis import tissues
from tests.app.conftest import User
from tests.app.test_analysis import mark
from tests.app.test_workbench import PLACES
from tools.make_pictures import PICTURES, shrink


def save(user: User, name: str) -> None:
    user.fresh()
    user.window.menus._cancel()
    user.qtbot.wait(1200)
    user.window.grab().save("window.png")
    shrink(Path("window.png"), PICTURES / f"{name}.png")


def write_tissue() -> None:
    """Saturation rises from 0.2 to 1 across it. A white tile and a grey card lie at its left."""
    cube = np.empty((272, 512, 156), np.float32)
    cube[:] = [tissues.diffusion(saturation, 0.02)[::4] for saturation in np.linspace(0, 1, 512)]
    cube[:136, :100], cube[136:, :100] = 1, 0.4
    spectral.envi.save_image("tissue.hdr", cube, metadata={"wavelength": tissues.NM[::4].tolist()})


def take_pictures(user: User) -> None:
    window, models = user.window, user.models
    window.resize(1200, 720)
    window.docks.reset()
    window.docks.show("Analyse")
    user.open(calibration="white.snapcal", method="ppid")
    mark(user, "leaf", "plastic leaf")
    for name, view in (("model", "model:set/model.onnx"), ("components", "pca"), ("anomaly", "anomaly")):
        models.display.view = view
        save(user, name)
    models.analysis.pick_target(PLACES["leaf"].grown(-35)[:2])
    save(user, "target")
    mark(user, "soil")
    models.analysis.unmix_regions()
    save(user, "unmix")

    models.display.view = "srgb"
    window.processing.track_white(PLACES["tile"])
    window.processing.average.setValue(8)
    models.source.ask(models.source.grabber.set_feature("brightness", 20))
    window.docks.show("Process")
    save(user, "changing-light")

    models.marks.clear()
    models.processing.calibration = None
    user.open("monday")
    window.docks.show("Analyse")
    window.labels.brush.setValue(60)
    for name, path in (("leaf", Box(1340, 180, 0, 300)), ("soil", Box(1060, 800, 350, 0))):
        window.labels.name.setEditText(name)
        user.press(window.labels.buttons["paint"])
        user.drag(path)
    save(user, "labels")

    write_tissue()
    tissue = Source("sim:imec16", scene=Path("tissue.hdr"), settings={"region": Box(0, 0, 512, 272)})
    window.sources.open(tissue, f_number=16, exit_pupil="telecentric")
    user.fresh()
    window.calibration.renew_white((50, 60))
    user.wait(lambda: models.processing.calibration)
    models.display.view = "sto2"
    for x in (160, 300, 440):
        region = models.marks.add("rectangle", ((x, 170), (x + 20, 230)))
        models.marks.rename(region, f"truly {(x + 10) / 512:.2f}")
    save(user, "oxygen")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["SNAPSPEC_HOME"] = folder
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        for kind, text in test_docs.steps_of(PICTURES.parent / "how-to" / "make-a-training-set.md"):
            if kind == "python" or not text.startswith("view"):
                (test_docs.run_python if kind == "python" else test_docs.run_command)(text, False)
        qt_api.set_qt_api("pyqt6")
        app = application()
        user = User(QtBot(None))
        take_pictures(user)
        user.window.close()
        app.processEvents()


if __name__ == "__main__":
    main()
