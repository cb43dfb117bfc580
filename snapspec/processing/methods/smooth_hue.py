"""Smooth hue transition (Wang 2016, section 11.2.6): interpolate each band's ratio to one reference band."""

import numpy as np

from snapspec.processing.methods import Sampled
from snapspec.processing.methods.cells import Cells
from snapspec.processing.methods.guides import reference_band
from snapspec.sensor.frame import Array


def demosaic(sampled: Sampled) -> Array:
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
