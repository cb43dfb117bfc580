"""Bring a camera's planes into the rig's pixels. It is always done after demosaicing, never to a mosaic."""

from dataclasses import dataclass

import cv2
import numpy as np

from snapspec.base.cache import Cache
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.placement import Placement

NODE_PIXELS = 4
"""The mapping is smooth, so it is computed at every fourth pixel and interpolated."""
_warps: Cache["Warp"] = Cache(8)


@dataclass(frozen=True, eq=False)
class Warp:
    """Where each pixel of a window of the rig's picture lies in `source`, a window of one camera's."""

    x: Array
    y: Array
    unseen: Array
    source: Box

    def within(self, window: Box) -> "Warp":
        """Return the warp for a part of the picture, which needs only a part of the camera's."""
        if (window.height, window.width) == self.x.shape:
            return self
        return _cropped(self.x[window.slices], self.y[window.slices], self.unseen[window.slices], self.source)

    def reduced(self, shape: tuple[int, ...], source: Box, source_shape: tuple[int, ...]) -> "Warp":
        """Return the warp between a smaller picture of the window and one of about the same part of the camera's."""

        def along(places: Array, start: int, length: int, count: int) -> Array:
            fewer = cv2.resize(places, shape[::-1], interpolation=cv2.INTER_LINEAR)
            return ((fewer + np.float32(0.5 - start)) * np.float32(count / length) - np.float32(0.5)).clip(0, count - 1)

        x = along(self.x, source.x - self.source.x, source.width, source_shape[1])
        y = along(self.y, source.y - self.source.y, source.height, source_shape[0])
        unseen = cv2.resize(self.unseen.view(np.uint8), shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
        return Warp(x, y, unseen.view(bool), source)

    def __call__(self, plane: Array) -> Array:
        """`plane` covers `source`. What the result holds where the camera does not see means nothing."""
        return cv2.remap(plane, self.x, self.y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    def fill(self, target: Array, plane: Array) -> None:
        """Write a warped plane, with NaN where the camera does not see."""
        target[:] = self(plane)
        target[self.unseen] = np.nan

    def marks(self, saturated: Array, near_black: Array) -> tuple[Array, Array]:
        """Warp a camera's marks. Where it does not see, they leave the verdict to the other cameras."""
        bright, dark = (self(marked.astype(np.float32)) > 0 for marked in (saturated, near_black))
        return bright & ~self.unseen, dark | self.unseen


def _cropped(x: Array, y: Array, unseen: Array, source: Box) -> Warp:
    left, top = int(x.min()), int(y.min())
    part = Box(left, top, int(x.max()) + 2 - left, int(y.max()) + 2 - top).overlap(Box(0, 0, *source[2:]))
    return Warp(x - np.float32(left), y - np.float32(top), unseen, part.moved(source.x, source.y))


def _make(placements: list[Placement], picture: Box, camera: Box) -> Warp:
    # The nodes stand where `cv2.resize` expects them, with one more on every side.
    across, down = (
        start + (np.arange(-1, size // NODE_PIXELS + 2) + 0.5) * NODE_PIXELS - 0.5
        for start, size in ((picture.x, picture.width), (picture.y, picture.height))
    )
    x, y = np.meshgrid(across, down)
    for placement in placements:
        x, y = placement(x, y)
    inner = Box(NODE_PIXELS, NODE_PIXELS, picture.width, picture.height).slices
    x, y = (
        cv2.resize(nodes.clip(-1e6, 1e6).astype(np.float32), None, fx=NODE_PIXELS, fy=NODE_PIXELS)[inner]
        for nodes in (x - camera.x, y - camera.y)
    )
    unseen = (x < -0.5) | (y < -0.5) | (x > camera.width - 0.5) | (y > camera.height - 0.5)
    return _cropped(x.clip(0, camera.width - 1), y.clip(0, camera.height - 1), unseen, Box(0, 0, *camera[2:]))


def warp_for(placements: list[Placement], picture: Box, camera: Box, keep: bool = True) -> Warp:
    """Through some placements in turn. `picture` lies on the first camera's sensor, and `camera` on the other's."""
    if not keep:
        return _make(placements, picture, camera)
    key = tuple(placement.content for placement in placements), picture, camera
    return _warps.get(key, lambda: _make(placements, picture, camera))
