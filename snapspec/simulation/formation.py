"""Turn a reflectance cube into a raw frame and its ground truth (Mihoubi 2018, section 1.5.1; Wang 2016, chapter 6)."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.lens import CORNER, MIDDLE, Lens
from snapspec.sensor.profile import Profile, band_map
from snapspec.simulation.cubes import ReflectanceCube
from snapspec.spectroscopy.spectrum import Spectrum

MAX_UNCOVERED = 0.1
"""The share of a band's signal that may come from beyond the scene's range, where its end values are held."""


TRUE_INDEX = 1.03
"""The simulated filters' effective index, over the one that their profile states and the estimate uses."""
LENS_PLACES = np.linspace(MIDDLE, CORNER, 9)


@dataclass(frozen=True)
class Capture:
    """The lens and the electronics."""

    bit_depth: int = 8
    exposure: float = 1.0
    """A perfect white's share of full scale in the brightest band."""
    full_well: float = 0.0
    """Electrons at full scale, which set the shot noise; 0 for none."""
    read_noise: float = 0.0
    """Standard deviation, in counts."""
    blur: float = 0.0
    """Gaussian standard deviation, in pixels."""
    axial: float = 0.0
    """The further blur at either end of the sensor's range, whose middle is in focus."""
    lateral: float = 0.0
    """Pixels by which the frame's corner moves outward at the long end of the range, and inward at the short end."""
    seed: int = 0
    shift: float = 0.0
    """How far the sensor's true curves lie from the profile's, in nm."""
    offset: float = 0.0
    """Counts that are added to every sample."""
    shading: bool = False
    """Each band falls off toward the corners by its own amount."""
    f_number: float | None = None
    exit_pupil: float | str | None = None

    def __post_init__(self) -> None:
        limits = {"bit_depth": (1, 16), "exposure": (0.001, 1000), "full_well": (0, 10**9), "seed": (0, 2**63)}
        limits |= {"read_noise": (0, 65535), "blur": (0, 50), "axial": (0, 50), "lateral": (-50, 50)}
        limits |= {"shift": (-50, 50), "offset": (0, 65535)}
        for name, (low, high) in limits.items():
            if not low <= (value := getattr(self, name)) <= high:
                raise SnapspecError(f"The {name.replace('_', ' ')} must be from {low} to {high}, not {value}.")

    @property
    def full_scale(self) -> int:
        return 2**self.bit_depth - 1


@dataclass(frozen=True, eq=False)
class Simulated:
    raw: Array
    """The frame as the sensor gives it from its own corner: zeros lie above and left of the filter area."""
    truth: Array
    """(height, width, bands) over the filter area: each band's counts through the same lens.

    It has no noise, offset or shading.
    """


def responses_under(light: Spectrum, profile: Profile) -> tuple[Array, Array]:
    """Wavelengths, and each band's response times the light. The brightest band's sums to 1, and others may be dark."""
    if profile.curves is None or profile.curve_nm is None:
        raise SnapspecError(f"Profile {profile.name} has no response curves.", "add fwhm_nm or curves to it")
    light.require(profile.wavelengths)
    responses = profile.curves * light.at(profile.curve_nm).clip(min=0)
    if not responses.any():
        raise SnapspecError(f"The light '{light.name}' has no power in any band of {profile.name}.")
    return profile.curve_nm, responses / responses.sum(axis=1).max()


def behind_lens(profile: Profile, lens: Lens) -> list[Profile]:
    """Return the sensor's true curves at each of `LENS_PLACES`, or just the sensor if no lens moves them."""
    if not (lens and (filters := profile.interference)):
        return [profile]
    truly = dataclasses.replace(profile, interference=dataclasses.replace(filters, index=filters.index * TRUE_INDEX))
    return [truly.behind(lens, place) for place in LENS_PLACES]


def shares_of_places(places: Array, count: int) -> Iterator[Array]:
    """Yield, for each of `behind_lens`'s sensors, its share in the signal at these places."""
    if count == 1:
        yield np.ones((1, 1), np.float32)
        return
    position = (places - MIDDLE) * np.float32(count - 1)
    yield from ((1 - np.abs(position.clip(0, count - 1) - number)).clip(min=0) for number in range(count))


def relative_levels(sensors: list[Profile], light: Spectrum) -> Array:
    """Return what undoes the scaling that `responses_under` gives each sensor, so that all share the first's."""
    levels = np.array([(own.curves @ light.at(np.asarray(own.curve_nm)).clip(min=0)).max() for own in sensors])
    return levels / levels[0]


