"""The functions behind `import snapspec`. docs/library.md shows them in use."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from os import PathLike as OsPath
from pathlib import Path

import numpy as np

from snapspec.calibration.build import Tile, build
from snapspec.calibration.chart import fit_chart
from snapspec.calibration.file import load_calibration
from snapspec.calibration.model import Calibration
from snapspec.calibration.stack import Stack, average
from snapspec.drivers import opening as cameras
from snapspec.drivers.camera import Camera
from snapspec.errors import SnapspecError
from snapspec.files import PathLike
from snapspec.live.recorder import Recorder
from snapspec.processing import spectral
from snapspec.processing.pictures import rgb_of
from snapspec.processing.pipeline import Pipeline
from snapspec.processing.prepared import Prepared
from snapspec.processing.views import view_for
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.lights import LightLike, load_light
from snapspec.sensor.loading import ProfileLike, load_profile
from snapspec.sensor.profile import Profile
from snapspec.storage import opening as stored
from snapspec.storage.frames import Frames, Hints

Raw = Array | Frame
Reference = Raw | Iterable[Raw] | PathLike
CalibrationLike = Calibration | PathLike | None
_pipeline = functools.lru_cache(4)(Pipeline)


def _as_frame(raw: Raw, origin: Sequence[int] | None, full_scale: float | None = None) -> Frame:
    frame = raw if isinstance(raw, Frame) else Frame(np.asarray(raw))
    if origin is not None and len(origin) != 2:
        raise SnapspecError(f"The origin must be two whole numbers, not {origin}.")
    where = frame.origin if origin is None else (origin[0], origin[1])
    return dataclasses.replace(frame, origin=where, full_scale=frame.full_scale if full_scale is None else full_scale)


def _prepare(
    frame: Frame,
    profile: ProfileLike,
    method: str = "ppid",
    normalisation: str = "raw-mean",
    calibration: CalibrationLike = None,
    black_level: float | None = None,
    light: LightLike = "d65",
) -> Prepared:
    references = None if calibration is None else load_calibration(calibration)
    # Files are read before the cache is asked, since their contents may have changed.
    return Prepared(
        _pipeline(load_profile(profile), method, normalisation, load_light(light), black_level, references), frame
    )


def demosaic(
    raw: Raw,
    profile: ProfileLike,
    method: str = "ppid",
    normalisation: str = "raw-mean",
    origin: Sequence[int] | None = None,
    full_scale: float | None = None,
    out: Array | None = None,
    *,
    calibration: CalibrationLike = None,
    black_level: float | None = None,
    light: LightLike = "d65",
) -> Array:
    """A float32 (height, width, bands) cube: in the raw frame's units or, with a calibration, in reflectance.

    `raw` is a 2-D array, whose origin is (0, 0) unless given, or a Frame, which brings its own origin, exposure and
    black level. `out` takes a cube that an earlier call returned.
    """
    frame = _as_frame(raw, origin, full_scale)
    return _prepare(frame, profile, method, normalisation, calibration, black_level, light).cube(out=out)


def render(
    raw: Raw,
    profile: ProfileLike,
    view: str = "srgb",
    *,
    method: str = "ppid",
    normalisation: str = "raw-mean",
    origin: Sequence[int] | None = None,
    full_scale: float | None = None,
    calibration: CalibrationLike = None,
    black_level: float | None = None,
    light: LightLike = "d65",
    levels: tuple[float, float] | None = None,
    marks: bool = True,
    values: bool = False,
) -> Array:
    """A view as uint8 (height, width, 3) or, with `values`, its float32 numbers.

    Saturated pixels are magenta and near-black ones navy, or NaN among the numbers, unless `marks` is off.
    """
    frame = _as_frame(raw, origin, full_scale)
    prepared = _prepare(frame, profile, method, normalisation, calibration, black_level, light)
    shown = view_for(view, prepared.pipeline)
    return prepared.values(shown, marks=marks) if values else rgb_of(prepared, shown, levels, marks)


def texture(
    raw: Raw, profile: ProfileLike, descriptor: str = "mlbp", distance: int = 1, *, origin: Sequence[int] | None = None
) -> Array:
    """A texture histogram of the whole frame. MLBP gives 256 bins for each band in turn."""
    from snapspec.classification.descriptors import describe

    return describe(_prepare(_as_frame(raw, origin), profile), descriptor, distance)


def spectra(cube: Array, calibration: Calibration | PathLike, estimator: str = "wiener") -> tuple[Array, Array]:
    """Wavelengths in nm, and continuous reflectance at them, from calibrated bands along the last axis."""
    references = load_calibration(calibration)
    profile, bands = references.profile, np.asarray(cube)
    if bands.shape[-1:] != (profile.bands,):
        raise SnapspecError(
            f"The last axis must hold {profile.name}'s {profile.bands} bands, but the shape is {bands.shape}."
        )
    nm, matrix = spectral.continuous(profile, Pipeline(profile, calibration=references).spectrum_of_light, estimator)
    return nm, bands @ matrix.T.astype(np.float32)


def open_frames(
    path: PathLike,
    profile: ProfileLike | None = None,
    *,
    shape: tuple[int, int] | None = None,
    dtype: str | None = None,
) -> Frames:
    """A session, a file or a folder as a lazy sequence of frames. `.problems` says what is damaged."""
    hints = Hints(shape=shape, dtype=dtype and np.dtype(dtype).name)
    return stored.open_frames(path, None if profile is None else load_profile(profile), hints)


def open_camera(
    source: PathLike,
    profile: ProfileLike | None = None,
    *,
    pixel_format: str | None = None,
    exposure_us: float | None = None,
    fps: float | None = None,
    cti: Sequence[PathLike] = (),
) -> Camera:
    """`sim:PROFILE`, `gentl:[SERIAL]`, `ximea:[SERIAL]` or a path. Iterate over it for frames, and close it."""
    camera = cameras.open_camera(source, profile, cti=[Path(each) for each in cti])
    try:
        cameras.configure(camera, {"pixel_format": pixel_format, "exposure_us": exposure_us, "fps": fps})
    except BaseException:
        camera.close()
        raise
    return camera


def record(
    camera: Camera,
    path: PathLike,
    *,
    frames: int | None = None,
    seconds: float | None = None,
    interval_s: float | None = None,
    notes: str = "",
    calibration: CalibrationLike = None,
) -> Frames:
    """Record a new session until a limit is reached, and open it. `Recorder` does the same inside your own loop."""
    references = None if calibration is None else load_calibration(calibration)
    with Recorder(
        path, camera, frames=frames, seconds=seconds, interval_s=interval_s, notes=notes, calibration=references
    ) as recorder:
        for frame in camera:
            if not recorder.write(frame):
                break
    return open_frames(path)


def _stack(frames: Reference, profile: Profile, origin: Sequence[int] | None, what: str) -> Stack:
    if isinstance(frames, str | OsPath):
        frames = open_frames(frames, profile)
    elif isinstance(frames, Frame) or (isinstance(frames, np.ndarray) and frames.ndim < 3):
        frames = [frames]
    return average((_as_frame(frame, origin) for frame in frames), profile, what)


def calibrate(
    white: Reference,
    profile: ProfileLike,
    *,
    dark: Reference | None = None,
    roi: Sequence[int] | None = None,
    white_reflectance: Tile = 1.0,
    origin: Sequence[int] | None = None,
    black_level: float | None = None,
    chart: Reference | None = None,
    corners: Sequence[Sequence[float]] | None = None,
) -> Calibration:
    """With `roi`, (x, y, width, height) in the frames' pixels, the white is a patch. Without it, a flat field.

    Each reference is a frame, several or a path. `corners` are a ColorChecker's four outer (x, y) corners, in `chart`
    or else in the white. `.facts.doubts` holds the warnings.
    """
    sensor = load_profile(profile)
    no_corners = (chart is not None or corners is not None) and np.asarray(corners).size != 8
    if no_corners or (roi is not None and len(roi) != 4):
        raise SnapspecError("roi takes x, y, width and height, and a chart needs its four (x, y) corners.")
    if isinstance(white, str | OsPath):
        white = open_frames(white, sensor)
    camera = white.details().get("camera") if isinstance(white, Frames) else None
    lit, unlit = _stack(white, sensor, origin, "white"), None if dark is None else _stack(dark, sensor, origin, "dark")
    patch = None if roi is None else Box(*map(int, roi))
    calibration = build(sensor, lit, unlit, patch, white_reflectance, black_level, camera)
    if corners is None:
        return calibration
    seen = lit if chart is None else _stack(chart, sensor, origin, "chart")
    shift = np.subtract(seen.region[:2], seen.first.origin)
    return fit_chart(calibration, seen.frame(), np.reshape(corners, (4, 2)) - shift).calibration
