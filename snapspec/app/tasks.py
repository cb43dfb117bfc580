"""Slow work off the window's thread, with the answer delivered on it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from PyQt6.QtCore import QObject, Qt

from snapspec.app.signals import Signal

T = TypeVar("T")
OnError = Callable[[BaseException], object]


class Tasks(QObject):
    _finished = Signal(object)

    def __init__(self, parent: QObject, on_error: OnError) -> None:
        super().__init__(parent)  # type: ignore[arg-type]
        self._pool, self._on_error = ThreadPoolExecutor(4, "snapspec-task"), on_error
        self._closed, self.pending = False, 0
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def then(self, future: Future[T], done: Callable[[T], object] | None = None, failed: OnError | None = None) -> None:
        self.pending += 1
        future.add_done_callback(lambda _: None if self._closed else self._finished.emit((future, done, failed)))

    def submit(self, work: Callable[[], T]) -> Future[T]:
        return self._pool.submit(work)

    def run(
        self, work: Callable[[], T], done: Callable[[T], object] | None = None, failed: OnError | None = None
    ) -> None:
        if not self._closed:
            self.then(self.submit(work), done, failed)

    def _deliver(self, item: tuple[Future[Any], Callable[[Any], object] | None, OnError | None]) -> None:
        future, done, failed = item
        self.pending -= 1
        if self._closed:
            return
        try:
            result = future.result()
            if done:
                done(result)
        except Exception as error:
            (failed or self._on_error)(error)

    def close(self) -> None:
        """Waits, so that a file that is being saved is finished."""
        self._closed = True
        self._pool.shutdown()
