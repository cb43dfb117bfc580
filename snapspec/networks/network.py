"""Run a model over a picture of any size: whole, in overlapping tiles, or pixel by pixel."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.networks.runtime import reason_of
from snapspec.sensor.frame import Array

TILE = 512
"""The side of what is kept of a tile, for a model of free size."""
ALIGNMENT = 32
"""Tiles start at its multiples, so that a network that halves its picture five times does so alike in all."""
PROBE = 256
MAX_SIDE = 8192
PIXELS_AT_ONCE = 65_536
_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(double)": np.float64}


class Span(NamedTuple):
    """One tile along one axis."""

    given: slice
    kept: slice

    @property
    def within(self) -> slice:
        """What is kept, counted from the tile's own start."""
        return slice(self.kept.start - self.given.start, self.kept.stop - self.given.start)


def spans(length: int, fixed: int | None, margin: int) -> Iterator[Span]:
    """A tile at the picture's edge ends there, so that the model's own padding does what it would on the whole."""
    size = fixed or TILE + 2 * margin
    start = done = 0
    while done < length:
        start = max(min(start, length - size), 0) if fixed else start
        stop = min(start + size, length)
        end = length if stop == length else stop - margin
        yield Span(slice(start, stop), slice(done, end))
        done = end
        start = end - margin


