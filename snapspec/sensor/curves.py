"""Response curves: nominal ones, and a measured one's peak and width."""

import numpy as np

from snapspec.sensor.frame import Array


def gaussian_curves(wavelengths: Array, fwhm_nm: Array) -> tuple[Array, Array]:
    """A 1 nm grid, and Gaussian bands of equal area on it."""
    reach = np.minimum(2 * fwhm_nm, 120)
    grid = np.arange(np.floor((wavelengths - reach).min()), np.ceil((wavelengths + reach).max()) + 1)
    curves = np.exp(-4 * np.log(2) * ((grid - wavelengths[:, None]) / fwhm_nm[:, None]) ** 2)
    return grid, curves / curves.sum(axis=1, keepdims=True)


def resample(nm: Array, curves: Array) -> tuple[Array, Array]:
    """Measured curves on a 1 nm grid. Noise below zero is cut off."""
    grid = np.arange(np.round(nm[0]), np.round(nm[-1]) + 1)
    return grid, np.array([np.interp(grid, nm, curve) for curve in curves]).clip(min=0)


def peak_and_width(grid: Array, curve: Array) -> tuple[float, float]:
    """The wavelength of the highest lobe, and that lobe's full width at half its height."""
    top = int(curve.argmax())
    peak = float(grid[top])
    if 0 < top < len(curve) - 1:
        left, middle, right = curve[top - 1 : top + 2]
        peak += 0.5 * (left - right) / (left - 2 * middle + right)

    def half_width(side: Array) -> float:
        below = np.flatnonzero(side < side[0] / 2)
        if not below.size:
            return len(side) - 0.5
        return below[0] - (side[0] / 2 - side[below[0]]) / (side[below[0] - 1] - side[below[0]])

    return round(float(peak), 2), round(float(half_width(curve[top:]) + half_width(curve[top::-1])), 2)
