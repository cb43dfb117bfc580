"""Linear filters, chosen cell by cell."""

from snapspec.kernels.cell_design import unsuitable
from snapspec.methods.registry import Sampled, extend_method, register_method
from snapspec.sensor.frame import Array


@register_method("adaptive", unsuitable=unsuitable)
def demosaic(sampled: Sampled) -> Array:
    """Filters chosen by the local edge and colour: nearly as accurate as best, and fast enough for video.

    Each cell of about 4×4 pixels is classed by its detail, orientation and colour. One linear filter of that class then
    gives the brightness of each of its pixels and its spectrum, from the samples around it. The spectra are
    interpolated between cells. The filters are fitted to generated scenes, seen through the
    profile's curves. The method levels the bands itself, so the normalisation makes no difference. The code is in
    `methods/filter_bank`.

    Source: This project. Classed filters follow RAISR (Romano et al. 2017).

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="adaptive")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    from snapspec.methods.in_kernel import planes_from  # Choosing a method must not load numba.

    return planes_from("adaptive", sampled)


extend_method("adaptive", kernel="adaptive", revision=2)
