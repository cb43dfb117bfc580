"""What the window and a figure both say about a view: the colours of regions and marks, and the plotted spectrum."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from snapspec.spectroscopy.channels import Channels, channels_for, continuous
from snapspec.spectroscopy.conditions import Conditions
from snapspec.views import palettes
from snapspec.views.computations import Viewed
from snapspec.views.registry import View

REGION_COLOURS = ("#e69f00", "#56b4e9", "#cc79a7", "#d55e00", "#0072b2", "#009e73", "#d9cb2a", "#999999")
"""Okabe and Ito's, which stay distinct under colour blindness. The yellow is darker, to be seen on white."""
AUTOMATIC = "automatic"
"""The best spectra there are, as `automatic_kind` chooses them."""
MARK_MEANINGS = {
    "saturated": "the sensor was at its limit, so the true value is higher",
    "near black": "there was too little light to measure",
    "undefined": "the view has no value there",
    "not tissue": "the spectrum does not fit tissue with blood in it",
    "too dark to tell": "too little blood shows for the noise, as in dark skin or little light",
    "unsupported": "a reflectance that the index needs came out at zero or below, or was lost in the noise",
}
UNSUPPORTED_ADVICE = "A calibration with a dark and a flat field leaves fewer pixels unsupported."


def meanings_of(marks: Iterable[str]) -> str:
    """A sentence for each of these marks."""
    return " ".join(f"{name.capitalize()}: {MARK_MEANINGS[name]}." for name in marks if name in MARK_MEANINGS)


def region_colour(number: int) -> str:
    """Regions count from 1."""
    return REGION_COLOURS[(number - 1) % len(REGION_COLOURS)]


def mark_keys(view: View, marks: bool) -> list[tuple[str, int]]:
    """The meaning and the colour of each kind of marked pixel that the view can have."""
    keys: list[tuple[str, int]] = []
    if marks:
        keys.append(("saturated", palettes.SATURATED))
    if marks and (view.projected or view.is_derived):
        keys.append(("near black", palettes.NEAR_BLACK))
    # Reflectances above zero leave a built-in index nearly always defined.
    if (view.is_derived and not view.is_of_whole_frame) or view.name.lower().startswith("index:"):
        keys.append((view.undefined_means, view.undefined_colour))
    if view.ranges_nm or view.unsupported_means != "unsupported":
        keys.append((view.unsupported_means, view.unsupported_colour))
    return keys


def class_keys(view: View) -> list[tuple[str, str]]:
    """The name and the colour of each of a view's classes."""
    names = view.parts if view.kind == "classes" else ()
    return [(name, f"#{colour & 0xFFFFFF:06x}") for name, colour in zip(names, view.palette.tolist(), strict=False)]


def automatic_kind(conditions: Conditions, view: View) -> str:
    """Choose the estimate where it is better than the bands or is what an index is made of, and else the bands."""
    return "wiener" if view.ranges_nm or conditions.has_good_estimate else "bands"


def channels_of_kind(conditions: Conditions, kind: str) -> Channels:
    """`kind` is "bands", "corrected" or the name of an estimator."""
    if kind == "wiener":
        return continuous(conditions)
    return channels_for(conditions, kind == "corrected", None if kind in ("bands", "corrected") else kind)


def for_plotting(channels: Channels, conditions: Conditions, image: Viewed) -> Channels:
    """Sort the channels by wavelength, as a rig's are not, and let an estimate take counts where there is no white."""
    if (np.diff(channels.wavelengths) < 0).any():
        order = np.argsort(channels.wavelengths, kind="stable")
        channels = Channels(channels.wavelengths[order], None, channels.projection.only(order.tolist()), channels.kind)
    if channels.is_estimate and not conditions.calibrated:
        return dataclasses.replace(channels, projection=channels.projection.after(image.to_reflectance))
    return channels


def plotted_units(conditions: Conditions, channels: Channels) -> str:
    return "relative (uncalibrated)" if channels.is_estimate and not conditions.calibrated else conditions.units
