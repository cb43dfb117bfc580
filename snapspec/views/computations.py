"""The ways in which a view gets its numbers. Each is plain NumPy, and may have a twin that runs in a kernel."""

import abc
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.kernels.layout import KernelCall
from snapspec.sensor.frame import Array, Box
from snapspec.spectroscopy import formula
from snapspec.spectroscopy.pixel_function import PixelFunction
from snapspec.spectroscopy.projection import Projection
from snapspec.spectroscopy.statistics import Statistics

T = TypeVar("T")


class Viewed(Protocol):
    """What a view may ask of the frame that it is of. `pipeline.interface.Image` explains each."""

    whole: Box
    to_units: Array
    to_reflectance: Array
    periods_averaged: float

    @property
    def electrons_of_white(self) -> Array: ...
    def raw(self, window: Box) -> Array: ...
    def cube(self, window: Box | None = None) -> Array: ...
    def strips(self, window: Box) -> list[Box]: ...
    def places(self, window: Box) -> Array: ...

    def some_cells(self, rows: int) -> tuple[Array, Array, Array]: ...
    def statistics_for(self, with_noise: bool) -> Statistics: ...
    def remembered(self, key: object, make: Callable[[], T]) -> T: ...


class Computation(abc.ABC):
    @abc.abstractmethod
    def values(self, image: Viewed, window: Box) -> Array:
        """Return a window's numbers as a new float32 array, with NaN where there are none."""

    def twin(self, image: Viewed) -> KernelCall | None:
        """Return the kernel's call that gives the same numbers without storing a cube, if there is one."""
        return None

    def of_mean(self, image: Viewed, spectrum: Array, place: float) -> float | None:
        """Return the value of a region's mean spectrum, or None if a region has the mean of its pixels' values."""
        return None

    def among(self, bands: slice, count: int) -> "Computation":
        """Return the same computation for a rig of `count` bands, of which it takes only one camera's."""
        raise SnapspecError("This view cannot be made from one camera of a rig.")


class RawCounts(Computation):
    def values(self, image: Viewed, window: Box) -> Array:
        return image.raw(window).astype(np.float32)


class AllBands(Computation):
    def values(self, image: Viewed, window: Box) -> Array:
        return image.cube(window)


@dataclass(frozen=True, eq=False)
class Projected(Computation):
    """A projection of each pixel's bands to a few terms, which are a colour or go into a formula."""

    projection: Projection
    tree: formula.Tree | None = None
    is_index: bool = False
    """The terms are estimated reflectances, which must be clear of zero to support a value."""
    in_cube_units: bool = False
    """The projection applies to the cube's own values, and not to band reflectances."""

    def of_counts(self, image: Viewed) -> Projection:
        """Return the projection for corrected counts."""
        return self.projection.after(image.to_units if self.in_cube_units else image.to_reflectance)

    def of_terms(self, terms: Array) -> Array:
        if self.tree is None:
            return terms
        with np.errstate(all="ignore"):
            values = np.array(formula.evaluate(self.tree, list(np.moveaxis(terms, -1, 0))), np.float32)
            if self.is_index:
                values[~formula.supported(terms)] = np.nan
        values[np.isinf(values)] = np.nan
        return values

    def _of_spectra(self, image: Viewed, spectra: Array, places: Array) -> Array:
        projection = self.of_counts(image).after(1 / image.to_units)
        # A band that the view does not use may hold NaN, which a weight of zero would still spread.
        used = np.abs(projection.linear(leafy=True)).any(axis=0)
        narrowed = projection.with_columns(lambda weights: weights[..., used])
        with np.errstate(all="ignore"):
            return self.of_terms(narrowed(spectra if used.all() else spectra[..., used], places))

    def values(self, image: Viewed, window: Box) -> Array:
        return self._of_spectra(image, image.cube(window), image.places(window))

    def of_mean(self, image: Viewed, spectrum: Array, place: float) -> float | None:
        return float(self._of_spectra(image, spectrum[None], np.array([place]))[0]) if self.is_index else None

    def twin(self, image: Viewed) -> KernelCall:
        projection = self.of_counts(image)
        has_row = projection.leaf_row is not None and projection.leaf_mix is None
        parts = projection, *projection.drift
        matrix = np.vstack([np.vstack([part.matrix, part.leaf_matrix]) if has_row else part.matrix for part in parts])
        sink: Any = "formula" if self.tree else "colour"
        call = KernelCall(sink, matrix, formula=self.tree, reflectances=self.is_index, powers=len(projection.drift))
        if projection.leaf_gains is None:
            return call
        call = call.given({f"leaf_gain_{term}": gain for term, gain in enumerate(projection.leaf_gains)})
        if projection.leaf_mix is None:
            return dataclasses.replace(call, leaf="row")
        call = call.given({f"leaf_mix_{term}": share for term, share in enumerate(projection.leaf_mix)})
        return dataclasses.replace(call, leaf="mix")

    def among(self, bands: slice, count: int) -> Computation:
        spread = np.eye(count)[bands]
        return dataclasses.replace(self, projection=self.projection.with_columns(lambda weights: weights @ spread))


@dataclass(frozen=True, eq=False)
class PerPixel(Computation):
    """Any function of each pixel's bands. The function may depend on the frame, as through its statistics."""

    function_for: Callable[[Viewed], PixelFunction]
    is_fit: bool = False
    """It fits a model to the spectrum, so a region gets the fit of its mean spectrum."""

    def function(self, image: Viewed) -> PixelFunction:
        return image.remembered(self, lambda: self.function_for(image))

    def values(self, image: Viewed, window: Box) -> Array:
        function = self.function(image)
        with np.errstate(all="ignore"):
            parts = [function(image.cube(part).astype(np.float64), image.places(part)) for part in image.strips(window)]
        values = np.concatenate(parts, dtype=np.float32)
        values[np.isinf(values)] = np.nan
        return values

    def of_mean(self, image: Viewed, spectrum: Array, place: float) -> float | None:
        if not self.is_fit:
            return None
        with np.errstate(all="ignore"):
            return float(self.function(image)(spectrum[None], np.array([place]))[0])

    def twin(self, image: Viewed) -> KernelCall | None:
        function = self.function(image)
        if function.kernel is None:
            return None
        arrays = {"weights": function.weight_table}
        if function.matrix is None:
            return KernelCall("of_bands", image.to_units[None], arrays=arrays, formula=function.kernel)
        matrix = image.to_units[None] * function.matrix
        return KernelCall("of_terms", matrix, arrays=arrays, formula=function.kernel, powers=function.powers)


@dataclass(frozen=True, eq=False)
class WholeFrame(Computation):
    """Any function of the whole frame. Its result is kept, for the pins and the histogram."""

    function: Callable[[Any], Array]
    stands_for: Computation | None = None
    """The computation that it runs on the whole frame at once, if it is one."""

    def of_mean(self, image: Viewed, spectrum: Array, place: float) -> float | None:
        return self.stands_for.of_mean(image, spectrum, place) if self.stands_for else None

    def values(self, image: Viewed, window: Box) -> Array:
        return image.remembered(self, lambda: self.function(image))[window.slices].copy()


@dataclass(frozen=True, eq=False)
class OfCube(Computation):
    """A plug-in's function of the whole cube."""

    function: Callable[[Array], Array]

    def values(self, image: Viewed, window: Box) -> Array:
        return image.remembered(self, lambda: self.function(image.cube()))[window.slices].copy()

    def among(self, bands: slice, count: int) -> Computation:
        return OfCube(lambda cube: self.function(cube[..., bands]))
