"""Build the pipeline that a source needs. A new kind of source is named here."""

from snapspec.base.cache import Cache
from snapspec.pipeline.cube import CubePipeline
from snapspec.pipeline.interface import Image, Pipeline
from snapspec.pipeline.mosaic import MosaicPipeline
from snapspec.pipeline.options import Options
from snapspec.pipeline.rig import RigPipeline
from snapspec.sensor.cube_profile import CubeProfile
from snapspec.sensor.frame import Frame
from snapspec.sensor.rig import RigProfile
from snapspec.spectroscopy.conditions import Conditions
from snapspec.views.lookup import entry_for
from snapspec.views.registry import View

_uncalibrated: Cache[Pipeline] = Cache(8)
_by_calibration: Cache[Cache[Pipeline]] = Cache(2)
"""A pipeline keeps its calibration's frames in memory, so those of only two calibrations are kept."""


def _build(options: Options) -> Pipeline:
    if isinstance(options.profile, RigProfile):
        return RigPipeline(options, options.profile)
    if isinstance(options.profile, CubeProfile):
        return CubePipeline(options, options.profile)
    return MosaicPipeline(options)


def pipeline_for(options: Options) -> Pipeline:
    """Return the pipeline for these options. Equal options share one, with the views that it has made."""
    # A calibration's date is not in the fingerprint, and outputs state it.
    key = options.calibration and (options.contents["calibration"], options.text_of("calibration"))
    pipelines = _by_calibration.get(key, lambda: Cache(8)) if key else _uncalibrated
    return pipelines.get(options.fingerprint, lambda: _build(options))


def conditions_of(options: Options) -> Conditions:
    return pipeline_for(options).conditions


def image_of(options: Options, frame: Frame) -> Image:
    return pipeline_for(options).open(frame)


def view_for(name: str, options: Options) -> View:
    return pipeline_for(options).view(name)


def unavailable(name: str, options: Options) -> str:
    """Say why a source cannot give a view, or nothing if it can."""
    return pipeline_for(options).unavailable(entry_for(name))
