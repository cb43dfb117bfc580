"""Find the same places in two cameras' pictures: roughly from nothing, and exactly from a rough placement."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from snapspec.alignment.pictures import Picture, edges_of
from snapspec.sensor.frame import Array
from snapspec.sensor.placement import Placement

LEAST_LIKENESS = 0.35
"""The correlation of two patches' edges, below which they are not the same place."""
LEAST_EDGES = 0.02
"""The mean square of a patch's edges, below which it is blank."""
FEATURE_PIXELS = 700
SEARCH_PIXELS = 128
"""The longer side of the pictures in which features are sought, and of those that are searched turn by turn."""


class Matches(NamedTuple):
    first: Array
    """(points, 2) on the first camera's sensor."""
    own: Array
    """The same places on the other camera's."""
    weights: Array
    """(points, 2, 2). A straight edge fixes a place across it, and hardly along it. The most is 1."""
    shifts: Array
    """How far each lay from where the placement put it, in the first camera's pixels."""
    trust: Array
    """How exact each is, beside the others. Sharp edges that look alike in both cameras are the most."""
    tried: int
    """How many patches had edges in both pictures."""

    @classmethod
    def of_points(cls, first: Array, own: Array) -> "Matches":
        return cls(
            first, own, np.tile(np.eye(2), (len(first), 1, 1)), np.zeros_like(first), np.ones(len(first)), len(first)
        )

    @classmethod
    def joined(cls, several: list["Matches"]) -> "Matches":
        first, own, weights, shifts, trust = (np.concatenate(arrays) for arrays in list(zip(*several, strict=True))[:5])
        return cls(first, own, weights, shifts, trust, sum(each.tried for each in several))

    def lengths(self, vectors: Array) -> Array:
        """Return the length of one vector at each point, in the directions that the point fixes."""
        return np.sqrt(np.einsum("ni,nij,nj->n", vectors, self.weights, vectors).clip(min=0))


def _peak(scores: Array) -> tuple[Array, Array, float] | None:
    """The best shift from the middle, to a fraction of a pixel, its weights and its trust."""
    _, best, _, (x, y) = cv2.minMaxLoc(scores)
    if best < LEAST_LIKENESS or not (0 < x < scores.shape[1] - 1 and 0 < y < len(scores) - 1):
        return None
    near = scores[y - 1 : y + 2, x - 1 : x + 2].astype(float)
    slope = np.array([near[1, 2] - near[1, 0], near[2, 1] - near[0, 1]]) / 2
    twist = (near[0, 2] + near[2, 0] - near[0, 0] - near[2, 2]) / 4
    curvature = np.array([[2 * best - near[1, 0] - near[1, 2], twist], [twist, 2 * best - near[0, 1] - near[2, 1]]])
    sizes, directions = np.linalg.eigh(curvature)
    if sizes[1] <= 1e-6:
        return None
    fraction = directions @ (slope @ directions / np.maximum(sizes, 0.05 * sizes[1]))
    shares = (sizes.clip(min=0) / sizes[1]) ** 2
    shift = np.array([x, y]) + fraction.clip(-1, 1) - len(scores) // 2
    return shift, directions * shares @ directions.T, float(sizes[1] * best / (1.02 - best))


