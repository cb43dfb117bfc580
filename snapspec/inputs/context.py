"""imec's context folder, in which HSI Mosaic keeps a camera's references, as a calibration.

context/calibration_file/SENSOR.xml
context/dark_references/dark_reference_MS.raw       one for each exposure
context/non_uniformity/white_reference.raw          a flat field, with its own dark_reference.raw
"""

from pathlib import Path

from snapspec.base.errors import ProfileNeededError, SnapspecError
from snapspec.base.files import listing, sibling
from snapspec.calibration.model import Calibration
from snapspec.pipeline.options import Options
from snapspec.readers.hints import Hints
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import load_profile

WHITE = "non_uniformity"
DARKS = "dark_references"
SENSOR = "calibration_file"


def find_context(folder: Path) -> Path | None:
    """The folder itself, or the `context` inside it."""
    for candidate in (folder, sibling(folder, "context")) if folder.is_dir() else ():
        if candidate and candidate.is_dir() and any(sibling(candidate, name) for name in (WHITE, DARKS, SENSOR)):
            return candidate
    return None


def _filled(context: Path, name: str) -> Path | None:
    folder = sibling(context, name)
    return folder if folder and folder.is_dir() and listing(folder) else None


def profile_in(context: Path, filter_set: str | None = None) -> Profile | None:
    folder = _filled(context, SENSOR)
    files = [file for file in listing(folder) if file.suffix.lower() == ".xml"] if folder else []
    return load_profile(files[0], filter_set) if len(files) == 1 else None


def calibration_from_context(context: Path, profile: Profile | None, exposure_us: float | None) -> Calibration:
    """The dark is the one whose exposure is nearest to `exposure_us`, or else to the white's."""
    from snapspec.inputs.calibration import Sources, calibrate_from  # It loads the kernels, which `info` seldom needs.

    profile = profile or profile_in(context)
    if profile is None:
        raise ProfileNeededError(f"{context} holds no sensor XML in {SENSOR}.", "give {profile}")
    white = _filled(context, WHITE)
    if white is None:
        raise SnapspecError(f"{context} holds no white reference in {WHITE}.", "take one in imec's software")
    sources = Sources(white=white, dark=_filled(context, DARKS))
    return calibrate_from(sources, Options(profile), Hints(), exposure_us=exposure_us)
