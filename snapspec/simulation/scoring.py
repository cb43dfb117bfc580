"""How close an estimated cube is to the truth. Cubes are (height, width, bands)."""

from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import import_extra
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy import colour, spectral
from snapspec.spectroscopy.spectrum import Spectrum

SSIM_WINDOW = 11


@dataclass(frozen=True)
class Scores:
    psnr_db: float
    ssim: float
    angle_deg: float
    delta_e: float | None
    """None where the sensor has no true colour."""


def psnr(truth: Array, estimate: Array, peak: float | None = None) -> float:
    """The mean over bands, by default each against its own peak (Mihoubi 2018, Eq. 3.1). Black bands are left out."""
    errors = np.square(np.subtract(truth, estimate, dtype=np.float32)).mean(axis=(0, 1), dtype=float)
    peaks = truth.max(axis=(0, 1)).astype(float) if peak is None else np.full(len(errors), peak)
    with np.errstate(divide="ignore"):
        return float(np.mean(10 * np.log10(peaks[peaks > 0] ** 2 / errors[peaks > 0])))


def ssim(truth: Array, estimate: Array, full_scale: float) -> float:
    """The mean over bands, with the usual Gaussian window."""
    similarity = import_extra("skimage.metrics", "evaluate", "SSIM").structural_similarity
    pair = (np.asarray(cube, np.float32) for cube in (truth, estimate))
    return float(
        similarity(*pair, data_range=full_scale, channel_axis=2, gaussian_weights=True, use_sample_covariance=False)
    )


def spectral_angle(truth: Array, estimate: Array) -> float:
    """The mean in degrees, over the pixels that are not black in truth. A black estimate counts as 90°."""
    lit = truth.any(axis=2)
    first = truth[lit].astype(float)
    second = estimate[lit].astype(float)
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return float(np.degrees(np.arccos(((first * second).sum(axis=1) / lengths.clip(min=1e-300)).clip(-1, 1))).mean())


def to_srgb(profile: Profile, light: Spectrum, white: float) -> Array | None:
    """Return the matrix from counts to linear sRGB, if any. `white` is a white's counts in the brightest band."""
    if colour.no_colour(profile):
        return None
    return colour.srgb_matrix(profile, light) / (white * spectral.white_response(profile, light))


def score(truth: Array, estimate: Array, full_scale: float, srgb: Array | None) -> Scores:
    """Both cubes become colour by the same matrix, so ΔE measures the demosaicing alone."""
    delta_e = None
    if srgb is not None:
        delta_e = float(colour.delta_e(*(colour.lab((cube @ srgb.T).clip(min=0)) for cube in (truth, estimate))).mean())
    return Scores(psnr(truth, estimate), ssim(truth, estimate, full_scale), spectral_angle(truth, estimate), delta_e)
