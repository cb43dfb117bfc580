"""The methods in a comparison: registered ones, fitted filters and the user's own functions."""

import importlib
import runpy
from dataclasses import dataclass

from snapspec.base.errors import SnapspecError
from snapspec.base.files import existing
from snapspec.methods.lmmse_file import load_fitted
from snapspec.methods.registry import METHODS, Method, PlainMethod, from_function, unsuitable
from snapspec.sensor.profile import Profile


@dataclass(frozen=True)
class Contender:
    name: str
    method: str | Method
    unsuitable: str = ""


def _import_function(text: str) -> PlainMethod:
    source, _, name = text.rpartition(":")
    path = existing(source) if source.lower().endswith(".py") else None
    try:
        names = runpy.run_path(str(path)) if path else vars(importlib.import_module(source))
    except Exception as error:
        cause = str(error) if isinstance(error, SnapspecError) else f"{type(error).__name__}: {error}"
        raise SnapspecError(
            f"Cannot load {source}: {cause.removesuffix('.')}.", "give a method's name, or FILE.py:FUNCTION"
        ) from error
    if not callable(names.get(name)):
        raise SnapspecError(f"{source} has no function '{name}'.")
    return names[name]


def contender(method: str | PlainMethod, profile: Profile) -> Contender:
    """Make a contender from a method's name, `lmmse:FILE`, `FILE.py:FUNCTION`, `MODULE:FUNCTION` or a function."""
    if callable(method):
        return Contender(getattr(method, "__name__", "own"), from_function(method))
    if method.lower().startswith("lmmse:"):
        fitted = load_fitted(method.partition(":")[2])
        return Contender(method, fitted, fitted.unsuitable(profile))
    if ":" in method:
        return Contender(method, from_function(_import_function(method), method))
    name = METHODS.get(method).name
    return Contender(name, name, unsuitable(name, profile))
