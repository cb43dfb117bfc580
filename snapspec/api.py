"""The functions behind `import snapspec`. docs/library.md shows them in use."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from snapspec.base.errors import Message, ProfileNeededError, SnapspecError, SnapspecWarning
from snapspec.base.files import PathLike
from snapspec.calibration.model import Calibration
from snapspec.drivers import sources as cameras
from snapspec.drivers.camera import Camera
from snapspec.inputs.calibration import Reference, Sources, Targets, calibrate_from
from snapspec.inputs.options import load_calibration, refuse_unknown, shared_calibration
from snapspec.inputs.white_region import with_white_region
from snapspec.live.recorder import Recorder
from snapspec.methods.registry import PlainMethod
from snapspec.pipeline.building import conditions_of, image_of
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import DECLARATIONS, DEFAULTS, Options, is_none
from snapspec.pipeline.result import Result
from snapspec.readers import any_format as stored
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.readers.rig_file import find_rig
from snapspec.references.build import Tile
from snapspec.references.panels import read_panels
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame, as_frame, as_origin
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import ProfileLike, load_profile
from snapspec.sensor.rig import RigFrame
from snapspec.spectroscopy.channels import continuous

Raw = Array | Frame | PathLike | Sequence[Array | Frame]
CalibrationLike = Calibration | PathLike | None
Function = TypeVar("Function", bound=Callable[..., Any])


def _listing_options(function: Function) -> Function:
    """Show the declared options in the signature of a function that takes them as `**options`."""
    signature = inspect.signature(function)
    parameters = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    for name, default in DEFAULTS.items():
        if name not in signature.parameters:
            parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


def _warn(doubts: Iterable[str]) -> None:
    """Call it from a public function, so that the warning points at that function's caller."""
    for doubt in doubts:
        warnings.warn(str(doubt), SnapspecWarning, stacklevel=3)


def _sensor(profile: ProfileLike | None) -> Profile:
    """A rig file serves as a profile too."""
    if profile is None:
        raise ProfileNeededError("Nothing says which sensor the frame is from.", "give {profile}")
    rig = None if isinstance(profile, Profile) else find_rig(profile)
    return stored.open_frames(rig).require_profile() if rig else load_profile(profile)


def _frame_and_sensor(raw: Raw, profile: ProfileLike | None, origin: Sequence[int] | None) -> tuple[Frame, Profile]:
    if isinstance(raw, str | os.PathLike):
        frames = stored.open_stored(raw, None if profile is None or find_rig(raw) else load_profile(profile))
        frames.require_some()
        if len(frames) > 1:
            raise SnapspecError(f"{frames.path.name} holds {len(frames)} frames.", "take one from open_frames")
        raw, profile = frames[0], frames.profile
    own = raw.profile if isinstance(raw, RigFrame) else None
    sensor = _sensor(own if profile is None else profile)
    if sensor.has_mosaic and own:
        raise SnapspecError("This frame is a rig's.", "leave out {profile}", "pass one of its .parts")
    if origin is not None and not sensor.has_mosaic:
        raise SnapspecError("A rig's file gives each camera's origin, and a cube states its own.", "leave out {origin}")
    if isinstance(raw, list | tuple) and len(raw) == len(sensor.per_camera) and np.ndim(as_frame(raw[0]).data) > 1:
        raw = sensor.frame_of([as_frame(part) for part in raw])
    return as_frame(raw, origin), sensor


def _open(raw: Raw, profile: ProfileLike | None, origin: Sequence[int] | None, given: dict[str, Any]) -> Image:
    refuse_unknown(given)
    frame, sensor = _frame_and_sensor(raw, profile, origin)
    named = given.get("calibration") or sensor.calibration_path
    calibration = None if named is None or is_none(named) else shared_calibration(named, sensor, frame.exposure_us)
    options = Options(sensor, **{**given, "calibration": calibration})
    return image_of(with_white_region(options, given.get("white_region"), frame), frame)


