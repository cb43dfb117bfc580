"""Compile kernels and fit filters beside the live picture, which meanwhile does without them."""

import atexit
import logging
import threading
from collections.abc import Callable
from typing import Any

from numba.core import event

from snapspec.base import progress

_log = logging.getLogger(__name__)
_running: set["Preparation"] = set()


class _Abandoned(BaseException):
    """Not an `Exception`, which the compiler would catch and try again."""


class Preparation(threading.Thread):
    """Runs `work` for what it leaves in the caches. If it fails, the real call will fail alike, and be reported."""

    def __init__(self, work: Callable[[], object], on_news: Callable[[], object] = lambda: None) -> None:
        super().__init__(name="snapspec-kernel-preparation", daemon=True)
        self._work = work
        self._on_news = on_news
        self.abandoned = False
        """Once it is set, the work ends at the next pass of the compiler or report of progress."""
        self.doing = ""
        """The work's last report of progress."""
        self.done = threading.Event()
        _running.add(self)
        self.start()

    def _hear(self, work: str, share: float) -> None:
        if threading.current_thread() is self:
            _end_if_abandoned()
            self.doing = f"{work}: {share:.0%}." if share < 1 else ""
            self._on_news()

    def run(self) -> None:
        try:
            with progress.listening(self._hear):
                self._work()
        except (Exception, _Abandoned) as error:
            _log.info("A preparation ended early: %r", error)
        finally:
            _running.discard(self)
            self.done.set()
        if not self.abandoned:
            self._on_news()


def _end_if_abandoned() -> None:
    thread = threading.current_thread()
    if isinstance(thread, Preparation) and thread.abandoned:
        raise _Abandoned


class _BetweenPasses(event.Listener):
    def on_start(self, _event: Any) -> None:
        _end_if_abandoned()

    def on_end(self, _event: Any) -> None:
        """A pass that has begun is left to end."""


@atexit.register
def _end_all() -> None:
    """A thread that is inside LLVM when the process exits may crash it."""
    ending = list(_running)
    for preparation in ending:
        preparation.abandoned = True
    for preparation in ending:
        preparation.done.wait(15)


event.register("numba:run_pass", _BetweenPasses())
