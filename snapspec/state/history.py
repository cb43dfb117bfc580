"""Undo and redo."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from snapspec.base.errors import SnapspecError
from snapspec.state.events import Event

MAX_STEPS = 200
MAX_SOURCE_STEPS = 20
"""Each may hold a calibration, with its dark and its flat field."""
State = TypeVar("State")


@dataclass(frozen=True)
class _Step:
    label: str
    apply: Callable[[Any], object]
    before: object
    after: object
    gesture: object
    of_source: bool


class History:
    def __init__(self) -> None:
        self.changed = Event()
        self._done: list[_Step] = []
        self._undone: list[_Step] = []
        self._gesture: object = None

    @property
    def undo_label(self) -> str:
        return self._done[-1].label if self._done else ""

    @property
    def redo_label(self) -> str:
        return self._undone[-1].label if self._undone else ""

    def do(
        self,
        label: str,
        apply: Callable[[State], object],
        before: State,
        after: State,
        *,
        gesture: object = None,
        of_source: bool = False,
    ) -> None:
        """Call `apply(after)`, and note that `apply(before)` undoes it. If it raises, nothing is noted.

        Steps with the same `gesture`, such as those of one drag, become one until `end_gesture` is called.
        A step `of_source` is forgotten when another source opens.
        """
        apply(after)
        if before == after:
            return
        if gesture is not None and gesture == self._gesture and self._done:
            self._done[-1] = replace(self._done[-1], after=after)
        else:
            self._done.append(_Step(label, apply, before, after, gesture, of_source))
        self._gesture = gesture
        too_old = [id(step) for step in self._done if step.of_source][:-MAX_SOURCE_STEPS]
        self._done = [step for step in self._done[-MAX_STEPS:] if id(step) not in too_old]
        self._undone = []
        self.changed.send()

    def end_gesture(self) -> None:
        self._gesture = None

    def undo(self) -> None:
        if not self._done:
            raise SnapspecError("There is nothing to undo.")
        self._done[-1].apply(self._done[-1].before)
        self._undone.append(self._done.pop())
        self.end_gesture()
        self.changed.send()

    def redo(self) -> None:
        if not self._undone:
            raise SnapspecError("There is nothing to redo.")
        self._undone[-1].apply(self._undone[-1].after)
        self._done.append(self._undone.pop())
        self.end_gesture()
        self.changed.send()

    def forget_source(self) -> None:
        self._done = [step for step in self._done if not step.of_source]
        self._undone = [step for step in self._undone if not step.of_source]
        self.end_gesture()
        self.changed.send()

    def clear(self) -> None:
        self._done = []
        self._undone = []
        self.changed.send()