def _left_out(image: Image, given: dict[str, Any]) -> list[str]:
    """Say so if a frame's session keeps options that the commands would use, and this call has not."""
    unused = sorted(name for name in {*image.frame.kept_options} - {*given} if getattr(image.options, name) is None)
    if "calibration" in given:  # The rest of them belong to the session's own calibration.
        unused = [name for name in unused if not DECLARATIONS[name].in_calibration and image.options.has_white]
    if not unused:
        return []
    names = " and ".join(DECLARATIONS[name].label.lower() for name in unused)
    cause = f"This frame's session keeps its {names}, which this call does not use. It gives {image.conditions.units}."
    return [Message.of(cause, "pass **frames.options, as the commands do", f"pass {unused[0]}='none'")]


@_listing_options
def demosaic(
    raw: Raw,
    profile: ProfileLike | None = None,
    method: str | PlainMethod = "ppid",
    normalisation: str = "raw-mean",
    origin: Sequence[int] | None = None,
    full_scale: float | None = None,
    out: Array | None = None,
    **options: Any,
) -> Array:
    """Estimate every band at every pixel.

    Source: the default method is PPID (Mihoubi et al. 2017). Each method's own entry names its source.

    Args:
        raw: A 2-D array of counts, or a `Frame`, which also brings its origin, exposure, full scale and black level.
            It may also be the path of one frame or of a rig file, or a list with a frame for each camera of a rig.
        profile: The sensor: a built-in name, an imec XML or a TOML file, or what `load_profile` returned. A rig's
            frame brings its own, and the calibrations that its file names.
        method: One of `METHODS`, `lmmse:FILE`, or a function such as `register_method` takes.
        normalisation: How the bands are levelled before the method runs. It is undone afterwards.
        origin: The sensor (x, y) of the first pixel, if the frame was cut from a larger one.
        full_scale: The counts at which the sensor saturates, if not the frame's own.
        out: A cube that an earlier call returned, to be filled again.
        **options: `calibration`, `black_level` (counts, or "auto"), `light`, `shift` (in nm),
            `white_region` (x, y, width and height), and the lens's `f_number` and `exit_pupil` (in mm).

    Returns:
        A float32 (height, width, bands) cube: in the frame's counts or, with a calibration, in reflectance.

    Examples:
        >>> import numpy as np, snapspec
        >>> raw = np.full((32, 48), 100, np.uint8)
        >>> snapspec.demosaic(raw, "imec16").shape
        (32, 48, 16)
    """
    options |= {"method": method, "normalisation": normalisation}
    options |= {} if full_scale is None else {"full_scale": full_scale}
    image = _open(raw, profile, origin, options)
    image.profile.require_raw("it cannot be demosaiced")
    result = Result(image)
    cube = result.values(out)
    _warn([*_left_out(image, options), *result.warnings])
    return cube


@_listing_options
def render(
    raw: Raw,
    profile: ProfileLike | None = None,
    view: str = "srgb",
    *,
    origin: Sequence[int] | None = None,
    levels: tuple[float, float] | None = None,
    marks: bool = True,
    values: bool = False,
    **options: Any,
) -> Array:
    """Make a view of a frame: a picture, or the numbers behind it.

    Source: colour follows CIE 15 and IEC 61966-2-1. `snapspec render --help` gives each index's formula and source.

    Args:
        raw: A 2-D array of counts, or a `Frame`, which also brings its origin, exposure, full scale and black level.
            It may also be whatever `demosaic` takes, or the path of a cube.
        profile: The sensor: a built-in name, an imec XML or a TOML file, or what `load_profile` returned.
        view: Such as "srgb", "false-colour", "ndvi", "band:550", "index:FORMULA", "pca" or "model:FILE.onnx".
        origin: The sensor (x, y) of the first pixel, if the frame was cut from a larger one.
        levels: The values at the dark and the bright end of the picture.
        marks: Show saturated pixels in magenta and near-black ones in navy, or as NaN among the numbers.
        values: Return the numbers in place of the picture.
        **options: Those of `demosaic`, such as `calibration` and `method`, and `smooth` (in pixels).

    Returns:
        uint8 (height, width, 3) or, with `values`, float32.

    Examples:
        >>> import numpy as np, snapspec
        >>> raw = np.full((32, 48), 100, np.uint8)
        >>> snapspec.render(raw, "imec16").shape
        (32, 48, 3)
        >>> round(float(snapspec.render(raw, "imec16", "band:550", values=True)[5, 5]))
        100
    """
    image = _open(raw, profile, origin, options)
    result = Result(image, image.pipeline.view(view), marks)
    data = result.values() if values else result.picture(levels)
    _warn([*_left_out(image, options), *result.warnings])
    return data


