"""Fit a value to a camera's limits, and judge what it reads back."""

import dataclasses
import math
from typing import Any

from snapspec.base.errors import SnapspecError, choose
from snapspec.drivers.camera import Control


def fitted(control: Control, value: Any) -> Any:
    """The nearest value that a control takes."""
    if control.choices:
        return choose(control.name.replace("_", " "), value, control.choices)
    if isinstance(control.value, bool):
        return choose(f"{control.name} value", value, ("True", "False", "1", "0")) in ("True", "1")
    if control.minimum is None:
        return value
    try:
        number = value if isinstance(value, int) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise SnapspecError(f"{control.name} takes a number, not '{value}'.")
    low = control.minimum
    high = control.maximum
    step = control.step
    number = min(max(number, low), high)
    if step:
        number = min(low + min(round((number - low) / step), math.floor((high - low) / step + 1e-6)) * step, high)
    return round(number) if isinstance(low, int) else float(number)


def check_taken(before: Control, wanted: Any, got: Any) -> None:
    """A camera may round a value, but one that drops a write without a word must not go unnoticed."""
    if got == wanted or got is None:
        return
    if isinstance(got, float):
        # Exposure comes in whole line times, and gain in coarse steps, which cameras seldom declare.
        slack = {"us": 50.0, "db": 1.0}.get(before.unit.lower().replace("µ", "u"), 0.0)
        if got != before.value or abs(got - wanted) <= max(before.step or 0, 0.05 * abs(wanted), slack):
            return
    elif got != before.value and type(got) is int:
        return
    raise SnapspecError(
        f"The camera ignored {before.name} = {wanted} and stays at {got}. Another of its settings may lock it."
    )


def with_room_below(rate: Control) -> Control:
    """A XIMEA camera that runs free gives its present rate as both limits, though it can be told to run slower."""
    return dataclasses.replace(rate, minimum=min(1.0, rate.maximum)) if rate.minimum == rate.maximum else rate
