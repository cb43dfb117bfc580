"""What the scene is like around each block: its spectrum, detail, edges, colour changes and noise."""

from typing import NamedTuple

import cv2
import numpy as np

from snapspec.base import threads
from snapspec.kernels.layout import LANES
from snapspec.methods.best import frame_statistics
from snapspec.methods.best.blocks import MARGIN, Blocks
from snapspec.methods.best.maps import CALMEST, FINE, LEVEL, STEPS, colour_change, measure, split, steps
from snapspec.methods.best.model import DARK_NOISE, FLOOR, Model
from snapspec.methods.best.rival import Rival
from snapspec.methods.cells import periodic_range
from snapspec.methods.in_kernel import run_for
from snapspec.methods.registry import Sampled
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.spectral import band_covariance


class Survey(NamedTuple):
    """Planes have one value for each block, with `MARGIN`. Values are divided by `levels`."""

    levels: Array
    samples: Array
    """A plane for each pixel of the block."""
    guide: Array
    """The same for a first estimate of the bands' mean."""
    spectra: Array
    """A smooth plane for each band."""
    maps: Array
    share: Array
    """A plane: the weight of the kriged estimate against PPID's."""
    band_share: Array
    """A factor on that weight for each band."""
    detail: Array
    """The covariance of the bands in the detail field, as far as it is the same all over the frame."""
    colour: Array
    noise: Array
    """Each band's variance, over `LEVEL` plus `DARK_NOISE`."""
    rounding: Array
    """Each band's variance from being stored as whole numbers."""
    typical_noise: float
    lowest: float
    highest: Array
    """Each band's highest sample, not divided by its level."""


def _intensity(sampled: Sampled, levels: Array, weights: Array, model: Model, adaptive: Rival | None) -> Array:
    """A first estimate of the weighted mean of the levelled bands."""
    # A band of a count or two is mostly rounding, which must not be amplified into the others.
    lifted = levels + model.ppid_lift * sampled.full_scale * sampled.gains
    ppid = run_for("ppid", sampled, model.ppid_scale * levels.max())
    mean = ppid.weighted_sum(weights / levels, lifted.max() / lifted)
    return (mean + adaptive.weighted_sum(weights / levels)) / 2 if adaptive else np.ascontiguousarray(mean)


