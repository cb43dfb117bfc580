"""Full-resolution demosaicing, viewing, recording and calibration for snapshot multispectral cameras."""

import importlib
from typing import TYPE_CHECKING

from snapspec.base.version import VERSION

if TYPE_CHECKING:
    from snapspec.api import calibrate, demosaic, facts, open_camera, open_frames, record, render, spectra, texture
    from snapspec.base.errors import CameraLostError, SnapspecError, SnapspecWarning
    from snapspec.calibration.file import save_calibration
    from snapspec.drivers.camera import Camera, CameraInfo, Control
    from snapspec.drivers.registry import register_camera
    from snapspec.inputs.options import load_calibration
    from snapspec.live.recorder import Recorder
    from snapspec.methods.registry import register_method
    from snapspec.readers.averaged import averaged
    from snapspec.readers.registry import register_reader
    from snapspec.sensor.frame import Frame
    from snapspec.sensor.profile_lookup import load_profile
    from snapspec.views.registry import register_view

    METHODS: dict[str, str]
    """Each method's name and description, with those of the plug-ins."""

__version__ = VERSION
__all__ = [
    "METHODS",
    "Camera",
    "CameraInfo",
    "CameraLostError",
    "Control",
    "Frame",
    "Recorder",
    "SnapspecError",
    "SnapspecWarning",
    "averaged",
    "calibrate",
    "demosaic",
    "facts",
    "load_calibration",
    "load_profile",
    "open_camera",
    "open_frames",
    "record",
    "register_camera",
    "register_method",
    "register_reader",
    "register_view",
    "render",
    "save_calibration",
    "spectra",
    "texture",
]

_NAMES_BY_MODULE = {
    "api": "calibrate demosaic facts open_camera open_frames record render spectra texture",
    "base.errors": "CameraLostError SnapspecError SnapspecWarning",
    "calibration.file": "save_calibration",
    "drivers.camera": "Camera CameraInfo Control",
    "drivers.registry": "register_camera",
    "inputs.options": "load_calibration",
    "live.recorder": "Recorder",
    "methods.registry": "register_method",
    "readers.averaged": "averaged",
    "readers.registry": "register_reader",
    "sensor.frame": "Frame",
    "sensor.profile_lookup": "load_profile",
    "views.registry": "register_view",
}
"""Each is imported when it is first used, so that a command which computes nothing starts at once."""


def __getattr__(name: str) -> object:
    if name == "METHODS":
        return importlib.import_module("snapspec.base.registry").METHODS.descriptions()
    for module, names in _NAMES_BY_MODULE.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"snapspec.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'snapspec' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
