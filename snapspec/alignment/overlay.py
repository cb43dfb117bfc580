"""A picture to judge an alignment by."""

import cv2
import numpy as np

from snapspec.alignment.align import AGREE_PX, PARALLAX_REACH
from snapspec.alignment.matching import match_patches, patch_size
from snapspec.alignment.pictures import Picture
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.placement import Placement

MARK_COLOUR = (255, 220, 0)


def grey_of(plane: Array) -> Array:
    """Return a plane as uint8, stretched between its darkest and brightest percent."""
    low, high = np.percentile(plane[::3, ::3], [1, 99])
    return (255 * ((plane - low) / max(high - low, 1e-6)).clip(0, 1)).astype(np.uint8)


def disagreements(first: Picture, own: Picture, placement: Placement) -> list[Box]:
    """The patches, on the first camera's sensor, that the other camera sees somewhere else."""
    matches = match_patches(first, own, placement, PARALLAX_REACH)
    size = patch_size(first)
    off = matches.lengths(matches.shifts) > AGREE_PX
    # Parallax moves neighbours alike, and a wrong match stands alone.
    near = np.linalg.norm(matches.first[:, None] - matches.first, axis=2) < 2 * max(
        size, np.sqrt(first.planes[..., 0].size / 700)
    )
    alike = np.linalg.norm(matches.shifts[:, None] - matches.shifts, axis=2) < 2 * AGREE_PX
    off &= (near & alike & off).sum(axis=1) > 1
    return [Box(round(x) - size // 2, round(y) - size // 2, size, size) for x, y in matches.first[off].tolist()]


def overlay_of(first: Picture, own: Picture, placement: Placement, marked: bool = True) -> Array:
    """uint8 RGB in the first camera's pixels: it in magenta, the other in green, and disagreements outlined.

    Where they are aligned, no edge has a coloured fringe. A whole surface has a colour if its brightness differs.
    """
    warped, unseen = own.onto(first, placement)
    magenta, green = grey_of(first.grey), grey_of(warped.mean(axis=2))
    green[unseen] = 0
    picture = cv2.merge([magenta, green, magenta])
    marks = np.zeros(unseen.shape, np.uint8)
    for box in disagreements(first, own, placement) if marked else ():
        marks[box.moved(-first.region.x, -first.region.y).overlap(first.whole).slices] = 1
    picture[cv2.morphologyEx(marks, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 0] = MARK_COLOUR
    return picture
