"""Compare the counts of two sets of frames, which may have been stored in different pixel formats.

They are taken to be the same counts unless something other than their values says otherwise: two stated full scales,
or 8 bits against more. A guess from the values would change with every glint.
"""

import math
from typing import NamedTuple

from snapspec.base.errors import Message
from snapspec.sensor.facts import Basis
from snapspec.sensor.frame import Frame, as_raw, infer_full_scale


class CountFormat(NamedTuple):
    pixel_type: str
    full_scale: float
    basis: Basis
    """How the full scale is known. One that only the pixel type gives counts as estimated here."""


class Ratio(NamedTuple):
    value: float
    basis: Basis
    doubt: str = ""


def count_format_of(frame: Frame, bit_depth: int) -> CountFormat:
    pixel_type = frame.data.dtype.name if frame.data.dtype.name in ("uint8", "uint16") else "float32"
    if frame.full_scale is not None:
        return CountFormat(pixel_type, float(frame.full_scale), frame.full_scale_basis)
    return CountFormat(pixel_type, infer_full_scale(as_raw(frame.data), bit_depth), "estimated")


def count_ratio(to_scale: float, from_scale: float) -> float:
    """The factor between two full scales. 8 bits are 10 bits over 4, although 255 is not 1023 over 4.

    Two that need the same number of bits are one format, in which a sensor may saturate early.
    """
    to_power, from_power = (2.0 ** math.ceil(math.log2(scale)) for scale in (to_scale, from_scale))
    if to_power == from_power:
        return 1.0
    to_span = to_power if to_scale > 0.99 * to_power else to_scale
    return to_span / (from_power if from_scale > 0.99 * from_power else from_scale)


def _family(counts: CountFormat, other: CountFormat) -> str:
    """Floating point holds whatever was averaged or converted, so it fits any family that its values fit."""
    if counts.full_scale <= 1:
        return "fractions"
    if counts.pixel_type == "float32" and counts.full_scale <= 255 and other.full_scale > 1:
        return "8 bits" if other.pixel_type == "uint8" else "deep"
    return "8 bits" if counts.pixel_type == "uint8" else "deep"


def ratio_between(frames: CountFormat, reference: CountFormat, bit_depth: int, what: str = "frames") -> Ratio:
    """The counts of `frames` for each count of `reference`. `bit_depth` is the sensor's own."""
    if frames.basis == reference.basis == "stated":
        return Ratio(count_ratio(frames.full_scale, reference.full_scale), "stated")
    family = _family(frames, reference)
    reference_family = _family(reference, frames)
    if family == reference_family:
        return Ratio(1.0, "stated" if frames.pixel_type == reference.pixel_type == "uint8" else "assumed")
    unknown_depth = family == "deep" and frames.basis != "stated"
    full_scale = 2.0**bit_depth - 1 if unknown_depth else frames.full_scale
    doubt = Message.of(
        f"The {what} and the white are stored in different ways, so {full_scale:g} in the {what} is taken to be "
        f"{reference.full_scale:g} in the white.",
        "state the full scale of each, or store both alike",
    )
    return Ratio(count_ratio(full_scale, reference.full_scale), "assumed", doubt)