@_listing_options
def facts(
    raw: Raw, profile: ProfileLike | None = None, *, origin: Sequence[int] | None = None, **options: Any
) -> dict[str, Fact[Any]]:
    """Say what `demosaic` and `render` would take a frame's full scale, black level, origin and light to be.

    Args:
        raw: A 2-D array of counts, or a `Frame`, which also brings its origin, exposure, full scale and black level.
        profile: The sensor: a built-in name, an imec XML or a TOML file, or what `load_profile` returned.
        origin: The sensor (x, y) of the first pixel, if the frame was cut from a larger one.
        **options: Those of `demosaic`.

    Returns:
        Each fact by its name. It has a `.value`, and a `.basis`: "stated", "estimated" or "assumed".

    Examples:
        >>> import numpy as np, snapspec
        >>> snapspec.facts(np.full((32, 48), 100, np.uint8), "imec16")["black_level"].basis
        'assumed'
    """
    return _open(raw, profile, origin, options).facts


def texture(
    raw: Raw, profile: ProfileLike, descriptor: str = "mlbp", distance: int = 1, *, origin: Sequence[int] | None = None
) -> Array:
    """Describe the texture of a whole frame by a histogram of local binary patterns.

    Source: Mihoubi 2018, chapter 4.

    Args:
        raw: A 2-D array of counts, or a `Frame`, which also brings its origin, exposure, full scale and black level.
        profile: The sensor: a built-in name, an imec XML or a TOML file, or what `load_profile` returned.
        descriptor: "mlbp" works on the mosaic itself, and gives 256 bins for each band in turn.
        distance: How many pixels lie between a pixel and the neighbours that it is compared with.
        origin: The sensor (x, y) of the first pixel, if the frame was cut from a larger one.

    Returns:
        The count in each bin.

    Examples:
        >>> import numpy as np, snapspec
        >>> snapspec.texture(np.full((32, 48), 100, np.uint8), "imec16").shape
        (4096,)
    """
    from snapspec.classification.descriptors import describe

    distance = distance.item() if isinstance(distance, np.generic) else distance
    return describe(_open(raw, profile, origin, {}), descriptor, distance)


def _places_of(shape: tuple[int, ...], calibration: Calibration, origin: Sequence[int] | None) -> Array | None:
    """Return where the spectra of a cube lie behind the lens, or None if that is not known."""
    region = calibration.region
    field = calibration.profile.lens_field
    if origin is None:
        return field.places(region) if shape == (region.height, region.width) else None
    if len(shape) == 2:
        return field.places(Box(*as_origin(origin), shape[1], shape[0]))
    return np.full(shape, field.place_at(*as_origin(origin)))


def spectra(
    cube: Array, calibration: Calibration | PathLike, estimator: str = "wiener", *, origin: Sequence[int] | None = None
) -> tuple[Array, Array]:
    """Estimate continuous reflectance from calibrated bands.

    Source: Wiener estimation (Pratt and Mancill 1976), with a prior of leaves, soils and coloured surfaces.

    Args:
        cube: Calibrated bands along the last axis: a whole cube, or one pixel of it.
        calibration: The one that the cube was made with.
        estimator: "wiener", or another of those that the manual lists under colour and spectra.
        origin: The sensor (x, y) of the pixel, or of the corner of a part of a cube. It matters behind a lens.

    Returns:
        The wavelengths in nm, and the reflectance at them along the last axis.

    Examples:
        >>> import numpy as np, snapspec
        >>> calibration = snapspec.calibrate(np.full((64, 64), 200, np.uint8), "imec16")
        >>> nm, reflectance = snapspec.spectra(np.full(16, 0.5), calibration)
        >>> round(float(np.interp(550, nm, reflectance)), 1)
        0.5
    """
    references = load_calibration(calibration)
    profile = references.profile
    bands = np.asanyarray(cube)
    if bands.shape[-1:] != (profile.bands,):
        raise SnapspecError(
            f"The last axis must hold {profile.name}'s {profile.bands} bands, but the shape is {bands.shape}."
        )
    if references.white is None:
        raise SnapspecError("This calibration has no white, so its cubes are not reflectance.")
    if np.ma.isMaskedArray(bands):
        bands = np.ma.filled(bands.astype(np.result_type(bands, np.float32)), np.nan)
    channels = continuous(conditions_of(Options(profile, calibration=references)), estimator)
    places = _places_of(bands.shape[:-1], references, origin)
    if places is None and channels.projection.drift:
        cause = "The lens moves the curves across the frame, and these spectra are taken to lie at its mean place."
        _warn([Message.of(cause, "give their place as {origin}")])
    return channels.wavelengths, channels.projection(bands, places)


