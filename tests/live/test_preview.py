"""The pictures that stand in while kernels are compiled and filters are fitted."""

import subprocess
import sys
import threading

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.base import progress
from snapspec.base.preparation import Preparation
from snapspec.live import preview
from snapspec.live.coarse import coarse_picture
from snapspec.live.painter import Painter, PictureRequest
from snapspec.methods.filter_bank import fitting
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import Profile
from snapspec.simulation.sensor_model import SensorModel, Shot
from snapspec.views import palettes


@pytest.mark.parametrize("view", ["srgb", "ndvi", "band:660"])
def test_the_coarse_picture_has_the_colours_of_the_true_one(view):
    profile = snapspec.load_profile("visnir8")
    frame = snapspec.Frame(SensorModel(profile).expose(Shot(region=Box(200, 560, 400, 240), noise=False)))
    true = Painter(lambda: (1, frame, 0.0), PictureRequest(Options(profile), view))()
    coarse = palettes.to_rgb(coarse_picture(true.image, true.view, true.levels, True)).astype(int)
    expected = cv2.resize(palettes.to_rgb(true.picture), coarse.shape[1::-1], interpolation=cv2.INTER_AREA)
    assert np.median(np.abs(coarse - expected).max(axis=2)) <= 4 and np.ptp(expected) > 40


def test_ppid_stands_in_while_filters_are_fitted_and_says_so(monkeypatch):
    profile = Profile("mine", np.arange(4).reshape(2, 2), np.array([451.0, 520, 590, 660]))
    frame = snapspec.Frame(np.random.default_rng(0).integers(9, 250, (32, 48), np.uint8))
    fitting_began, may_end, woken = threading.Event(), threading.Event(), threading.Event()
    fit = fitting.fit

    def held_up(profile, report, **more):
        report(0.5)
        fitting_began.set()
        may_end.wait()
        return fit(profile, **more)

    monkeypatch.setattr(fitting, "fit", held_up)
    request = PictureRequest(Options(profile, "adaptive"), "band:520")
    painter = preview.PromptPainter(lambda: (1, frame, 0.0), request, woken.set)
    try:
        assert "Preview" in painter().stand_in
        assert fitting_began.wait(120)
        shown = painter()
        assert "by ppid" in shown.stand_in and "mine: 50%" in shown.stand_in and shown.picture.shape == (32, 48)
        woken.clear()
    finally:
        may_end.set()
    assert woken.wait(120)
    assert painter().stand_in == ""
    np.testing.assert_array_equal(shown.image.cube(), snapspec.demosaic(frame, profile, "adaptive"))


def test_an_abandoned_preparation_ends():
    def endless():
        while True:
            progress.report("Working", 0.5)

    preparation = Preparation(endless)
    preparation.abandoned = True
    assert preparation.done.wait(60)


@pytest.mark.parametrize("command", ["--help", "info imec16", "info tests/formats/session-v1"])
def test_a_command_that_computes_nothing_loads_no_compiler(command):
    code = (
        f"import sys, snapspec.cli; assert not snapspec.cli.main({command.split()}); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
