"""LMMSE filters that are fitted to full-resolution cubes (Wang 2016, Eq. 9.4), and their file."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, check_version, existing, read_text, write_text
from snapspec.kernels.geometry import window
from snapspec.methods.lmmse_filters import analytic_filters, apply_filters, neighbourhoods, radius_of
from snapspec.methods.prior import band_levels
from snapspec.methods.registry import Sampled
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile, band_map

FORMAT = "snapspec-lmmse"
VERSION = 1
MAX_VALUES = 600_000
"""The most numbers in all filters together, so that the file stays within the limit for text."""
SAMPLES_PER_CUBE = 30_000
PRIOR_WEIGHT = 1e-2
"""How strongly the fit leans on the analytic filters, which settle whatever the cubes leave open."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """A method. Its name holds a hash of the filters, so that an export says which ones made it."""

    pattern: Array
    wavelengths: Array
    filters: Array

    @property
    def __name__(self) -> str:
        return f"lmmse:{hashlib.sha256(self.filters.tobytes()).hexdigest()[:8]}"

    @property
    def content(self) -> str:
        return self.__name__

    def unsuitable(self, profile: Profile) -> str:
        if np.array_equal(self.pattern, profile.pattern) and np.allclose(self.wavelengths, profile.wavelengths, atol=1):
            return ""
        return "its filters were fitted for another pattern or other bands"

    def __call__(self, sampled: Sampled) -> Array:
        if reason := self.unsuitable(sampled.profile):
            raise SnapspecError(f"{self.__name__} does not suit {sampled.profile.name}: {reason}.", "fit it again")
        return apply_filters(sampled, self.filters)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        arrays = {name: array.tolist() for name, array in vars(self).items()}
        write_text(path, json.dumps({"format": FORMAT, "version": VERSION, **arrays}) + "\n", overwrite)


def _filter_shape(pattern: Array) -> tuple[int, ...]:
    rows, columns = pattern.shape
    return rows, columns, len(window(radius_of((rows, columns)))), int(pattern.max()) + 1


def fit(examples: Iterable[tuple[Array, Array]], profile: Profile) -> Fitted:
    """Fit filters to pairs of a mosaic and its true (height, width, bands) cube, which both start with the pattern."""
    shape = _filter_shape(profile.pattern)
    (down, across) = radius_of(profile.period)
    if np.prod(shape) > MAX_VALUES:
        raise SnapspecError(f"The pattern of {profile.name} is too large for a fitted lmmse.", "use the analytic one")
    among = np.zeros((*shape[:3], shape[2]))
    cross = np.zeros(shape)
    count = 0
    for raw, truth in examples:
        levels = band_levels(raw, profile.pattern)
        windows = neighbourhoods(raw / levels[band_map(profile.pattern, raw.shape)], profile.period)
        for at in np.ndindex(profile.period):
            # Windows that reach beyond the frame hold repeated samples, not the scene.
            y, x = (np.arange(first, size, step) for first, size, step in zip(at, raw.shape, shape, strict=False))
            y = y[(y >= down) & (y < len(raw) - down)]
            x = x[(x >= across) & (x < raw.shape[1] - across)]
            y, x = (grid.ravel()[:: len(y) * len(x) // SAMPLES_PER_CUBE + 1] for grid in np.meshgrid(y, x))
            seen = windows[y, x].reshape(len(y), shape[2])
            among[at] += seen.T @ seen
            cross[at] += seen.T @ (truth[y, x] / levels)
            count += len(y)
    if count < (least := 2 * int(np.prod(shape[:3]))):
        raise SnapspecError(f"Fitting lmmse needs {least:,} pixels away from the border, not {count:,}.", "add scenes")
    filters = np.linalg.solve(among + PRIOR_WEIGHT * np.eye(shape[2]), cross + PRIOR_WEIGHT * analytic_filters(profile))
    return Fitted(profile.pattern, profile.wavelengths, filters.astype(np.float32))


def load_fitted(path: PathLike) -> Fitted:
    name = existing(path).name
    text = read_text(path)
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            raise ValueError
        check_version(name, stored["version"], VERSION)
        pattern = np.array(stored["pattern"], np.int64)
        wavelengths = np.array(stored["wavelengths"], float)
        filters = np.array(stored["filters"], np.float32)
        if (
            filters.shape != _filter_shape(pattern)
            or wavelengths.shape != filters.shape[3:]
            or not np.isfinite(filters).all()
        ):
            raise ValueError
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise SnapspecError(
            f"{name} is not a fitted lmmse.", "make one with snapspec evaluate and {fit_lmmse}"
        ) from error
    return Fitted(pattern, wavelengths, filters)
