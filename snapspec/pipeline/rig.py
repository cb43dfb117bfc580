"""The options of each camera of a rig, and the views that a rig can give."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.calibration.rig import RigCalibration
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array
from snapspec.sensor.rig import RigProfile
from snapspec.spectra.projection import Projection
from snapspec.views.registry import View, ViewEntry

ON_ANY_SCALE = ("band", "bands", "raw", "pca", "mnf", "anomaly", "ace", "angle", "unmix", "residual", "model")
"""These views need no common scale: they mix no bands, or learn the scales, or check for a calibration themselves."""
NEEDS_CALIBRATION = "it needs more than one camera, and their scales are unrelated until the rig is calibrated"


def rig_of(options: Options) -> RigProfile:
    assert isinstance(options.profile, RigProfile)
    return options.profile


@functools.lru_cache(8)
def member_options(options: Options) -> tuple[Options, ...]:
    rig = rig_of(options)
    members = rig.members
    joined = options.calibration
    own = list(joined.members) if isinstance(joined, RigCalibration) else [None] * len(members)
    if not options.calibrated:
        # One cube must not hold reflectance in some bands and counts in the rest.
        own = [each and dataclasses.replace(each, white=None, colour_matrix=None) for each in own]
    region = options.white_region
    return tuple(
        dataclasses.replace(
            options, profile=member.profile, calibration=each, white_region=region and rig.box_in(n, region)
        )
        for n, (member, each) in enumerate(zip(members, own, strict=True))
    )


def sensor_of(options: Options) -> RigProfile:
    return rig_of(options).shifted_each([own.shift_nm for own in member_options(options)])


@dataclass(frozen=True, eq=False)
class MemberView(View):
    """A view that one camera gives alone, in the rig's pixels."""

    camera: int = 0
    own: View | None = None


def _widened(projection: Projection, bands: slice, count: int) -> Projection:
    spread = np.eye(count)[bands]
    leaf_row = None if projection.leaf_row is None else projection.leaf_row @ spread
    return dataclasses.replace(projection, matrix=projection.matrix @ spread, leaf_row=leaf_row)


def _in_rig(view: View, camera: int, rig: RigProfile) -> MemberView:
    bands = rig.band_slices[camera]
    fields = {field.name: getattr(view, field.name) for field in dataclasses.fields(View)}
    if len(rig.members) > 1:
        fields["label"] = f"{view.label}, from {rig.names[camera]}"
    if view.projection:
        fields["projection"] = _widened(view.projection, bands, rig.bands)
    if from_cube := view.from_cube:

        def from_own_bands(cube: Array) -> Array:
            return from_cube(cube[..., bands])

        fields["from_cube"] = from_own_bands
    return MemberView(**fields, camera=camera, own=view)


def unavailable(entry: ViewEntry, options: Options) -> str:
    reason = entry.unavailable(options)
    if options.calibrated or entry.name in ON_ANY_SCALE:
        return reason
    return "" if not all(map(entry.unavailable, member_options(options))) else reason or NEEDS_CALIBRATION


def make_view(entry: ViewEntry, options: Options, argument: str) -> View:
    """With a calibration, from all cameras' bands together. With none, from the first camera that can give it."""
    rig = rig_of(options)
    if entry.name in ON_ANY_SCALE:
        return entry.make(options, argument)
    for camera, own in enumerate(member_options(options)):
        has_chart = entry.name == "srgb" and own.calibration is not None and own.calibration.colour_matrix is not None
        if (has_chart or not options.calibrated) and not entry.unavailable(own):
            try:
                return _in_rig(entry.make(own, argument), camera, rig)
            except SnapspecError:
                continue
    view = entry.make(options, argument)  # Where the rig could not give it even with a calibration, this says why.
    if not options.calibrated:
        raise SnapspecError(f"Cannot show {argument or entry.label}: {NEEDS_CALIBRATION}.", "give {calibration}")
    return view