class Network:
    def __init__(self, session: Any, name: str, channels: int, margin: int | None) -> None:
        """Try the model on noise, to learn what it gives and how far it looks."""
        self._session = session
        self._name = name
        self._input = self._only_input()
        shape = [side if isinstance(side, int) and side > 0 else None for side in self._input.shape]
        self.by_pixel = len(shape) == 2
        self._fixed = [None, None] if self.by_pixel else shape[2:]
        self._check(shape, channels)
        outputs = [each for each in session.get_outputs() if each.type.startswith(("tensor(", "seq(map("))]
        scores = [each for each in outputs if "float" in each.type or "double" in each.type]
        if not (chosen := scores or outputs) or chosen[0].type == "tensor(string)":
            raise SnapspecError(f"{name} gives no numbers.", "export it with its scores, or with numbered classes")
        self._output = chosen[0].name
        self._padded = False
        size = (4, 8) if self.by_pixel else [side or PROBE for side in self._fixed]
        noise = np.random.default_rng(0).uniform(0, 1, (channels, *size)).astype(np.float32)
        answer = self._answer(noise)
        self.outputs = len(answer)
        self.gives_numbers_of_classes = answer.dtype.kind in "iub" and self.outputs == 1
        self.is_of_whole_frame = not self.by_pixel and answer.shape[1:] == (1, 1) and tuple(size) != (1, 1)
        self.margin = 0 if self.by_pixel or self.is_of_whole_frame else margin
        """None if the model looks too far for tiles."""
        if self.margin is None:
            self.margin = self._reach(noise)

    def _only_input(self) -> Any:
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or inputs[0].type not in _TYPES or len(inputs[0].shape) not in (2, 4):
            found = ", ".join(f"{each.type} {each.shape}" for each in inputs) or "nothing"
            raise SnapspecError(
                f"{self._name} takes {found}. It must take one input of floats: (batch, channels, height, width), or "
                "(pixels, channels)."
            )
        return inputs[0]

    def _check(self, shape: list[int | None], channels: int) -> None:
        if shape[1] not in (None, channels):
            if not self.by_pixel and shape[3] == channels:
                raise SnapspecError(
                    f"{self._name} takes its channels last.", "export it with the channels first (NCHW)"
                )
            hints = {1: ['if it takes the raw mosaic, set its input to "mosaic"']}
            hints[3] = ['if it is an RGB network, set its input to "colour"']
            raise SnapspecError(
                f"{self._name} takes {shape[1]} channels, and would be given {channels}.",
                *hints.get(shape[1] or 0, ["if it takes some of the bands, state their wavelengths"]),
            )
        if shape[0] not in (None, 1) or (self.by_pixel and shape[0]):
            raise SnapspecError(
                f"{self._name} takes batches of exactly {shape[0]}.", "export it with a free batch size"
            )
        if max(side or 0 for side in self._fixed) > MAX_SIDE:
            raise SnapspecError(f"{self._name} takes pictures of {shape[2:]}, and the limit is {MAX_SIDE} on a side.")

    @property
    def may_have_seams(self) -> bool:
        return any(self._fixed) and (self.margin is None or any(3 * self.margin > side for side in self._fixed if side))

    def _run(self, batch: Array) -> Array:
        try:
            given = {self._input.name: np.ascontiguousarray(batch, _TYPES[self._input.type])}
            answer = self._session.run([self._output], given)[0]
        except Exception as error:  # onnxruntime's share no base class.
            raise SnapspecError(f"{self._name} fails on an input of {batch.shape}: {reason_of(error)}") from error
        # scikit-learn's converter gives a table of scores for each pixel, unless it is told not to.
        return np.array([list(row.values()) for row in answer]) if isinstance(answer, list) else answer

    def _answer(self, planes: Array) -> Array:
        """Run the model on (channels, height, width), and return (outputs, its own height, its own width)."""
        if self.by_pixel:
            answer = self._run(planes.reshape(len(planes), -1).T)
            if answer.shape[:1] == (planes[0].size,) and answer.ndim <= 2:
                return answer.T.reshape(-1, *planes.shape[1:])
        else:
            answer = self._run(planes[None])
            if answer.ndim <= 2 and answer.size == max(answer.shape, default=1):
                return answer.reshape(-1, 1, 1)
            if answer.ndim in (3, 4) and len(answer) == 1:
                return answer.reshape(-1, *answer.shape[-2:])
        raise SnapspecError(f"{self._name} gives the shape {answer.shape}, which is neither a map nor one vector.")

    def _tile(self, planes: Array) -> Array:
        """The answer in the tile's own pixels. Many networks take only sides that 32 divides, so those get them."""
        _, height, width = planes.shape
        step = ALIGNMENT if self._padded else 1
        sides = [fixed or -(-side // step) * step for side, fixed in zip((height, width), self._fixed, strict=True)]
        if sides != [height, width]:
            planes = np.pad(planes, ((0, 0), (0, sides[0] - height), (0, sides[1] - width)))
        try:
            answer = self._answer(planes)
        except SnapspecError:
            if self._padded or self.by_pixel:
                raise
            self._padded = True
            return self._tile(planes)[:, :height, :width]
        return _at_size(answer, *sides)[:, :height, :width]

    def _reach(self, noise: Array) -> int | None:
        """How far from a changed spot the answer changes, with some to spare. A strong change gets past any ReLU."""
        before = self._tile(noise)
        height, width = noise.shape[1:]
        spot = min(ALIGNMENT // 2, height // 8, width // 8) or 1
        reach = 0
        for strength in (20, -20):
            changed = noise.copy()
            changed[:, :spot, :spot] *= strength
            differs = np.abs(self._tile(changed) - before) > 1e-6 * np.nanmax(np.abs(before))
            rows, columns = np.nonzero(differs.any(axis=0))
            if rows.size and (rows.max() > 0.8 * height or columns.max() > 0.8 * width):
                return None
            reach = max(reach, rows.max(initial=0) + 1 - spot, columns.max(initial=0) + 1 - spot)
        return int(reach + reach // 2 + 2)

    def _margin_for(self, fixed: int | None) -> int:
        if fixed:
            return fixed // 3 if self.margin is None else min(self.margin, fixed // 3)
        return 10**6 if self.margin is None else -(-self.margin // ALIGNMENT) * ALIGNMENT

    def _reduced(self, answer: Array) -> Array:
        if self.outputs == 1:
            return answer[0]
        return np.where(np.isnan(answer).any(axis=0), np.nan, answer.argmax(axis=0))

    def __call__(self, planes: Array) -> Array:
        """Turn (channels, height, width) into a float32 (height, width) of values or of the numbers of classes."""
        import cv2

        _, height, width = planes.shape
        result = np.empty((height, width), np.float32)
        if self.is_of_whole_frame:
            size = self._fixed[1] or width, self._fixed[0] or height
            whole = np.stack([cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in planes])
            result[:] = self._reduced(self._answer(whole))
        elif self.by_pixel:
            rows = max(PIXELS_AT_ONCE // width, 1)
            for top in range(0, height, rows):
                result[top : top + rows] = self._reduced(self._answer(planes[:, top : top + rows]))
        else:
            sides = zip(result.shape, self._fixed, strict=True)
            for down, across in itertools.product(
                *(spans(side, fixed, self._margin_for(fixed)) for side, fixed in sides)
            ):
                tile = self._reduced(self._tile(planes[:, down.given, across.given]))
                result[down.kept, across.kept] = tile[down.within, across.within]
        result[np.isinf(result)] = np.nan
        return result


def _at_size(answer: Array, height: int, width: int) -> Array:
    """A map that is a little smaller has lost its rim to unpadded filters. Any other size is another scale."""
    import cv2

    lost = height - answer.shape[1], width - answer.shape[2]
    if lost == (0, 0):
        return answer if answer.dtype.kind == "f" else answer.astype(np.float32)
    if lost[0] == lost[1] and 0 < lost[0] < 0.4 * max(height, width):
        rim = (lost[0] // 2, lost[0] - lost[0] // 2)
        return np.pad(answer.astype(np.float32), ((0, 0), rim, rim), constant_values=np.nan)
    how = cv2.INTER_LINEAR if answer.dtype.kind == "f" else cv2.INTER_NEAREST_EXACT
    return np.stack([cv2.resize(plane.astype(np.float32), (width, height), interpolation=how) for plane in answer])
