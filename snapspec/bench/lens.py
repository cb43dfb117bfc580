"""What a lens and smoothing add to a live view."""

from snapspec.bench.kernels import painting, simulated_frame
from snapspec.bench.timing import Figure, medians_ms
from snapspec.pipeline.options import Options
from snapspec.sensor.profile_lookup import load_profile

VIEWS = (("imec16", "srgb"), ("imec25", "ndvi"), ("imec25", "ndre"))
WAYS = (("ppid", 1), ("adaptive", 2), ("adaptive", 1))
"""Each method, and how many pixels of the sensor lie along one of the screen."""


def run(quick: bool) -> list[Figure]:
    figures = []
    for name, view in VIEWS:
        profile, frame = load_profile(name), simulated_frame(name)
        for method, shrink in WAYS:
            options = {
                "plain": Options(profile, method),
                "a lens": Options(profile, method, f_number=2.8, exit_pupil=21),
                "smoothing": Options(profile, method, smooth=8),
            }
            times = medians_ms(
                {what: painting(own, view, frame, shrink) for what, own in options.items()}, 8 if quick else 40
            )
            for what in ("a lens", "smoothing"):
                note = f"{times[what]:.1f} ms" + ("; target: 1.2 or less" if what == "a lens" else "")
                how = f"{view} by {method}{', fitted' if shrink > 1 else ''}, with {what}"
                figures.append(Figure(how, times[what] / times["plain"], "× without", note))
    return figures
