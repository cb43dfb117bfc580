"""Turn INPUT and the shared flags into frames and options."""

import re

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike
from snapspec.cli.flags import Described, Given, numbers, warn
from snapspec.inputs.options import options_for, profile_of_context
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_stored
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import load_profile


def hints_from(described: Described) -> Hints:
    _, _, origin, exposure_us, shape, dtype, topic = described

    def pair(text: str | None, option: str, form: str) -> tuple[int, int] | None:
        return None if text is None else ((both := numbers(text, option, form))[0], both[1])

    if exposure_us is not None and not 0 < exposure_us < float("inf"):
        raise SnapspecError(f"--exposure must be above 0, not {exposure_us:g}.")
    return Hints(pair(origin, "--origin", "X,Y"), exposure_us, pair(shape, "--shape", "ROWS,COLUMNS"), dtype, topic)


def box_from(text: str | None, option: str) -> Box | None:
    return Box(*numbers(text, option, "X,Y,W,H")) if text else None


def open_input(
    path: PathLike, described: Described, given: Given, otherwise: Profile | None = None
) -> tuple[Frames, Options]:
    """Open frames or cubes. The profile is the flag's, else the session's, the calibration's or `otherwise`."""
    profile, filter_set = described.profile, described.filter_set
    sensor = load_profile(profile, filter_set) if profile else profile_of_context(given.get("calibration"), filter_set)
    frames = open_stored(path, sensor, hints_from(described))
    frames.require_some()
    if len(frames) == 1:
        _ = frames[0]  # A bad file is the first thing to say, before a missing profile.
    options = options_for(frames, given, otherwise)
    for problem in (*frames.problems[:5], *frames.notes):
        warn(problem)
    return frames, options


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
