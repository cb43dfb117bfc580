"""The functions behind `import snapspec`."""

import dataclasses
import functools

from snapspec.processing.methods import Method
from snapspec.processing.pictures import rgb_of
from snapspec.processing.pipeline import Pipeline
from snapspec.processing.prepared import Prepared
from snapspec.processing.views import view_for
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.loading import ProfileLike, load_profile

_pipeline = functools.lru_cache(8)(Pipeline)


def demosaic(raw, profile, method="ppid", normalisation="raw-mean", origin=(0, 0), full_scale=None, out=None):
    return Prepared(
        _pipeline(load_profile(profile), method, normalisation), Frame(raw, origin=origin, full_scale=full_scale)
    ).cube(out=out)


def render(raw, profile, view="srgb"):
    prepared = Prepared(_pipeline(load_profile(profile)), Frame(raw))
    return rgb_of(prepared, view_for(view, prepared.pipeline))
