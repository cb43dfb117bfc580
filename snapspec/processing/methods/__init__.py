"""The demosaicing methods, by name.

WB and PPID are fused with the views in `kernels`. Every other method is a module here with one function,
`demosaic(sampled) -> planes`, and is imported when it is first used.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass

from snapspec.errors import choose
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile

FUSED = ("wb", "ppid")
METHODS = {
    "wb": "Weighted bilinear interpolation of each band alone",
    "ppid": "Pseudo-panchromatic image difference (Mihoubi et al. 2017): the default, and fast enough for video",
}


@dataclass(frozen=True)
class Sampled:
    """What a method works on."""

    image: Array
    """The float32 mosaic, corrected and normalised."""
    pattern: Array
    """As it lies from `image[0, 0]`."""
    profile: Profile
    full_scale: float
    gains: Array
    """The factor by which the normalisation multiplied each band."""


Method = Callable[[Sampled], Array]
"""Returns float32 (bands, height, width), in the units of `Sampled.image`."""


def method_for(name: str) -> Method:
    return importlib.import_module(f"{__name__}.{choose('method', name, METHODS).replace('-', '_')}").demosaic


def unsuitable(name: str, profile: Profile) -> str:
    """Why the method cannot work on this sensor's pattern, or nothing if it can."""
    if name in FUSED:
        return ""
    check = getattr(importlib.import_module(method_for(name).__module__), "unsuitable", None)
    return check(profile) if check else ""
