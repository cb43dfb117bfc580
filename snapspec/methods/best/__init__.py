"""Our own method: kriging, block by block, with a covariance that follows the scene.

Around each block of about 4×4 pixels, the spectral image is modelled as the sum of three random fields:

- *detail*, which varies from pixel to pixel and is nearly the same in all bands;
- *colour*, which is smoother and differs between bands as far as the scene's colour changes nearby;
- a constant spectrum.

`survey` measures the strength of each, the direction of edges and the noise, with the help of PPID and `adaptive`.
`kriging` then solves for the expected value of every band, given the samples in and around the block. `model` has the
constants.

Each block is solved alone, so its colour would end at its borders. `blend` interpolates the colours between blocks. No
one model suits every scene, so it also mixes in PPID's and `adaptive`'s estimates, by a trial at each place.
"""

import numpy as np

from snapspec.kernels.buffers import new_planes
from snapspec.kernels.cell_design import FEW_BANDS, unsuitable
from snapspec.methods.best.blend import blend_into, shares_of, trial_error
from snapspec.methods.best.blocks import MARGIN, blocks_of
from snapspec.methods.best.kriging import krige
from snapspec.methods.best.maps import LEVEL
from snapspec.methods.best.model import DARK_NOISE, Model
from snapspec.methods.best.rival import Rival
from snapspec.methods.best.survey import survey
from snapspec.methods.normalisation import gains_for, unlit_below
from snapspec.methods.prior import band_levels
from snapspec.methods.registry import Sampled, extend_method, register_method
from snapspec.sensor.frame import Array

MOST_ADAPTIVE_PIXELS = 25
"""The most pixels in a period that `adaptive` is blended in for. Beyond it, fitting takes longer than it is worth."""


class _Estimates:
    def __init__(self, sampled: Sampled, model: Model) -> None:
        self._sampled = sampled
        self._model = model
        means = band_levels(sampled.image, sampled.pattern) / sampled.gains
        least_lit = unlit_below(means, sampled.full_scale)
        has_filters = sampled.pattern.size <= MOST_ADAPTIVE_PIXELS and not unsuitable(sampled.profile)
        self.is_lit = means > least_lit
        self.ppid = Rival("ppid", sampled, gains_for(means, least_lit))
        self.adaptive = Rival("adaptive", sampled, np.ones(len(means))) if has_filters else None
        self._blocks = blocks_of(sampled.pattern)
        self.scene = survey(sampled, self._blocks, model, self.adaptive)

    def kriged(self) -> Array:
        planes = new_planes(len(self.is_lit), *self._sampled.image.shape)
        return krige(self._sampled.image, self._blocks, self.scene, planes, self._model)

    def by_pixel(self, plane: Array) -> Array:
        rows, columns = self._blocks.pattern.shape
        height, width = self._sampled.image.shape
        return plane[MARGIN:, MARGIN:].repeat(rows, axis=0).repeat(columns, axis=1)[:height, :width]


@register_method("best")
def demosaic(sampled: Sampled, model: Model = Model()) -> Array:  # noqa: B008
    """Locally adaptive estimation of spectra and edges: the most accurate, for export.

    Each block of pixels is estimated by kriging, with a covariance that follows the local colours and edges. That is
    blended with `ppid` and `adaptive`, by how well it predicts the measured samples when they are hidden from it.

    Source: This project.

    Args:
        sampled: The corrected, normalised mosaic, with its pattern and its sensor.
        model: The constants of the covariance.

    Returns:
        float32 (bands, height, width), in the mosaic's units.

    Examples:
        >>> import numpy as np, snapspec
        >>> cube = snapspec.demosaic(np.full((32, 48), 100, np.uint8), "imec16", method="best")
        >>> cube.shape, round(float(cube.mean()))
        ((32, 48, 16), 100)
    """
    estimates = _Estimates(sampled, model)
    kriged = estimates.kriged()
    errors = [trial_error(sampled, kriged, lambda moved: [(0, _Estimates(moved, model).kriged())])]
    others = []
    for rival in filter(None, (estimates.ppid, estimates.adaptive)):
        others.append(rival.planes())
        errors.append(trial_error(sampled, others[-1], rival.in_strips))
    scene = estimates.scene
    noise = (scene.maps[LEVEL] + DARK_NOISE) * scene.typical_noise * np.square(scene.levels).mean()
    # With few bands, kriging takes out as much noise as `adaptive` does.
    typical_noise = scene.typical_noise if sampled.profile.bands > FEW_BANDS else 0.0
    shares = shares_of(errors, estimates.by_pixel(noise), estimates.by_pixel(scene.share), typical_noise)
    blend_into(others[0], kriged, others[-1], sampled, scene, shares, estimates.is_lit)
    return others[0]


extend_method("best", revision=2)
