"""Long work that starts by itself, deep inside a call, tells the front ends how far it is."""

import contextlib
from collections.abc import Callable, Iterator

Listener = Callable[[str, float], None]
"""Takes what is being done, and the share of it that is finished. Any thread may call it."""
_listeners: list[Listener] = []


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def report(work: str, share: float) -> None:
    for listener in list(_listeners):
        listener(work, share)
