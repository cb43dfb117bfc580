"""The kinds of file that snapspec reads by itself."""

from pathlib import Path

from snapspec.base.envi import read_header
from snapspec.readers import bags, dumps, images
from snapspec.readers.camtool import CamTool
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.readers.registry import register_reader
from snapspec.readers.xilens import XiLens
from snapspec.sensor.profile import Profile


@register_reader(*images.PLAIN)
def plain_image(path: Path) -> Frames:
    """One frame, as a grey picture."""
    return images.PlainImage(path)


@register_reader(*images.TIFF)
def tiff(path: Path) -> Frames:
    """One frame on each page."""
    return images.TiffPages(path)


@register_reader(".npy")
def numpy_array(path: Path) -> Frames:
    """A NumPy array of one frame, or of several."""
    return images.NumpyFrames(path)


@register_reader(".b2nd")
def xilens(path: Path) -> Frames:
    """A recording of XiLens."""
    return XiLens(path)


@register_reader(".xiseq")
def camtool(path: Path, profile: Profile | None, hints: Hints) -> Frames:
    """A sequence of XIMEA's CamTool."""
    return CamTool(path, profile, hints)


@register_reader(".hdr")
def envi(path: Path) -> Frames:
    """An ENVI file whose one band is a mosaic."""
    return dumps.open_envi(read_header(path))


@register_reader(*dumps.SUFFIXES)
def dump(path: Path, profile: Profile | None, hints: Hints) -> Frames:
    """Bare samples, with a sidecar of HSI Mosaic or with none."""
    return dumps.open_dump(path, profile, hints)


@register_reader(*bags.SUFFIXES)
def bag(path: Path, hints: Hints) -> Frames:
    """A ROS bag."""
    return bags.Bag(path, hints.topic)
