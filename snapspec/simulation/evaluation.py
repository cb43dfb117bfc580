"""Score methods × normalisations × lights over a set of scenes."""

import dataclasses
import itertools
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError, choose
from snapspec.base.files import PathLike
from snapspec.methods.lmmse_file import Fitted, fit
from snapspec.methods.normalisation import NORMALISATIONS
from snapspec.methods.registry import METHODS, PlainMethod
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import ProfileLike, load_profile
from snapspec.simulation import scoring
from snapspec.simulation.contenders import Contender, contender
from snapspec.simulation.cubes import ReflectanceCube, load_cube
from snapspec.simulation.formation import Capture, band_weights, simulate
from snapspec.spectroscopy import colour
from snapspec.spectroscopy.lights import LightLike, load_light
from snapspec.spectroscopy.spectrum import Spectrum

CROP = 64
TIMING_S = 0.3
"""A quick method is repeated for about this long, up to five times, and its median time is reported."""
Scene = ReflectanceCube | PathLike


@dataclass(frozen=True)
class Result:
    scene: str
    light: str
    normalisation: str
    method: str
    scores: scoring.Scores
    time_ms: float


@dataclass(frozen=True)
class Evaluation:
    profile: Profile
    capture: Capture
    border: int
    results: list[Result]
    crops: dict[str, list[tuple[str, Array]]]
    """Labelled uint8 RGB pictures of each scene under the first light and normalisation, the truth first."""
    skipped: dict[str, str]
    """The methods that do not suit the pattern, and why."""


def _loaded(scenes: Iterable[Scene], wavelengths: Array | None) -> Iterator[ReflectanceCube]:
    return (scene if isinstance(scene, ReflectanceCube) else load_cube(scene, wavelengths) for scene in scenes)


def _distinct(names: Sequence[str]) -> list[str]:
    """Equal names are numbered, so that their results are never merged."""
    return [f"{name} ({names[:at].count(name) + 1})" if name in names[:at] else name for at, name in enumerate(names)]


def _inner(name: str, truth: Array, border: int) -> Box:
    height, width = truth.shape[:2]
    if not 0 <= border <= (min(height, width) - scoring.SSIM_WINDOW) // 2:
        raise SnapspecError(
            f"{name} is {width}×{height}, and needs {scoring.SSIM_WINDOW} pixels each way inside a border of {border}.",
            "use a smaller {border}, 0 or more",
        )
    return Box(0, 0, width, height).grown(-border)


def _busiest(truth: Array) -> Box:
    """The crop with the most fine detail, where methods differ most."""
    grey = truth.mean(axis=2)
    # Second differences, so that a smooth highlight does not count as detail.
    detail = np.square(4 * grey[1:-1, 1:-1] - grey[:-2, 1:-1] - grey[2:, 1:-1] - grey[1:-1, :-2] - grey[1:-1, 2:])
    height = min(CROP, grey.shape[0])
    width = min(CROP, grey.shape[1])
    corners = itertools.product(range(0, grey.shape[1] - width + 1, 16), range(0, grey.shape[0] - height + 1, 16))
    return max((Box(x, y, width, height) for x, y in corners), key=lambda box: detail[box.slices].sum())


