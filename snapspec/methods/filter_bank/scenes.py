"""The generated scenes that the filters are fitted to: overlapping shapes, seen through a sensor's own curves.

They decide the method's quality, so they hold what real scenes are hard for: sharp and soft edges between colours,
texture, fine gratings, shading, a lens that is not equally sharp in all bands, and pinpoint glints. Some are
sharp to the pixel, grainy or hazy, as scenes from the air are.
"""

import cv2
import numpy as np
from numpy.random import Generator

from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile

SIZE = 160
"""The side of a scene, in pixels."""
FINER = 2
"""Shapes are drawn at this many times the size, so that their edges fall between pixels."""
MATERIALS = 64
CURVE_ERROR = 0.2
"""A band's largest error, as a share of the spread of a surface's bands."""
LEAST_SPREAD = 0.1
SHARP_SHARE = 0.35
GRAINY_SHARE = 0.35
HAZY_SHARE = 0.3
GLINTING_SHARE = 0.3
ASSUMED_FWHM_NM = 20.0
"""The width of the bands of a profile that has no curves."""


def responses_of(profile: Profile) -> tuple[Array, Array]:
    """Wavelengths, and each band's response at them. A band's responses sum to 1."""
    if profile.curves is not None and profile.curve_nm is not None:
        nm = profile.curve_nm
        curves = profile.curves.clip(min=0)
    else:
        nm = np.arange(profile.wavelengths[0] - 2 * ASSUMED_FWHM_NM, profile.wavelengths[-1] + 2 * ASSUMED_FWHM_NM)
        curves = 0.5 ** ((2 * (nm - profile.wavelengths[:, None]) / ASSUMED_FWHM_NM) ** 2)
    return nm, curves / curves.sum(axis=1, keepdims=True)


def _spectra(random: Generator, nm: Array, centres_nm: Array) -> Array:
    """(MATERIALS, wavelengths): greys, and colours made of absorption edges and peaks."""

    def draw(low: float, high: float) -> Array:
        return random.uniform(low, high, (MATERIALS, 1))

    def feature() -> Array:
        offset_nm = nm - draw(centres_nm[0] - 40, centres_nm[-1] + 40)
        edge = 0.5 + 0.5 * np.tanh(offset_nm / draw(10, 55) * np.where(draw(0, 1) < 0.7, 1, -1))
        peak = np.exp(-0.5 * (offset_nm / draw(15, 60)) ** 2)
        return np.where(draw(0, 1) < 0.55, edge, peak)

    share = draw(0, 1) ** 2 / 2
    colour = (1 - share) * feature() + share * feature()
    # Some scenes are nearly grey throughout, and others vivid.
    saturation = draw(0, 1) ** np.exp(random.uniform(-2.5, 2.0)) * 0.95
    return (1 - saturation + saturation * colour) * np.exp(draw(-2.6, 0))


def _misjudged(random: Generator, colours: Array) -> Array:
    """A real band never answers quite as its curve says, and the less so the more colourful the surface is.

    Filters that trusted the curves fully would turn the difference into a grid.
    """
    spread = colours.std(axis=0) / colours.mean(axis=0) + LEAST_SPREAD
    return colours * np.exp(random.standard_normal(colours.shape, np.float32) * spread * CURVE_ERROR * random.random())


def _field(random: Generator, side: int, grain: float) -> Array:
    """Noise of about unit strength, whose features are `grain` pixels across."""
    coarse = random.standard_normal((int(side / grain) + 3,) * 2, np.float32)
    return cv2.resize(coarse, None, fx=grain, fy=grain, interpolation=cv2.INTER_CUBIC)[:side, :side]


def _shapes(random: Generator, side: int) -> Array:
    """The material at each pixel. Small shapes lie on larger ones."""
    materials = np.zeros((side, side), np.uint8)
    count = int(np.exp(random.uniform(np.log(15), np.log(300))))
    for radius in np.sort(FINER * 1.5 / random.uniform(0.02, 1, count) ** 1.1)[::-1]:
        centre = random.uniform(0, side, 2)
        material = int(random.integers(MATERIALS))
        angle = random.uniform(0, 180) if random.random() < 0.8 else random.choice([0, 90]) + random.normal(0, 2)
        if random.random() < 0.55:
            box = (centre, (2 * radius, 2 * radius * random.uniform(0.3, 1)), angle)
            cv2.ellipse(materials, box, material, cv2.FILLED)
        else:
            width = max(radius * np.exp(random.uniform(-2.5, 0.7)), 1.0)
            corners = cv2.boxPoints((centre, (6 * radius, width), angle))
            cv2.fillConvexPoly(materials, np.rint(corners).astype(np.int32), material)
    return materials


