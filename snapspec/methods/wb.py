"""Weighted bilinear interpolation."""

from snapspec.methods.registry import Sampled, extend_method, register_method
from snapspec.sensor.frame import Array


@register_method("wb")
def demosaic(sampled: Sampled) -> Array:
    """Weighted bilinear interpolation of each band alone.

    Each band is interpolated from its own samples, with weights that fall linearly with distance. It is the fastest,
    and blurs edges most. The equations are `estimates` and its helpers in `kernels/stages.py`. A frame goes straight
    to that kernel, which gives the same values as this function.

    Source: Brauers and Aach 2006; Mihoubi 2018, section 2.4.1.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="wb")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    from snapspec.methods.in_kernel import planes_from  # Choosing a method must not load numba.

    return planes_from("wb", sampled)


extend_method("wb", kernel="wb")
