import numpy as np
import pytest

import snapspec
from snapspec.simulation.scene import LANE, standard_scene

TILE = standard_scene().places["tile"]


def test_the_simulator_answers_to_exposure_and_gain_and_saturates():
    with snapspec.open_camera("sim:imec16", exposure_us=1000) as camera:
        camera.set("region", TILE)

        def band(**settings):
            for name, value in settings.items():
                camera.set(name, value)
            return next(iter(camera)).data[::4, ::4].astype(float)

        dim, bright, amplified = band(), band(exposure_us=4000), band(exposure_us=1000, gain_db=12)
        assert bright.mean() / dim.mean() == pytest.approx(4, rel=0.01)
        assert amplified.mean() / dim.mean() == pytest.approx(3.98, rel=0.01)
        assert amplified.std() > 1.7 * bright.std() > 0
        assert (band(exposure_us=50_000) == 1023).all()


def test_frames_own_their_data_and_something_moves():
    with snapspec.open_camera("sim:visnir8", pixel_format="Mono8", fps=500) as camera:
        first, second = (frame for frame, _ in zip(camera, range(2), strict=False))
        assert (first.data.shape, first.data.dtype) == ((1088, 2048), np.uint8)
        assert second.frame_id > first.frame_id and not np.shares_memory(first.data, second.data)
        moved = np.abs(camera.model.expose(camera.shot, 1.5).astype(int) - first.data) > 25
        assert moved[LANE.slices].sum() == moved.sum() > 1000