def _textures(random: Generator, materials: Array) -> Array:
    """A factor on each pixel's brightness. Each material has its own share of shading, grain and stripes."""
    side = len(materials)
    y, x = np.ogrid[:side, :side]
    angle = random.uniform(0, np.pi)
    across = ((x * np.cos(angle) + y * np.sin(angle)).astype(np.float32) + 6 * _field(random, side, 80)) / FINER
    stripes = np.sin(across * np.float32(2 * np.pi / random.uniform(2.5, 12)))
    layers = [(_field(random, side, grain * FINER), most) for grain, most in ((1.2, 0.25), (3, 0.3), (8, 0.4))]
    layers += [(_field(random, side, 30 * FINER), 0.6), (stripes * (random.random() < 0.15), 0.8)]
    exponent = np.zeros((side, side), np.float32)
    for layer, most in layers:
        exponent += layer * (most * random.random(MATERIALS, np.float32) ** 4)[materials]
    return np.exp(exponent)


def _sheen(random: Generator, materials: Array) -> Array:
    """The white, grainy light that a rough and glossy surface mirrors."""
    grain = np.exp(_field(random, len(materials), FINER * random.uniform(1, 2)))
    return grain * (0.03 * random.random(MATERIALS, np.float32) ** 6)[materials]


def _through_lens(random: Generator, planes: Array, centres_nm: Array) -> None:
    """Blur each band, and move it, by a little more or less than its neighbour."""
    places = np.interp(centres_nm, centres_nm[[0, -1]], (-1, 1))
    sharpest = random.uniform(0.1, 0.9)
    defocus = random.uniform(0, 0.5) * (places - random.uniform(-1, 1))
    shifts = places[:, None] * random.normal(0, 0.02, 2)
    offsets = np.arange(-4, 5)
    for plane, blur, shift in zip(planes, np.hypot(sharpest, defocus), shifts, strict=True):
        across, down = np.exp(-0.5 * ((offsets - shift[:, None]) / blur) ** 2)
        cv2.sepFilter2D(plane, -1, across / across.sum(), down / down.sum(), dst=plane)


def _add_haze(random: Generator, planes: Array) -> None:
    """Replace a share of the scene by an even veil of about its mean colour."""
    share = np.float32(random.uniform(0.3, 0.85))
    veil = planes.mean(axis=(1, 2)) * np.exp(random.normal(0, 0.3) * np.linspace(-1, 1, len(planes)))
    planes *= 1 - share
    planes += (share * veil).astype(np.float32)[:, None, None]


def _add_glints(random: Generator, planes: Array) -> None:
    """White points of one to four pixels."""
    for y, x in random.integers(0, SIZE, (int(random.integers(5, 60)), 2)):
        height, width = random.integers(1, 3, 2)
        planes[:, y : y + height, x : x + width] += random.uniform(0.1, 1.5)


def scene(seed: int, profile: Profile) -> Array:
    """float32 (bands, SIZE, SIZE), in which a white is about 1 in every band."""
    random = np.random.default_rng(seed)
    nm, responses = responses_of(profile)
    colours = (responses @ _spectra(random, nm, profile.wavelengths).T).astype(np.float32)
    colours = _misjudged(random, colours)
    materials = _shapes(random, SIZE * FINER)
    textures = _textures(random, materials)
    sheen = _sheen(random, materials)
    planes = np.empty((profile.bands, SIZE, SIZE), np.float32)
    for plane, by_material in zip(planes, colours, strict=True):
        drawn = cv2.LUT(materials, np.resize(by_material, 256)) * textures + sheen
        cv2.resize(drawn, (SIZE, SIZE), dst=plane, interpolation=cv2.INTER_AREA)
    if random.random() < GRAINY_SHARE:
        by_material = random.random(MATERIALS, np.float32) * np.float32(np.exp(random.uniform(-4, -1.5)))
        planes *= np.exp(random.standard_normal((SIZE, SIZE), np.float32) * by_material[materials[::FINER, ::FINER]])
    if random.random() > SHARP_SHARE:
        _through_lens(random, planes, profile.wavelengths)
    if random.random() < HAZY_SHARE:
        _add_haze(random, planes)
    if random.random() < GLINTING_SHARE:
        _add_glints(random, planes)
    return planes
