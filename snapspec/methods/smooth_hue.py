"""Smooth hue transition (Wang 2016, section 11.2.6): interpolate each band's ratio to one reference band."""

import numpy as np

from snapspec.methods.cells import Cells
from snapspec.methods.guides import reference_band
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array


@register_method("smooth-hue")
def demosaic(sampled: Sampled) -> Array:
    """Interpolation of ratios to one band (Wang 2016).

    Each band is one reference band times its interpolated ratio to that band.

    Source: Wang 2016, section 11.2.6.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="smooth-hue")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    cells = Cells(sampled)
    # The divisor must stay above zero, also where subtracting the dark left negative values.
    lift = cells.epsilon - min(cells.raw.min(), 0)
    reference = cells.guided(reference_band(cells.pattern), None, np.empty_like(cells.raw))
    reference = np.maximum(reference + lift, cells.epsilon)
    cube = cells.new_cube()

    def fill(band: int) -> None:
        hues = {at: (cells.raw[at] + lift) / reference[at] for at in cells.positions_of(band)}
        for at in cells.positions:
            cube[band][at] = cells.interpolate(hues, band, at) * reference[at] - lift

    cells.each_band(fill)
    return cells.join(cube)
