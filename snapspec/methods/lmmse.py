"""Linear minimum mean square error demosaicing."""

from snapspec.methods.lmmse_file import load_fitted
from snapspec.methods.lmmse_filters import analytic_filters, apply_filters
from snapspec.methods.registry import Sampled, extend_method, register_method
from snapspec.sensor.frame import Array


@register_method("lmmse")
def demosaic(sampled: Sampled) -> Array:
    """Linear least-squares filter, from an analytic prior or, as lmmse:FILE, fitted to cubes (Wang 2016).

    One linear filter for each position in the pattern turns the surrounding samples into all bands.

    Source: Wang 2016, section 9.2.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="lmmse")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    return apply_filters(sampled, analytic_filters(sampled.profile))


extend_method("lmmse", from_file=load_fitted)