def patch_size(picture: Picture) -> int:
    return int(np.clip(min(picture.whole[2:]) // 10, 20, 48))


def match_patches(first: Picture, own: Picture, placement: Placement, reach: int, most: int = 700) -> Matches:
    """Seek up to `most` patches of the first picture within `reach` pixels of where the placement puts them."""
    warped, unseen = own.onto(first, placement)
    size = patch_size(first)
    edges = edges_of(first.planes)
    others = cv2.copyMakeBorder(edges_of(warped), reach, reach, reach, reach, cv2.BORDER_CONSTANT, value=0)
    unseen = cv2.dilate(unseen.astype(np.uint8), np.ones((7, 7), np.uint8))
    height, width = unseen.shape
    step = max(math.sqrt(height * width / most), size / 3)
    tops, lefts = (
        np.linspace(3, side - size - 3, max(round((side - size - 6) / step) + 1, 0)).astype(int).tolist()
        for side in (height, width)
    )
    places, shifts, weights, trust = [], [], [], []
    tried = 0
    for top, left in itertools.product(tops, lefts):
        patch = edges[top : top + size, left : left + size]
        around = others[top : top + size + 2 * reach, left : left + size + 2 * reach]
        if unseen[top : top + size, left : left + size].any() or patch.shape[:2] != (size, size):
            continue
        strength = np.square(patch).sum(axis=2)
        if min(strength.mean(), 2 * np.square(around[reach:-reach, reach:-reach]).mean()) < LEAST_EDGES:
            continue
        tried += 1
        if found := _peak(cv2.matchTemplate(around, patch, cv2.TM_CCOEFF_NORMED)):
            # The shift holds where the patch's edges are, which need not be its middle.
            middle = [np.average(np.arange(size), weights=strength.sum(axis=axis)) for axis in (0, 1)]
            places.append((left + middle[0], top + middle[1]))
            shifts.append(found[0] * first.step)
            weights.append(found[1])
            trust.append(found[2])
    points = first.on_sensor(np.reshape(places, (-1, 2)))
    moved = np.reshape(shifts, (-1, 2))
    return Matches(
        points,
        np.column_stack(placement(*(points + moved).T)),
        np.reshape(weights, (-1, 2, 2)),
        moved,
        np.array(trust),
        tried,
    )


def _within(picture: Picture, pixels: int) -> Picture:
    return picture.reduced(max(round(max(picture.whole[2:]) / pixels), 1))


def _features(plane: Array) -> tuple[Array, Array | None]:
    grey = cv2.normalize(plane, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    points, descriptors = cv2.SIFT_create(1500, contrastThreshold=0.02).detectAndCompute(
        cv2.createCLAHE(3.0, (4, 4)).apply(grey), None
    )
    return np.reshape([point.pt for point in points], (-1, 2)), descriptors


def by_features(first: Picture, own: Picture) -> Iterator[Array]:
    """Rough homographies by SIFT (Lowe 2004), at any turn and zoom. The other picture is tried as a negative too."""
    first, own = _within(first, FEATURE_PIXELS), _within(own, FEATURE_PIXELS)
    pairs = [(first.grey, own.grey), (first.planes[..., -1], own.planes[..., 0]), (first.grey, -own.grey)]
    for one, other in [*pairs, (first.planes[..., 0], own.planes[..., -1])]:
        (points, descriptors), (own_points, own_descriptors) = _features(one.copy()), _features(other.copy())
        if min(len(points), len(own_points)) < 4:
            continue
        nearest = cv2.BFMatcher().knnMatch(descriptors, own_descriptors, k=2)
        good = [best for best, second in nearest if best.distance < 0.85 * second.distance]
        if len(good) < 4:
            continue
        sources = first.on_sensor(points[[match.queryIdx for match in good]])
        targets = own.on_sensor(own_points[[match.trainIdx for match in good]])
        found, agree = cv2.estimateAffinePartial2D(
            sources, targets, ransacReprojThreshold=4 * own.step, maxIters=20_000
        )
        if found is not None and agree.sum() >= 4 and 0.2 < math.hypot(*found[0, :2]) < 5:
            yield np.vstack([found, [0, 0, 1]])


def by_search(first: Picture, own: Picture, count: int = 3) -> Iterator[Array]:
    """Rough homographies for pictures that share only their edges, from a range of turns and zooms."""
    times = max(round(max(first.whole[2:]) / SEARCH_PIXELS), 1)
    first, own = first.reduced(times), own.reduced(times)
    width, height = first.whole[2:]

    def spectrum(edges: Array) -> Array:
        padded = cv2.copyMakeBorder(edges, 0, height, 0, width, cv2.BORDER_CONSTANT, value=0)
        return cv2.dft(padded / (np.linalg.norm(edges) + 1e-9))

    wanted = spectrum(edges_of(first.planes))
    edges = edges_of(own.planes)
    centre, own_centre = ((np.array(picture.whole[2:]) - 1) / 2 for picture in (first, own))
    tried = []
    for degrees, zoom in itertools.product([*range(-12, 13, 2), *range(174, 187, 2)], 1.04 ** np.arange(-6, 7)):
        turned = cv2.getRotationMatrix2D(tuple(centre), degrees, zoom)
        turned[:, 2] += own_centre - centre
        warped = cv2.warpAffine(edges, turned, (width, height), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        warped = cv2.transform(warped, cv2.getRotationMatrix2D((0, 0), -2 * degrees, 1)[:, :2])
        scores = cv2.idft(cv2.mulSpectrums(spectrum(warped), wanted, 0, conjB=True))[..., 0]
        y, x = np.unravel_index(scores.argmax(), scores.shape)
        shift = [[1, 0, (x + width) % (2 * width) - width], [0, 1, (y + height) % (2 * height) - height], [0, 0, 1]]
        tried.append((float(scores[y, x]), np.vstack([turned, [0, 0, 1]]) @ shift))
    for _, homography in sorted(tried, key=lambda each: -each[0])[:count]:
        yield own.to_sensor @ homography @ np.linalg.inv(first.to_sensor)
