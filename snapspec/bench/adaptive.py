"""`adaptive` against PPID. Its speed depends on the picture, so it can be timed on a stored frame."""

import functools
import warnings

import numpy as np

from snapspec import api
from snapspec.base.errors import SnapspecWarning
from snapspec.bench.kernels import Job, painting, simulated_frame
from snapspec.bench.timing import Figure, medians_ms
from snapspec.pipeline.building import unavailable
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import load_profile

METHODS = ("ppid", "adaptive")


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
    return figures


def run(quick: bool) -> list[Figure]:
    names = ("imec16", "imec25", "visnir8")
    return [figure for name in names for figure in on_frame(simulated_frame(name), load_profile(name), quick)]
