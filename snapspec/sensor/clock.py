"""Put the clocks of several cameras on one scale, and pair their frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snapspec.sensor.frame import Array

LEAST_DRIFT_SPAN_S = 10.0
"""Over a shorter time, the delays of arrival outweigh any drift."""
SPANS = 8
SAME_CLOCK_S = 1.0
"""Stamps that lie this near to the computer's time were taken from it, or from a clock that is locked to it."""
REACH = 0.55
"""Frames are partners if they lie within this share of the time from one frame to the next."""


class Clock(NamedTuple):
    """The computer's time is a camera's stamp, plus the offset, plus the drift for each second since `start_s`."""

    offset_s: float = 0.0
    drift: float = 0.0
    start_s: float = 0.0

    def host_time(self, stamps: Array | float) -> Array:
        return np.asarray(stamps + self.offset_s + self.drift * (stamps - self.start_s))


def fit_clock(stamps: Array, arrivals: Array) -> Clock:
    """A frame can arrive late but never early, so the line goes through the quickest arrivals."""
    delays = arrivals - stamps
    start = float(stamps[0])
    if stamps[-1] - start < LEAST_DRIFT_SPAN_S or len(stamps) < 2 * SPANS:
        return Clock(float(delays.min()), 0.0, start)
    elapsed = stamps - start
    spans = np.array_split(np.arange(len(stamps)), SPANS)
    quickest = np.array([span[delays[span].argmin()] for span in spans])
    earlier, later = (quickest[side] for side in np.triu_indices(SPANS, 1))
    # The median of all slopes is not moved by a spell in which the computer was busy.
    drift = float(np.median((delays[later] - delays[earlier]) / np.maximum(elapsed[later] - elapsed[earlier], 1e-9)))
    return Clock(float((delays - drift * elapsed).min()), drift, start)


def on_host_clock(stamps: Array, arrivals: Array) -> tuple[Array, Clock]:
    """When each frame was taken, and the first clock. A camera that reconnects starts a new one."""
    breaks = np.flatnonzero((np.diff(stamps) < 0) | (np.abs(np.diff(arrivals - stamps)) > 5 * SAME_CLOCK_S)) + 1
    runs = np.split(np.arange(len(stamps)), breaks)
    clocks = [fit_clock(stamps[run], arrivals[run]) for run in runs]
    return np.concatenate([clock.host_time(stamps[run]) for clock, run in zip(clocks, runs, strict=True)]), clocks[0]


def interval_of(times: Array) -> float:
    """The usual time from one frame to the next. Infinite for a single frame."""
    steps = np.diff(np.sort(times))
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else float("inf")


def _nearest(times: Array, wanted: Array) -> Array:
    order = np.argsort(times, kind="stable")
    after = np.searchsorted(times[order], wanted).clip(0, len(times) - 1)
    before = (after - 1).clip(0)
    return order[np.where(np.abs(times[order[before]] - wanted) <= np.abs(times[order[after]] - wanted), before, after)]


def _partners(first: Array, own: Array) -> Array:
    """Return, for each of the first camera's frames, the position of its partner, or -1."""
    interval = min(interval_of(first), interval_of(own))
    choices = []
    # Cameras that run half a frame apart would take now the earlier and now the later partner, so each side is tried.
    for lean in (0.0, interval / 4, -interval / 4) if np.isfinite(interval) else (0.0,):
        partners = _nearest(own, first + lean)
        gaps = np.abs(own[partners] - first)
        near = (gaps <= REACH * interval) & (_nearest(first + lean, own)[partners] == np.arange(len(first)))
        choices.append((-near.sum(), gaps[near].sum(), np.where(near, partners, -1)))
    return min(choices, key=lambda choice: choice[:2])[2]


def pair(times: Sequence[Array]) -> Array:
    """(sets, cameras): the positions of the frames that belong together. No frame is used twice."""
    sets = np.column_stack([np.arange(len(times[0])), *(_partners(times[0], own) for own in times[1:])])
    return sets[(sets >= 0).all(axis=1)]
