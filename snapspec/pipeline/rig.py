"""The pipeline of a rig, which holds a mosaic's pipeline for each camera."""

import contextlib
import dataclasses

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.interface import Image, Pipeline
from snapspec.pipeline.mosaic import MosaicPipeline, raw_conditions
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Frame
from snapspec.sensor.rig import RigProfile
from snapspec.views.registry import View, ViewEntry

ON_ANY_SCALE = ("band", "bands", "raw", "pca", "mnf", "anomaly", "ace", "angle", "unmix", "residual", "model")
"""These views need no common scale: they mix no bands, or learn the scales, or check for a calibration themselves."""
NEEDS_CALIBRATION = "it needs more than one camera, and their scales are unrelated until the rig is calibrated"


def options_per_camera(options: Options) -> list[Options]:
    profiles = options.profile.per_camera.values()
    calibrations = options.calibration.per_camera if options.calibration else [None] * len(profiles)
    found = []
    for camera, (profile, own) in enumerate(zip(profiles, calibrations, strict=True)):
        if own and not options.has_white:  # One cube must not hold reflectance in some bands and counts in the rest.
            own = dataclasses.replace(own, white=None, colour_matrix=None)
        region = options.white_region and options.profile.box_in(camera, options.white_region)
        found.append(dataclasses.replace(options, profile=profile, calibration=own, white_region=region))
    return found


class RigPipeline(Pipeline):
    def __init__(self, options: Options, rig: RigProfile) -> None:
        self._rig = rig
        self._cameras = [MosaicPipeline(own) for own in options_per_camera(options)]
        conditions = raw_conditions(options, rig.shifted_each([own.options.shift_nm for own in self._cameras]))
        super().__init__(options, dataclasses.replace(conditions, common_scale=conditions.calibrated))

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
