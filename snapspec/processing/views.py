"""What can be shown of a frame, and why a sensor cannot give the rest."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from snapspec.errors import SnapspecError, choose
from snapspec.processing import colour, formula, palettes
from snapspec.processing.indices import Index, indices, term_matrix
from snapspec.processing.pipeline import Pipeline
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile


@dataclass(frozen=True, eq=False)
class View:
    name: str
    label: str
    kind: Literal["colour", "index", "band", "bands", "raw"]
    matrix: Array | None = None
    """(terms, bands). It applies to band reflectances or, for one band, to the cube's values."""
    tree: formula.Tree | None = None
    range: tuple[float, float] | None = None
    """None stands for 0 to full scale, or to a reflectance of 1."""

    @property
    def palette(self) -> Array:
        return palettes.INDEX if self.kind == "index" else palettes.GREY


def view_names() -> list[str]:
    return ["srgb", "false-colour", *indices(), "bands", "raw"]


def unavailable(name: str, pipeline: Pipeline) -> str:
    """Why this view cannot be given, or nothing if it can."""
    if name == "srgb":
        return colour.no_colour(pipeline.profile)
    if index := indices().get(name):
        needs_white = index.absolute and not pipeline.calibration
        return index.not_covered(pipeline.profile) or "it needs true reflectance, so calibrate first" * needs_white
    return ""


def default_view(profile: Profile) -> str:
    return "false-colour" if colour.no_colour(profile) else "srgb"


def nearest_band(profile: Profile, text: str) -> int:
    try:
        nm = float(text.lower().removesuffix("nm"))
    except ValueError:
        raise SnapspecError(f"'{text}' is not a wavelength. Give one in nm, such as 550.") from None
    band = int(np.abs(profile.wavelengths - nm).argmin())
    if not abs(profile.wavelengths[band] - nm) <= max(25, 0 if profile.fwhm_nm is None else profile.fwhm_nm[band] / 2):
        peaks = ", ".join(f"{peak:.0f}" for peak in profile.wavelengths)
        raise SnapspecError(f"{profile.name} has no band near {text} nm. Its bands peak at {peaks} nm.")
    return band


def _false_colour(profile: Profile, note: str) -> View:
    thirds = np.array_split(np.arange(profile.bands), 3)[::-1] if profile.bands > 2 else np.array([[1], [0], [0]])
    if profile.wavelengths[0] < 580 and (infrared := np.flatnonzero(profile.wavelengths > 750)).size:
        # The usual colour-infrared: near-infrared, red and green, shown as red, green and blue.
        thirds = [infrared, *(np.abs(profile.wavelengths - nm).argmin(keepdims=True) for nm in (660, 550))]
    matrix = np.stack([np.isin(np.arange(profile.bands), group) / len(group) for group in thirds])
    red, green, blue = matrix @ profile.wavelengths
    label = f"False colour: R {red:.0f}, G {green:.0f}, B {blue:.0f} nm{note}"
    return View("false-colour", label, "colour", matrix, range=(0, 1))


@functools.lru_cache(64)
def view_for(name: str, pipeline: Pipeline) -> View:
    """`name` is one of `view_names()`, `band:NM` or `index:FORMULA`."""
    profile, note = pipeline.profile, "" if pipeline.calibration else " (uncalibrated)"
    prefix, _, argument = (part.strip() for part in name.partition(":"))
    if prefix.lower() == "band":
        band = nearest_band(profile, argument)
        label = f"{profile.wavelengths[band]:.0f} nm, {pipeline.units}"
        return View(name, label, "band", np.eye(profile.bands)[[band]], ("term", 0))
    if prefix.lower() == "index":
        index: Index | None = Index(argument, argument)
        reason = Index(argument, argument).not_covered(profile)
    else:
        name = choose("view", name.lower().replace("color", "colour"), [*view_names(), "band:NM", "index:FORMULA"])
        index, reason = indices().get(name), unavailable(name, pipeline)
    if reason:
        raise SnapspecError(f"Cannot show {index.label if index else 'sRGB'}: {reason}. Try the false-colour view.")
    if index:
        parsed = formula.parse(index.formula)
        matrix = term_matrix(profile, pipeline.spectrum_of_light, parsed.ranges_nm)
        return View(name, index.label + note, "index", matrix, parsed.tree, index.range)
    if name == "srgb":
        fitted = pipeline.calibration.colour_matrix if pipeline.calibration else None
        matrix = colour.srgb_matrix(profile, pipeline.spectrum_of_light) if fitted is None else fitted
        return View(name, "sRGB" + note, "colour", matrix, range=(0, 1))
    if name == "false-colour":
        return _false_colour(profile, note)
    return View(name, f"All bands, {pipeline.units}", "bands") if name == "bands" else View(name, "Raw counts", "raw")
