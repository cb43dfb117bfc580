from typing import NamedTuple


class Model(NamedTuple):
    spectrum_blur: float = 1.5
    change_blur: float = 2.0
    energy_blur: float = 1.0
    direction_blur: float = 0.6
    length_nm: float = 75.0
    detail_grey: float = 1.1
    detail_own: float = 0.3
    own_lift: float = 1.0
    detail_prior: float = 0.03
    detail_frame: float = 0.1
    detail_infrared: float = 0.1
    detail_edges: float = 0.2
    detail_change: float = 0.1
    detail_radius: float = 2.4
    detail_roundness: float = 0.005
    detail_nugget: float = 0.015
    colour_edges: float = 2.0
    colour_change: float = 100.0
    colour_energy: float = 0.02
    colour_level: float = 0.0003
    colour_frame: float = 0.3
    colour_white: float = 0.001
    colour_radius: float = 7.0
    colour_roundness: float = 0.04
    constant_colour: float = 0.3
    constant_hue: float = 0.3
    trust: float = 0.5
    noise: float = 2.0
    noise_energy: float = 0.001
    noise_change: float = 0.01
    direction_noise: float = 0.1
    energy_noise: float = 0.1
    near_share: float = 0.2
    change_noise: float = 0.001
