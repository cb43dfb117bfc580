"""The cameras of `sim:rig`: a 16-band one, and a 25-band one that is mounted askew and has a clock of its own."""

import dataclasses
import math
import random
import time
from pathlib import Path

import cv2
import numpy as np

from snapspec.base.files import PathLike
from snapspec.drivers.camera import CameraInfo
from snapspec.drivers.simulated import SimulatedCamera
from snapspec.readers.rig_file import CameraEntry, RigFile
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.placement import Distortion, Placement
from snapspec.sensor.profile_lookup import load_profile
from snapspec.simulation.sensor_model import SENSOR, SensorModel

TURN_DEGREES = 1.5
ZOOM = 0.97
SHIFT_PIXELS = (14.0, -9.0)
DISTORTION = -0.01
CLOCK_OFFSET_S = 1234.5
CLOCK_DRIFT = 50e-6
FPS = 30.0
SKEW_S = 0.002
"""The second camera exposes this much later than the first."""
DELAY_S = (0.001, 0.003)
"""The least and the most time that a frame takes to reach the computer."""


def true_placement() -> Placement:
    lens = dataclasses.replace(Distortion.centred_on(SENSOR), k1=DISTORTION)
    turned = cv2.getRotationMatrix2D((lens.centre_x, lens.centre_y), TURN_DEGREES, ZOOM)
    turned[:, 2] += SHIFT_PIXELS
    return Placement(np.vstack([turned, [0, 0, 1]]), lens)


def simulated_rig() -> RigFile:
    """Return the simulator's rig, which comes aligned by the true placement."""
    return RigFile(
        Path("sim:rig"),
        (
            CameraEntry("vis", "sim:imec16", load_profile("imec16"), keys={"fps": FPS}),
            CameraEntry("nir", "sim:imec25", load_profile("imec25"), placement=true_placement(), keys={"fps": FPS}),
        ),
    )


class SimulatedMember(SimulatedCamera):
    def __init__(self, entry: CameraEntry, scene: PathLike | None, opened: float) -> None:
        """`opened` is the moment, on the performance counter, at which the first camera's clock reads 0."""
        assert entry.profile
        self._placement = entry.placement
        super().__init__(entry.source, entry.profile, scene)
        self._opened = opened
        self.info = CameraInfo(entry.source, "snapspec", "simulator", f"rig-{entry.name}")

    def _model(self, light: str, shift_nm: float = 0.0) -> SensorModel:
        model = super()._model(light, shift_nm)
        model.has_ball = False
        if self._placement is None:
            return model
        pixels = np.meshgrid(np.arange(SENSOR.width, dtype=np.float32), np.arange(SENSOR.height, dtype=np.float32))
        x, y = self._placement.back(*pixels)
        straight = model._plane

        def askew(band: int, window: Box) -> Array:
            at = window.slices
            return cv2.remap(straight(band, SENSOR), x[at], y[at], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

        model._plane = askew  # type: ignore[method-assign]
        return model

    def read(self, timeout_s: float) -> Frame | None:
        is_second = self._placement is not None
        if self._due is None and self._trigger == "off" and not self._closed:
            self.model.expose(self.shot)  # The first exposure renders the scene.
            period = max(1 / self._fps, self.shot.exposure_us / 1e6)
            beats = math.ceil((time.perf_counter() - self._opened) / period)
            self._due = self._opened + beats * period + (SKEW_S if is_second else 0)
        frame = super().read(timeout_s)
        if frame is None or frame.timestamp is None:
            return frame
        # The time that the simulator spends on a frame is no part of a camera's delay.
        arrival = time.time() - (time.perf_counter() - self._opened) + frame.timestamp + random.uniform(*DELAY_S)
        stamp = CLOCK_OFFSET_S + frame.timestamp * (1 + CLOCK_DRIFT) if is_second else frame.timestamp
        return dataclasses.replace(frame, timestamp=stamp, host_time=arrival)
