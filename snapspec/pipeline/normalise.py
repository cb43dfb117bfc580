"""Stage 2: level the bands, so that a method can compare neighbours of different bands."""

import numpy as np

from snapspec.methods.normalisation import band_levels, expected_levels, gains_for, unlit_below
from snapspec.methods.registry import Sampled
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.sensor.frame import Array
from snapspec.sensor.rig import RigProfile


class NormalisedFrame:
    def __init__(self, corrected: CorrectedFrame, gains: Array | None = None) -> None:
        self.corrected = corrected
        self._gains = gains

    @property
    def gains(self) -> Array:
        """The factor for each band, which the next stage undoes. It is measured when a method first asks for it."""
        if self._gains is None:
            self._gains = _gains_of(self.corrected)
        return self._gains

    def sampled(self, counts: Array) -> Sampled:
        """For a method: a levelled copy of the corrected counts."""
        corrected = self.corrected
        rows, columns = corrected.profile.period
        image = counts.copy()
        for (y, x), band in np.ndenumerate(corrected.pattern):
            image[y::rows, x::columns] *= np.float32(self.gains[band])
        return Sampled(image, corrected.pattern, corrected.profile, corrected.scale.span, self.gains)


def _gains_of(corrected: CorrectedFrame) -> Array:
    options = corrected.options
    name = options.normalisation
    if name == "none" or isinstance(options.profile, RigProfile):  # A rig's cameras are levelled one by one.
        gains = np.ones(corrected.profile.bands)
    elif name.startswith("camera"):
        gains = gains_for(expected_levels(name, options.sensor, options.spectrum_of_light))
    elif name == "raw":
        gains = gains_for(band_levels(corrected.mosaic, corrected.pattern, maximum=True))
    else:
        gains = gains_for(corrected.band_means, unlit_below(corrected.band_means, corrected.scale.span))
    return gains


def normalise(corrected: CorrectedFrame) -> NormalisedFrame:
    is_from_curves = corrected.options.normalisation.startswith("camera")  # A profile without any is refused at once.
    return NormalisedFrame(corrected, _gains_of(corrected) if is_from_curves else None)
