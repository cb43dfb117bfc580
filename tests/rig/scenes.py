"""Frames of two cameras, made with nothing of snapspec's geometry."""

import cv2
import numpy as np
import tifffile

import snapspec

RIG = """# The drone's two cameras.
version = 1
owner = "Zoë"

[[camera]]
name = "vis"  # on the left
source = "vis.tif"
profile = "imec16"

# The second has the longer lens.
[[camera]]
name = "nir"
source = "nir.tif"
profile = "imec25"
serial = 1234
"""


def seen_at(shape, degrees=3.0, zoom=1.06, distortion=0.02, shift=(4.0, -3.0)):
    """For each pixel of the second camera, the (x, y) of the scene that it sees."""
    y, x = np.indices(shape)
    centre = complex(shape[1] - 1, shape[0] - 1) / 2
    place = x + 1j * y - centre
    place *= 1 + distortion * np.abs(place / centre) ** 2
    place = place * np.exp(1j * np.radians(degrees)) / zoom + centre + complex(*shift)
    return place.real.astype(np.float32), place.imag.astype(np.float32)


def mosaic(planes, profile, where=None, seed=0, noise=1.5):
    """A 10-bit frame from one plane for each band, or from a function of the band's number."""
    pattern = snapspec.load_profile(profile).pattern
    raw = None
    for (y, x), band in np.ndenumerate(pattern):
        plane = np.float32(planes(band) if callable(planes) else planes[band])
        if where is not None:
            plane = cv2.remap(plane, *where, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        raw = np.zeros(plane.shape) if raw is None else raw
        raw[y :: len(pattern), x :: len(pattern)] = plane[y :: len(pattern), x :: len(pattern)]
    return (800 * raw + np.random.default_rng(seed).normal(0, noise, raw.shape)).round().clip(0, 1023).astype(np.uint16)


def field(shape=(240, 320), seed=0):
    """How much leaf each pixel holds, and how it is lit. Leaves are dark in the visible and bright beyond."""
    random = np.random.default_rng(seed)

    def clouds(size):
        return cv2.GaussianBlur(random.standard_normal(shape).astype(np.float32), (0, 0), size) * size * 3.5

    return cv2.GaussianBlur(np.float32(clouds(5) > 0), (0, 0), 1), (0.85 + 0.03 * clouds(3)).clip(0.5, 1)


def field_frames(where, seed=0, other_seed=None):
    leaf, light = field(where[0].shape, seed)
    vis = mosaic(lambda band: light * (0.4 - leaf * (0.33 - 0.004 * band)), "imec16")
    leaf, light = field(where[0].shape, seed if other_seed is None else other_seed)
    return vis, mosaic(lambda band: light * (0.35 + leaf * (0.3 + 0.01 * band)), "imec25", where, 1)


def write_rig(folder, vis, nir, text=RIG):
    folder.mkdir(exist_ok=True)
    tifffile.imwrite(folder / "vis.tif", vis)
    tifffile.imwrite(folder / "nir.tif", nir)
    (folder / "rig.toml").write_text(text, encoding="utf-8")
    return folder / "rig.toml"


def misregistration(rig, where):
    """In pixels, for every place that both cameras see."""
    x, y = where
    inside = (x >= 0) & (y >= 0) & (x <= x.shape[1] - 1) & (y <= x.shape[0] - 1)
    found = snapspec.open_frames(rig).profile.members[1].placement(x[inside], y[inside])
    rows, columns = np.nonzero(inside)
    return np.hypot(found[0] - columns, found[1] - rows)


def cave(folder):
    planes = np.array(
        [cv2.imread(str(file), cv2.IMREAD_UNCHANGED) for file in sorted(folder.glob("*.png"))], np.float32
    )
    planes = planes[..., 0] if planes.ndim == 4 else planes
    return planes / np.percentile(planes, 99.9)


def cave_frames(scene, where, other=None):
    """CAVE ends at 700 nm, so the first camera gets 420 to 570 nm, and the second 600 to 700 nm."""
    other = scene if other is None else other
    return mosaic(scene[2:18], "imec16"), mosaic(lambda band: other[20 + band * 10 // 24], "imec25", where, 1)


def is_whole(frame):
    """On a busy computer a simulated camera can be so late that its rig goes on without it."""
    return all(getattr(frame, "parts", ()))
