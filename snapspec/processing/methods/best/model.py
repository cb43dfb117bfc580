"""The constants of `best`. Lengths are in pixels unless stated, and variances are relative.

They were chosen on synthetic textures and on colour photographs given synthetic spectra, over all built-in patterns,
several lights and several levels of noise.
"""

from typing import NamedTuple

FLOOR = 1e-8
"""The least variance, where the frame's mean level is 1."""
DARK_NOISE = 0.25
"""The level whose shot noise is taken to equal the noise in the dark."""


class Model(NamedTuple):
    # Levelling. A band's level is its mean, times its contrast to this power.
    contrast_power: float = 0.75
    least_contrast: float = 0.03
    weak_band: float = 0.14
    """A band at this share of the brightest counts half in the maps."""
    ppid_scale: float = 1.5
    """PPID's full scale, over the highest level."""
    ppid_lift: float = 0.0024

    # Smoothing of the maps, in blocks.
    spectrum_blur: float = 1.75
    change_blur: float = 1.8
    energy_blur: float = 0.9
    direction_blur: float = 0.6

    # Detail: grey, along the block's own spectrum, and by the sensor's curves.
    detail_grey: float = 1.0
    detail_own: float = 0.3
    own_lift: float = 3.0
    """The grey that is added to a block's spectrum to give the colour of its shading."""
    detail_prior: float = 0.07
    detail_radius: float = 2.3
    detail_roundness: float = 0.005
    """The smaller, the further a correlation reaches along an edge."""
    nugget: float = 0.005
    """Detail that differs at every pixel."""
    affine: float = 0.025
    affine_noise: float = 2.0

    # Fine texture adds to the detail, shortens its reach and raises its nugget.
    fine_energy: float = 2.0
    fine_radius: float = 0.6
    fine_nugget: float = 0.8
    fine_noise: float = 0.45

    # Colour: along the nearby edges' own colours, and otherwise by the curves and the whole frame.
    colour_edges: float = 1.8
    colour_change: float = 80.0
    colour_level: float = 0.0004
    colour_frame: float = 0.3
    colour_white: float = 0.002
    colour_radius: float = 6.6
    colour_roundness: float = 0.06
    length_nm: float = 85.0
    """Over which reflectance stays correlated."""

    # The constant spectrum.
    trust: float = 0.75
    """How far the expected spectrum goes from grey toward the block's smooth one."""
    constant_hue: float = 1.0

    noise: float = 2.0
    """The quietest blocks understate the variance."""
    least_well: float = 280.0
    """Electrons at full scale. Noise worse than such a sensor's is taken to be texture."""

    # Where PPID's estimate takes over.
    flat: float = 0.025
    flat_noise: float = 1.2
    flat_floor: float = 0.1
    ramp: float = 1e-6