def open_frames(
    path: PathLike,
    profile: ProfileLike | None = None,
    *,
    shape: tuple[int, int] | None = None,
    dtype: str | None = None,
    topic: str | None = None,
) -> Frames:
    """Open stored frames, which are read only when they are asked for.

    Args:
        path: A session, a file of raw frames, a folder of such files, a ROS bag or a rig file.
        profile: The sensor, where the files do not name it.
        shape: The (rows, columns) of a frame in a file with no header.
        dtype: The pixel type of a file with no header.
        topic: Which pictures of a bag to read, if it has several topics.

    Returns:
        A sequence of `Frame`. Its `.profile` is the sensor, and its `.problems` say what is damaged. Its
        `.options` are those that a session keeps, as arguments of `demosaic` and `render`.

    Examples:
        >>> import numpy as np, snapspec
        >>> np.save("three.npy", np.zeros((3, 32, 48), np.uint8))
        >>> len(snapspec.open_frames("three.npy", "imec16"))
        3
    """
    size = None if shape is None else (int(shape[0]), int(shape[1]))
    hints = Hints(shape=size, dtype=None if dtype is None else np.dtype(dtype).name, topic=topic)
    frames = stored.open_frames(path, None if profile is None else load_profile(profile), hints)
    _warn([*frames.problems[:5], *frames.notes])
    return frames


def open_camera(
    source: PathLike,
    profile: ProfileLike | None = None,
    *,
    pixel_format: str | None = None,
    exposure_us: float | None = None,
    fps: float | None = None,
    cti: Sequence[PathLike] = (),
    topic: str | None = None,
) -> Camera:
    """Open a camera, which streams until it is closed.

    Args:
        source: `sim:PROFILE`, `sim:rig`, `gentl:[SERIAL]`, `ximea:[SERIAL]`, a plug-in's camera, a rig file, or a
            path to play back.
        profile: The sensor, where the camera does not name it.
        pixel_format: Such as "Mono8" or "Mono10".
        exposure_us: The exposure, in microseconds.
        fps: Frames per second.
        cti: GenTL producers to use, besides those that are installed.
        topic: Which pictures of a bag to play back.

    Returns:
        A `Camera`. Iterate over it for frames.

    Examples:
        >>> import snapspec
        >>> with snapspec.open_camera("sim:imec16") as camera:
        ...     next(iter(camera)).data.shape
        (1088, 2048)
    """
    camera = cameras.open_camera(source, profile, cti=[Path(each) for each in cti], hints=Hints(topic=topic))
    try:
        _warn(getattr(camera, "notes", []))
        _warn(cameras.configure(camera, {"pixel_format": pixel_format, "exposure_us": exposure_us, "fps": fps}))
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
    **options: Any,
) -> Frames:
    """Record a new session until a limit is reached. `Recorder` does the same inside your own loop.

    Args:
        camera: What `open_camera` returned.
        path: The session's folder, which must be new.
        frames: Stop after this many frames.
        seconds: Stop after this long.
        interval_s: For a time-lapse: keep one frame in each interval.
        notes: Any text, which is stored with the session.
        calibration: It is stored with the session, whose frames stay raw.
        **options: Options of `demosaic`, such as `white_region`, for the session to keep.

    Returns:
        The session, as `open_frames` gives it.

    Examples:
        >>> import snapspec
        >>> with snapspec.open_camera("sim:imec16", fps=20) as camera:
        ...     len(snapspec.record(camera, "two-frames", frames=2))
        2
    """
    named = calibration or camera.profile.calibration_path
    references = None if named is None or is_none(named) else load_calibration(named, camera.profile)
    with Recorder(
        path,
        camera,
        frames=frames,
        seconds=seconds,
        interval_s=interval_s,
        notes=notes,
        calibration=references,
        **options,
    ) as recorder:
        for frame in camera:
            if not recorder.write(frame):
                break
    if recorder.lost:
        _warn([f"{recorder.lost} frames were lost. The session lists them."])
    return open_frames(path)


