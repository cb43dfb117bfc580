"""Pseudo-panchromatic image difference."""

from snapspec.methods.registry import Sampled, extend_method, register_method
from snapspec.sensor.frame import Array


@register_method("ppid")
def demosaic(sampled: Sampled) -> Array:
    """Pseudo-panchromatic image difference (Mihoubi et al. 2017): the default, and fast enough for video.

    The mean of all bands, called the pseudo-panchromatic image, is estimated at full resolution. Each band is then that
    guide plus its interpolated difference from it, weighted so that edges are not crossed. In `kernels/stages.py`, read
    `smooth_guide`, `sharp_guide` and `estimates`, in that order. A frame goes straight
    to that kernel, which gives the same values as this function.

    Source: Mihoubi et al. 2017; Mihoubi 2018, sections 2.5 and 2.6.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="ppid")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    from snapspec.methods.in_kernel import planes_from  # Choosing a method must not load numba.

    return planes_from("ppid", sampled)


extend_method("ppid", kernel="ppid")
