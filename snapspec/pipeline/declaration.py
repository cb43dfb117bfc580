"""How an option is declared, so that flags, arguments, controls, settings and records can all derive from it."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from snapspec.base.errors import SnapspecError

Stage = Literal["correct", "demosaic", "estimate", "view"]


@dataclass(frozen=True)
class Declaration:
    label: str
    """Beside its control in the window."""
    help: str
    stage: Stage
    """The first stage that uses it. A command offers the options of the stages that it runs."""
    read: Callable[[Any], Any]
    """What turns a typed text, or a caller's value, into the value that is kept. It raises `SnapspecError`."""
    metavar: str
    unset: str = ""
    """What the window shows when the option is None."""
    choices: Callable[[], Mapping[str, str]] = dict
    """The values to offer, each with one line about it."""
    typed: bool = False
    """A number is typed for it."""
    file_kinds: str = ""
    """The files that may be chosen for it, as a file dialog's filter."""
    remembered: bool = False
    """The window keeps the choice for its next start."""
    in_calibration: bool = False
    """A calibration with a white brings its own."""
    in_panel: bool = True


def option(default: Any, declaration: Declaration) -> Any:
    """A field of `Options`."""
    return field(default=default, metadata={"declaration": declaration})


def declarations_of(options_class: type) -> dict[str, Declaration]:
    return {each.name: each.metadata["declaration"] for each in dataclasses.fields(options_class) if each.metadata}


def read_number(value: Any, what: str, low: float, high: float = math.inf, above: bool = False) -> float:
    """A finite number from `low` to `high`, or with `above` not `low` itself. Text may have a decimal comma."""
    try:
        number = float(value.replace(",", ".").replace("\u2212", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = math.nan
    if not (math.isfinite(number) and low <= number <= high) or (above and number == low):
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"above {low:g}" if above else f"{low:g} or more"
        raise SnapspecError(f"The {what} must be a number, {bounds}, not {value}.")
    return number