def _picture(cube: Array, truth: Array, srgb: Array | None) -> Array:
    """Exposed by the truth. Without true colour, the last, middle and first band stand for red, green and blue."""
    bands = cube.shape[2]
    matrix = np.eye(bands)[[-1, bands // 2, 0]] if srgb is None else srgb
    peak = (truth @ matrix.T).max(axis=(0, 1) if srgb is None else None)
    return colour.encode(cube @ matrix.T / np.maximum(peak, 1e-9))


def _timed(options: Options, frame: Frame, warm: bool) -> tuple[Array, float]:
    if not warm:
        # The first call compiles or loads the kernels.
        image_of(options, frame).cube()
    times: list[float] = []
    while True:
        start = time.perf_counter()
        cube = image_of(options, frame).cube()
        times.append(time.perf_counter() - start)
        if len(times) == 5 or sum(times) > TIMING_S:
            return cube, 1e3 * statistics.median(times)


def _contenders(methods: Sequence[str | PlainMethod], profile: Profile) -> tuple[list[Contender], dict[str, str]]:
    listed = [contender(method, profile) for method in dict.fromkeys(methods or METHODS.entries())]
    skipped = {entry.name: entry.unsuitable for entry in listed if entry.unsuitable}
    if methods and skipped:
        name, reason = next(iter(skipped.items()))
        raise SnapspecError(f"The method '{name}' does not suit {profile.name}: {reason}.", "leave it out")
    names = _distinct([entry.name for entry in listed])
    return [Contender(name, e.method) for name, e in zip(names, listed, strict=True) if not e.unsuitable], skipped


def evaluate(
    scenes: Sequence[Scene],
    profile: ProfileLike,
    methods: Sequence[str | PlainMethod] = (),
    normalisations: Sequence[str] = ("raw-mean",),
    lights: Sequence[LightLike] = ("d65",),
    capture: Capture | None = None,
    border: int = 16,
    wavelengths: Array | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Evaluation:
    """Score `methods`, or else all that suit the profile. One scene at a time is held in memory."""
    sensor = load_profile(profile)
    capture = capture or Capture()
    contenders, skipped = _contenders(methods, sensor)
    normalisations = list(dict.fromkeys(choose("normalisation", name, NORMALISATIONS) for name in normalisations))
    spectra = [load_light(light) for light in dict.fromkeys(lights)]
    total = len(scenes) * len(spectra) * len(normalisations) * len(contenders)
    if not total:
        raise SnapspecError("Give at least one scene, light and normalisation.")
    # A fault in the last scene must not cost the scores of all the others.
    names = []
    for cube in _loaded(scenes, wavelengths):
        names.append(cube.name)
        _inner(cube.name, cube.values, border)
        for light in spectra:
            band_weights(cube, sensor, light)
    evaluation = Evaluation(sensor, capture, border, [], {}, skipped)
    warm = set()
    progress(0, total)
    for scene, cube in zip(_distinct(names), _loaded(scenes, wavelengths), strict=True):
        for light_name, light in zip(_distinct([light.name for light in spectra]), spectra, strict=True):
            made = simulate(cube, sensor, light, capture)
            frame = Frame(made.raw, full_scale=capture.full_scale)
            inner = _inner(scene, made.truth, border).slices
            truth = made.truth[inner]
            srgb = scoring.to_srgb(sensor, light, capture.exposure * capture.full_scale)
            if not truth.any():
                raise SnapspecError(f"{scene} is black under {light_name}.", "raise {exposure}", "leave it out")
            crop = _busiest(truth).slices
            pictures = evaluation.crops.setdefault(scene, [("truth", _picture(truth[crop], truth[crop], srgb))])
            for normalisation, entry in itertools.product(normalisations, contenders):
                estimate, time_ms = _timed(
                    Options(sensor, entry.method, normalisation, light), frame, entry.name in warm
                )
                warm.add(entry.name)
                scores = scoring.score(truth, estimate[inner], capture.full_scale, srgb)
                evaluation.results.append(Result(scene, light_name, normalisation, entry.name, scores, time_ms))
                if len(pictures) <= len(contenders):
                    pictures.append((entry.name, _picture(estimate[inner][crop], truth[crop], srgb)))
                progress(len(evaluation.results), total)
    return evaluation


def fit_lmmse(
    scenes: Sequence[Scene],
    profile: ProfileLike,
    lights: Sequence[LightLike] = ("d65",),
    capture: Capture | None = None,
    wavelengths: Array | None = None,
) -> Fitted:
    """Fit to every scene under every light. With noise in `capture`, the filters learn to suppress it."""
    sensor = dataclasses.replace(load_profile(profile), area=None)
    spectra: list[Spectrum] = [load_light(light) for light in lights]
    made = (
        simulate(cube, sensor, light, capture or Capture())
        for cube in _loaded(scenes, wavelengths)
        for light in spectra
    )
    return fit(((one.raw, one.truth) for one in made), sensor)
