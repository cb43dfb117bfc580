"""The views of what a spectrum is made of, against sRGB."""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from snapspec import api
from snapspec.base.files import write_csv
from snapspec.bench.kernels import simulated_frame
from snapspec.bench.timing import Figure, medians_ms
from snapspec.live.painter import Painter, PictureRequest
from snapspec.pipeline.options import Options
from snapspec.sensor.profile_lookup import load_profile
from snapspec.simulation import materials
from snapspec.simulation.scene import standard_scene

FRAME_S = 1 / 30
"""The frames are taken to come at this pace, which decides how often their statistics are sampled."""
TARGET = 1.5


def write_materials(folder: Path) -> Path:
    nm = np.arange(400.0, 1001.0, 5)
    spectra = (materials.LEAF, materials.SOIL, materials.BALL)
    rows = np.column_stack([nm, *(spectrum.at(nm) for spectrum in spectra)]).tolist()
    write_csv(folder / "materials.csv", [["nm", *(spectrum.name for spectrum in spectra)], *rows])
    return folder / "materials.csv"


def _against_srgb(options: Options, shrink: float, table: Path, rounds: int) -> list[Figure]:
    frame = simulated_frame("imec16")
    views = ["srgb", "pca", f"ace:{table}:leaf", f"angle:{table}:leaf", "anomaly", f"unmix:{table}:leaf", "sto2"]
    jobs = {}
    for view in views:
        newest = ((number, frame, number * FRAME_S) for number in itertools.count()).__next__
        painter = Painter(newest, PictureRequest(options, view, shrink=shrink))
        # Seven frames at a time, so that each round holds one sample of the statistics.
        jobs[view.partition(":")[0]] = lambda painter=painter: [painter() for _ in range(7)]
    times = medians_ms(jobs, rounds)
    how = f"{options.method}{', fitted' if shrink > 1 else ''}"
    figures = []
    for name, ms in list(times.items())[1:]:
        target = f"; target: {TARGET} or less" if name in ("pca", "ace", "angle") else ""
        figures.append(Figure(f"{name}, {how}", ms / times["srgb"], "× sRGB", f"{ms / 7:.1f} ms{target}"))
    return figures


def run(quick: bool) -> list[Figure]:
    profile = load_profile("imec16")
    calibration = api.calibrate(simulated_frame("imec16"), profile, roi=standard_scene().places["tile"])
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        table = write_materials(Path(folder))
        for method, shrink in (("ppid", 1), ("adaptive", 2), ("adaptive", 1)):
            figures += _against_srgb(
                Options(profile, method, calibration=calibration), shrink, table, 3 if quick else 12
            )
    return figures
