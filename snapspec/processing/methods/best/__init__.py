"""Our own method: kriging, block by block, with a covariance that follows the scene.

Around each block of about 4×4 pixels, the spectral image is modelled as the sum of three random fields:

- *detail*, which varies from pixel to pixel and is nearly the same in all bands;
- *colour*, which is smoother and differs between bands as far as the scene's colour changes nearby;
- a constant spectrum.

`survey` measures the strength of each, the direction of edges and the noise, with PPID's help. `kriging` then
solves for the expected value of every band, given the samples in and around the block. Where the scene is flat
between hard edges, PPID's estimate is kept. `model` has the constants.
"""

from snapspec.processing.methods import Sampled
from snapspec.processing.methods.best.blocks import blocks_of
from snapspec.processing.methods.best.kriging import krige
from snapspec.processing.methods.best.model import Model
from snapspec.processing.methods.best.survey import survey
from snapspec.sensor.frame import Array


def demosaic(sampled: Sampled, model: Model = Model()) -> Array:  # noqa: B008
    blocks = blocks_of(sampled.pattern)
    return krige(sampled.image, blocks, *survey(sampled, blocks, model), model)
