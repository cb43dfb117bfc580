"""Slow work off the main thread, with the answer delivered on it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from snapspec.state.events import Post

T = TypeVar("T")
OnError = Callable[[BaseException], object]


class Tasks:
    def __init__(self, post: Post, on_error: OnError) -> None:
        self.pending = 0
        """How many answers are yet to be delivered."""
        self._post = post
        self._on_error = on_error
        self._pool = ThreadPoolExecutor(4, "snapspec-task")
        self._closed = False

    def then(self, future: Future[T], done: Callable[[T], object] | None = None, failed: OnError | None = None) -> None:
        """`failed` also hears what `done` raises. Without it, the error goes to a banner."""

        def finished(_: Future[T]) -> None:
            if not self._closed:
                self._post(lambda: self._deliver(future, done, failed))

        self.pending += 1
        future.add_done_callback(finished)

    def submit(self, work: Callable[[], T]) -> Future[T]:
        return self._pool.submit(work)

    def run(
        self, work: Callable[[], T], done: Callable[[T], object] | None = None, failed: OnError | None = None
    ) -> None:
        if not self._closed:
            self.then(self.submit(work), done, failed)

    def _deliver(self, future: Future[T], done: Callable[[T], object] | None, failed: OnError | None) -> None:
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


class Progress:
    """Written by a task and read on the main thread."""

    def __init__(self) -> None:
        self.done = 0
        self.total = 0
        self.cancel = threading.Event()
        self.waited = False

    def wait(self) -> None:
        self.waited = True

    def __call__(self, done: int, total: int) -> None:
        self.done = done
        self.total = total
