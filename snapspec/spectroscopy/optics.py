"""How a lens changes the sensor's curves from the middle of the frame to its corners."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snapspec.sensor.frame import Array
from snapspec.sensor.lens import CORNER, MIDDLE, Lens
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.lights import light_on_grid
from snapspec.spectroscopy.spectrum import Spectrum

PLACES = np.linspace(MIDDLE, CORNER, 7)
"""The places for which an estimate is solved. A polynomial leads from one to the next."""
SHIFT_PER_POWER = 0.016
"""The polynomial gets one power for each such share by which the corner's wavelengths lie below the middle's."""
MAX_POWERS = 3


class WhitePlaces(NamedTuple):
    """A white gives other counts at each place, since the curves move over the light's spectrum."""

    white: float = 0.0
    """The place for which each band's counts from a white are known."""
    flat: float | None = None
    """The place whose counts a flat field gives to the whole frame, if there is one."""


@dataclass(frozen=True, eq=False)
class Optics:
    sensors: tuple[Profile, ...]
    """The sensor at each of `PLACES`."""
    whites: Array
    """(places, bands): a white's counts before any flat field, over those that are known."""
    evening: Array
    """(places, bands): what turns the pipeline's band reflectances into the true ones of each place."""
    powers: int

    def wavelengths_at(self, place: float) -> Array:
        by_band = np.transpose([sensor.wavelengths for sensor in self.sensors])
        return np.array([np.interp(place, PLACES, each) for each in by_band])


def optics_of(sensor: Profile, lens: Lens, light: Spectrum, known: WhitePlaces) -> Optics:
    """Work out the optics of a sensor that has curves. With no lens, every place is alike."""

    def white_at(place: float) -> Array:
        own = sensor.behind(lens, place)
        return own.curves @ light_on_grid(light, own)

    sensors = tuple(sensor.behind(lens, place) for place in PLACES)
    whites = np.array([white_at(place) for place in PLACES]) / white_at(known.white)
    evened = whites if known.flat is None else np.ones_like(whites) * white_at(known.flat) / white_at(known.white)
    shift = 1 - sensors[-1].wavelengths[0] / sensors[0].wavelengths[0]
    return Optics(sensors, whites, 1 / evened, min(int(np.ceil(shift / SHIFT_PER_POWER)), MAX_POWERS))


def joined_optics(cameras: Sequence[Optics], join: Callable[[Sequence[Profile]], Profile]) -> Optics:
    """Join the optics of a rig's cameras, which are taken to see a subject at much the same place."""
    sensors = tuple(join(each) for each in zip(*(own.sensors for own in cameras), strict=True))
    whites, evening = np.hstack([own.whites for own in cameras]), np.hstack([own.evening for own in cameras])
    return Optics(sensors, whites, evening, max(own.powers for own in cameras))


def fit_across(matrices: Sequence[Array], moments: Sequence[Array], powers: int) -> Array:
    """Return the polynomial in the place that best stands for each place's matrix, as (1 + powers, rows, bands).

    It gives the least error in the rows' values, for bands with each place's second moments.
    """
    bases = PLACES[:, None] ** np.arange(powers + 1)
    among = sum(np.kron(np.outer(basis, basis), own) for basis, own in zip(bases, moments, strict=True))
    wanted = sum(
        np.kron(basis[:, None], own @ matrix.T) for basis, own, matrix in zip(bases, moments, matrices, strict=True)
    )
    return np.linalg.solve(among, wanted).reshape(powers + 1, -1, len(matrices[0])).transpose(0, 2, 1)
