"""From INPUT and the shared options to frames and a pipeline."""

import re

from snapspec.calibration.file import load_calibration
from snapspec.calibration.model import Calibration
from snapspec.cli.options import numbers, warn
from snapspec.errors import SnapspecError
from snapspec.files import PathLike
from snapspec.processing.pipeline import Pipeline
from snapspec.sensor.frame import Box
from snapspec.sensor.loading import load_profile
from snapspec.sensor.profile import Profile
from snapspec.storage.frames import Frames, Hints
from snapspec.storage.opening import open_frames


def hints_from(
    origin: str | None = None,
    full_scale: float | None = None,
    shape: str | None = None,
    dtype: str | None = None,
    exposure_us: float | None = None,
) -> Hints:
    def pair(text: str | None, option: str, form: str) -> tuple[int, int] | None:
        return None if text is None else ((both := numbers(text, option, form))[0], both[1])

    for option, value in (("--exposure", exposure_us), ("--full-scale", full_scale)):
        if value is not None and not 0 < value < float("inf"):
            raise SnapspecError(f"{option} must be above 0, not {value:g}.")
    return Hints(
        pair(origin, "--origin", "X,Y"), full_scale, exposure_us, pair(shape, "--shape", "ROWS,COLUMNS"), dtype
    )


def box_from(text: str | None, option: str) -> Box | None:
    return Box(*numbers(text, option, "X,Y,W,H")) if text else None


def calibration_from(text: str | None) -> Calibration | None:
    return load_calibration(text) if text and text.lower() != "none" else None


def open_input(
    path: PathLike,
    profile: str | None = None,
    filter_set: str | None = None,
    hints: Hints | None = None,
    calibration: str | None = None,
    method: str = "ppid",
    normalisation: str = "raw-mean",
    light: str = "d65",
    black_level: float | None = None,
    otherwise: Profile | None = None,
) -> tuple[Frames, Pipeline]:
    """The profile is the option's, else the session's, the calibration's or `otherwise`. Damage gives warnings."""
    references = calibration_from(calibration)
    frames = open_frames(path, load_profile(profile, filter_set) if profile else None, hints)
    frames.require_some()
    if len(frames) == 1:
        _ = frames[0]  # A bad file is the first thing to say, before a missing profile.
    if calibration is None and frames.calibration_path:
        try:
            references = load_calibration(frames.calibration_path)
        except SnapspecError as error:
            raise SnapspecError(f"{error} Give another with --calibration, or --calibration none.") from error
    if references:
        references.require_camera(frames.details().get("camera", {}))
        frames.profile = frames.profile or references.profile
        if black_level is not None:
            raise SnapspecError("A calibration brings its own dark. Leave out --black-level, or calibrate with it.")
    frames.profile = frames.profile or otherwise
    pipeline = Pipeline(frames.require_profile(), method, normalisation, light, black_level, references)
    for problem in frames.problems[:5]:
        warn(problem)
    return frames, pipeline


def frame_range(text: str | None, step: int, count: int) -> range:
    """`N`, or `START:STOP` from 0 and without STOP, as in Python."""
    found = re.fullmatch(r"\s*(-?\d*)\s*(:?)\s*(-?\d*)\s*", text or ":")
    if not found or (found[3] and not found[2]) or "-" in (found[1], found[3]) or step < 1:
        raise SnapspecError(f"--frames takes N or START:STOP, and --step 1 or more, not '{text}' and {step}.")
    start, stop = (int(number) if number else None for number in (found[1], found[3]))
    positions = range(count)[start : stop if found[2] or start is None else start + 1 or None : step]
    if not positions:
        raise SnapspecError(f"--frames {text} selects nothing: the frames are numbered from 0 to {count - 1}.")
    return positions
