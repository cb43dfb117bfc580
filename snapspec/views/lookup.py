"""Find a view by its name, and say why a sensor cannot give it."""

import contextlib
import zlib
from pathlib import Path

import numpy as np

from snapspec.base.cache import Cache
from snapspec.base.errors import SnapspecError
from snapspec.pipeline.cube import CubeOptions, unavailable_on_cubes, view_of_cube
from snapspec.pipeline.options import Options
from snapspec.sensor.profile import Profile
from snapspec.sensor.rig import RigProfile
from snapspec.spectra import colour
from snapspec.spectra.spectrum_file import split_column
from snapspec.views.registry import VIEWS, View, ViewEntry

UNCERTAINTY = "uncertainty"
SMALL_FILE_BYTES = 2**20
_views: Cache[View] = Cache(64)


def view_names() -> list[str]:
    """Of the views that need no argument."""
    return [name for name, entry in VIEWS.entries().items() if not entry.needs_argument]


def unavailable(name: str, options: Options) -> str:
    """Why this view cannot be given, or nothing if it can."""
    if isinstance(options.profile, RigProfile):
        return options.profile.stages.unavailable(VIEWS.get(name), options)
    return unavailable_on_cubes(name, options) or VIEWS.get(name).unavailable(options)


def default_view(profile: Profile) -> str:
    return "false-colour" if colour.no_colour(profile) else "srgb"


def nearest_band(profile: Profile, text: str) -> int:
    try:
        nm = float(text.lower().removesuffix("nm"))
    except ValueError:
        raise SnapspecError(f"'{text}' is not a wavelength.", "give one in nm, such as 550") from None
    band = int(np.abs(profile.wavelengths - nm).argmin())
    if not abs(profile.wavelengths[band] - nm) <= max(25, 0 if profile.fwhm_nm is None else profile.fwhm_nm[band] / 2):
        peaks = ", ".join(f"{peak:.0f}" for peak in profile.wavelengths)
        raise SnapspecError(f"{profile.name} has no band near {text} nm. Its bands peak at {peaks} nm.")
    return band


def entry_for(name: str) -> ViewEntry:
    kind, colon, _ = name.partition(":")
    entry = VIEWS.find(kind) or VIEWS.find(kind.lower().replace("color", "colour"))
    if entry is None or (colon and not entry.argument):
        forms = [f"{each.name}:{each.argument}".removesuffix(":") for each in VIEWS.entries().values()]
        raise VIEWS.unknown(name, forms)
    return entry


def file_of(name: str) -> Path | None:
    """The file that a view such as `unmix:FILE:NAME` names."""
    kind, _, argument = name.partition(":")
    entry = VIEWS.find(kind)
    return split_column(argument.strip())[0] if entry and entry.argument.startswith("FILE") and argument else None


def _stamps(path: Path | None) -> tuple[object, ...]:
    """They change with a view's file, or a model's description beside it. A large file is not read for every frame."""
    stamps: list[object] = []
    with contextlib.suppress(OSError, ValueError):
        for each in (path, path.with_suffix(".json"), path.with_suffix(".toml")) if path else ():
            if each.is_file():
                found = each.stat()
                small = zlib.crc32(each.read_bytes()) if found.st_size < SMALL_FILE_BYTES else 0
                stamps.append((each.absolute(), found.st_size, found.st_mtime_ns, small))
    return tuple(stamps)


def view_for(name: str, options: Options) -> View:
    """`name` is one of `view_names()`, or has an argument, as in `band:NM` or `model:FILE`."""
    entry = entry_for(name)

    def make() -> View:
        if reason := unavailable(entry.name, options):
            raise SnapspecError(f"Cannot show {entry.label}: {reason}.", "try the false-colour view")
        if isinstance(options, CubeOptions):
            return view_of_cube(entry, options, name.partition(":")[2].strip())
        if isinstance(options.profile, RigProfile):
            return options.profile.stages.make_view(entry, options, name.partition(":")[2].strip())
        return entry.make(options, name.partition(":")[2].strip())

    return _views.get((entry, name, options.fingerprint, _stamps(file_of(name))), make)
