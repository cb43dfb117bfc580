"""The views of `views/analysis` as kernel code. Each has a twin in NumPy there, which is the easier to read.

A function takes one pixel's terms or bands, and its weights in the order in which its twin lists them.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snapspec.kernels.cursor import Weights
from snapspec.kernels.simd import NODES, Vec, total
from snapspec.spectroscopy.pixel_function import monomials, subsets

_ARC_COSINE = np.polyfit(NODES[1:], np.degrees(np.arccos(NODES[1:])) / np.sqrt(1 - NODES[1:]), 5).tolist()
"""Times the root of 1 - x, it is the angle in degrees, within 0.001."""


def _dot(values: list[Vec], weights: Iterator[Vec]) -> Vec:
    return total([value * next(weights) for value in values])


def _square(values: list[Vec]) -> Vec:
    return total(value * value for value in values)


def _whitened_square(values: list[Vec], weights: Weights) -> Vec:
    """The weights are the rows of a lower triangle. Each row is one chain of multiply-adds, and they overlap."""
    rows = []
    for length in range(1, len(values) + 1):
        row = values[0] * next(weights)
        for value in values[1:length]:
            row = row + value * next(weights)
        rows.append(row)
    return _square(rows)


def centred(terms: list[Vec], weights: Iterator[Vec]) -> list[Vec]:
    return [term - next(weights) for term in terms]


def distance(bands: list[Vec], weights: Weights) -> Vec:
    return _whitened_square(centred(bands, weights), weights)


def coherence(bands: list[Vec], weights: Weights) -> Vec:
    offsets = centred(bands, weights)
    along = _dot(offsets, weights)
    return (along * along / _whitened_square(offsets, weights).at_least(1e-20)).at_most(1)


def angle(bands: list[Vec], weights: Weights) -> Vec:
    cosine = _dot(bands, weights) / _square(bands).call("sqrt")
    size = abs(cosine).where(">", 1, 1, abs(cosine))
    acute = (1 - size).call("sqrt") * size.polynomial(_ARC_COSINE)
    return cosine.where("<", 0, 180 - acute, acute)


def _amounts(terms: list[Vec], weights: Weights) -> list[Vec]:
    best = terms[0].like(-math.inf)
    amounts = [terms[0].like(0)] * len(terms)
    for members in subsets(len(terms)):
        conditions = [_dot(terms, weights) for _ in terms]
        score = conditions[0]
        for condition in conditions[1:]:
            score = score.at_most(condition)
        amounts = [score.where(">", best, conditions[n] if n in members else 0, old) for n, old in enumerate(amounts)]
        best = best.at_least(score)
    return [amount.at_least(0) for amount in amounts]


def share(terms: list[Vec], weights: Weights, material: int) -> Vec:
    amounts = _amounts(terms, weights)
    return amounts[material] / total(amounts)


def residual(bands: list[Vec], weights: Weights, materials: int, powers: int) -> Vec:
    drifting = weights.drifting(powers)
    amounts = _amounts([_dot(bands, drifting) for _ in range(materials)], weights)
    return (_square([band - _dot(amounts, drifting) for band in bands]) / _square(bands)).call("sqrt")


class Supported(NamedTuple):
    value: Vec
    support: Vec
    """Zero or less where the pixel cannot tell its value, which is shown in a colour of its own."""


def enlarged(terms: list[Vec], _weights: Weights) -> Supported:
    """The terms are interpolated between cells: their values, whether they have one, and whether they cannot tell."""
    value, known, cannot_tell = terms
    return Supported(known.where(">", 0.5, value / known, math.nan), 0.5 - cannot_tell)


def tissue(bands: list[Vec], weights: Weights, shapes: int, degree: int, wants_blood: bool, powers: int) -> Supported:
    least_reflectance, least_blood, hint, lowest, highest, furthest, noise, least_signal = itertools.islice(weights, 8)
    drifting = weights.drifting(powers)
    floored = [band.at_least(least_reflectance) for band in bands]
    logs = [band.log() for band in floored]
    offsets = centred(logs, drifting)
    sums = [_dot(offsets, drifting) for _ in range(2 + shapes)]
    blood, *others = (each + next(weights) for each in sums)
    per_blood = 1 / blood
    features = [blood / (1 + blood), *(other * per_blood for other in others)]
    saturation = next(weights) + _dot(monomials(features, degree), weights)
    brightness = total(floored)
    fits = _whitened_square(offsets, weights).where("<", furthest + noise / brightness, 1, 0)
    is_likely = saturation.where(">", lowest, saturation.where("<", highest, 1, 0), 0)
    shows = blood.where(">", least_blood, (blood * blood * brightness).where(">", least_signal, 1, 0), 0)
    is_too_dark = blood.where(">", hint, fits * (1 - shows), 0)
    value = blood if wants_blood else saturation.at_least(0).at_most(1)
    return Supported((fits * shows * is_likely).where(">", 0, value, math.nan), 1 - is_too_dark)
