"""The pipeline of a stored cube, whose correction and demosaicing are done already."""

import dataclasses
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.interface import Image, Pipeline
from snapspec.pipeline.options import Options
from snapspec.sensor.cube_profile import CubeProfile
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.lights import load_light
from snapspec.spectroscopy.optics import WhitePlaces, optics_of
from snapspec.views.computations import WholeFrame
from snapspec.views.registry import View, ViewEntry

MAX_TILES = 64
UNAVAILABLE = {"raw": "a cube has no mosaic", "uncertainty": "a cube does not state its noise"}


class CubePipeline(Pipeline):
    live_method = "ppid"

    def __init__(self, options: Options, profile: CubeProfile) -> None:
        light = load_light(profile.light)
        bare = profile.bare_sensor
        conditions = Conditions(
            profile,
            light,
            optics=optics_of(bare, profile.lens, light, WhitePlaces(*profile.white_places)) if bare else None,
            calibrated=profile.reflectance,
            has_dark=profile.has_dark,
            method=profile.made_with or None,
            own_curves=profile.own_curves,
        )
        super().__init__(options, conditions)
        self._profile = profile

    def open(self, frame: Frame) -> Image:
        return CubeImage(self, self._profile, frame)

    def unavailable(self, entry: ViewEntry) -> str:
        if entry.name == "bands" and self._profile.bands > MAX_TILES:
            return f"the cube has more than {MAX_TILES} bands"
        return UNAVAILABLE.get(entry.name) or super().unavailable(entry)

    def make_view(self, entry: ViewEntry, argument: str) -> View:
        """Make a view that is computed once for the whole cube. It has no uncertainty, for want of the noise."""
        view = dataclasses.replace(super().make_view(entry, argument), has_uncertainty=False, is_noisy=False)
        if (projected := view.projected) is None:
            return view
        once = WholeFrame(lambda image: projected.values(image, image.whole), projected)
        return dataclasses.replace(view, computation=once, ranges_nm=())

    def provenance(self) -> dict[str, Any]:
        light = self._profile.light if self._profile.own_curves else None
        return super().provenance() | {"method": self.conditions.method, "normalisation": None, "light": light}


class CubeImage(Image):
    """A frame whose data is float32 (height, width, bands). The kernels cannot be unrolled over so many bands."""

    def __init__(self, pipeline: Pipeline, profile: CubeProfile, frame: Frame) -> None:
        if frame.data.shape[2:] != (profile.bands,):
            raise SnapspecError(f"This is not a cube of {profile.bands} bands, but has the shape {frame.data.shape}.")
        super().__init__(pipeline, frame, frame.extent)
        self._profile = profile
        self.cameras = []
        self.full_scale = profile.level
        self.to_units = np.ones(profile.bands)
        self.to_reflectance = self.to_units if profile.reflectance else 1 / (self.conditions.white * profile.level)

    @property
    def facts(self) -> dict[str, Fact[Any]]:
        profile = self._profile
        facts: dict[str, Fact[Any]] = {"values": Fact(f"in {self.conditions.units}", profile.units_basis)}
        if profile.own_curves:
            facts["curves"] = Fact("nominal", "assumed") if profile.nominal else Fact("measured", "stated")
        else:
            facts["bands"] = Fact("narrow, at their wavelengths", "assumed")
        if profile.interference:
            facts["lens"] = profile.lens.fact
        return facts

    def doubts(self, of_method: bool) -> list[str]:
        return list(self._profile.doubts)

    def saturated_count(self) -> int:
        return int(np.count_nonzero(self.frame.data >= self._profile.saturation))

    def cells(self, step: int = 1) -> tuple[Array, Array]:
        values = self.frame.data[::step, ::step]
        return np.nan_to_num(values), values >= self._profile.saturation

    def marks(self, window: Box) -> tuple[Array, Array]:
        """Mark what is saturated. A cube does not say how dark its samples were, so nothing is near black."""
        nothing = np.zeros((window.height, window.width), bool)
        if np.isinf(self._profile.saturation):
            return nothing, nothing
        return np.asarray((self.frame.data[window.slices] >= self._profile.saturation).any(axis=2)), nothing

    def cube(self, window: Box | None = None, out: Array | None = None) -> Array:
        return self.frame.data[(window or self.whole).slices].copy() if out is None else super().cube(window, out)

    def fill(self, planes: Array, window: Box) -> None:
        planes[:] = self.frame.data[window.slices].transpose(2, 0, 1)
