"""The simulator's scene: which material lies where, and how it is shaded."""

import cmath
import functools
import math
from dataclasses import dataclass

import cv2
import numpy as np

from snapspec.sensor.frame import Array, Box
from snapspec.simulation import materials
from snapspec.spectroscopy import colour
from snapspec.spectroscopy.spectrum import Spectrum

WIDTH = 2048
HEIGHT = 1088
CHART = Box(80, 80, 840, 560)
"""The grid of 6×4 patches."""
LANE = Box(60, 960, 1928, 96)
"""The ball rolls along it."""


@dataclass(frozen=True)
class Scene:
    materials: tuple[Spectrum, ...]
    labels: Array
    shading: Array
    places: dict[str, Box]
    """An area for each named material, which holds nothing else."""


def _grain(random: np.random.Generator, size: int) -> Array:
    coarse = random.standard_normal((HEIGHT // size + 1, WIDTH // size + 1), np.float32)
    return cv2.resize(coarse, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)


def _leaf(labels: Array, shading: Array, label: int, centre: tuple[int, int], length: int, degrees: float) -> None:
    box = Box(*centre, 0, 0).grown(length)
    box = box.overlap(Box(0, 0, WIDTH, HEIGHT))
    y, x = np.mgrid[box.slices]
    turned = (x - centre[0] + 1j * (y - centre[1])) * cmath.rect(1, -math.radians(degrees)) / length
    along = turned.real
    across = np.abs(turned.imag)
    inside = across < 0.46 * (1 - along**2) * (1 - 0.2 * along)
    veins = np.exp(-((across * length / 2.5) ** 2)) + 0.6 * np.cos(16 * (along - across)) ** 40
    labels[box.slices][inside] = label
    shading[box.slices][inside] = (0.97 - 0.25 * across + 0.15 * veins)[inside]


def _fine_detail(shading: Array, star: Box, bars: Box) -> None:
    y, x = np.mgrid[: star.height, : star.width] - (star.width - 1) / 2
    radius = np.hypot(x, y)
    spokes = np.clip(np.sin(36 * np.arctan2(y, x)) * radius / 18, -1, 1)
    shading[star.slices] = np.where(radius < star.width / 2 - 8, 0.53 + 0.47 * spokes, 1)
    sweep = np.arange(bars.width)
    shading[bars.slices] = 0.53 + 0.47 * np.cos(2 * np.pi * sweep * (0.02 + 0.1 * sweep / bars.width))


@functools.cache
def standard_scene() -> Scene:
    random = np.random.default_rng(1)
    labels = np.zeros((HEIGHT, WIDTH), np.uint8)
    shading = np.ones((HEIGHT, WIDTH), np.float32)
    used = [materials.grey("backdrop", 0.18)]
    places = {}

    def lay(material: Spectrum, box: Box | None = None) -> int:
        used.append(material)
        if box:
            labels[box.slices] = len(used) - 1
            places[material.name] = box.grown(-min(box[2:]) // 5)
        return len(used) - 1

    lay(materials.grey("chart frame", 0.04), CHART.grown(20))
    del places["chart frame"]
    for n, patch in enumerate(colour.chart()):
        lay(patch, Box(CHART.x + n % 6 * 140, CHART.y + n // 6 * 140, 140, 140).grown(-10))
    lay(materials.TILE, Box(60, 690, 240, 240))
    star = Box(330, 690, 240, 240)
    bars = Box(600, 690, 340, 240)
    labels[star.slices] = labels[bars.slices] = lay(materials.grey("paper", 0.7))
    _fine_detail(shading, star, bars)
    bed = Box(980, 60, 1008, 870)
    lay(materials.SOIL, bed)
    shading[bed.slices] = (1 + 0.1 * _grain(random, 5) + 0.06 * _grain(random, 24)).clip(0.5, 1.5)[bed.slices]
    leaf = lay(materials.LEAF)
    for degrees, length in ((-90, 160), (-25, 165), (35, 150), (145, 130), (205, 135)):
        reach = (length + 6) * cmath.rect(1, math.radians(degrees))
        _leaf(labels, shading, leaf, (round(1340 + reach.real), round(420 + reach.imag)), length, degrees)
    _leaf(labels, shading, lay(materials.DRY_LEAF), (1820, 250), 140, -60)
    _leaf(labels, shading, lay(materials.PLASTIC_LEAF), (1780, 760), 160, -20)
    places |= {"leaf": Box(1300, 205, 80, 110), "soil": Box(1040, 720, 400, 170)}
    places |= {"dry leaf": Box(1790, 220, 60, 60), "plastic leaf": Box(1740, 730, 80, 60)}
    return Scene(tuple(used), labels, shading, places)


def ball_at(seconds: float) -> Box:
    travel = (LANE.width - LANE.height) * (0.5 - 0.5 * math.cos(seconds))
    return Box(LANE.x + round(travel), LANE.y, LANE.height, LANE.height)
