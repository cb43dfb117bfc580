"""`adaptive` against PPID. Its speed depends on the picture, so it can be timed on a stored frame."""

import functools
import tempfile
import warnings
from pathlib import Path

import numpy as np

from snapspec import api
from snapspec.base.errors import SnapspecWarning
from snapspec.bench.kernels import Job, painting, simulated_frame
from snapspec.bench.timing import Figure, medians_ms
from snapspec.pipeline.building import image_of, unavailable
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile, band_map
from snapspec.sensor.profile_lookup import load_profile

METHODS = ("ppid", "adaptive")
MATERIALS = (
    "nm,leaf,soil,grey\n300,0.04,0.05,0.3\n550,0.14,0.12,0.3\n680,0.05,0.19,0.3\n750,0.48,0.22,0.3\n2500,0.4,0.4,0.3\n"
)


def on_frame(frame: Frame, profile: Profile, quick: bool) -> list[Figure]:
    """Warnings about the frame's values say nothing of its speed."""
    with warnings.catch_warnings(action="ignore", category=SnapspecWarning):
        return _against_ppid(frame, profile, quick)


def _against_ppid(frame: Frame, profile: Profile, quick: bool) -> list[Figure]:
    cube = api.demosaic(frame, profile)
    views = [view for view in ("srgb", "ndvi") if not unavailable(view, Options(profile))]
    fill = np.zeros((*cube.shape[:2], max(profile.bands, 16)), np.float32)
    jobs: dict[str, Job] = {"fill": functools.partial(fill.fill, 1)}
    for method in METHODS:
        options = Options(profile, method)
        jobs[f"{method} a cube"] = functools.partial(api.demosaic, frame, profile, method, out=cube)
        for view in views:
            jobs[f"{method} {view}"] = painting(options, view, frame)
            jobs[f"{method} {view}, fitted"] = painting(options, view, frame, shrink=2)
    times = medians_ms(jobs, 12 if quick else 60)
    figures = []
    for product in (*views, *(f"{view}, fitted" for view in views), "a cube"):
        ppid, adaptive = (times[f"{method} {product}"] for method in METHODS)
        note = f"{adaptive:.1f} ms; {adaptive / times['fill']:.2f} fills"
        figures.append(Figure(f"adaptive to {product}, {profile.name[:16]}", adaptive / ppid, "× PPID", note))
    return figures + _analysis(frame, profile, views[0], quick) if views else figures


def _analysis(frame: Frame, profile: Profile, usual: str, quick: bool) -> list[Figure]:
    """Time the views that work on cells, against the usual one. The frame's own mean stands for a white."""
    plain = Options(profile, "adaptive")
    image = image_of(plain, frame)
    white = image.cells(8)[0].mean(axis=(0, 1))
    even = (white * 0.8 * image.full_scale / white.max())[band_map(profile.pattern, image.whole[:1:-1])]
    flat = Frame(even.astype(np.float32), origin=image.region[:2], full_scale=image.full_scale)
    options = plain.calibrated_by(api.calibrate(flat, profile))
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "materials.csv")
        table.write_text(MATERIALS, encoding="utf-8")
        names = [usual, "anomaly", *(f"{name}:{table}:leaf" for name in ("ace", "angle", "unmix")), "sto2"]
        jobs = {
            name.partition(":")[0]: painting(options, name, frame) for name in names if not unavailable(name, options)
        }
        times = medians_ms(jobs, 12 if quick else 60)
    return [
        Figure(f"adaptive to {name}, {profile.name[:16]}", ms / times[usual], f"× {usual}", f"{ms:.1f} ms")
        for name, ms in list(times.items())[1:]
    ]


def run(quick: bool) -> list[Figure]:
    names = ("imec16", "imec25", "visnir8")
    return [figure for name in names for figure in on_frame(simulated_frame(name), load_profile(name), quick)]
