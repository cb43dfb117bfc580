"""Find a profile by name or path."""

import functools
from pathlib import Path

from snapspec import resources
from snapspec.base.errors import SnapspecError, choose
from snapspec.base.files import PathLike, read_text
from snapspec.sensor.imec_xml import parse_imec_xml
from snapspec.sensor.profile import Profile
from snapspec.sensor.toml_profile import parse_toml_profile

BUILT_IN = ("imec16", "imec25", "visnir8", "vis5", "rgbnir")
ProfileLike = Profile | PathLike


@functools.cache
def _built_in(name: str) -> Profile:
    return parse_toml_profile(read_text(resources.FOLDER / "profiles" / f"{name}.toml"), name, built_in=True)


def load_profile(source: ProfileLike, filter_set: str | None = None) -> Profile:
    """Load the description of a sensor.

    Args:
        source: A built-in name such as "imec16", an imec calibration XML, or a TOML file.
        filter_set: Which filters are fitted, where the XML describes several sets.

    Returns:
        The profile. `.pattern` gives the band of each pixel in one period, `.period` its rows and columns,
            `.bands` their number, `.wavelengths` each band's peak in nm, and `.area` the part that the filters cover.

    Examples:
        >>> import snapspec
        >>> profile = snapspec.load_profile("imec25")
        >>> profile.bands, profile.pattern.shape
        (25, (5, 5))
    """
    if isinstance(source, Profile):
        return source
    path = Path(source).expanduser()
    if str(source).lower() in BUILT_IN or not (path.suffix or path.is_file() or len(path.parts) > 1):
        profile = _built_in(choose("profile", str(source), BUILT_IN))
    else:
        text = read_text(path)
        if path.suffix.lower() == ".xml" or text.lstrip().startswith("<"):
            return parse_imec_xml(text, path.name, filter_set)
        profile = parse_toml_profile(text, path.name)
    if filter_set:
        raise SnapspecError(f"Profile {profile.name} has no filter sets.", "leave out {filter_set}")
    return profile
