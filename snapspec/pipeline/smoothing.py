"""An image whose spectra are averaged as a Gaussian would average them, except across strong edges.

The work is done on blocks of pixels, which are enlarged again afterwards. It is linear in the bands, so smoothing a
view's few terms gives the same as smoothing every band.
"""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from snapspec.base.threads import run_all
from snapspec.kernels import summing
from snapspec.kernels.cell_design import cell_of
from snapspec.kernels.layout import KernelCall
from snapspec.pipeline import diffusion
from snapspec.pipeline.interface import Blocks, Image, any_reduction
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box
from snapspec.spectroscopy import spectral, surfaces
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.statistics import Statistics
from snapspec.views.computations import PerPixel
from snapspec.views.registry import View

COLOUR_EDGE = 0.2
BRIGHTNESS_EDGE = 1.5
"""Steps at which smoothing starts to be held back, as `diffusion.steps_between` measures them. Twice that stops it."""
USUAL_STEPS = 3.0
"""In a noisy or finely mixed scene, an edge of colour must also be this many times the median step."""
LEAST_BRIGHTNESS = 0.01
"""Blocks that are darker than this share of the mean have no colour to speak of."""
SMOOTH_BENDS = 0.15
"""How much any surface may also differ smoothly, which covers wavelengths at which none is known."""
MOST_RATE = 0.25
WANTED_NOISE = 0.02


def seen_by(image: Image, view: View) -> Image:
    """Return the image that a view is made from."""
    if not view.smooth_px or isinstance(image, SmoothedImage):
        return image
    # A shadow's edge changes no ratio, and the dark side needs the most averaging.
    keeps_shadows = view.kind in ("colour", "band")
    by_noise = view.computation if view.needs_smoothing and isinstance(view.computation, PerPixel) else None
    key = view.smooth_px, keeps_shadows, by_noise
    return SmoothedImage(image, *key, image.remembered(key, dict))


def _pixels_in(variance: Any) -> Any:
    """Return how many pixels a plain mean would take for the same noise as a Gaussian of this variance."""
    return np.maximum(4 * math.pi * variance, 1)


