"""The views that come with snapspec."""

import dataclasses

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.sensor.frame import Array
from snapspec.sensor.noise import FULL_WELL
from snapspec.spectroscopy import colour, formula, surfaces
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.indices import Index, indices
from snapspec.spectroscopy.projection import Projection
from snapspec.views.computations import AllBands, Projected, RawCounts
from snapspec.views.lookup import UNCERTAINTY, make_view, nearest_band
from snapspec.views.registry import View, register_view

LEAF_INFRARED = 0.45
NOISY_SHARE = 0.025
"""An index is noisy if one pixel's noise passes this share of its colour bar."""
UNCERTAINTY_SHARE = 0.1
"""An uncertainty's colour bar spans this share of its index's."""


def _srgb_matrix(conditions: Conditions) -> Array:
    if not conditions.own_curves:
        nm, to_rgb = colour.observer()
        bands = conditions.sensor.wavelengths
        return to_rgb @ np.stack([np.interp(nm, bands, unit) for unit in np.eye(len(bands))], axis=1)
    # On nominal curves an offset looks like a grey, and being blind to it would only cost colour.
    blind_to_offset = not conditions.has_dark and not conditions.sensor.nominal
    white = tuple(conditions.white.tolist()) if blind_to_offset else None
    return colour.srgb_matrix(conditions.sensor, conditions.light, white)


@register_view("srgb", label="sRGB", unsuitable=colour.no_colour)
def srgb(conditions: Conditions) -> View:
    """True colour, as under daylight."""
    projection = conditions.across(lambda own: Projection(_srgb_matrix(own)))
    if conditions.colour_matrix is not None:  # A chart's fit holds at the mean place, and drifts as the curves' does.
        projection = dataclasses.replace(projection, matrix=conditions.colour_matrix)
    computation = Projected(projection)
    return View("srgb", "sRGB" + conditions.label_note, "colour", computation, (0, 1))


@register_view("false-colour", label="False colour")
def false_colour(conditions: Conditions) -> View:
    """Long, middle and short wavelengths as red, green and blue."""
    sensor = conditions.sensor
    rising = np.argsort(sensor.wavelengths, kind="stable")  # A rig's bands come camera by camera.
    groups = np.array_split(rising, 3)[::-1] if sensor.bands > 2 else np.array([[1], [0], [0]])
    infrared = np.flatnonzero(sensor.wavelengths > 750)
    if sensor.wavelengths.min() < 580 and infrared.size:
        # The usual colour-infrared: near-infrared, red and green, shown as red, green and blue.
        groups = [infrared, *(np.abs(sensor.wavelengths - nm).argmin(keepdims=True) for nm in (660, 550))]
    matrix = np.stack([np.isin(np.arange(sensor.bands), group) / len(group) for group in groups])
    red, green, blue = matrix @ sensor.wavelengths
    label = f"False colour: R {red:.0f}, G {green:.0f}, B {blue:.0f} nm{conditions.label_note}"
    return View("false-colour", label, "colour", Projected(Projection(matrix)), (0, 1))


def _pixel_noise(computation: Projected, conditions: Conditions) -> float:
    """Return an index's shot noise in one pixel of a usual leaf, where a white fills half of the sensor's range."""
    if not conditions.own_curves:
        return 0.0
    nm = np.asarray(conditions.sensor.curve_nm)
    leaf = surfaces.examples_at(nm)[surfaces.kinds() == "vegetation"].mean(axis=0)
    bands = conditions.estimator.system @ (leaf * LEAF_INFRARED / np.interp(800, nm, leaf).clip(min=leaf.max() / 2))
    steps = np.diag(np.sqrt(bands / (FULL_WELL / 2 * conditions.white)))
    # A tenth of the noise keeps the terms supported.
    above, below = (computation.of_terms(computation.projection(bands + sign * steps / 10)) for sign in (1, -1))
    return float(np.linalg.norm(np.nan_to_num(above - below))) * 5


def _view_of_index(name: str, index: Index, conditions: Conditions) -> View:
    parsed = formula.parse(index.formula)
    computation = Projected(conditions.reflectance_over(parsed.ranges_nm), parsed.tree, bool(parsed.ranges_nm))
    is_noisy = _pixel_noise(computation, conditions) > NOISY_SHARE * (index.range[1] - index.range[0])
    label = index.label + conditions.label_note
    return View(
        name, label, "index", computation, index.range, parsed.ranges_nm, is_noisy=is_noisy, has_uncertainty=True
    )


def _register_index(name: str, index: Index) -> None:
    def view(conditions: Conditions) -> View:
        return _view_of_index(name, index, conditions)

    view.__doc__ = f"{index.formula}. {index.source}"
    register_view(name, label=index.label, unsuitable=index.not_covered, needs_calibration=index.absolute)(view)


for _name, _index in indices().items():
    _register_index(_name, _index)


@register_view("bands", label="All bands")
def all_bands(conditions: Conditions) -> View:
    """Every band, side by side."""
    return View("bands", f"All bands, {conditions.units}", "bands", AllBands())


@register_view("raw", label="Raw")
def raw(conditions: Conditions) -> View:
    """The mosaic, as the sensor gave it."""
    return View("raw", "Raw counts", "raw", RawCounts())


@register_view("band", label="One band")
def one_band(conditions: Conditions, nm: str) -> View:
    """The band that peaks nearest to a wavelength."""
    band = nearest_band(conditions.sensor, nm)
    label = f"{conditions.sensor.wavelengths[band]:.0f} nm, {conditions.units}"
    projection = Projection(np.eye(conditions.sensor.bands)[[band]])
    computation = Projected(projection, ("term", 0), in_cube_units=True)
    if not conditions.own_curves:
        return View(f"band:{nm}", label, "band", computation)
    at = f"{float(nm.lower().removesuffix('nm')):.0f}"
    remark = f"This is one band as measured, and not the reflectance at {at} nm: a band also sees other wavelengths."
    estimate = f" The view index:R{at} estimates that reflectance." if conditions.sensor.curves is not None else ""
    return View(
        f"band:{nm}",
        label,
        "band",
        computation,
        remarks=(remark + estimate,),
        brief_remark=f"one band, not the reflectance at {at} nm",
    )


@register_view("index", label="Own formula")
def own_index(conditions: Conditions, formula: str) -> View:
    """A formula of reflectances, such as (R800 - R670) / (R800 + R670)."""
    index = Index(formula, formula)
    if reason := index.not_covered(conditions.sensor):
        raise SnapspecError(f"Cannot show {formula}: {reason}.", "try the false-colour view")
    return _view_of_index(f"index:{formula}", index, conditions)


@register_view(UNCERTAINTY, label="Uncertainty")
def uncertainty(conditions: Conditions, index: str) -> View:
    """How far an index may be off, as one standard deviation."""
    of = make_view(index or "ndvi", conditions)
    if of.kind != "index" or not (of.range and of.has_uncertainty):
        raise SnapspecError(f"Only indices, shares and oxygen have an uncertainty map, and {of.name} is none of them.")
    top = UNCERTAINTY_SHARE * (of.range[1] - of.range[0]) * (1 if of.ranges_nm else 3)
    label = f"Uncertainty (1σ) of {of.label}"
    name = f"{UNCERTAINTY}:{of.name}"
    return dataclasses.replace(of, name=name, label=label, kind="uncertainty", range=(0, top), colours=None)
