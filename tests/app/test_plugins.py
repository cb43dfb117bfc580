import shutil
from pathlib import Path

import numpy as np
import pytest

import snapspec
from snapspec.base import plugins
from snapspec.readers.registry import suffixes


def test_the_examples_work_in_the_window_beside_a_broken_file(new_user, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "examples", plugins.user_folder())
    (plugins.user_folder() / "broken.py").write_text("import not_installed")
    user = new_user()
    window = user.window
    assert "broken.py, line 1" in user.banner("plugins")

    user.press(window.sources.refresh_button)
    user.choose(window.sources.sources, "stripes:")
    assert user.fresh().image.first_camera.raw.shape == (480, 640) and "exposure_us" in window.controls.editors

    raw = np.random.default_rng(0).integers(100, 900, (96, 128), np.uint16)
    np.savez(tmp_path / "frames.npz", frames=[raw], exposure_us=700)
    assert ".npz" in suffixes()
    user.open(str(tmp_path / "frames.npz"), profile="imec16")
    user.choose(window.processing.method, "nearest")
    user.choose(window.view_bar.views, "centroid")
    assert user.fresh().view.label.startswith("Mean wavelength") and not window.view_bar.uncertainty.isEnabled()
    user.click(30.5, 40.5)
    expected = snapspec.render(raw, "imec16", "centroid", method="nearest", values=True)[40, 30]
    assert user.readings()[0].value == pytest.approx(expected)
    assert user.banner("error") == user.banner("picture") == ""
