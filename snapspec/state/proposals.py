"""Likely profiles for a file that names none, from the period of its mosaic."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snapspec.base.errors import FilterSetNeededError, SnapspecError
from snapspec.base.files import listing
from snapspec.readers.any_format import open_frames
from snapspec.sensor.frame import Array
from snapspec.sensor.profile_lookup import BUILT_IN, load_profile
from snapspec.spectroscopy.misfit import LONGEST_PERIOD, period_contrast
from snapspec.state.new_source import Source

LEAST_CONTRAST = 0.01
MAX_FILES = 8


@dataclass(frozen=True)
class Proposals:
    period: int | None = None
    """The side of the mosaic's square, if it shows."""
    profiles: tuple[str, ...] = ()
    """Files first, and then built-in names."""


def mosaic_period(mosaic: Array) -> int | None:
    """The smallest square whose positions differ from each other nearly as much as any square's do."""
    height, width = mosaic.shape
    if min(height, width) < 6 * LONGEST_PERIOD:
        return None
    middle = mosaic[max(height // 2 - 210, 0) : height // 2 + 210, max(width // 2 - 420, 0) : width // 2 + 420]
    middle = middle.astype(np.float32)
    contrasts = {side: period_contrast(middle, side, side) for side in range(2, LONGEST_PERIOD + 1)}
    strongest = max(contrasts.values())
    if strongest < max(LEAST_CONTRAST, 3 * min(contrasts.values())):
        return None
    return next(side for side, contrast in contrasts.items() if contrast > 0.9 * strongest)


def _fits(profile: str, period: int) -> bool:
    try:
        try:
            return max(load_profile(profile).period) == period
        except FilterSetNeededError as error:
            return max(load_profile(profile, error.choices[0]).period) == period
    except (SnapspecError, OSError):
        return False


def propose_profiles(source: Source, used_before: list[str]) -> Proposals:
    """Among the profiles that lie beside the frames, those that were used before, and the built-in ones."""
    with contextlib.suppress(SnapspecError, OSError):
        frames = open_frames(source.name, None, source.hints)
        frames.require_some()
        if period := mosaic_period(frames.as_stored(len(frames) // 2).data):
            folder = frames.path if frames.path.is_dir() else frames.path.parent
            beside = [str(path) for path in listing(folder) if path.suffix.lower() in (".xml", ".toml")]
            beside = [name for name in beside if not name.lower().endswith(".raw.xml")]
            earlier = [name for name in used_before if Path(name).suffix]
            known = dict.fromkeys([*beside[:MAX_FILES], *earlier[:MAX_FILES], *BUILT_IN])
            return Proposals(period, tuple(name for name in known if _fits(name, period)))
    return Proposals()
