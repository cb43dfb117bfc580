"""A camera behind a lens, traced here ray by ray so that it shares no code with what it tests."""

import functools

import numpy as np

import snapspec
from snapspec.spectroscopy.lights import load_light

SIDE = 40
CORNERS = {"middle": (1000, 520), "halfway": (500, 260), "corner": (0, 40)}
"""Where each small frame lies on the sensor."""


class LensedCamera:
    """Its filters have another index than snapspec assumes. Each frame is a small part of the sensor."""

    def __init__(self, profile, f_number=2.8, pupil_mm=21, index=1.75, light="daylight", glare=0.0):
        self.profile = snapspec.load_profile(profile)
        self.lens = {"f_number": f_number, "exit_pupil": pupil_mm}
        self.index, self.glare = index, glare
        self.nm = np.arange(380.0, 1001.0)
        self.light = load_light(light).at(self.nm)
        self.random = np.random.default_rng(0)
        self.responses = functools.cache(self._responses)
        self.scale = 8000 / self.responses((1024, 544)).sum(axis=1).max()

    def _responses(self, centre):
        pupil_mm = self.lens["exit_pupil"]
        radius = pupil_mm / self.lens["f_number"] / 2
        x, y = np.meshgrid(*2 * [np.linspace(-radius, radius, 15)])
        inside = np.hypot(x, y) <= radius
        aside = np.hypot(x[inside] - 0.0055 * (centre[0] - 1024), y[inside] - 0.0055 * (centre[1] - 544))
        factors = np.sqrt(1 - (np.sin(np.arctan2(aside, pupil_mm)) / self.index) ** 2)
        straight = self.nm / factors[:, None]
        curves = [np.interp(straight, self.profile.curve_nm, curve, 0, 0).mean(axis=0) for curve in self.profile.curves]
        return np.array(curves) * self.light

    def bands(self, corner, nm, reflectance):
        """The electrons in each band, in the middle of the small frame that starts at this corner."""
        responses = self.responses((corner[0] + SIDE // 2, corner[1] + SIDE // 2))
        return self.scale * responses @ (np.interp(self.nm, nm, reflectance) + self.glare)

    def expose(self, electrons, corner, noise=True):
        """`electrons` is one spectrum's bands, or (height, width, bands)."""
        shape = electrons.shape[:-1] or (SIDE, SIDE)
        area = self.profile.area or (0, 0)
        y, x = np.indices(shape)
        pattern = self.profile.pattern
        band = pattern[(y + corner[1] - area[1]) % len(pattern), (x + corner[0] - area[0]) % pattern.shape[1]]
        seen = np.broadcast_to(electrons, (*shape, self.profile.bands))[y, x, band]
        if noise:
            seen = self.random.poisson(seen) + self.random.normal(0, 12, shape)
        counts = (seen * 4095 / 10_000 + 40).round().clip(0, 4095).astype(np.uint16)
        return snapspec.Frame(counts, origin=corner, full_scale=4095)

    def take(self, corner, nm, reflectance, noise=True):
        return self.expose(self.bands(corner, nm, reflectance), corner, noise)

    def calibrate(self, corner, **options):
        """From a perfect white and a perfect dark at that place."""
        white, dark = (self.take(corner, [0], [level], noise=False) for level in (1, -self.glare))
        return snapspec.calibrate(white, self.profile, dark=dark, **options)
