"""Each sensor's bank of filters: shipped for the built-in profiles, and otherwise fitted once and cached."""

import contextlib
import logging
import os
import threading
import zipfile
import zlib
from pathlib import Path

import numpy as np
import platformdirs

from snapspec import resources
from snapspec.base import files, progress
from snapspec.base.cache import Cache
from snapspec.base.errors import SnapspecError
from snapspec.kernels import cell_design as design
from snapspec.kernels.cell_bank import Bank
from snapspec.methods.filter_bank import fitting
from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import BUILT_IN, load_profile

VERSION = 2
"""Raise it with any change to the design or the fitting, and run `tools/make_filters.py`."""
STEPS = 8192
"""Weights are stored as whole multiples of one over this."""
SHIPPED = resources.FOLDER / "filters"
MAX_CACHED_FILES = 32
_banks: Cache[Bank] = Cache(6)
_fitting = threading.Lock()
_log = logging.getLogger(__name__)


def _same_sensor(one: Profile, other: Profile) -> bool:
    """A built-in profile that comes back from a recording may differ in its last digits."""

    def alike(first: Array | None, second: Array | None) -> bool:
        if first is None or second is None:
            return first is second
        return first.shape == second.shape and np.allclose(first, second)

    return all(alike(getattr(one, name), getattr(other, name)) for name in ("pattern", "wavelengths", "curves"))


def file_for(profile: Profile) -> Path:
    for name in BUILT_IN:
        if _same_sensor(profile, load_profile(name)):
            return SHIPPED / f"{name}.npz"
    home = os.environ.get("SNAPSPEC_HOME")
    folder = Path(home) if home else platformdirs.user_cache_path("snapspec", appauthor=False)
    key = digest_of(VERSION, profile.pattern, profile.wavelengths, profile.curve_nm, profile.curves)
    return folder / "filters" / f"{key[:24]}.npz"


def is_fitted(profile: Profile) -> bool:
    return file_for(profile).exists()


def rounded(filters: Array) -> Array:
    return np.rint(filters * STEPS).clip(-(2**15), 2**15 - 1).astype(np.int16)


def save(path: Path, weights: Array) -> None:
    with files.atomic(path, overwrite=True) as partial:
        np.savez_compressed(partial, version=VERSION, weights=weights)


def _stored(path: Path, profile: Profile) -> Array | None:
    """None if the file is missing, damaged or of another version. It is only a cache, so it is then made again."""
    cell = design.cell_of(profile.period)
    shape = (design.CLASSES, len(design.inputs_of(cell)), fitting.even_outputs(profile).shape[1])
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            weights = stored["weights"]
            return weights if (stored["version"], weights.shape, weights.dtype) == (VERSION, shape, np.int16) else None
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
        return None


def _fitted(path: Path, profile: Profile) -> Array:
    with _fitting:
        if (weights := _stored(path, profile)) is not None:
            return weights  # Another thread has just fitted it.
        work = f"Fitting adaptive's filters to {profile.name}"
        weights = rounded(fitting.fit(profile, lambda share: progress.report(work, share), scene_count=fitting.SCENES))
        if path.parent != SHIPPED:
            try:
                save(path, weights)
                for old in sorted(path.parent.glob("*.npz"), key=lambda file: file.stat().st_mtime)[:-MAX_CACHED_FILES]:
                    with contextlib.suppress(OSError):
                        old.unlink()
            except (OSError, SnapspecError) as error:
                _log.warning("The filters cannot be kept in %s, so each start fits them again: %s", path, error)
        return weights


def bank_for(profile: Profile) -> Bank:
    """The first call for a sensor of the user's own takes some seconds."""

    def make() -> Bank:
        path = file_for(profile)
        weights = _stored(path, profile)
        if weights is None:
            weights = _fitted(path, profile)
        return Bank(profile.pattern, design.spectra_of(profile), fitting.made_exact(weights / STEPS, profile))

    return _banks.get(profile.content, make)
