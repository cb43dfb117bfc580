"""The views that come with snapspec."""

import dataclasses

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array
from snapspec.spectra import colour, formula
from snapspec.spectra.indices import Index, indices
from snapspec.spectra.projection import Projection
from snapspec.views.lookup import UNCERTAINTY, nearest_band, view_for
from snapspec.views.registry import View, calibration_note, register_view

UNCERTAINTY_SHARE = 0.1
"""An uncertainty's colour bar spans this share of its index's."""


def _srgb_matrix(options: Options) -> Array:
    if options.calibration and options.calibration.colour_matrix is not None:
        return options.calibration.colour_matrix
    # On nominal curves an offset looks like a grey, and being blind to it would only cost colour.
    blind_to_offset = not options.has_dark and not options.profile.nominal
    white = tuple(options.white.tolist()) if blind_to_offset else None
    return colour.srgb_matrix(options.sensor, options.spectrum_of_light, white)


@register_view("srgb", label="sRGB", unsuitable=colour.no_colour)
def srgb(options: Options) -> View:
    """True colour, as under daylight."""
    return View("srgb", "sRGB" + calibration_note(options), "colour", Projection(_srgb_matrix(options)), range=(0, 1))


@register_view("false-colour", label="False colour")
def false_colour(options: Options) -> View:
    """Long, middle and short wavelengths as red, green and blue."""
    sensor = options.sensor
    rising = np.argsort(sensor.wavelengths, kind="stable")  # A rig's bands come camera by camera.
    groups = np.array_split(rising, 3)[::-1] if sensor.bands > 2 else np.array([[1], [0], [0]])
    infrared = np.flatnonzero(sensor.wavelengths > 750)
    if sensor.wavelengths.min() < 580 and infrared.size:
        # The usual colour-infrared: near-infrared, red and green, shown as red, green and blue.
        groups = [infrared, *(np.abs(sensor.wavelengths - nm).argmin(keepdims=True) for nm in (660, 550))]
    matrix = np.stack([np.isin(np.arange(sensor.bands), group) / len(group) for group in groups])
    red, green, blue = matrix @ sensor.wavelengths
    label = f"False colour: R {red:.0f}, G {green:.0f}, B {blue:.0f} nm{calibration_note(options)}"
    return View("false-colour", label, "colour", Projection(matrix), range=(0, 1))


def _view_of_index(name: str, index: Index, options: Options) -> View:
    parsed = formula.parse(index.formula)
    projection = options.estimator.projection(options.estimator.weights_over(parsed.ranges_nm))
    label = index.label + calibration_note(options)
    return View(name, label, "index", projection, parsed.tree, index.range, parsed.ranges_nm)


def _register_index(name: str, index: Index) -> None:
    def view(options: Options) -> View:
        return _view_of_index(name, index, options)

    view.__doc__ = f"{index.formula}. {index.source}"
    register_view(name, label=index.label, unsuitable=index.not_covered, needs_calibration=index.absolute)(view)


for _name, _index in indices().items():
    _register_index(_name, _index)


@register_view("bands", label="All bands")
def all_bands(options: Options) -> View:
    """Every band, side by side."""
    return View("bands", f"All bands, {options.units}", "bands")


@register_view("raw", label="Raw")
def raw(options: Options) -> View:
    """The mosaic, as the sensor gave it."""
    return View("raw", "Raw counts", "raw")


@register_view("band", label="One band")
def one_band(options: Options, nm: str) -> View:
    """The band that peaks nearest to a wavelength."""
    band = nearest_band(options.sensor, nm)
    label = f"{options.sensor.wavelengths[band]:.0f} nm, {options.units}"
    return View(f"band:{nm}", label, "band", Projection(np.eye(options.sensor.bands)[[band]]), ("term", 0))


@register_view("index", label="Own formula")
def own_index(options: Options, formula: str) -> View:
    """A formula of reflectances, such as (R800 - R670) / (R800 + R670)."""
    index = Index(formula, formula)
    if reason := index.not_covered(options.sensor):
        raise SnapspecError(f"Cannot show {formula}: {reason}.", "try the false-colour view")
    return _view_of_index(f"index:{formula}", index, options)


@register_view(UNCERTAINTY, label="Uncertainty")
def uncertainty(options: Options, index: str) -> View:
    """How far an index may be off, as one standard deviation."""
    of = view_for(index or "ndvi", options)
    if of.kind != "index" or not (of.range and of.ranges_nm):
        raise SnapspecError(f"Only an index of reflectances has an uncertainty map, and {of.name} is not one.")
    top = UNCERTAINTY_SHARE * (of.range[1] - of.range[0])
    label = f"Uncertainty (1σ) of {of.label}"
    return dataclasses.replace(of, name=f"{UNCERTAINTY}:{of.name}", label=label, kind="uncertainty", range=(0, top))
