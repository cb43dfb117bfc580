"""WB and PPID in plain NumPy, straight from the equations of Mihoubi's thesis. Shares no code with the kernels."""

import itertools

import numpy as np

DIRECTIONS = [d for d in itertools.product((-1, 0, 1), repeat=2) if d != (0, 0)]


def shifted(image, dy, dx):
    return np.roll(image, (-dy, -dx), axis=(0, 1))


def bands_of(pattern, shape):
    y, x = np.indices(shape)
    return pattern[y % pattern.shape[0], x % pattern.shape[1]]


def extend(raw, period):
    """Repeat the outermost period four times on every side."""
    for axis, size in enumerate(period):
        index = np.arange(-4 * size, raw.shape[axis] + 4 * size)
        for _ in range(4):
            index = np.where(index < 0, index + size, np.where(index >= raw.shape[axis], index - size, index))
        raw = raw.take(index, axis)
    return raw


def tent_radius(pattern, band):
    """Fig. 3.8: the filter's size follows the band's density."""
    count = (pattern == band).sum()
    if count == 1:
        return pattern.shape[0] - 1, pattern.shape[1] - 1
    return ({2: 1, 4: 1, 8: 2}[pattern.size // count],) * 2


def interpolate(values, bands, pattern, band, gamma=None):
    """Eq. 2.4, and with gamma Eqs. 2.25 to 2.27."""
    ry, rx = tent_radius(pattern, band)
    mask = bands == band
    top, bottom = np.zeros(values.shape), np.zeros(values.shape)
    for dy, dx in itertools.product(range(-ry, ry + 1), range(-rx, rx + 1)):
        weight = (ry + 1 - abs(dy)) * (rx + 1 - abs(dx)) * shifted(mask, dy, dx)
        if gamma and (dy, dx) != (0, 0):
            weight = weight * gamma[np.sign(dy), np.sign(dx)]
        top += weight * shifted(values, dy, dx)
        bottom += weight
    return np.where(mask, values, top / np.maximum(bottom, 1e-300))


def neighbour(pattern, sy, sx):
    for n in range(1, max(pattern.shape) + 1):
        if (shifted(pattern, n * sy, n * sx) == pattern).all():
            return n * sy, n * sx
    return sy * pattern.shape[0], sx * pattern.shape[1]


def weights(image, pattern, epsilon):
    """Eqs. 2.19 and 2.20."""
    gamma = {}
    for sy, sx in DIRECTIONS:
        qy, qx = neighbour(pattern, sy, sx)
        total = epsilon
        for u, v in itertools.product((0, 1), (-1, 0, 1)):
            if sx * sy == 0:
                x, y = u * sx + v * sy, u * sy + v * sx
            else:
                x, y = (u + abs(v) * (1 - v) // 2) * sx, (u + abs(v) * (1 + v) // 2) * sy
            total = total + (2 - u) * (2 - abs(v)) * abs(shifted(image, y, x) - shifted(image, y + qy, x + qx))
        gamma[sy, sx] = 1 / total
    return gamma


def smooth_guide(image, bands, members):
    """Eq. 2.18: the mean of every band's mean, in the smallest window that always holds them all."""
    for ry, rx in sorted(itertools.product(range(5), repeat=2), key=lambda r: ((2 * r[0] + 1) * (2 * r[1] + 1), r)):
        window = list(itertools.product(range(-ry, ry + 1), range(-rx, rx + 1)))
        corner = bands[:48, :48]
        if all(sum(shifted(corner == k, *at) for at in window)[5:-5, 5:-5].min() for k in np.unique(bands)):
            break
    return np.mean(
        [
            sum(shifted(image * (bands == k), *at) for at in window)
            / np.maximum(sum(shifted(bands == k, *at) for at in window), 1)
            for k in members
        ],
        axis=0,
    )


def demosaic(raw, pattern, method="ppid", normalisation="none", full_scale=255, outside_guide=(), gains=None):
    count = pattern.max() + 1
    raw = raw.astype(float)
    if gains is None:
        statistic = {"none": lambda v: 1.0, "raw": np.max, "raw-mean": np.mean}[normalisation]
        levels = np.array([statistic(raw[bands_of(pattern, raw.shape) == k]) for k in range(count)])
        gains = levels.max() / levels
    image = extend(raw, pattern.shape)
    bands = bands_of(pattern, image.shape)
    image = image * gains[bands]
    members = [k for k in range(count) if k not in outside_guide]
    gamma, guide = None, 0.0
    if method == "ppid":
        gamma = weights(image, pattern, full_scale / 255)
        smooth = smooth_guide(image, bands, members)
        pulls = sum(g * shifted(smooth - image, *neighbour(pattern, *d)) for d, g in gamma.items())
        guide = image + pulls / sum(gamma.values())  # Eq. 2.22
        if outside_guide:
            guide = np.where(np.isin(bands, members), (guide + smooth) / 2, smooth)
    planes = []
    for k in range(count):
        own = guide if k in members else 0.0
        planes.append((own + interpolate(image - own, bands, pattern, k, gamma)) / gains[k])
    top, left = 4 * pattern.shape[0], 4 * pattern.shape[1]
    return np.stack(planes, axis=-1)[top:-top, left:-left]


def psnr(truth, estimate, border, peak=None):
    """Eq. 3.1."""
    truth, estimate = (np.asarray(c, float)[border:-border, border:-border] for c in (truth, estimate))
    peaks = truth.max(axis=(0, 1)) if peak is None else peak
    return float(np.mean(10 * np.log10(peaks**2 / ((truth - estimate) ** 2).mean(axis=(0, 1)))))


def mosaic(cube, pattern):
    return np.take_along_axis(cube, bands_of(pattern, cube.shape[:2])[..., None], axis=2)[..., 0]
