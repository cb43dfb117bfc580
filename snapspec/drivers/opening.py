"""Open any source by its name."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snapspec.drivers.camera import Camera
from snapspec.errors import SnapspecError
from snapspec.files import PathLike
from snapspec.sensor.loading import ProfileLike, load_profile
from snapspec.storage.frames import Hints

SCHEMES = ("sim", "gentl", "ximea")


def scheme_of(source: PathLike) -> str:
    """One of `SCHEMES`, or nothing for a path."""
    scheme, colon, _ = str(source).partition(":")
    return scheme.lower() if colon and scheme.lower() in SCHEMES else ""


def open_camera(
    source: PathLike,
    profile: ProfileLike | None = None,
    filter_set: str | None = None,
    cti: Sequence[Path] = (),
    scene: PathLike | None = None,
    hints: Hints | None = None,
) -> Camera:
    scheme, rest = scheme_of(source), str(source).partition(":")[2].strip()
    if scheme == "sim" and profile is None:
        profile = rest or "visnir8"
    chosen = None if profile is None else load_profile(profile, filter_set)
    if scene is not None and scheme != "sim":
        raise SnapspecError("--scene is for the simulator. Use it with a source such as sim:imec16.")
    if scheme == "sim" and chosen:
        from snapspec.drivers.simulated import SimulatedCamera

        return SimulatedCamera(str(source), chosen, scene)
    if scheme == "gentl":
        from snapspec.drivers.gentl import open_gentl

        return open_gentl(rest, chosen, filter_set, cti)
    if scheme == "ximea":
        from snapspec.drivers.ximea import open_ximea

        return open_ximea(rest, chosen, filter_set)
    from snapspec.drivers.playback import PlaybackCamera
    from snapspec.storage.opening import open_frames

    name = str(source).partition(":")[0]
    if rest and len(name) > 1 and name.isalpha() and not Path(source).exists():
        raise SnapspecError(f"Unknown source '{source}'. Use sim:PROFILE, gentl:, ximea: or a path.")
    frames = open_frames(source, chosen, hints)
    frames.require_some()
    return PlaybackCamera(frames, frames.require_profile())


def configure(camera: Camera, settings: Mapping[str, Any], features: Sequence[str] = ()) -> list[str]:
    """Apply `NAME=VALUE` features and the settings that are not None. Returns a note on each that came out changed."""
    notes = []
    for feature in features:
        name, equals, text = feature.partition("=")
        if not equals:
            raise SnapspecError(f"--set takes NAME=VALUE, not '{feature}'.")
        camera.set_feature(name.strip(), text.strip())
    for name, value in settings.items():
        if value is None:
            continue
        if name in ("exposure_us", "fps") and not 0 < value < math.inf:
            raise SnapspecError(f"{name} must be above 0, not {value}.")
        got = camera.set(name, value)
        if not (
            math.isclose(got, value, rel_tol=0.02) if isinstance(got, float) else str(got).lower() == str(value).lower()
        ):
            notes.append(f"The camera took {name} {got}, not {value}.")
    return notes
