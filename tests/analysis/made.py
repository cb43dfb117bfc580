"""Frames of known spectra, made with nothing of snapspec but a profile's curves."""

import numpy as np

import snapspec
from snapspec.spectroscopy.lights import load_light

FULL_SCALE = 1023


class Camera:
    """It has a full well of 10,000 electrons, under daylight. Its frames lie within the filter area."""

    def __init__(self, profile, shape=(60, 80), seed=0):
        self.profile, self.shape = snapspec.load_profile(profile), shape
        self.random = np.random.default_rng(seed)
        self.responses = self.profile.curves * load_light("daylight").at(self.profile.curve_nm)
        self.responses = self.responses / self.responses.sum(axis=1).max()
        self.origin = tuple(self.profile.area[:2]) if self.profile.area else (0, 0)
        whites = [self.frame(self.bands([300, 2000], [1, 1])) for _ in range(8)]
        self.calibration = snapspec.calibrate(whites, self.profile, roi=(0, 0, shape[1], shape[0]))

    def bands(self, nm, reflectance):
        return self.responses @ np.interp(self.profile.curve_nm, nm, reflectance)

    def frame(self, bands, noise=True):
        """`bands` is one spectrum's, or (height, width, bands)."""
        pattern = self.profile.pattern
        y, x = np.indices(self.shape)
        light = np.broadcast_to(bands, (*self.shape, pattern.max() + 1))[
            y, x, pattern[y % len(pattern), x % pattern.shape[1]]
        ]
        electrons = self.random.poisson(8000 * light) + self.random.normal(0, 12, self.shape) if noise else 8000 * light
        counts = (electrons * FULL_SCALE / 10_000).round().clip(0, FULL_SCALE).astype(np.uint16)
        return snapspec.Frame(counts, origin=self.origin, full_scale=FULL_SCALE)

    def values(self, frame, view, **options):
        return snapspec.render(frame, self.profile, view, values=True, calibration=self.calibration, **options)

    def cube(self, frame, **options):
        return snapspec.demosaic(frame, self.profile, calibration=self.calibration, **options)

    def patchwork(self):
        """Smooth mixtures of many spectra."""
        import cv2

        coarse = self.random.uniform(0.1, 0.8, (self.shape[0] // 12, self.shape[1] // 12, 4)).astype(np.float32)
        knots = cv2.resize(coarse, self.shape[::-1])
        nm = np.linspace(self.profile.wavelengths.min(), self.profile.wavelengths.max(), 4)
        return self.frame(knots @ np.array([self.bands(nm, unit) for unit in np.eye(4)]))


def write_spectra(path, nm, **columns):
    np.savetxt(
        path, np.column_stack([nm, *columns.values()]), "%.6g", ",", header=",".join(["nm", *columns]), comments=""
    )
    return path
