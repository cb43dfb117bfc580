"""The options and the views of a stored cube, whose correction and demosaicing are done already."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.options import DECLARATIONS, Options
from snapspec.sensor.cube_profile import CubeProfile
from snapspec.sensor.frame import Array, Frame
from snapspec.spectra import colour, formula, spectral
from snapspec.spectra.lights import load_light
from snapspec.spectra.projection import Projection
from snapspec.spectra.spectrum import Spectrum
from snapspec.views.registry import View, ViewEntry, calibration_note

MAX_TILES = 64


class _NearestBands:
    """In the place of an `Estimator` where the curves are not known: each wavelength takes the nearest band's value."""

    def __init__(self, wavelengths: Array) -> None:
        self._wavelengths = wavelengths

    def weights_at(self, nm: Array) -> Array:
        return np.eye(len(self._wavelengths))[np.abs(nm[:, None] - self._wavelengths).argmin(axis=1)]

    def weights_over(self, ranges_nm: tuple[tuple[int, int], ...]) -> Array:
        return np.stack([self.weights_at(np.arange(low, high + 1.0)).mean(axis=0) for low, high in ranges_nm])

    def projection(self, weights: Array) -> Projection:
        return Projection(weights)


@dataclass(frozen=True, eq=False)
class CubeOptions(Options):
    """Every option is refused, since none would change a value."""

    profile: CubeProfile

    def __post_init__(self) -> None:
        for field in dataclasses.fields(Options):
            if field.name in DECLARATIONS and getattr(self, field.name) != field.default:
                label = DECLARATIONS[field.name].label.lower()
                raise SnapspecError(
                    f"A cube is processed already, so its {label} cannot be set.", "open its raw frames"
                )

    @property
    def calibrated(self) -> bool:
        return self.profile.reflectance

    @property
    def has_dark(self) -> bool:
        return self.profile.has_dark

    @property
    def spectrum_of_light(self) -> Spectrum:
        return load_light(self.profile.light)

    @functools.cached_property
    def white(self) -> Array:
        if self.profile.own_curves:
            return spectral.white_response(self.profile, self.spectrum_of_light)
        return np.ones(self.profile.bands)

    @property
    def to_reflectance(self) -> Array:
        return np.ones(self.profile.bands) if self.calibrated else 1 / (self.white * self.profile.level)

    @property
    def estimator(self) -> Any:
        return super().estimator if self.profile.own_curves else _NearestBands(self.profile.wavelengths)

    def opened(self, frame: Frame) -> Any:
        """In the place of the first three stages. `stored_cube` provides it, since it builds on them."""
        raise NotImplementedError

    def provenance(self) -> dict[str, Any]:
        light = self.profile.light if self.profile.own_curves else None
        return super().provenance() | {"method": self.profile.made_with or None, "normalisation": None, "light": light}


def unavailable_on_cubes(name: str, options: Options) -> str:
    """Why a view that suits the bands still cannot be given, or nothing."""
    if not isinstance(options, CubeOptions):
        return ""
    if name == "bands" and options.profile.bands > MAX_TILES:
        return f"the cube has more than {MAX_TILES} bands"
    return {"raw": "a cube has no mosaic", "uncertainty": "a cube does not state its noise"}.get(name, "")


def _colour_between_bands(options: CubeOptions) -> View:
    nm, to_rgb = colour.observer()
    bands = options.profile.wavelengths
    between = np.stack([np.interp(nm, bands, unit) for unit in np.eye(len(bands))], axis=1)
    return View("srgb", "sRGB" + calibration_note(options), "colour", Projection(to_rgb @ between), range=(0, 1))


def _on_whole_cube(view: View, projection: Projection) -> Callable[[Array], Array]:
    # A band that the view does not use may hold NaN, which a weight of zero would still spread.
    used = np.abs(projection.matrix).any(axis=0) | (projection.leaf_row is not None)
    narrowed = dataclasses.replace(projection, matrix=projection.matrix[:, used])

    def values(cube: Array) -> Array:
        with np.errstate(all="ignore"):
            terms = narrowed(cube if used.all() else cube[..., used])
            if view.tree is None:
                return terms

            result = np.array(formula.evaluate(view.tree, list(np.moveaxis(terms, 2, 0))), np.float32)
            if view.ranges_nm:
                result[~formula.supported(terms)] = np.nan
        result[np.isinf(result)] = np.nan
        return result

    return values


def view_of_cube(entry: ViewEntry, options: CubeOptions, argument: str) -> View:
    """The kernels are unrolled over a mosaic's few bands, and a cube may have hundreds, so NumPy applies the view."""
    plain_colour = entry.name == "srgb" and not options.profile.own_curves
    view = _colour_between_bands(options) if plain_colour else entry.make(options, argument)
    if view.projection is None:
        return view
    projection = view.projection if view.kind == "band" else view.projection.after(options.to_reflectance)
    return View(view.name, view.label, view.kind, range=view.range, from_cube=_on_whole_cube(view, projection))
