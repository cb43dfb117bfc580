"""Model reflectances with the typical shapes of real ones. They are formulas, not measurements."""

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.spectroscopy.spectrum import Spectrum

_NM = np.arange(300.0, 2501.0)


def _edge(nm: float, width: float) -> Array:
    return 0.5 + 0.5 * np.tanh((_NM - nm) / width)


def _bump(nm: float, width: float) -> Array:
    return np.exp(-0.5 * ((_NM - nm) / width) ** 2)


def grey(name: str, level: float) -> Spectrum:
    return Spectrum(name, _NM, np.full(len(_NM), level))


LEAF = Spectrum("leaf", _NM, 0.04 + 0.1 * _bump(552, 32) + 0.46 * _edge(722, 22) - 0.03 * _bump(975, 30))
DRY_LEAF = Spectrum("dry leaf", _NM, 0.05 + 0.22 * _edge(540, 40) - 0.08 * _bump(675, 22) + 0.17 * _edge(705, 30))
SOIL = Spectrum("soil", _NM, 0.05 + 0.09 * _edge(570, 70) + 0.2 * _edge(800, 330))
PLASTIC_LEAF = Spectrum("plastic leaf", _NM, 0.04 + 0.11 * _bump(548, 34) + 0.03 * _edge(760, 80))
BALL = Spectrum("ball", _NM, 0.05 + 0.65 * _edge(595, 22))
TILE = grey("tile", 1.0)
