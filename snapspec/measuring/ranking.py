"""Which bands tell some classes apart best."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.frame import Array

MAX_RANKED = 41


class Rank(NamedTuple):
    band: int
    alone: float
    together: float
    """How many standard deviations part the two nearest classes: in this band, and with all the bands before it."""


def rank_bands(classes: Sequence[tuple[Array, Array]]) -> list[Rank]:
    """Rank bands by each class's mean and covariance. Each next one adds the most, so near copies come late."""
    if len(classes) < 2:
        raise SnapspecError("Ranking the bands takes two classes or more.", "mark another")
    pairs = list(itertools.combinations(classes, 2))
    steps = np.array([one[0] - other[0] for one, other in pairs])
    covariances = np.array([(one[1] + other[1]) / 2 for one, other in pairs])
    bands = steps.shape[1]
    covariances += np.eye(bands) * (1e-9 * np.mean([np.square(mean) for mean, _ in classes]) + 1e-30)

    def separation(chosen: list[int]) -> float:
        solved = np.linalg.solve(covariances[:, chosen][:, :, chosen], steps[:, chosen, None])[..., 0]
        return float(np.sqrt(max((solved * steps[:, chosen]).sum(axis=1).min(), 0)))

    order: list[int] = []
    while len(order) < min(bands, MAX_RANKED):
        order.append(max((band for band in range(bands) if band not in order), key=lambda n: separation([*order, n])))
    return [Rank(band, separation([band]), separation(order[: place + 1])) for place, band in enumerate(order)]
