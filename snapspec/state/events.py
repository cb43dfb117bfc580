"""How a model tells its observers of a change."""

import sys
from collections.abc import Callable

from psygnal import EmitLoopError, SignalInstance

Post = Callable[[Callable[[], None]], None]
"""Queues a call for the main thread, and returns at once. Any thread may use it."""


class Event(SignalInstance):
    """A psygnal signal, sent only on the main thread.

    A bound method is held weakly, so its object needs another owner. A widget that is deleted before the models, as
    a dialog is, must disconnect.
    """

    def __init__(self, *types: type) -> None:
        super().__init__(types)

    def send(self, *values: object) -> None:
        """An observer's error goes to `sys.excepthook` as it was raised, so that the model's change is completed."""
        try:
            self.emit(*values)
        except EmitLoopError as wrapper:
            error = wrapper.__cause__ or wrapper
            sys.excepthook(type(error), error, error.__traceback__)
