"""The model camera behind the camera protocol, paced by the clock."""

import dataclasses
import math
import time
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError, choose
from snapspec.base.files import PathLike
from snapspec.base.preparation import Preparation
from snapspec.drivers.camera import Camera, CameraInfo, Control
from snapspec.pipeline.declaration import read_number
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.lens import LEAST_PUPIL_MM, Lens, read_f_number
from snapspec.sensor.profile import Profile
from snapspec.simulation.formation import band_images, behind_lens, relative_levels
from snapspec.simulation.sensor_model import SENSOR, TARGETS, SensorModel, Shot, compile_exposure
from snapspec.spectroscopy.lights import LIGHTS, load_light

FORMATS = {"Mono8": 8, "Mono10": 10, "Mono12": 12, "Mono16": 16}
BUFFERED_S = 0.5
"""Frames wait this long to be read, and are then lost, as on a real camera."""
NOISE_HZ = 60.0
UNCOMPILED_NOISE_HZ = 4.0
"""A pixel's noise is new at most this often in the window, since the screen could show no more."""


class SimulatedCamera(Camera):
    def __init__(self, source: str, profile: Profile, scene: PathLike | None = None) -> None:
        self.info = CameraInfo(source, "snapspec", "simulator", profile.name)
        self.profile = profile
        self.is_watched = False
        """The window shows it, so it must neither wait for the compiler nor take much of the processor."""
        self._compiling: Preparation | None = None
        self._scene = scene
        self._fps = 60.0
        self._trigger = "off"
        self._fired = 0
        self._f_number = 0.0
        self._exit_pupil = 21.0
        self.model = self._model("d65")
        self.shot = Shot(bits=min(bits for bits in FORMATS.values() if bits >= profile.bit_depth))
        self._opened = time.perf_counter()
        self._next_id = 0
        self._closed = False
        self._due: float | None = None

    def _model(self, light: str, shift_nm: float = 0.0) -> SensorModel:
        lens = Lens(self._f_number, self._exit_pupil) if self._f_number else Lens()
        if self._scene is None:
            return SensorModel(self.profile, light, shift_nm=shift_nm, lens=lens)
        from snapspec.simulation.cubes import load_cube

        cube, spectrum = load_cube(self._scene), load_light(light)
        sensors = behind_lens(self.profile.shifted(shift_nm), lens)
        bands = np.array([band_images(cube, own, spectrum) for own in sensors])
        bands *= relative_levels(sensors, spectrum)[:, None, None, None]
        return SensorModel(self.profile, light, bands, shift_nm=shift_nm, lens=lens)

    def _expose(self, shot: Shot, seconds: float, period_s: float) -> Array:
        if not self.is_watched:
            return self.model.expose(shot, seconds)
        self._compiling = self._compiling or Preparation(compile_exposure)
        compiled = self._compiling.done.is_set()
        return self.model.expose(shot, seconds, period_s * (NOISE_HZ if compiled else UNCOMPILED_NOISE_HZ), compiled)

    def read(self, timeout_s: float) -> Frame | None:
        if self._closed:
            raise SnapspecError("The camera is closed.")
        shot = self.shot
        period = max(1 / self._fps, self.shot.exposure_us / 1e6)
        if self._trigger != "off":
            if not self._fired:
                time.sleep(timeout_s)
                return None
            self._fired = self._fired - 1
            self._due = None
        if self._due is None:
            # The first exposure renders the scene, which must not count as lost frames.
            self._expose(shot, 0.0, period)
            self._due = time.perf_counter() + (period if self._trigger == "off" else 0)
        early = self._due - time.perf_counter()
        if early > 0:
            time.sleep(min(early, timeout_s))
            if early > timeout_s:
                return None
        skipped = max(math.floor((-early - BUFFERED_S) / period), 0)
        seconds = self._due + skipped * period - self._opened
        frame_id = self._next_id + skipped
        self.lost = self.lost + skipped
        self._next_id = frame_id + 1
        self._due = self._due + (skipped + 1) * period
        data = self._expose(shot, seconds, period)
        top = 2.0**shot.bits - 1
        return Frame(data, frame_id, seconds, shot.exposure_us, shot.region[:2], shot.gain_db, top, 0.0, time.time())

    def controls(self) -> dict[str, Control]:
        shot = self.shot
        name = next(name for name, bits in FORMATS.items() if bits == self.shot.bits)
        largest = Box(SENSOR.width - 32, SENSOR.height - 32, SENSOR.width, SENSOR.height)
        controls = (
            Control("pixel_format", name, choices=tuple(FORMATS)),
            Control("region", shot.region, Box(0, 0, 32, 32), largest, Box(1, 1, 1, 1)),
            Control("exposure_us", shot.exposure_us, 10.0, 1e6, 1.0, unit="µs"),
            Control("gain_db", shot.gain_db, 0.0, 18.0, 0.1, unit="dB"),
            Control("fps", self._fps, 0.1, 1000.0, 0.1, unit="frames/s"),
            Control("trigger", self._trigger, choices=("off", "software")),
        )
        return {control.name: control for control in controls}

    def set(self, name: str, value: Any) -> Any:
        controls = self.controls()
        control = controls[choose("control", name, controls)]
        if control.choices:
            value = choose(name.replace("_", " "), value, control.choices)
        elif name == "region":
            box = Box(*map(int, value))
            if not box.inside(SENSOR) or min(box[2:]) < 32:
                raise SnapspecError(f"The region, {box}, must be 32×32 or more, and lie on the sensor, {SENSOR}.")
            value = box
        elif math.isnan(value):
            raise SnapspecError(f"{name} must be a number.")
        else:
            value = round(round(min(max(value, control.minimum), control.maximum) / control.step) * control.step, 6)
        if name == "fps":
            self._fps = value
        elif name == "trigger":
            self._trigger = value
        else:
            change = {"bits": FORMATS[value]} if name == "pixel_format" else {name: value}
            self.shot = dataclasses.replace(self.shot, **change)
        self._due = None
        return value

    def features(self) -> list[Control]:
        def feature(name: str, value: Any, description: str, choices: tuple[str, ...] = ()) -> Control:
            return Control(name, value, choices=choices, category=("Simulator",), description=description)

        def number(name: str, value: float, low: float, high: float, unit: str, description: str) -> Control:
            return dataclasses.replace(
                feature(name, value, description), minimum=low, maximum=high, step=0.1, unit=unit
            )

        return [
            feature("target", self.shot.target, "The scene, a white that fills the frame, or the lens cap", TARGETS),
            feature("light", self.model.light.name, "What lights the scene", tuple(LIGHTS)),
            number("brightness", self.shot.brightness_percent, 0.0, 1000.0, "%", "Of the light"),
            feature("noise", self.shot.noise, "Shot and read noise"),
            feature("flaws", self.shot.flaws, "A dark offset, vignetting, unequal band gains and stuck pixels"),
            feature("shading", self.shot.shading, "Each band dims toward the corners by its own amount"),
            number("shift", self.model.shift_nm, -50.0, 50.0, "nm", "How far the true curves lie from the profile's"),
            number("offset", self.shot.offset_percent, 0.0, 50.0, "%", "A black level that the frames do not state"),
            number("f_number", self._f_number, 0.0, 64.0, "f/", "A lens, which moves interference filters; 0 for none"),
            number("exit_pupil", self._exit_pupil, LEAST_PUPIL_MM, 1000.0, "mm", "That lens's, from the sensor"),
        ]

    def set_feature(self, name: str, value: Any) -> Any:
        features = {feature.name: feature for feature in self.features()}
        feature = features[choose("feature", name, features)]
        if feature.choices:
            value = choose(feature.name, value, feature.choices)
        elif feature.unit:
            value = read_number(value, f"{feature.name} in {feature.unit}", feature.minimum, feature.maximum)
        else:
            value = choose("setting", str(value), ("on", "off", "true", "false", "1", "0")) in ("on", "true", "1")
        if feature.name == "light":
            self.model = self._model(value, self.model.shift_nm)
        elif feature.name == "shift":
            self.model = self._model(self.model.light.name, value)
        elif feature.name in ("f_number", "exit_pupil"):
            setattr(self, f"_{feature.name}", value and (read_f_number(value) if feature.name == "f_number" else value))
            self.model = self._model(self.model.light.name, self.model.shift_nm)
        elif feature.unit == "%":
            self.shot = dataclasses.replace(self.shot, **{f"{feature.name}_percent": value})
        else:
            self.shot = dataclasses.replace(self.shot, **{feature.name: value})
        self._due = None
        return value

    def fire(self) -> None:
        self._fired += 1

    def close(self) -> None:
        self._closed = True
