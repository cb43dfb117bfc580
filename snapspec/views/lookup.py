"""Find a view by its name."""

import contextlib
import zlib
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import colour
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.spectrum_file import split_column
from snapspec.views.registry import VIEWS, View, ViewEntry

UNCERTAINTY = "uncertainty"
SMALL_FILE_BYTES = 2**20


def view_names() -> list[str]:
    """Return the names of the views that need no argument."""
    return [name for name, entry in VIEWS.entries().items() if not entry.needs_argument]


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
    kind, _, argument = name.removeprefix(f"{UNCERTAINTY}:").partition(":")
    entry = VIEWS.find(kind)
    return split_column(argument.strip())[0] if entry and entry.argument.startswith("FILE") and argument else None


def stamps_of(path: Path | None) -> tuple[object, ...]:
    """Return what changes with a view's file, or a model's description beside it. A large file is not read."""
    stamps: list[object] = []
    with contextlib.suppress(OSError, ValueError):
        for each in (path, path.with_suffix(".json"), path.with_suffix(".toml")) if path else ():
            if each.is_file():
                found = each.stat()
                small = zlib.crc32(each.read_bytes()) if found.st_size < SMALL_FILE_BYTES else 0
                stamps.append((each.absolute(), found.st_size, found.st_mtime_ns, small))
    return tuple(stamps)


def argument_of(name: str) -> str:
    return name.partition(":")[2].strip()


def refusal(entry: ViewEntry, reason: str) -> SnapspecError:
    return SnapspecError(f"Cannot show {entry.label}: {reason}.", "try the false-colour view")


def make_view(name: str, conditions: Conditions) -> View:
    """Make a view such as `ndvi`, `band:NM` or `model:FILE`, or say why these bands cannot give it."""
    entry = entry_for(name)
    if reason := entry.unavailable(conditions):
        raise refusal(entry, reason)
    return entry.make(conditions, argument_of(name))
