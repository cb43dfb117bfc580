"""The pipeline of a rig, which holds a mosaic's pipeline for each camera."""

import contextlib
import dataclasses

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.interface import Image, Pipeline
from snapspec.pipeline.mosaic import MosaicPipeline, raw_conditions
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Frame
from snapspec.sensor.lens import Lens
from snapspec.sensor.rig import RigProfile
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.optics import WhitePlaces, joined_optics, optics_of
from snapspec.views.registry import View, ViewEntry

ON_ANY_SCALE = ("band", "bands", "raw", "pca", "mnf", "anomaly", "ace", "angle", "unmix", "residual", "model")
"""These views need no common scale: they mix no bands, or learn the scales, or check for a calibration themselves."""
NEEDS_CALIBRATION = "it needs more than one camera, and their scales are unrelated until the rig is calibrated"


def options_per_camera(options: Options) -> list[Options]:
    count = len(options.profile.per_camera)
    found = []
    for camera, own in enumerate(options.calibration.per_camera if options.calibration else [None] * count):
        if own and not options.has_white:  # One cube must not hold reflectance in some bands and counts in the rest.
            own = dataclasses.replace(own, white=None, colour_matrix=None, glare=None, band_matrix=None)
        region = options.white_region and options.profile.box_in(camera, options.white_region)
        found.append(options.for_camera(camera, calibration=own, white_region=region))
    return found


def _joined_conditions(options: Options, rig: RigProfile, cameras: list[Conditions]) -> Conditions:
    joined = raw_conditions(options, rig.with_profiles([own.sensor for own in cameras]))
    optics = None
    if joined.sensor.curves is not None and any(own.optics for own in cameras):
        each = [own.optics or optics_of(own.sensor, Lens(), own.light, WhitePlaces()) for own in cameras]
        optics = joined_optics(each, rig.with_profiles)
    errors = np.zeros((rig.bands, rig.bands))
    for own, bands in zip(cameras, rig.band_slices, strict=True):
        errors[bands, bands] = 0 if own.band_errors is None else own.band_errors
    return dataclasses.replace(
        joined,
        common_scale=joined.calibrated,
        optics=optics,
        shift_errors=max(own.shift_errors for own in cameras),
        band_errors=errors,
    )


class RigPipeline(Pipeline):
    def __init__(self, options: Options, rig: RigProfile) -> None:
        self._rig = rig
        self._cameras = [MosaicPipeline(own) for own in options_per_camera(options)]
        super().__init__(options, _joined_conditions(options, rig, [own.conditions for own in self._cameras]))

    def open(self, frame: Frame) -> Image:
        from snapspec.pipeline.rig_image import RigImage  # It loads the compiler.

        return RigImage(self, self._rig, self._cameras, frame)

    def unavailable(self, entry: ViewEntry) -> str:
        reason = super().unavailable(entry)
        if self.conditions.common_scale or entry.name in ON_ANY_SCALE:
            return reason
        return (reason or NEEDS_CALIBRATION) if all(own.unavailable(entry) for own in self._cameras) else ""

    def make_view(self, entry: ViewEntry, argument: str) -> View:
        """Make a view from all cameras' bands or, with no common scale, from the first camera that can give it."""
        if entry.name in ON_ANY_SCALE:
            return super().make_view(entry, argument)
        for camera, own in enumerate(self._cameras):
            has_chart = entry.name == "srgb" and own.conditions.colour_matrix is not None
            if (has_chart or not self.conditions.common_scale) and not own.unavailable(entry):
                with contextlib.suppress(SnapspecError):
                    return self._from_camera(camera, own.make_view(entry, argument))
        view = super().make_view(entry, argument)  # Where a calibration would not help either, this says why.
        if not self.conditions.common_scale:
            raise SnapspecError(f"Cannot show {argument or entry.label}: {NEEDS_CALIBRATION}.", "give {calibration}")
        return view

    def _from_camera(self, camera: int, view: View) -> View:
        """Turn one camera's view into one of the rig's bands and pixels."""
        bands = self._rig.band_slices[camera]
        label = f"{view.label}, from {self._rig.names[camera]}" if len(self._cameras) > 1 else view.label
        computation = view.computation.among(bands, self._rig.bands)
        return dataclasses.replace(view, label=label, computation=computation, camera=camera)