def _halved(blocks: Blocks) -> Blocks:
    import cv2

    rows, columns = (size // 2 for size in blocks.saturated.shape)
    even = slice(2 * rows), slice(2 * columns)
    planes = np.array([cv2.resize(each[even], (columns, rows), interpolation=cv2.INTER_AREA) for each in blocks.planes])
    saturated, near_black = (
        cv2.resize(marks[even].astype(np.float32), (columns, rows), interpolation=cv2.INTER_AREA)
        for marks in (blocks.saturated, blocks.near_black)
    )
    return Blocks(planes, saturated > 0, near_black == 1, blocks.box)


@functools.lru_cache(8)
def _colour_rows(conditions: Conditions) -> Array:
    """Return (`COLOURS`, bands): the ways in which surfaces differ most in these bands, apart from brightness.

    The unit is the deviation of common surfaces along the first. So a leaf stands out from soil as much through real
    curves, whose bands are much alike, as through clean ones.
    """
    sensor = conditions.sensor
    nm = sensor.wavelengths if sensor.curve_nm is None else sensor.curve_nm
    system = np.eye(sensor.bands) if sensor.curve_nm is None else conditions.system_at(0)
    bands = surfaces.examples_at(nm) @ system.T
    bends = SMOOTH_BENDS**2 * system @ spectral.correlation(nm[:, None] - nm, smooth=True) @ system.T
    centring = np.eye(sensor.bands) - 1 / sensor.bands
    covariance = np.cov(bands / bands.mean(axis=1, keepdims=True), rowvar=False) + centring @ bends @ centring
    variances, shapes = np.linalg.eigh(covariance)
    rows = shapes.T[::-1][: diffusion.COLOURS] @ centring / np.sqrt(variances[-1] + 1e-12)
    return np.pad(rows, ((0, diffusion.COLOURS - len(rows)), (0, 0)))


def _passing(steps: Array, edge: float) -> Array:
    """Return 1 for steps up to the edge's size, falling to 0 at twice that."""
    return (2 - steps * np.float32(1 / edge)).clip(0, 1)


class _Rates(NamedTuple):
    across: Array
    down: Array
    """The shares of a difference that pass to the next block in each round."""
    rounds: int
    needed: Array
    """The share of the whole variance that each block gets."""


class SmoothedImage(Image):
    def __init__(
        self, image: Image, width_px: float, keeps_shadows: bool, by_noise: PerPixel | None, kept: dict[str, Any]
    ) -> None:
        """With `by_noise`, each part is smoothed only as far as that function's noise needs.

        `kept` holds what has been worked out, and lives as long as the image does.
        """
        super().__init__(image.pipeline, image.frame, image.region)
        self._image = image
        self._width_px = width_px
        self._keeps_shadows = keeps_shadows
        self._by_noise = by_noise
        self._kept = kept
        self.periods_averaged = max(_pixels_in(width_px**2) / image.profile.bands, 1)
        self._remembered = kept.setdefault("remembered", self._remembered)
        self.sinks = image.sinks
        self.cameras = image.cameras
        self.full_scale = image.full_scale
        self.to_units = image.to_units
        self.to_reflectance = image.to_reflectance
        cell = cell_of(image.profile.period) if image.profile.has_raw_frames else (4, 4)
        side = max(int(width_px), 1)
        size = cell if width_px >= 0.75 * max(cell) else (side, side)
        self._halves = width_px >= 3 * max(size) and min(self.whole[2:]) >= 6 * max(size)
        """A wide Gaussian is worked out on blocks of twice the size, for a sixteenth of the cost."""
        self._first_size = min(size[0], self.whole.height), min(size[1], self.whole.width)
        self._size = (2 * size[0], 2 * size[1]) if self._halves else self._first_size

    @property
    def facts(self) -> dict[str, Fact[Any]]:
        return self._image.facts

    def doubts(self, of_method: bool) -> list[str]:
        return self._image.doubts(of_method)

    def cells(self, step: int = 1) -> tuple[Array, Array]:
        return self._image.cells(step)

    def noise_of_bands(self) -> tuple[Array, Array]:
        return self._image.noise_of_bands()

    def statistics_for(self, with_noise: bool) -> Statistics:
        return self._image.statistics_for(with_noise)

    def _once(self, name: Any, make: Any) -> Any:
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    @functools.cached_property
    def _blocks(self) -> Blocks:
        def make() -> Blocks:
            blocks = self._image.blocks(self._first_size)
            return _halved(blocks) if self._halves else blocks

        return self._once("blocks", make)

    def _needed(self, passing: Array) -> Array:
        """Return the share of the whole variance that each block needs, for its value to have `WANTED_NOISE`."""
        judge = self._by_noise and self._by_noise.function(self._image).noise_in_period
        if not judge:
            return np.ones(passing.shape[1:], np.float32)
        # The blocks' own noise would make the need flicker.
        bands = self._blocks.planes * self.to_units.astype(np.float32)[:, None, None]
        across, down = passing * np.float32(MOST_RATE)
        run_all(lambda plane: diffusion.diffuse(plane, across, down, 2), bands)
        box = self._blocks.box.moved(self.region.x, self.region.y)
        y, x = np.ogrid[: bands.shape[1], : bands.shape[2]]
        places = self.profile.lens_field.place_at(box.x + (x + 0.5) * self._size[1], box.y + (y + 0.5) * self._size[0])
        periods = np.square(judge(bands.transpose(1, 2, 0), places) / WANTED_NOISE)
        return np.nan_to_num(periods / self.periods_averaged, nan=1).clip(max=1).astype(np.float32)

    def pixels_averaged(self, window: Box) -> Array:
        needed = self._enlarged(self._once("rates", self._find_rates).needed, window, (window.height, window.width))
        return np.maximum(_pixels_in(needed * self._width_px**2), self._size[0] * self._size[1])

    def _guide(self) -> tuple[Array, Array]:
        """Return each block's brightness, and its colours. Bands that a rig's camera does not see count as grey."""
        planes, to_reflectance = self._blocks.planes.transpose(1, 0, 2), self.to_reflectance
        if not self.profile.has_mosaic:
            planes = planes.copy()
            by_block = planes.transpose(0, 2, 1)
            partly_seen = np.isnan(planes.sum(axis=1))
            spectra = by_block[partly_seen] * to_reflectance
            grey = np.nansum(spectra, axis=1) / np.isfinite(spectra).sum(axis=1).clip(min=1)
            by_block[partly_seen] = np.where(np.isnan(spectra), grey[:, None], spectra) / to_reflectance
        rows = np.vstack([np.full(self.profile.bands, 1 / self.profile.bands), _colour_rows(self.conditions)])
        sums = np.ascontiguousarray(((rows * self.to_reflectance).astype(np.float32) @ planes).transpose(1, 0, 2))
        brightness = sums[0].clip(min=0)
        brightness += np.float32(LEAST_BRIGHTNESS * brightness[::4, ::4].mean() + 1e-20)
        return brightness, sums[1:] / brightness

    def _find_rates(self) -> _Rates:
        blocks = self._blocks
        brightness, colours = self._guide()
        # Taking the blocks' means and enlarging them have smoothed by a part of the variance already.
        variances = [max(self._width_px**2 / side**2 - (side > 1) / 4, 0) for side in self._size[::-1]]
        rounds = max(math.ceil(max(variances) / (2 * MOST_RATE)), 1)
        rates = np.zeros((2, *brightness.shape), np.float32)

        def find(down: int) -> None:
            colour, ratio = np.zeros((2, *brightness.shape), np.float32)
            diffusion.steps_between(colours, brightness, colour, ratio, down)
            passing = _passing(colour, max(COLOUR_EDGE, USUAL_STEPS * float(np.median(colour[::5, ::5]))))
            if self._keeps_shadows:
                passing *= _passing(ratio - 1, BRIGHTNESS_EDGE - 1)
            passing[blocks.saturated | np.roll(blocks.saturated, -1, axis=1 - down)] = 0
            rates[down] = passing

        run_all(find, (0, 1))
        needed = self._needed(rates)
        for down, variance in enumerate(variances):
            rates[down] *= np.minimum(needed, np.roll(needed, -1, axis=1 - down)) * np.float32(variance / (2 * rounds))
        return _Rates(rates[0], rates[1], rounds, needed)

    def _terms_of(self, matrix: Array) -> Array:
        """Apply (terms, bands) to the blocks. A term is NaN only where a band that it uses is."""
        planes = self._blocks.planes.transpose(1, 0, 2)
        if self.profile.has_mosaic:
            return np.ascontiguousarray((matrix.astype(np.float32) @ planes).transpose(1, 0, 2))
        used = matrix.any(axis=0)
        if (matrix[:, used] != 0).all():
            return np.ascontiguousarray((matrix[:, used].astype(np.float32) @ planes[:, used]).transpose(1, 0, 2))
        terms = matrix.astype(np.float32) @ np.nan_to_num(planes)
        terms[(matrix != 0).astype(np.float32) @ np.isnan(planes).astype(np.float32) > 0] = np.nan
        return np.ascontiguousarray(terms.transpose(1, 0, 2))

    def _smoothed(self, planes: Array) -> Array:
        """Smooth (planes, rows, columns) in place."""
        rates = self._once("rates", self._find_rates)
        run_all(lambda plane: diffusion.diffuse(plane, rates.across, rates.down, rates.rounds), planes)
        return planes

    def _enlarged(self, plane: Array, window: Box, shape: tuple[int, ...]) -> Array:
        for axis, at in enumerate(summing.coordinates(self._blocks.box, plane.shape, window, shape)):
            before, after = (plane.take(edge(at).astype(np.intp), axis) for edge in (np.floor, np.ceil))
            plane = before + np.expand_dims(at % 1, 1 - axis) * (after - before)
        return plane

    def marks(self, window: Box) -> tuple[Array, Array]:
        """A pixel is marked if a block that it is interpolated from is."""
        saturated, near_black = (
            self._enlarged(marked.astype(np.float32), window, (window.height, window.width)) > 0
            for marked in (self._blocks.saturated, self._blocks.near_black)
        )
        return saturated, near_black & ~saturated

    def fill(self, planes: Array, window: Box) -> None:
        bands = self._once("bands", lambda: self._smoothed(self._blocks.planes.copy()))
        for plane, small, factor in zip(planes, bands, self.to_units.astype(np.float32), strict=True):
            plane[:] = self._enlarged(small, window, plane.shape) * factor

    def reduction(self, window: Box, shrink: float) -> tuple[Box, tuple[int, int]] | None:
        return any_reduction(window, shrink)

    def coarsest(self) -> tuple[Box, tuple[int, int]] | None:
        rows, columns = self._blocks.saturated.shape
        return self._blocks.box, (rows, columns)

    def _share(self, call: KernelCall, marks: bool) -> tuple[Array, Array]:
        """Return the smoothed terms as `summing` takes them, and the blocks that have none."""
        terms = self._smoothed(self._terms_of(call.matrix))
        unseen = np.asarray(np.isnan(terms).any(axis=0))
        terms[:, unseen] = 0
        if marks:
            terms[0, self._blocks.saturated] = np.nan
            terms[1, self._blocks.near_black] = np.nan
        return np.ascontiguousarray(terms.transpose(1, 0, 2)), unseen

    def run_kernel(self, call: KernelCall, window: Box) -> None:
        call = self.placed(call.as_terms(), window)
        if call.term_count == 1:  # The marks travel in the first two terms.
            call = dataclasses.replace(call, matrix=np.repeat(call.matrix, 2, axis=0))
        marks = math.isfinite(call.numbers["saturated"])
        terms, unseen = self._once((call.matrix.tobytes(), marks), lambda: self._share(call, marks))
        summing.enlarge(call, terms, self._blocks.box, window)
        shape = call.shape_for(window.height, window.width)
        if unseen.any():
            call.blank(self._enlarged(unseen.astype(np.float32), window, shape) > 0)
