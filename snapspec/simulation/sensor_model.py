"""A model camera: a scene through light and curves, then exposure, noise and saturation."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from snapspec.base.compile_cache import njit
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.lens import Lens
from snapspec.sensor.profile import Profile, band_map, pattern_from
from snapspec.simulation import materials
from snapspec.simulation.formation import band_shading, behind_lens, relative_levels, responses_under, shares_of_places
from snapspec.simulation.scene import HEIGHT, LANE, WIDTH, ball_at, standard_scene
from snapspec.spectroscopy.lights import LightLike, load_light
from snapspec.spectroscopy.spectrum import Spectrum

TARGETS = ("scene", "white", "cap")
NOMINAL_EXPOSURE_US = 5000.0
WHITE_LEVEL = 0.8
"""A perfect white's share of full scale in the brightest band, at the nominal exposure."""
FULL_WELL = 10_000
READ_NOISE = 12
"""The simulated sensor's full well and read noise, in electrons."""
BLUR_PIXELS = 0.8
SENSOR = Box(0, 0, WIDTH, HEIGHT)


@njit(cache=True, nogil=True, fastmath=True)
def _expose(signal: Any, noise: Any, starts: Any, numbers: Any, counts: Any) -> None:
    scale, offset, shot, read, top = numbers
    for y in range(counts.shape[0]):
        source = signal[y]
        normal = noise[starts[y] :]
        row = counts[y]
        for x in range(len(row)):
            mean = source[x] * scale
            row[x] = np.int32(min(max(mean + offset + normal[x] * np.sqrt(mean * shot + read), np.float32(0)), top))


def compile_exposure() -> None:
    signal = np.zeros((1, 1), np.float32)
    for kind in (np.uint16, np.uint8):
        _expose(signal, signal[0], np.zeros(1, np.intp), np.zeros(5, np.float32), signal.astype(kind))


def _expose_in_numpy(signal: Array, noise: Array, starts: Array, numbers: Array, counts: Array) -> None:
    """The same, five times slower, until that has been compiled."""
    scale, offset, shot, read, top = numbers
    mean = signal * scale
    normal = np.lib.stride_tricks.sliding_window_view(noise, counts.shape[1])[starts[: len(counts)]]
    counts[:] = (mean + offset + normal * np.sqrt(mean * shot + read)).clip(0, top)


@dataclass(frozen=True)
class Shot:
    exposure_us: float = NOMINAL_EXPOSURE_US
    gain_db: float = 0.0
    bits: int = 10
    region: Box = SENSOR
    target: str = "scene"
    noise: bool = True
    flaws: bool = False
    """A dark offset, 40% vignetting, unequal band gains and stuck pixels: what a calibration must undo."""
    shading: bool = False
    """Each band falls off toward the corners by its own amount, and tilts across the frame."""
    offset_percent: float = 0.0
    """A black level, in percent of full scale. The frames do not state it."""
    brightness_percent: float = 100.0

    @property
    def white_counts(self) -> float:
        light = self.brightness_percent / 100 * self.exposure_us / NOMINAL_EXPOSURE_US
        return WHITE_LEVEL * 2**self.bits * light * 10 ** (self.gain_db / 20)


