"""The simulated rig: its live views, and its recording."""

import dataclasses
import itertools
import os
import tempfile
from pathlib import Path

from snapspec.bench.timing import Figure, medians_ms
from snapspec.drivers.camera import Camera
from snapspec.drivers.sources import open_camera
from snapspec.inputs.calibration import Sources, Targets, calibrate_from
from snapspec.live.painter import Painter, PictureRequest
from snapspec.live.recorder import Recorder
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_frames
from snapspec.readers.hints import Hints
from snapspec.sensor.frame import Frame

TARGET_FPS = 30


def _first_frame(target: str) -> tuple[Options, Frame]:
    with open_camera("sim:rig") as camera:
        camera.set_feature("target", target)
        whole = (frame for frame in camera if all(frame.per_camera))
        return Options(camera.profile), next(whole)


def _views(rounds: int) -> list[Figure]:
    plain, frame = _first_frame("scene")
    white = Sources(_first_frame("white")[1])
    calibration = calibrate_from(white, plain, Hints(), Targets(roi=(900, 400, 200, 200)))
    calibrated = dataclasses.replace(plain, calibration=calibration)
    requests = {f"Rig, {view}, uncalibrated": PictureRequest(plain, view) for view in ("srgb", "ndvi")}
    requests |= {f"Rig, {view}, from both cameras": PictureRequest(calibrated, view) for view in ("srgb", "gndvi")}
    newest = ((number, frame, 0.0) for number in itertools.count()).__next__
    times = medians_ms({name: Painter(newest, request) for name, request in requests.items()}, rounds)
    return [
        Figure(name, 1e3 / ms, "frames/s", f"{ms:.1f} ms; target: {TARGET_FPS} or more") for name, ms in times.items()
    ]


def _recording(camera: Camera, folder: Path, seconds: float) -> Figure:
    camera.set("pixel_format", "Mono8")
    with Recorder(folder, camera, seconds=seconds) as recorder:
        for frame in camera:
            if not recorder.write(frame):
                break
    facts = open_frames(folder).details()
    counts = " and ".join(str(own["frames"]) for own in facts["cameras"])
    note = f"{counts} frames in {seconds:g} s, {facts['unpaired']} unpaired; target: 0"
    return Figure("Rig, recording", recorder.lost, "lost", note)


def run(quick: bool) -> list[Figure]:
    figures = _views(10 if quick else 50)
    if os.access(".", os.W_OK):
        with open_camera("sim:rig") as camera, tempfile.TemporaryDirectory(prefix="snapspec-bench-", dir=".") as name:
            figures.append(_recording(camera, Path(name, "rig").absolute(), 2 if quick else 10))
    return figures
