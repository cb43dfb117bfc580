"""The GenTL driver: how fast it unpacks, and whether it keeps up with a camera."""

import runpy
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.bench.timing import SHAPE, Figure, medians_ms
from snapspec.drivers.genicam import gentl, producers
from snapspec.drivers.unpack import FORMATS, unpack
from snapspec.sensor.frame import Box
from snapspec.sensor.profile_lookup import load_profile

FPS = 170
_BUILD_SCRIPT = Path(__file__).parents[2] / "tests" / "producer" / "build.py"


def _unpacking(quick: bool) -> list[Figure]:
    form = FORMATS["Mono10p"]
    (height, width) = SHAPE
    data = np.random.default_rng(0).integers(0, 256, form.size(width * height), np.uint8)
    theirs = producers.harvesters().Dictionary.get_proxy(symbolic=form.name)
    jobs = {"ours": lambda: unpack(data.data, form, width, height), "theirs": lambda: theirs.expand(data)}
    if not np.array_equal(np.ravel(jobs["ours"]()), jobs["theirs"]()):
        raise SnapspecError("The two Mono10p decoders disagree.")
    times = medians_ms(jobs, 10 if quick else 50)
    return [
        Figure("Unpack Mono10p", times["ours"], "ms"),
        Figure("Unpack Mono10p, Harvesters", times["theirs"], "ms"),
        Figure("Unpack Mono10p, speed-up", times["theirs"] / times["ours"], "×", "target: 3 or more"),
    ]


def _streaming(seconds: float, cti: Sequence[Path]) -> list[Figure]:
    # Not through open_gentl, which would remember this profile for the owner's camera.
    with gentl.connect("", cti) as camera:
        camera.prepare(load_profile("imec16"))
        controls = camera.controls()
        wanted = {"pixel_format": "Mono10p", "region": Box(0, 0, *SHAPE[::-1]), "exposure_us": 2000, "fps": FPS}
        for name, value in wanted.items():
            if name in controls and value in (controls[name].choices or (value,)):
                camera.set(name, value)
        frames = iter(camera)
        height, width = next(frames).data.shape
        count = 0
        start = time.perf_counter()
        processor = time.process_time()
        while (elapsed := time.perf_counter() - start) < seconds:
            next(frames)
            count += 1
        note = f"{camera.info.label}, {width}×{height} {camera.controls()['pixel_format'].value}, {seconds:g} s"
        return [
            Figure("GenTL stream", count / elapsed, "frames/s", note),
            Figure("GenTL frames lost or incomplete", camera.lost + camera.incomplete, "frames", "target: 0"),
            Figure(
                "GenTL processor time", 1e3 * (time.process_time() - processor) / count, "ms/frame", "with producer"
            ),
        ]


def run(quick: bool) -> list[Figure]:
    figures = _unpacking(quick)
    seconds = 2 if quick else 60
    try:
        return figures + _streaming(seconds, ())
    except SnapspecError as error:
        why = str(error)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if _BUILD_SCRIPT.is_file() and (built := runpy.run_path(str(_BUILD_SCRIPT))["build"](folder)):
            return figures + _streaming(seconds, [built])
    return [*figures, Figure("GenTL stream", float("nan"), "frames/s", f"skipped. {why}")]
