"""Our own method: kriging, block by block, with a covariance that follows the scene.

Around each block of about 4×4 pixels, the spectral image is modelled as the sum of three random fields:

- *detail*, which varies from pixel to pixel and is nearly the same in all bands;
- *colour*, which is smoother and differs between bands as far as the scene's colour changes nearby;
- a constant spectrum.

`survey` measures the strength of each, the direction of edges and the noise, with the help of PPID and `adaptive`.
`kriging` then solves for the expected value of every band, given the samples in and around the block. `model` has the
constants.

Each block is solved alone, so its colour would end at its borders. `blend` interpolates the colours between blocks. No
one model suits every scene, so it also mixes in `adaptive`'s estimate, and PPID's where that does well in a trial.
"""

import numpy as np

from snapspec.kernels.buffers import new_planes
from snapspec.kernels.cell_design import unsuitable
from snapspec.methods.best.blend import ADAPTIVE_SHARE, blend_into, share_against_ppid, trial_error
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


@register_method("best")
def demosaic(sampled: Sampled, model: Model = Model()) -> Array:  # noqa: B008
    """Locally adaptive estimation of spectra and edges: the most accurate, for export.

    Each block of pixels is estimated by kriging, with a covariance that follows the local colours and edges. That is
    blended with `adaptive`, and with `ppid` where that predicts the measured samples well when they are hidden from it.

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
    means = band_levels(sampled.image, sampled.pattern) / sampled.gains
    least_lit = unlit_below(means, sampled.full_scale)
    has_filters = sampled.pattern.size <= MOST_ADAPTIVE_PIXELS and not unsuitable(sampled.profile)
    ppid = Rival("ppid", sampled, gains_for(means, least_lit))
    adaptive = Rival("adaptive", sampled, np.ones(len(means))) if has_filters else None

    blocks = blocks_of(sampled.pattern)
    scene = survey(sampled, blocks, model, adaptive)
    kriged = krige(sampled.image, blocks, scene, new_planes(len(means), *sampled.image.shape), model)

    def by_pixel(plane: Array) -> Array:
        rows, columns = blocks.pattern.shape
        height, width = sampled.image.shape
        return plane[MARGIN:, MARGIN:].repeat(rows, axis=0).repeat(columns, axis=1)[:height, :width]

    by_ppid = ppid.planes()
    by_adaptive = adaptive.planes() if adaptive else kriged
    errors = [trial_error(ppid, by_ppid), trial_error(adaptive, by_adaptive)] if adaptive else []
    noise = (scene.maps[LEVEL] + DARK_NOISE) * scene.typical_noise * np.square(scene.levels).mean()
    share = share_against_ppid(errors, by_pixel(noise), by_pixel(scene.share))
    # `adaptive` would put the lit bands' detail into a band that gets no light.
    of_adaptive = np.where(has_filters & (means > least_lit), ADAPTIVE_SHARE, 0)
    blend_into(by_ppid, kriged, by_adaptive, sampled, scene, share, of_adaptive)
    return by_ppid


extend_method("best", revision=2)
