"""A stored cube, in the shape of the first three stages' results, so that views and measuring take it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.calibration.references import Scale
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.cube import CubeOptions
from snapspec.pipeline.mosaic_image import DemosaicedFrame
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.noise import FULL_WELL


class CorrectedCube(CorrectedFrame):
    """`frame.data` is float32 (height, width, bands)."""

    def __init__(self, options: CubeOptions, frame: Frame) -> None:
        profile = options.profile
        if frame.data.shape[2:] != (profile.bands,):
            raise SnapspecError(f"This is not a cube of {profile.bands} bands, but has the shape {frame.data.shape}.")
        self.options = options
        self.profile = self._cube_profile = profile
        self.frame = frame
        self.pattern = profile.pattern
        self.box = self.whole = Box(0, 0, frame.data.shape[1], frame.data.shape[0])
        self.region = self.box.moved(*frame.origin)
        self.raw = frame.data[..., 0]
        self.full_scale = profile.level
        self.scale = Scale(profile.level, profile.units_basis, profile.level)
        self.to_units = np.ones(profile.bands)
        self.to_reflectance = options.to_reflectance

    @property
    def mosaic(self) -> Any:  # type: ignore[override]
        raise SnapspecError("This needs a raw mosaic, and a cube has none.", "open its raw frames")

    @property
    def facts(self) -> dict[str, Fact[Any]]:
        profile = self._cube_profile
        facts: dict[str, Fact[Any]] = {"values": Fact(f"in {self.options.units}", profile.units_basis)}
        if profile.own_curves:
            facts["curves"] = Fact("nominal", "assumed") if profile.nominal else Fact("measured", "stated")
        else:
            facts["bands"] = Fact("narrow, at their wavelengths", "assumed")
        return facts

    @property
    def electrons_of_white(self) -> Array:
        return np.full(self.profile.bands, FULL_WELL / 2)

    def saturated_count(self) -> int:
        return int(np.count_nonzero(self.frame.data >= self._cube_profile.saturation))

    def is_saturated(self) -> bool:
        return self.saturated_count() > 0

    def cells(self, step: int = 1) -> tuple[Array, Array]:
        values = self.frame.data[::step, ::step]
        return np.nan_to_num(values), values >= self._cube_profile.saturation

    def marks(self, window: Box) -> tuple[Array, Array]:
        """A cube does not say how dark its samples were, so none is near black."""
        nothing = np.zeros((window.height, window.width), bool)
        if np.isinf(self._cube_profile.saturation):
            return nothing, nothing
        return np.asarray((self.frame.data[window.slices] >= self._cube_profile.saturation).any(axis=2)), nothing


class StoredCube(DemosaicedFrame):
    function_sinks = ()

    def __new__(cls, options: CubeOptions, frame: Frame) -> "StoredCube":
        return object.__new__(cls)

    def __init__(self, options: CubeOptions, frame: Frame) -> None:
        self.corrected = CorrectedCube(options, frame)
        self.doubts = []
        self._derived = None

    def cube(self, window: Box | None = None, out: Array | None = None) -> Array:
        values = self.corrected.frame.data[(window or self.corrected.whole).slices]
        if out is None:
            return values.copy()
        out[:] = values
        return out


@dataclass(frozen=True, eq=False)
class StoredCubeOptions(CubeOptions):
    """The options to open a cube with."""

    def opened(self, frame: Frame) -> StoredCube:
        return StoredCube(self, frame)
