"""Frame rates and latency, for the status line and for the statistics of an unattended run."""

import collections
import statistics
import time

from snapspec.live.grabber import Grabber
from snapspec.live.painter import Shown

RECENT_S = 2.0


class Rates:
    """Counts from the first picture on. Latency runs from a frame's arrival to the end of its drawing."""

    def __init__(self, grabber: Grabber) -> None:
        self._grabber = grabber
        self.displayed = 0
        self._number = 0
        self._first: tuple[float, int, int] | None = None
        self._latencies: collections.deque[float] = collections.deque(maxlen=50_000)
        self._history: collections.deque[tuple[float, int, int]] = collections.deque()

    def drawn(self, shown: Shown) -> None:
        if shown.number == self._number:
            return
        now = time.perf_counter()
        self._number = shown.number
        self._first = self._first or (now, self._grabber.acquired - 1, self._dropped)
        self.displayed += 1
        self._latencies.append(1e3 * (now - shown.arrived))

    @property
    def _dropped(self) -> int:
        return self._grabber.lost + self._grabber.incomplete

    def totals(self) -> dict[str, float]:
        """`dropped` never arrived whole. `skipped` arrived, and gave way to a newer frame in the preview."""
        began, acquired, dropped = self._first or (time.perf_counter(), 0, 0)
        acquired = self._grabber.acquired - acquired
        return {
            "seconds": time.perf_counter() - began,
            "acquired": acquired,
            "displayed": self.displayed,
            "dropped": self._dropped - dropped,
            "skipped": max(acquired - self.displayed, 0),
            "latency_ms": statistics.median(self._latencies or [0.0]),
        }

    def line(self) -> str:
        now = time.perf_counter()
        grabber = self._grabber
        history = self._history
        history.append((now, grabber.acquired, self.displayed))
        while now - history[0][0] > RECENT_S:
            history.popleft()
        seconds, acquired, displayed = (new - old for new, old in zip(history[-1], history[0], strict=True))
        recent = [self._latencies[-n - 1] for n in range(int(displayed))]
        latency = f"{statistics.median(recent):.0f} ms" if recent else "–"
        incomplete = f", {grabber.incomplete} incomplete" if grabber.incomplete else ""
        return (
            f"Acquired {acquired / (seconds or 1):.0f}/s  ·  displayed {displayed / (seconds or 1):.0f}/s  ·  "
            f"dropped {grabber.lost}{incomplete}  ·  latency {latency}"
        )