def band_shading(profile: Profile, bands: Array, x: Array, y: Array) -> Array:
    """The gain of these bands at these places, which run from -1 to 1. It is 1 in the middle.

    The corners lose from 15% in the first band to 35% in the last. The first band also leans 15% to the right, and the
    last as much to the left, as filters do that light meets at an angle.
    """
    first, last = profile.wavelengths[[0, -1]]
    place = ((2 * profile.wavelengths - first - last) / max(last - first, 1))[bands]
    return (1 - (0.25 + 0.1 * place) * (x**2 + y**2) / 2) * (1 - 0.15 * place * x)


def band_weights(cube: ReflectanceCube, profile: Profile, light: Spectrum) -> Array:
    """(wavelengths, bands): the integral of light, response and linearly interpolated reflectance."""
    grid, response = responses_under(light, profile)
    first, last = cube.nm[[0, -1]]
    uncovered = response[:, (grid < first - 1) | (grid > last + 1)].sum(axis=1) / response.sum(axis=1).clip(min=1e-9)
    Spectrum(cube.name, cube.nm, cube.nm).require(profile.wavelengths)
    if uncovered.max() > MAX_UNCOVERED:
        raise SnapspecError(
            f"{cube.name} covers {first:.0f}–{last:.0f} nm, but {uncovered.max():.0%} of the signal in the "
            f"{profile.wavelengths[uncovered.argmax()]:.0f} nm band comes from beyond that.",
            "use a wider scene",
        )
    hats = np.stack([np.interp(grid, cube.nm, unit) for unit in np.eye(len(cube.nm))])
    return (hats @ response.T).astype(np.float32)


def band_images(cube: ReflectanceCube, profile: Profile, light: Spectrum) -> Array:
    """float32 (height, width, bands), without noise. A perfect white gives 1 in the brightest band."""
    return cube.values @ band_weights(cube, profile, light)


def _through_lens(cube: ReflectanceCube, profile: Profile, capture: Capture) -> ReflectanceCube:
    """The lens acts on each wavelength, so a band with two lobes sees two images."""
    if not (capture.blur or capture.axial or capture.lateral):
        return cube
    from snapspec.simulation.lens import aberrate

    first, last = profile.wavelengths[[0, -1]]
    # From -1 at the first band to 1 at the last.
    places = (2 * cube.nm - first - last) / max(last - first, 1)
    values = np.empty_like(cube.values)
    for index, place in enumerate(places):
        sigma = math.hypot(capture.blur, capture.axial * place)
        values[..., index] = aberrate(cube.values[..., index], sigma, capture.lateral * place)
    return ReflectanceCube(cube.name, cube.nm, values)


def simulate(cube: ReflectanceCube, profile: Profile, light: Spectrum, capture: Capture) -> Simulated:
    sensors = behind_lens(profile.shifted(capture.shift), Lens(capture.f_number, capture.exit_pupil))
    weights = [band_weights(cube, own, light) for own in sensors]
    area = profile.area
    full_scale = capture.full_scale
    if area:
        cube = ReflectanceCube(cube.name, cube.nm, cube.values[: area.height, : area.width])
    if cube.values.shape[0] < profile.period[0] or cube.values.shape[1] < profile.period[1]:
        raise SnapspecError(f"{cube.name} is smaller than one period of the pattern.")
    values = _through_lens(cube, profile, capture).values
    places = profile.lens_field.places(Box(*(area[:2] if area else (0, 0)), values.shape[1], values.shape[0]))
    parts = zip(weights, relative_levels(sensors, light).tolist(), shares_of_places(places, len(sensors)), strict=True)
    counts = np.zeros((*values.shape[:2], profile.bands), np.float32)
    for own, level, share in parts:
        if share.any():
            counts += values @ (own * level * capture.exposure * full_scale) * share[..., None]
    counts = counts.clip(min=0)
    raw: Array = np.take_along_axis(counts, band_map(profile.pattern, counts.shape)[..., None], axis=2)[..., 0]
    if capture.shading:
        y, x = np.ogrid[-1 : 1 : raw.shape[0] * 1j, -1 : 1 : raw.shape[1] * 1j]
        raw = raw * band_shading(profile, band_map(profile.pattern, raw.shape), x, y)
    random = np.random.default_rng(capture.seed)
    if capture.full_well:
        raw = random.poisson(raw * (capture.full_well / full_scale)) * (full_scale / capture.full_well)
    if capture.read_noise:
        raw = raw + random.normal(0, capture.read_noise, raw.shape)
    dtype = np.uint8 if capture.bit_depth <= 8 else np.uint16
    raw, truth = (np.rint(values).clip(0, full_scale).astype(dtype) for values in (raw + capture.offset, counts))
    return Simulated(np.pad(raw, ((area.y, 0), (area.x, 0))) if area else raw, truth)