class SensorModel:
    has_ball = True

    def __init__(
        self,
        profile: Profile,
        light: LightLike = "d65",
        bands: Array | None = None,
        seed: int = 0,
        shift_nm: float = 0,
        lens: Lens | None = None,
    ) -> None:
        """`bands` replaces the standard scene: (height, width, bands), with a white at 1 in the brightest band.

        Behind a lens, it has one more axis in front, for each of `formation.LENS_PLACES`.
        The sensor's true curves lie `shift_nm` from the profile's.
        """
        self.profile = profile
        self.light = load_light(light)
        self.scene = standard_scene()
        self._bands = None if bands is None else bands.reshape(-1, *bands.shape[-3:])
        self.shift_nm = shift_nm
        sensors = behind_lens(profile.shifted(shift_nm), lens or Lens())
        self._nm, self._responses = responses_under(self.light, sensors[0])
        levels = relative_levels(sensors, self.light)[:, None, None]
        self._by_place = levels * [responses_under(self.light, own)[1] for own in sensors]
        self.white = np.maximum(self._responses.sum(axis=1), 1e-9)
        corner = profile.area or SENSOR
        self._band_of = band_map(pattern_from(profile.pattern, -corner.x, -corner.y), (HEIGHT, WIDTH))
        self._random = np.random.default_rng(seed)
        self._noise = self._random.standard_normal(2**17, np.float32)
        self._signals: dict[tuple[str, bool, bool, Box], Array] = {}
        self._lanes: dict[tuple[bool, bool], Array] = {}
        self._still: tuple[Shot, Array] | None = None
        self._next_row = 0
        self._shares: dict[Box, list[tuple[int, Array]]] = {}
        flaws = np.random.default_rng(7)
        self._band_gains = flaws.uniform(0.9, 1.1, profile.bands)
        self.stuck = np.stack([flaws.integers(0, HEIGHT, 200), flaws.integers(0, WIDTH, 200)])
        """The (y, x) of stuck pixels: the even ones at full scale, the odd ones at zero."""

    def band_reflectance(self, material: Spectrum) -> Array:
        return self._responses @ material.at(self._nm) / self.white

    def _signals_of(self, material: Spectrum) -> Array:
        """Return (places, bands) for a surface."""
        return self._by_place @ material.at(self._nm)

    @functools.cached_property
    def _table(self) -> Array:
        """(bands, places, materials)"""
        return np.array([self._signals_of(each) for each in self.scene.materials], np.float32).T

    def _blended(self, box: Box, plane_at: Callable[[int], Array]) -> Array:
        """Mix a plane that is known for each place behind the lens, each where it holds."""
        if len(self._by_place) == 1:
            return plane_at(0)
        if box not in self._shares:
            shares = enumerate(shares_of_places(self.profile.lens_field.places(box), len(self._by_place)))
            self._shares = {box: [(number, share) for number, share in shares if share.any()]}
        return functools.reduce(np.add, (plane_at(number) * share for number, share in self._shares[box]))

    def _even(self, material: Spectrum, box: Box) -> Array:
        """Return each pixel's signal from a surface that fills a box."""
        signals = self._signals_of(material).astype(np.float32)
        return self._blended(box, lambda place: signals[place][self._band_of[box.slices]])

    @functools.cached_property
    def _cover(self) -> Array:
        """How much of each pixel in its square the ball hides."""
        size = ball_at(0).width
        radius = np.hypot(*(np.mgrid[:size, :size] - (size - 1) / 2))
        return np.clip(size / 2 - 1 - radius, 0, 1).astype(np.float32)

    def _lane(self, shot: Shot) -> Array:
        """The ball's signal at every place that it can reach."""
        if (key := (shot.flaws, shot.shading)) not in self._lanes:
            self._lanes[key] = (self._even(materials.BALL, LANE) * self._sensitivity(shot, LANE)).astype(np.float32)
        return self._lanes[key]

    def _plane(self, band: int, window: Box) -> Array:
        if (bands := self._bands) is not None:
            # The user's scene is mirrored to fill the sensor, so that its pixels stay the size they were.
            margins = [(0, max(full - own, 0)) for full, own in zip((HEIGHT, WIDTH), bands.shape[1:], strict=False)]
            return self._blended(window, lambda at: np.pad(bands[at, ..., band], margins, "symmetric")[window.slices])
        around = window.grown(4).overlap(SENSOR)
        labels = self.scene.labels[around.slices]
        sharp = self._blended(around, lambda place: cv2.LUT(labels, np.resize(self._table[band, place], 256)))
        blurred = cv2.GaussianBlur(sharp * self.scene.shading[around.slices], (7, 7), BLUR_PIXELS)
        return blurred[window.moved(-around.x, -around.y).slices]

    def truth(self, window: Box) -> Array:
        """The band reflectances of the still scene, shading included, as (height, width, bands)."""
        return np.stack([self._plane(band, window) / self.white[band] for band in range(self.profile.bands)], axis=-1)

    def _sensitivity(self, shot: Shot, box: Box) -> Array | float:
        y, x = np.ogrid[box.slices]
        bands = self._band_of[box.slices]
        sensitivity: Array | float = 1.0
        if shot.flaws:
            vignetting = 1 - 0.4 * ((x - WIDTH / 2) ** 2 + (y - HEIGHT / 2) ** 2) / (
                (WIDTH / 2) ** 2 + (HEIGHT / 2) ** 2
            )
            sensitivity = vignetting * self._band_gains[bands]
        if shot.shading:
            sensitivity = sensitivity * band_shading(self.profile, bands, 2 * x / WIDTH - 1, 2 * y / HEIGHT - 1)
        return sensitivity

    def _signal(self, shot: Shot) -> Array:
        key = (shot.target, shot.flaws, shot.shading, shot.region)
        region = shot.region
        if key not in self._signals:
            signal = np.zeros((region.height, region.width), np.float32)
            (rows, columns) = self.profile.period
            cell = self._band_of[region.slices][:rows, :columns]
            for band in range(self.profile.bands * (shot.target == "scene")):
                plane = self._plane(band, region)
                for y, x in np.argwhere(cell == band):
                    signal[y::rows, x::columns] = plane[y::rows, x::columns]
            if shot.target == "white":
                signal[:] = self._even(materials.TILE, region)
            signal *= self._sensitivity(shot, region)
            self._signals = {**dict(list(self._signals.items())[-2:]), key: signal.clip(min=0)}
        return self._signals[key]

    def _renewed(self, shot: Shot, share: float, counts_of: Callable[[Array], Array]) -> Array:
        """The still scene, with new noise in the next `share` of its rows."""
        signal = self._signal(shot)
        if self._still is None or self._still[0] != shot:
            self._still = shot, counts_of(signal)
        counts = self._still[1]
        rows = slice(self._next_row, self._next_row + math.ceil(share * len(counts)))
        counts[rows] = counts_of(signal[rows])
        self._next_row = rows.stop if rows.stop < len(counts) else 0
        return counts.copy()

    def expose(self, shot: Shot, seconds: float = 0.0, fresh_share: float = 1.0, compiled: bool = True) -> Array:
        """One raw frame, with the ball where it is at that time. Only `fresh_share` of its rows get new noise."""
        region = shot.region
        top = 2**shot.bits - 1
        per_electron = shot.noise * 2**shot.bits / FULL_WELL * 10 ** (shot.gain_db / 20)
        offset = 0.5 + (shot.flaws * 0.025 + shot.offset_percent / 100) * 2**shot.bits
        numbers = np.array([shot.white_counts, offset, per_electron, (READ_NOISE * per_electron) ** 2, top], "f4")

        starts = (self._random.random(region.height) * (2**17 - WIDTH)).astype(np.intp)

        def counts_of(signal: Array) -> Array:
            counts = np.empty(signal.shape, np.uint8 if shot.bits <= 8 else np.uint16)
            (_expose if compiled else _expose_in_numpy)(signal, self._noise, starts, numbers, counts)
            return counts

        counts = counts_of(self._signal(shot)) if fresh_share >= 1 else self._renewed(shot, fresh_share, counts_of)
        ball = ball_at(seconds)
        seen = ball.overlap(region)
        if shot.target == "scene" and self.has_ball and self._bands is None and seen.width and seen.height:
            at, in_ball, in_lane = (seen.moved(-box.x, -box.y).slices for box in (region, ball, LANE))
            behind = self._signal(shot)[at]
            counts[at] = counts_of(behind + self._cover[in_ball] * (self._lane(shot)[in_lane] - behind))
        if shot.flaws:
            y, x = self.stuck - [[region.y], [region.x]]
            inside = (y >= 0) & (y < region.height) & (x >= 0) & (x < region.width)
            counts[y[inside], x[inside]] = np.where(np.arange(len(y)) % 2, 0, top)[inside]
        return counts
