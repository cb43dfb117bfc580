"""A `SnapspecWarning` fails a test that does not expect it. These are the kinds that a test's input may call for."""

import pytest

SATURATED = "The frame has saturated"
MISFIT = r"(\w+. )?The frames do not fit"
DAMAGE = (
    ".*(cut short|are whole|not in the index|bytes into a|[Dd]amaged|no end mark|never reached"
    "|does not match its frames|is missing)"
)
STOPPED = "The recording stopped"
SETTINGS = ".* was .* and (is now|was raised)"
UNRELATED = "The rig is not calibrated"
RESEARCH = "This view is for research"
NO_MIXTURE = "Over a quarter of the picture is no mixture"
AWAY = "There is no frame from"
TOO_BRIGHT = "Reflectance is far above"
FAR_OFF = "The camera is far off"
NO_SHADING = "The shading is not corrected"
NO_WHITE = "The profile's curves are nominal"


def may_warn(*beginnings):
    """Mark a test whose input deserves these warnings, such as a frame of random numbers or a damaged file."""
    return pytest.mark.filterwarnings(*(f"ignore:{each}:snapspec.SnapspecWarning" for each in beginnings))
