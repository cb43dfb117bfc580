"""Our own method: kriging, block by block, with a covariance that follows the scene.

Around each block of about 4×4 pixels, the spectral image is modelled as the sum of three random fields:

- *detail*, which varies from pixel to pixel and is nearly the same in all bands;
- *colour*, which is smoother and differs between bands as far as the scene's colour changes nearby;
- a constant spectrum.

`survey` measures the strength of each, the direction of edges and the noise, with PPID's help. `kriging` then
solves for the expected value of every band, given the samples in and around the block. Where the scene is flat
between hard edges, PPID's estimate is kept. `model` has the constants.

No one model suits every scene. So `blend` mixes that estimate with PPID's and `adaptive`'s, by a trial at each place.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from snapspec.base import threads
from snapspec.kernels.cell_design import unsuitable
from snapspec.methods.best.blend import blend_into, trial_error, trust
from snapspec.methods.best.blocks import MARGIN, blocks_of
from snapspec.methods.best.kriging import krige
from snapspec.methods.best.maps import LEVEL
from snapspec.methods.best.model import DARK_NOISE, Model
from snapspec.methods.best.survey import survey
from snapspec.methods.in_kernel import planes_from
from snapspec.methods.normalisation import gains_for, unlit_below
from snapspec.methods.prior import band_levels
from snapspec.methods.registry import Sampled, register_method
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import band_map

MOST_ADAPTIVE_PIXELS = 25
"""The most pixels in a period that `adaptive` is blended in for. Beyond it, fitting takes longer than it is worth."""


def _means(sampled: Sampled) -> Array:
    """Return the mean of each band, in counts."""
    return band_levels(sampled.image, sampled.pattern) / sampled.gains


def _by_ppid(sampled: Sampled) -> Array:
    """Return PPID's estimate, with its bands levelled by their means, whatever the normalisation was."""
    means = _means(sampled)
    gains = gains_for(means, unlit_below(means, sampled.full_scale)) / sampled.gains
    return _in_range(sampled, planes_from("ppid", sampled, gains))


def _by_adaptive(sampled: Sampled) -> Array:
    """Return `adaptive`'s estimate. It takes counts, since it levels the bands itself and judges the noise by them."""
    gains = sampled.gains.astype(np.float32)
    counts = sampled.image / gains[band_map(sampled.pattern, sampled.image.shape)]
    planes = planes_from("adaptive", dataclasses.replace(sampled, image=counts))
    planes *= gains[:, None, None]
    rows, columns = sampled.pattern.shape
    for (y, x), band in np.ndenumerate(sampled.pattern):
        planes[band, y::rows, x::columns] = sampled.image[y::rows, x::columns]
    return _in_range(sampled, planes)


def _in_range(sampled: Sampled, planes: Array) -> Array:
    """No value is below zero or above full scale, unless a sample is."""
    rows, columns = sampled.pattern.shape
    highest = sampled.full_scale * sampled.gains
    for (y, x), band in np.ndenumerate(sampled.pattern):
        highest[band] = sampled.image[y::rows, x::columns].max(initial=highest[band])
    lowest = sampled.image.min(initial=0)
    threads.run_all(lambda band: planes[band].clip(lowest, highest[band], out=planes[band]), range(len(planes)))
    return planes


class _Kriged(NamedTuple):
    planes: Array
    share: Array
    """At each pixel, the weight that kriging has in them against PPID."""
    noise: Array
    """At each pixel, the variance of a typical sample."""


def _kriged(sampled: Sampled, model: Model) -> _Kriged:
    blocks = blocks_of(sampled.pattern)
    scene, planes = survey(sampled, blocks, model)
    rows, columns = blocks.pattern.shape
    height, width = sampled.image.shape

    def by_pixel(plane: Array) -> Array:
        return plane[MARGIN:, MARGIN:].repeat(rows, axis=0).repeat(columns, axis=1)[:height, :width]

    noise = (scene.maps[LEVEL] + DARK_NOISE) * scene.typical_noise * np.square(scene.levels).mean()
    return _Kriged(krige(sampled.image, blocks, scene, planes, model), by_pixel(scene.share), by_pixel(noise))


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
    kriged = _kriged(sampled, model)
    has_filters = sampled.pattern.size <= MOST_ADAPTIVE_PIXELS and not unsuitable(sampled.profile)
    methods = [_by_ppid, _by_adaptive] if has_filters else [_by_ppid]
    estimates = [method(sampled) for method in methods]
    errors = [trial_error(sampled, lambda again: _kriged(again, model).planes, kriged.planes)]
    errors += [trial_error(sampled, method, planes) for method, planes in zip(methods, estimates, strict=True)]
    others = list(zip(estimates, trust(errors, kriged.noise, kriged.share), strict=True))
    # The other methods would put the lit bands' detail into a band that gets no light.
    means = _means(sampled)
    blend_into(kriged.planes, others, np.flatnonzero(means > unlit_below(means, sampled.full_scale)).tolist())
    return kriged.planes
