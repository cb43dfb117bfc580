"""Timing that stays fair on a busy machine."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

SHAPE = (1088, 2048)


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    note: str = ""


def medians_ms(jobs: Mapping[str, Callable[[], object]], rounds: int = 25) -> dict[str, float]:
    """Each job's median time. The jobs take turns, so that a slow spell hits them all and their ratios hold."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(1e3 * (time.perf_counter() - start))
    return {name: statistics.median(taken[1:]) for name, taken in times.items()}
