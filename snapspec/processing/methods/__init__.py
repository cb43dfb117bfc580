"""The demosaicing methods, by name.

WB and PPID are fused with the views in `kernels`. Every other method is a module here with one function,
`demosaic(sampled) -> planes`, and is imported when it is first used. It keeps the measured samples, and may have
`unsuitable(profile)`. They share `cells`, `guides`, `tree` and `prior`.
"""

import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass

from snapspec.errors import choose
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile

FUSED = ("wb", "ppid")
METHODS = {
    "wb": "Weighted bilinear interpolation of each band alone",
    "ppid": "Pseudo-panchromatic image difference (Mihoubi et al. 2017): the default, and fast enough for video",
    "best": "Locally adaptive estimation of spectra and edges: the most accurate, for export",
    "sd": "Spectral difference (Brauers and Aach 2006)",
    "itsd": "Iterative spectral difference (Mizutani et al. 2014)",
    "btes": "Binary tree-based edge sensing (Miao et al. 2006)",
    "mldi": "Multispectral local directional interpolation (Shinoda et al. 2015)",
    "dwt": "Wavelet details from the middle band (Wang et al. 2013)",
    "ppdwt": "Wavelet details from the pseudo-panchromatic image (Mihoubi et al. 2017)",
    "ppbtes": "BTES guided by the pseudo-panchromatic image (Mihoubi et al. 2017)",
    "ibtes": "BTES guided by the smoothed intensity (Mihoubi et al. 2016)",
    "id": "Intensity difference (Mihoubi et al. 2016)",
    "itid": "Iterative intensity difference (Mihoubi et al. 2016)",
    "itncd": "Iterative nearby channel difference (Mihoubi et al. 2016)",
    "side-window": "Side-window filtering, for patterns with a dominant band (Reid 2023)",
    "vector-median": "Vector median of pseudo-pixels (Wang 2016)",
    "lmmse": "Linear least-squares filter, from an analytic prior or, as lmmse:FILE, fitted to cubes (Wang 2016)",
    "smooth-hue": "Interpolation of ratios to one band (Wang 2016)",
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
    """`name` is one of `METHODS` that is not fused, or `lmmse:FILE`."""
    kind, colon, file = name.partition(":")
    if colon and kind.strip().lower() == "lmmse":
        return importlib.import_module(f"{__name__}.lmmse_file").load_fitted(file)
    return importlib.import_module(f"{__name__}.{choose('method', name, METHODS).replace('-', '_')}").demosaic


def unsuitable(name: str, profile: Profile) -> str:
    """Why the method cannot work on this sensor's pattern, or nothing if it can."""
    if name in FUSED:
        return ""
    method = method_for(name)
    check = getattr(method, "unsuitable", None) or getattr(sys.modules[method.__module__], "unsuitable", None)
    return check(profile) if check else ""