def _by_block(image: Array, scales: Array, period: tuple[int, int]) -> Array:
    """Scaled, with the margin, and wide enough for whole vectors."""
    (rows, columns) = scales.shape
    image = np.ascontiguousarray(image)
    height = -(-len(image) // rows) + 2 * MARGIN
    width = -(-image.shape[1] // (columns * LANES)) * LANES + LANES
    down = periodic_range(-MARGIN * rows, (height - MARGIN) * rows, image.shape[0], period[0])
    across = periodic_range(-MARGIN * columns, (width - MARGIN) * columns, image.shape[1], period[1])
    across = across.reshape(width, columns).T.astype(np.uint32, order="C")
    scales = scales.astype(np.float32)
    planes = np.empty((rows * columns, height, width), np.float32)
    threads.run_all(lambda strip: split(image, down, across, scales, planes, *strip), threads.strips(height, 16))
    return planes


def _spectra_and_maps(
    samples: Array, guide: Array, blocks: Blocks, weights: Array, model: Model
) -> tuple[Array, Array]:
    def blur(job: tuple[Array, float]) -> None:
        cv2.GaussianBlur(job[0], (0, 0), job[1], dst=job[0])

    spectra, maps = (np.empty((count, *samples.shape[1:]), np.float32) for count in (len(weights), LEVEL + 1))
    strips = threads.strips(samples.shape[1], 16)
    by_pixel = weights[blocks.pattern.ravel()]
    threads.run_all(lambda strip: measure(samples, guide, blocks, spectra, maps, *strip), strips)
    threads.run_all(lambda strip: steps(samples, by_pixel / by_pixel.sum(), maps, *strip), strips)
    threads.run_all(blur, [(plane, model.spectrum_blur) for plane in spectra])
    threads.run_all(lambda strip: colour_change(spectra, weights, maps, model.own_lift, *strip), strips)
    sigmas = [model.direction_blur] * 3 + [model.energy_blur] * 2 + [model.change_blur] + [model.energy_blur] * 2
    threads.run_all(blur, zip(maps[:LEVEL], sigmas, strict=True))
    return spectra, maps


def _share(maps: Array, noise: Array, model: Model) -> Array:
    """PPID is exact on flat areas that meet in hard edges, and on noiseless ramps. Kriging rings there."""
    calmest = np.maximum(maps[CALMEST] - model.flat_noise * noise, model.flat_floor * noise)
    flat = np.minimum(model.flat * np.maximum(maps[STEPS] - 2 * noise, 0) / calmest, 1e3) ** 2
    ramp = model.ramp * maps[LEVEL] ** 2 / (maps[FINE] + noise)
    return (1 / ((1 + flat) * (1 + ramp))).astype(np.float32)


def survey(sampled: Sampled, blocks: Blocks, model: Model, adaptive: Rival | None) -> Survey:
    image = sampled.image
    profile = sampled.profile
    pattern = blocks.pattern
    bands = blocks.pattern.ravel()
    size = -(-image.shape[0] // pattern.shape[0]), -(-image.shape[1] // pattern.shape[1])
    levels = frame_statistics.detail_levels(image, sampled.pattern, model)
    counts = levels / sampled.gains
    weights = 1 / (1 + (model.weak_band * counts.max() / counts) ** 2)
    weights = (weights / weights.sum()).astype(np.float32)
    intensity = _intensity(sampled, levels, weights, model, adaptive)
    samples = _by_block(image, 1 / levels[pattern], profile.period)
    guide = _by_block(intensity, np.ones(pattern.shape), profile.period)
    spectra, maps = _spectra_and_maps(samples, guide, blocks, weights, model)

    # Levelling multiplies shot noise's variance by a band's gain, and read noise's by its square.
    shape = (counts.mean() / counts) ** 1.5
    step = frame_statistics.rounding_step(samples, counts[bands], size, sampled.full_scale)
    rounding = (step / counts) ** 2 / 12
    strength = frame_statistics.noise_strength(
        samples, spectra, pattern, maps[LEVEL], size, shape[bands], rounding[bands]
    )
    strength /= 1 + (strength * model.least_well * counts.mean() / sampled.full_scale) ** 2
    noise = strength * shape + FLOOR
    typical = float(weights @ (noise + rounding))

    prior = band_covariance(profile, model.length_nm)
    peaks = np.zeros(profile.bands)
    colour = prior + model.colour_frame * frame_statistics.colour_covariance(spectra, size)
    np.maximum.at(peaks, bands, samples.max(axis=(1, 2)))
    # An infrared band that PPID keeps out of its guide often has detail of its own, or no signal at all.
    apart = ~np.array(profile.guide_members)
    band_share = np.where(apart, model.infrared_share * (counts / step / 2 - 1).clip(0, 1), 1)
    return Survey(
        levels=levels.astype(np.float32),
        samples=samples,
        guide=guide,
        spectra=spectra,
        maps=maps,
        share=_share(maps, (maps[LEVEL] + DARK_NOISE) * typical, model),
        band_share=band_share.astype(np.float32),
        detail=(model.detail_grey + model.detail_prior * prior + model.detail_infrared * np.outer(apart, apart)).astype(
            np.float32
        ),
        colour=(colour + model.colour_white * np.eye(profile.bands)).astype(np.float32),
        noise=noise.astype(np.float32),
        rounding=rounding.astype(np.float32),
        typical_noise=typical,
        lowest=min(float(samples.min()), 0.0),
        highest=np.maximum(sampled.full_scale * sampled.gains, peaks * levels).astype(np.float32),
    )
