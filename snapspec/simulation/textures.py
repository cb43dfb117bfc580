"""Synthetic materials for testing classifiers: every one of six mean spectra with every one of four textures.

So a spectrum alone can name at most one material in four, and a grey texture alone one in six.
"""

import itertools
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from snapspec.sensor.frame import Array
from snapspec.simulation.cubes import ReflectanceCube
from snapspec.simulation.formation import Capture

NM = np.arange(380.0, 1101.0, 10)
CAPTURE = Capture(full_well=10_000, read_noise=0.5)
"""Eight bits, with shot and read noise."""
_Random = np.random.Generator


def _hump(nm: float, width: float) -> Array:
    return np.exp(-0.5 * ((NM - nm) / width) ** 2)


def _rise(nm: float, width: float) -> Array:
    return 1 / (1 + np.exp((nm - NM) / width))


SPECTRA = {
    "green": 0.1 + 0.2 * _hump(550, 35) + 0.35 * _rise(720, 15),
    "brown": 0.1 + 0.35 * _rise(680, 110),
    "ochre": 0.12 + 0.3 * _rise(540, 25) - 0.12 * _hump(900, 70),
    "red": 0.1 + 0.4 * _rise(600, 15) - 0.15 * _rise(800, 60),
    "blue": 0.12 + 0.3 * _hump(470, 45) + 0.25 * _rise(830, 35),
    "grey": np.full(len(NM), 0.35),
}


def _field(random: _Random, size: int, across: float, down: float) -> Array:
    """Gaussian noise of unit variance, smooth over these many pixels."""
    noise = cv2.GaussianBlur(random.standard_normal((size, size)), (0, 0), across, sigmaY=down)
    return (noise - noise.mean()) / noise.std()


def _weave(random: _Random, size: int) -> Array:
    y, x = np.mgrid[:size, :size] + [1.5 * _field(random, size, 12, 12) for _ in range(2)]
    return 2 * np.sin(x * 2 * np.pi / 9) * np.sin(y * 2 * np.pi / 9)


TEXTURES: dict[str, Callable[[_Random, int], Array]] = {
    "sand": lambda random, size: _field(random, size, 0.8, 0.8),
    "stone": lambda random, size: _field(random, size, 3, 3),
    "wood": lambda random, size: _field(random, size, 1.2, 10),
    "cloth": _weave,
}
COUNT = len(SPECTRA) * len(TEXTURES)


def synthetic_materials(size: int = 510, seed: int = 0) -> Iterator[ReflectanceCube]:
    """Each is drawn afresh, with a slow drift of brightness and tint, so that no two areas are alike."""
    for number, (colour, texture) in enumerate(itertools.product(SPECTRA, TEXTURES)):
        random = np.random.default_rng([seed, number])
        shade = (1 + 0.2 * TEXTURES[texture](random, size) + 0.05 * _field(random, size, 30, 30)).clip(0.2, 1.8)
        shade /= shade.mean()
        tint = 0.03 * _field(random, size, 20, 20) * shade
        planes = np.stack([shade, tint - tint.mean()], axis=-1).astype(np.float32)
        spectra = np.stack([SPECTRA[colour], SPECTRA[colour] * (NM - 700) / 300]).astype(np.float32)
        yield ReflectanceCube(f"{colour} {texture}", NM, planes @ spectra)
