"""Full-resolution demosaicing, viewing, recording and calibration for snapshot multispectral cameras."""

from snapspec.api import demosaic, render
from snapspec.errors import SnapspecError
from snapspec.processing.methods import METHODS
from snapspec.sensor.loading import load_profile
from snapspec.version import VERSION

__version__ = VERSION
__all__ = ["METHODS", "SnapspecError", "demosaic", "load_profile", "render"]
