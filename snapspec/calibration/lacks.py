"""The warnings about a reference that an index needs. The window offers a button for each."""

from snapspec.base.errors import Message

NO_SHADING = Message.of(
    "The shading is not corrected. On a 5×5 sensor it differs between the bands, so an index changes with the place in "
    "the frame, often by 0.2 or more.",
    "calibrate with {flat}",
    "with {shading_from}",
)
NO_WHITE = Message.of(
    "The profile's curves are nominal and there is no white, so the bands' gains are not known. A white surface can "
    "then have the index of a leaf.",
    "calibrate with {white}",
)
