"""Frames of known spectra, made here in plain NumPy so that they share no code with what they test."""

import copy

import numpy as np

import snapspec
from snapspec.kernels.buffers import new_planes
from snapspec.kernels.layout import KernelCall
from snapspec.spectroscopy import colour
from snapspec.spectroscopy.lights import load_light
from snapspec.spectroscopy.spectrum import Spectrum

SIZE = 60


def mosaic(profile, levels, size=SIZE):
    """Each band at its own level, as float."""
    rows, columns = np.ogrid[:size, :size]
    return np.asarray(levels, float)[profile.pattern[rows % profile.period[0], columns % profile.period[1]]]


class Camera:
    """`shift` and `offset` are errors that snapspec is not told of. The offset is a share of full scale."""

    def __init__(self, profile, light="daylight", shift=0, offset=0, bits=10, noise=True):
        self.profile, self.top, self.offset, self.noise = snapspec.load_profile(profile), 2**bits - 1, offset, noise
        self.nm = self.profile.curve_nm + shift
        self.responses = self.profile.curves * load_light(light).at(self.nm)
        self.responses *= 0.8 * self.top / self.responses.sum(axis=1).max()
        self.random = np.random.default_rng(0)

    def expose(self, counts):
        electron = self.top / 10_000
        counts = self.random.normal(counts, self.noise * np.sqrt(counts * electron + (12 * electron) ** 2))
        data = np.rint(counts + self.offset * self.top).clip(0, self.top).astype("u2" if self.top > 255 else "u1")
        return snapspec.Frame(data, origin=self.profile.area[:2] if self.profile.area else (0, 0))

    def counts(self, surface=None, size=SIZE):
        return mosaic(self.profile, self.responses @ (surface.at(self.nm) if surface else np.ones(len(self.nm))), size)

    def take(self, surface=None, size=SIZE):
        """With no surface, a perfect white."""
        return self.expose(self.counts(surface, size))

    def calibrate(self, **more):
        return snapspec.calibrate([self.take() for _ in range(4)], self.profile, roi=(0, 0, SIZE, SIZE), **more)

    def ndvi_errors(self, surfaces, **more):
        calibration = self.calibrate(**more)
        maps = [
            snapspec.render(self.take(surface), self.profile, "ndvi", values=True, calibration=calibration)
            for surface in surfaces
        ]
        return np.abs(
            [np.nanmedian(values) - true_ndvi(surface) for values, surface in zip(maps, surfaces, strict=True)]
        )


def true_ndvi(surface):
    infrared, red = surface.at(np.arange(790, 811)).mean(), surface.at(np.arange(675, 691)).mean()
    return (infrared - red) / (infrared + red)


def measured_leaves(shared):
    table = np.loadtxt(shared / "spectra" / "leaves-lopex.csv", delimiter=",", skiprows=1)
    return [Spectrum("leaf", table[:, 0], values) for values in table[:, 1:].T]


def chart():
    return colour.chart()


def lobed_profile():
    """A 5×5 sensor like imec's: each band is a narrow peak on a broad leak, and their gains differ threefold."""
    from snapspec.sensor.profile import Profile

    random, nm, peaks = np.random.default_rng(3), np.arange(650.0, 981), np.linspace(670, 958, 25).round()
    curves = 1 / (1 + ((nm - peaks[:, None]) / 6) ** 2) + 0.02 + 0.3 / (1 + ((nm - peaks[::-1, None]) / 15) ** 2)
    curves *= random.uniform(0.35, 1, (25, 1))
    return Profile("lobed", random.permutation(25).reshape(5, 5), peaks, np.full(25, 12.0), nm, curves)


def as_views_see_it(image):
    """Return the image with the cube that its views are made from. That of `adaptive` has no samples put back."""
    if image.options.method != "adaptive":
        return image
    planes = new_planes(image.profile.bands, image.whole.height, image.whole.width)
    for plane, row in zip(planes, np.diag(image.to_units), strict=True):
        unmarked = {"saturated": np.inf, "near_black": -np.inf}
        image.run_kernel(KernelCall("formula", row[None], unmarked, {"values": plane}, ("term", 0)), image.whole)
    seen = copy.copy(image)
    seen.cube = lambda window=image.whole: planes.transpose(1, 2, 0)[window.slices]
    return seen