def calibrate(
    white: Reference | None,
    profile: ProfileLike | None = None,
    *,
    dark: Reference | None = None,
    roi: Sequence[int] | None = None,
    white_reflectance: Tile | None = None,
    origin: Sequence[int] | None = None,
    chart: Reference | None = None,
    corners: Sequence[Sequence[float]] | None = None,
    flat: Reference | None = None,
    shading_from: Reference | None = None,
    black_level: float | str | None = None,
    full_scale: float | None = None,
    light: PathLike | None = None,
    shift: float | None = None,
    f_number: float | None = None,
    exit_pupil: float | str | None = None,
    panel: str | Sequence[Any] | None = None,
    chart_spectra: PathLike | None = None,
    correct_bands: bool | None = None,
) -> Calibration:
    """Make a calibration, which turns counts into reflectance. Each reference is a frame, several, or a path.

    Args:
        white: Frames of a white tile. It may be None if `flat` or `shading_from` is given.
        profile: The sensor. Frames that `open_frames` gives, or a path, may bring their own.
        dark: Frames with the lens covered, at the white's exposure.
        roi: Where the tile lies, as (x, y, width, height) in the frames' pixels. Without it, the white fills the frame.
        white_reflectance: The tile's reflectance: a number, or the file of its certificate.
        origin: The sensor (x, y) of the frames' first pixel.
        chart: Frames of a ColorChecker or of the panels, if those are not in the white's frames.
        corners: The chart's four outer (x, y) corners. The bands are then judged by it, and colour is fitted to it.
        flat: Frames of an even surface that fills the frame, for the shading.
        shading_from: Ordinary frames of changing scenes, for the shading.
        black_level: The counts to subtract where there is no dark, or "auto".
        full_scale: The counts at which the sensor saturates, if not the frames' own.
        light: The name of a light, or the file of its measured spectrum.
        shift: Move every response curve by this many nm.
        f_number: The lens's aperture.
        exit_pupil: The distance from the sensor to the lens's exit pupil in mm, "telecentric", or "focal:MM".
        panel: One panel of known reflectance or a list of them, each "X,Y,W,H:R" or ((x, y, width, height), R).
            R is a number or the file of a spectrum. A line through them and the white removes glare.
        chart_spectra: A table of the chart's own measured spectra, with a column for each patch.
        correct_bands: Whether the chart corrects the bands. By default it does so where they are far off.

    Returns:
        The calibration. Its `.facts.doubts` hold the warnings, and `.report()` says what was found.

    Examples:
        >>> import numpy as np, snapspec
        >>> calibration = snapspec.calibrate(np.full((64, 64), 200, np.uint8), "imec16")
        >>> cube = snapspec.demosaic(np.full((64, 64), 100, np.uint8), "imec16", calibration=calibration)
        >>> round(float(cube.mean()), 2)
        0.5
    """
    given: dict[str, Any] = {"black_level": black_level, "full_scale": full_scale, "light": light, "shift": shift}
    if profile is None:
        lit = next((each for each in (white, flat, shading_from) if each is not None), None)
        profile = getattr(stored.open_frames(lit) if isinstance(lit, str | os.PathLike) else lit, "profile", None)
    options = Options(_sensor(profile), f_number=f_number, exit_pupil=exit_pupil, **given)
    hints = Hints(origin=None if origin is None else as_origin(origin))
    targets = Targets(roi, white_reflectance, read_panels(panel), corners, chart_spectra, correct_bands)
    made = calibrate_from(Sources(white, dark, flat, shading_from, chart), options, hints, targets)
    _warn(made.facts.doubts)
    return made
