"""The methods in a comparison: built-in ones, fitted filters and the user's own functions."""

import importlib
import runpy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from snapspec.errors import SnapspecError, choose
from snapspec.files import existing
from snapspec.processing.methods import METHODS, Method, Sampled, method_for, unsuitable
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile

OwnFunction = Callable[[Array, Profile], Array]
"""From the normalised float32 mosaic, which starts with the profile's pattern, to (height, width, bands)."""


@dataclass(frozen=True)
class Contender:
    name: str
    method: str | Method
    unsuitable: str = ""


def _as_method(name: str, function: OwnFunction) -> Method:
    def method(sampled: Sampled) -> Array:
        try:
            cube = np.asarray(function(sampled.image, sampled.profile), np.float32)
        except Exception as error:
            raise SnapspecError(f"The method {name} failed with {type(error).__name__}: {error}") from error
        if cube.shape != (shape := (*sampled.image.shape, sampled.profile.bands)):
            raise SnapspecError(f"The method {name} must return a cube of shape {shape}, not {cube.shape}.")
        if not np.isfinite(cube).all():
            raise SnapspecError(f"The method {name} returned NaN or infinite values.")
        return cube.transpose(2, 0, 1)

    return method


def _import_function(text: str) -> OwnFunction:
    source, _, name = text.rpartition(":")
    path = existing(source) if source.lower().endswith(".py") else None
    try:
        names = runpy.run_path(str(path)) if path else vars(importlib.import_module(source))
    except Exception as error:
        raise SnapspecError(f"Cannot load {source}: {type(error).__name__}: {error}. Give FILE.py:FUNCTION.") from error
    if not callable(names.get(name)):
        raise SnapspecError(f"{source} has no function '{name}'.")
    return names[name]


def contender(method: str | OwnFunction, profile: Profile) -> Contender:
    """From a method's name, `lmmse:FILE`, `FILE.py:FUNCTION`, `MODULE:FUNCTION` or a function."""
    if callable(method):
        name = getattr(method, "__name__", "own")
        return Contender(name, _as_method(name, method))
    if method.lower().startswith("lmmse:"):
        return Contender(method, method_for(method), unsuitable(method, profile))
    if ":" in method:
        return Contender(method, _as_method(method, _import_function(method)))
    name = choose("method", method, METHODS)
    return Contender(name, name, unsuitable(name, profile))
