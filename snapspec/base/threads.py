"""One pool for all kernels.

Kernels are serial and release the GIL, so any thread may call them. numba's own parallel layer is avoided because
it aborts the process when two threads enter it.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from snapspec.base.errors import SnapspecError

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_limit = CORES
_local = threading.local()


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(max(CORES - 1, 1), "snapspec-kernel", initializer=setattr, initargs=(_local, "limit", 1))


_pool: ThreadPoolExecutor
_new_pool()
if hasattr(os, "register_at_fork"):
    # A forked child inherits the pool but not its threads, and would wait for them for ever.
    os.register_at_fork(after_in_child=_new_pool)


def set_threads(count: int | None) -> None:
    """Limit the threads that processing uses. None means every core."""
    global _limit
    if count is not None and count < 1:
        raise SnapspecError(f"The number of threads must be 1 or more, not {count}.")
    _limit = count or CORES


def thread_count() -> int:
    return getattr(_local, "limit", None) or _limit


@contextlib.contextmanager
def limited(count: int) -> Iterator[None]:
    """Use `count` threads for work started by this thread."""
    before = getattr(_local, "limit", None)
    _local.limit = count
    try:
        yield
    finally:
        _local.limit = before


def run_all(work: Callable[[Any], object], items: Iterable[Any]) -> None:
    """Call `work` on every item, on the calling thread and the pool's, each taking the next item when it is free."""
    remaining = list(items)[::-1]

    def drain() -> None:
        while True:
            try:
                item = remaining.pop()
            except IndexError:
                return
            work(item)

    helpers = [_pool.submit(drain) for _ in range(min(thread_count(), len(remaining)) - 1)]
    try:
        drain()
    finally:
        # Kernels write through raw addresses, so none may outlive this call.
        remaining.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


def strips(height: int, least_rows: int = 48) -> list[tuple[int, int]]:
    """One range of rows for each thread."""
    count = max(min(thread_count(), height // least_rows), 1)
    return [(height * part // count, height * (part + 1) // count) for part in range(count)]
