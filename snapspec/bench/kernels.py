"""WB, PPID and the views, in fills, beside what a user would write with OpenCV or NumPy."""

import dataclasses
import functools
import runpy
import time
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from snapspec import api
from snapspec.base import threads
from snapspec.base.compile_cache import njit
from snapspec.bench.timing import SHAPE, Figure, medians_ms
from snapspec.live.painter import Painter, PictureRequest
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.profile_lookup import load_profile
from snapspec.simulation.sensor_model import SensorModel, Shot

Job = Callable[[], object]
_REFERENCE = Path(__file__).parents[2] / "tests" / "reference.py"


@functools.cache
def simulated_frame(name: str, target: str = "scene", flaws: bool = False) -> Frame:
    return Frame(SensorModel(load_profile(name)).expose(Shot(target=target, flaws=flaws)), full_scale=1023)


def _cube(name: str, method: str) -> Job:
    frame = simulated_frame(name)
    cube = api.demosaic(frame, name, method)
    return lambda: api.demosaic(frame, name, method, out=cube)


def painting(options: Options, view: str, frame: Frame, shrink: float = 1) -> Job:
    """Return a job that paints a new frame, as the window's worker does."""
    numbers = iter(range(10**9))
    return Painter(lambda: (next(numbers), frame, 0.0), PictureRequest(options, view, shrink=shrink))


def _baselines(raw: Array) -> dict[str, Job]:
    planes = np.empty((16, *SHAPE), np.float32)
    tent = np.array([1, 2, 3, 4, 3, 2, 1], np.float32) / 4
    sparse = np.zeros_like(planes)

    def filtered() -> None:
        for band, (y, x) in enumerate(np.ndindex(4, 4)):
            sparse[band, y::4, x::4] = raw[y::4, x::4]
            cv2.sepFilter2D(sparse[band], -1, tent, tent, planes[band])

    def resized() -> None:
        for band, (y, x) in enumerate(np.ndindex(4, 4)):
            cv2.resize(raw[y::4, x::4].astype(np.float32), SHAPE[::-1], planes[band])

    return {"OpenCV WB, 16 sepFilter2D calls": filtered, "OpenCV, 16 resize calls (misregistered)": resized}


def _in_fills(rounds: int) -> list[Figure]:
    fills = {bands: np.zeros((*SHAPE, bands), np.float32) for bands in (16, 25)}
    jobs: dict[str, tuple[Job, int, float | None]] = {}
    for name, bands in (("imec16", 16), ("imec25", 25), ("visnir8", 16)):
        jobs[f"WB to a cube, {name}"] = _cube(name, "wb"), bands, 1.3
        jobs[f"PPID to a cube, {name}"] = _cube(name, "ppid"), bands, 2
    for name, view, bands in (
        ("imec16", "srgb", 16),
        ("imec25", "ndvi", 25),
        ("visnir8", "srgb", 16),
        ("visnir8", "ndvi", 16),
    ):
        jobs[f"PPID to {view}, {name}"] = painting(Options(load_profile(name)), view, simulated_frame(name)), bands, 1.2
    jobs |= {name: (job, 16, None) for name, job in _baselines(simulated_frame("imec16").data).items()}
    every: dict[str, Job] = {f"Fill, {bands} bands": functools.partial(cube.fill, 1) for bands, cube in fills.items()}
    times = medians_ms(every | {name: job for name, (job, *_) in jobs.items()}, rounds)
    figures = [Figure(name, times[name], "ms", "cube.fill(1), float32") for name in every]
    for name, (_, bands, target) in jobs.items():
        note = f"{times[name]:.1f} ms; fills of {bands} bands" + (f"; target: {target} or less" if target else "")
        figures.append(Figure(name, times[name] / times[f"Fill, {bands} bands"], "fills", note))
    return figures


@njit(nogil=True)
def _arithmetic(seed: int) -> float:
    lanes = np.full(256, seed, np.float32)
    for _ in range(150_000):
        for n in range(256):
            lanes[n] = lanes[n] * np.float32(0.999) + np.float32(1)
    return float(lanes.sum())


def _scaling(rounds: int) -> list[Figure]:
    options = Options(load_profile("imec16"))
    frame = simulated_frame("imec16")
    view = painting(options, "srgb", frame)
    large = dataclasses.replace(frame, data=np.tile(frame.data, (5, 2)))

    def on(count: int, job: Job) -> None:
        with threads.limited(count):
            job()

    work = {"view": view, "loop": lambda: threads.run_all(_arithmetic, (1, 2))}
    jobs: dict[str, Job] = {
        f"{name} {count}": functools.partial(on, count, work[name]) for name in work for count in (1, 2)
    }
    times = medians_ms(jobs | {"small": view, "large": painting(options, "srgb", large)}, rounds)
    ours, pure = (times[f"{name} 1"] / times[f"{name} 2"] for name in work)
    return [
        Figure(
            "Second thread on sRGB",
            ours / pure,
            "of a pure loop's speed-up",
            f"{ours:.2f}× against {pure:.2f}×; target: 0.9 or more",
        ),
        Figure(
            "Time per pixel at ten times the pixels", times["large"] / times["small"] / 10, "×", "target: 0.75 to 1.25"
        ),
    ]


def _calibration(rounds: int) -> list[Figure]:
    profile = load_profile("imec16")
    (scene, white, cap) = (simulated_frame("imec16", each, True) for each in ("scene", "white", "cap"))
    pipelines = {
        "plain": Options(profile),
        "with": Options(profile, calibration=api.calibrate(white, profile, dark=cap)),
    }
    sensor = SensorModel(profile)
    jobs = {name: painting(options, "srgb", scene) for name, options in pipelines.items()}
    times = medians_ms(jobs | {"simulator": lambda: sensor.expose(Shot())}, rounds)
    return [
        Figure(
            "Dark, flat field and defects add",
            100 * (times["with"] / times["plain"] - 1),
            "% to sRGB",
            "target: 20 or less",
        ),
        Figure("One simulated frame", times["simulator"], "ms", "one thread"),
    ]


def _best(rounds: int) -> list[Figure]:
    figures = []
    for name in ("imec16", "imec25"):
        for memory, out in (("a new", None), ("a reused", api.demosaic(simulated_frame(name), name))):
            jobs = {
                method: functools.partial(api.demosaic, simulated_frame(name), name, method, out=out)
                for method in ("ppid", "best")
            }
            times = medians_ms(jobs, rounds)
            ratio = times["best"] / times["ppid"]
            figures.append(Figure(f"best to {memory} cube, {name}", ratio, "× PPID", f"{times['best']:.0f} ms"))
    return figures


def _numpy(fill_ms: float) -> list[Figure]:
    if not _REFERENCE.is_file():
        return []
    plain = runpy.run_path(str(_REFERENCE))["demosaic"]
    start = time.perf_counter()
    plain(simulated_frame("imec16").data, load_profile("imec16").pattern, "ppid", "raw-mean", 1023)
    seconds = time.perf_counter() - start
    return [Figure("NumPy PPID, the tests' reference", 1e3 * seconds / fill_ms, "fills", f"{seconds:.1f} s; one run")]


def run(quick: bool) -> list[Figure]:
    rounds = 12 if quick else 60
    figures = _in_fills(rounds) + _scaling(rounds) + _calibration(rounds)
    return figures if quick else figures + _best(9) + _numpy(figures[0].value)
