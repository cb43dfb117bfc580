"""What is measured once for the whole frame: the bands' levels, their noise, and how they vary together."""

import numpy as np

from snapspec.methods.best.blocks import MARGIN
from snapspec.methods.best.model import DARK_NOISE, FLOOR, Model
from snapspec.sensor.frame import Array

Size = tuple[int, int]
"""The frame's blocks down and across, without the margin."""


def detail_levels(image: Array, pattern: Array, model: Model) -> Array:
    """What each band is divided by, so that its detail is as strong as the others'. Above zero, and in counts."""
    (rows, columns) = pattern.shape
    (height, width) = image.shape
    cells = image[: height // rows * rows, : width // columns * columns].reshape(-1, rows, width // columns, columns)
    part = cells[:: max(len(cells) // 64, 1)].transpose(1, 3, 0, 2).astype(float, order="C").reshape(pattern.size, -1)
    means, squares = (
        np.bincount(pattern.ravel(), values.mean(axis=1)) / np.bincount(pattern.ravel())
        for values in (np.abs(part), (part - np.roll(part, 1, axis=1)) ** 2)
    )
    if means.max() < 1e-30:
        return np.ones(len(means))
    contrast = np.sqrt(squares) / (means + 1e-30)
    levels = means * (contrast + model.least_contrast) ** model.contrast_power
    levels *= means.mean() / levels.mean()
    return np.maximum(levels, 1e-4 * levels.max())


def _spread(planes: Array, size: Size, dy: int = 0, dx: int = 0) -> Array:
    """Some thousand blocks from all over the frame."""
    stride = max(round((size[0] * size[1] / 3000) ** 0.5), 1)
    y = MARGIN + dy
    x = MARGIN + dx
    return planes[..., y : y + size[0] : stride, x : x + size[1] : stride].reshape(*planes.shape[:-2], -1)


def rounding_step(samples: Array, counts: Array, size: Size, full_scale: float) -> float:
    """The step to which samples were rounded, if the frame still shows it. `counts` undoes each plane's levelling."""
    steps = np.abs(_spread(samples, size, 1, 1) - _spread(samples, size)) * counts[:, None]
    return float(steps[steps > 1e-6 * full_scale].min(initial=full_scale / 255))


def noise_strength(
    samples: Array, spectra: Array, pattern: Array, level: Array, size: Size, shape: Array, rounding: Array
) -> float:
    """Estimate noise from the quietest blocks. A plane's variance is this × its `shape` × level + `rounding`."""
    corners = [_spread(samples, size, dy, dx) for dy in (0, 1) for dx in (0, 1)]
    squares = (corners[0] - corners[1] - corners[2] + corners[3]) ** 2 / 4
    weights = 1 / (shape * (1 + rounding / rounding.min()))
    excess = np.einsum("p,pn->n", weights, squares - rounding[:, None] / 2)
    brightness = _spread(level, size) + DARK_NOISE
    # Clipped blocks, black or saturated, say nothing about noise.
    clipped = (corners[0] == corners[0].max(axis=1, keepdims=True)) | (corners[0] == 0)
    kept = clipped.mean(axis=0) < 0.5
    if not kept.any():
        return 0.0
    # Most texture looks like noise from block to block, but is smoother than noise from pixel to pixel.
    residuals = (np.stack(corners) - _spread(spectra, size)[pattern.ravel()]).reshape(4, *pattern.shape, -1)
    grid = shape.reshape(pattern.shape)
    expected = grid[1:, 1:] + grid[1:, :-1] + grid[:-1, 1:] + grid[:-1, :-1]
    adjacent = (np.diff(np.diff(residuals, axis=1), axis=2) ** 2 / expected[..., None]).mean(axis=(0, 1, 2))
    estimates = np.stack([excess / (weights @ shape), adjacent]) / brightness
    return max(float(np.quantile(estimates[:, kept], 0.1, axis=1).min()), 0.0)


def colour_covariance(spectra: Array, size: Size) -> Array:
    """How the bands vary together from block to block, once grey is taken out. The mean variance is 1."""
    steps = np.hstack([_spread(spectra, size, *at) - _spread(spectra, size) for at in ((0, 1), (1, 0))]).astype(float)
    steps -= steps.mean(axis=0)
    # A few strong edges must not speak for the whole frame.
    steps /= ((steps**2).mean(axis=0) + FLOOR) ** 0.25
    total = np.einsum("in,jn->ij", steps, steps)
    return total / (total.diagonal().mean() + FLOOR)
