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
    contrast_power: float = 0.92
    least_contrast: float = 0.044
    weak_band: float = 0.13
    """A band at this share of the brightest counts half in the maps."""
    ppid_scale: float = 0.14
    """The full scale that PPID is given, over the highest level. The smaller, the more its weights follow edges."""
    ppid_lift: float = 0.004

    # Smoothing of the maps, in blocks.
    spectrum_blur: float = 2.3
    change_blur: float = 2.2
    energy_blur: float = 1.2
    direction_blur: float = 0.59

    # Detail: grey, along the block's own spectrum, by the sensor's curves, and in the infrared alone.
    detail_grey: float = 0.66
    detail_own: float = 0.28
    own_lift: float = 4.0
    """The grey that is added to a block's spectrum to give the colour of its shading."""
    detail_prior: float = 0.033
    detail_infrared: float = 0.8
    detail_radius: float = 2.9
    detail_roundness: float = 0.0043
    """The smaller, the further a correlation reaches along an edge."""
    nugget: float = 0.002
    """Detail that differs at every pixel."""
    affine: float = 0.012
    affine_noise: float = 4.1

    # Fine texture adds to the detail, shortens its reach and raises its nugget.
    fine_energy: float = 0.6
    fine_radius: float = 0.88
    fine_nugget: float = 5.3
    fine_noise: float = 0.81

    # Colour: along the nearby edges' own colours, and otherwise by the curves and the whole frame.
    colour_edges: float = 14.0
    colour_change: float = 50.0
    colour_level: float = 0.00037
    colour_frame: float = 0.35
    colour_white: float = 0.0025
    colour_radius: float = 6.1
    colour_roundness: float = 0.054
    length_nm: float = 110.0
    """Over which reflectance stays correlated."""

    # The constant spectrum.
    trust: float = 0.85
    """How far the expected spectrum goes from grey toward the block's smooth one."""
    constant_hue: float = 0.3

    noise: float = 3.6
    """The quietest blocks understate the variance."""
    least_well: float = 700.0
    """Electrons at full scale. Noise worse than such a sensor's is taken to be texture."""

    # Where PPID's estimate takes over.
    flat: float = 0.056
    flat_noise: float = 0.89
    flat_floor: float = 0.12
    infrared_share: float = 0.7
    ramp: float = 2.6e-05
