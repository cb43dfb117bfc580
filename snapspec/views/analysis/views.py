"""The views of this folder, as the registry knows them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np

from snapspec.base.cache import Cache
from snapspec.base.errors import Message
from snapspec.sensor.digest import digest_of
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.pixel_function import PixelFunction
from snapspec.spectroscopy.statistics import Statistics, read_statistics
from snapspec.views import palettes
from snapspec.views.analysis import detectors, tissue
from snapspec.views.analysis.materials import Materials, read_materials
from snapspec.views.analysis.unmixing import Mixture, doubt_of, require_distinct
from snapspec.views.computations import PerPixel, Viewed
from snapspec.views.registry import View, register_view

COMPONENT_RANGE = (-2.5, 2.5)
ANOMALY_SPAN = 8
"""The anomaly's colour bar reaches this many times the frame's mean distance."""
POOR_RESIDUAL = 0.15
POOR_SHARE = 0.25
RESEARCH_ONLY = "This view is for research, and not for diagnosis. It has never been checked on real tissue."
FunctionFor = Callable[[Viewed], PixelFunction]
_mixtures: Cache[Mixture] = Cache(8)


def _against_frame(
    conditions: Conditions, file: str, of: Literal["spectra", "noise"], make: Callable[[Statistics], PixelFunction]
) -> dict[str, Any]:
    """The fields of a view that uses each frame's statistics, or else those that a file holds."""
    if not file:
        return {"computation": PerPixel(lambda image: make(image.statistics_for(of == "noise"))), "statistics": of}
    frozen = read_statistics(Path(file).expanduser(), conditions, of == "noise")
    function = make(frozen)
    content = digest_of(frozen.mean, frozen.covariance, frozen.axes)
    return {"computation": PerPixel(lambda _: function), "content": content}


def _components(name: str, conditions: Conditions, file: str) -> View:
    label = f"{name.upper()} components 1, 2 and 3 as red, green and blue{', frozen' if file else ''}"
    fields = _against_frame(conditions, file, "noise" if name == "mnf" else "spectra", detectors.components)
    parts = tuple(f"component {number}" for number in (1, 2, 3))
    return View(f"{name}:{file}".removesuffix(":"), label, "colour", range=COMPONENT_RANGE, parts=parts, **fields)


@register_view("pca", label="Components (PCA)")
def pca(conditions: Conditions, file: str = "") -> View:
    """The three leading principal components, in standard deviations. A file of statistics freezes them."""
    return _components("pca", conditions, file)


@register_view("mnf", label="Components (MNF)")
def mnf(conditions: Conditions, file: str = "") -> View:
    """The three components with the most signal for their noise."""
    return _components("mnf", conditions, file)


@register_view("anomaly", label="Anomaly")
def anomaly(conditions: Conditions, file: str = "") -> View:
    """How unusual each spectrum is: its RX distance from those of the frame, or of a file of statistics."""
    name, label = (f"anomaly:{file}", "Anomaly (RX), frozen") if file else ("anomaly", "Anomaly (RX)")
    fields = _against_frame(conditions, file, "spectra", detectors.anomaly)
    return View(
        name, label, "index", range=(0, ANOMALY_SPAN * conditions.sensor.bands), colours=palettes.AMOUNT, **fields
    )


def _of_materials(
    name: str, label: str, top: float, materials: Materials, function_for: FunctionFor, **fields: Any
) -> View:
    fields = {"colours": palettes.AMOUNT, "content": materials.content, "notes": materials.notes, **fields}
    return View(name, label, "index", PerPixel(function_for, fields.get("has_uncertainty", False)), (0, top), **fields)


@register_view("ace", label="Target (ACE)")
def ace(conditions: Conditions, file_name: str) -> View:
    """Likeness to a column of a table of spectra, from 0 to 1, against the rest of the frame."""
    materials = read_materials(file_name, conditions)
    chosen = materials.chosen

    def function_for(image: Viewed) -> PixelFunction:
        return detectors.coherence(image.statistics_for(False), materials.in_units_of(image)[chosen])

    label = f"Likeness (ACE) to {materials.names[chosen]}{conditions.label_note}"
    return _of_materials(f"ace:{file_name}", label, 1, materials, function_for, statistics="spectra")


@register_view("angle", label="Target (angle)")
def angle(conditions: Conditions, file_name: str) -> View:
    """The spectral angle to a column of a table of spectra, in degrees."""
    materials = read_materials(file_name, conditions)
    chosen = materials.chosen

    def function_for(image: Viewed) -> PixelFunction:
        return detectors.angle(materials.in_units_of(image)[chosen])

    label = f"Angle to {materials.names[chosen]}, degrees{conditions.label_note}"
    alike_is_bright = palettes.AMOUNT[::-1].copy()
    return _of_materials(f"angle:{file_name}", label, 30, materials, function_for, colours=alike_is_bright)


def _mixture(materials: Materials, image: Viewed, conditions: Conditions) -> Mixture:
    key = materials.in_units_of(image).astype("float32").tobytes(), materials.content, conditions
    powers = conditions.optics.powers if conditions.optics else 0
    return _mixtures.get(
        key, lambda: Mixture(materials.across_frame(image, conditions)[: None if powers else 1], powers)
    )


def _unexplained(mixture: Mixture, image: Viewed) -> str:
    """Anything at all gets shares, so it must be said when much of the picture is something else."""
    cells, _, places = image.some_cells(16)
    with np.errstate(all="ignore"):
        residuals = mixture.residual()(cells * image.to_units, places)
    if np.count_nonzero(residuals > POOR_RESIDUAL) <= POOR_SHARE * residuals.size:
        return ""
    cause = "Over a quarter of the picture is no mixture of these materials, and its shares mean nothing there."
    return Message.of(cause, "look at the residual", "add the materials that are missing")


@register_view("unmix", label="Share of a material")
def unmix(conditions: Conditions, file_name: str) -> View:
    """The share of one column in a non-negative mixture of all the columns of a table of spectra."""
    materials = read_materials(file_name, conditions)
    require_distinct(materials.bands, materials.names)
    if materials.wanted.lower() == "residual" and "residual" not in map(str.lower, materials.names):
        return residual(conditions, file_name.rpartition(":")[0])
    chosen = materials.chosen
    bands = materials.bands / conditions.white if materials.in_counts else materials.bands
    spectra = materials.spectra
    if spectra is None and conditions.own_curves and conditions.sensor.curves is not None:
        spectra = conditions.whole_spectrum(bands)
    doubt = doubt_of(bands, spectra, conditions)
    remark = (
        f"If the materials vary as leaves or soils do, this share is off by about {doubt.variation[chosen]:.2f}, "
        "and the residual need not show it."
    )
    label = f"Share of {materials.names[chosen]}{conditions.label_note}"
    return _of_materials(
        f"unmix:{file_name}",
        label,
        1,
        materials,
        lambda image: _mixture(materials, image, conditions).share(chosen, doubt),
        doubt_about=lambda image: _unexplained(_mixture(materials, image, conditions), image),
        remarks=(remark,),
        brief_remark=f"natural variation moves it by {doubt.variation[chosen]:.2f}",
        has_uncertainty=True,
    )


@register_view("residual", label="Unmixing's residual")
def residual(conditions: Conditions, file: str) -> View:
    """The part of each spectrum that no mixture of a table's columns explains."""
    materials = read_materials(file, conditions)
    require_distinct(materials.bands, materials.names)
    label = f"Residual of unmixing{conditions.label_note}"
    return _of_materials(
        f"residual:{file}",
        label,
        0.25,
        materials,
        lambda image: _mixture(materials, image, conditions).residual(),
    )


def _of_tissue(name: str, label: str, conditions: Conditions, **fields: Any) -> View:
    def function_for(image: Viewed) -> PixelFunction:
        model = tissue.tissue_model(conditions)
        return model.function(image.electrons_of_white, image.periods_averaged, wants_blood=name == "haemoglobin")

    fields |= {"undefined_means": tissue.NOT_TISSUE, "unsupported_means": tissue.TOO_DARK, "notes": (RESEARCH_ONLY,)}
    # An export that an earlier model began must not go on with this one.
    fields |= {"needs_smoothing": True, "has_uncertainty": name == "sto2", "content": "tissues with melanin"}
    return View(name, f"{label}, for research only", "index", PerPixel(function_for, is_fit=True), **fields)


@register_view("sto2", label="Oxygen saturation", unsuitable=tissue.unsuitable, needs_calibration=True)
def sto2(conditions: Conditions) -> View:
    """The oxygen saturation of the blood in tissue, from 0 to 1. For research, and not for diagnosis."""
    return _of_tissue("sto2", "Oxygen saturation", conditions, range=(0, 1), colours=palettes.OXYGEN)


@register_view("haemoglobin", label="Haemoglobin", unsuitable=tissue.unsuitable, needs_calibration=True)
def haemoglobin(conditions: Conditions) -> View:
    """How strongly blood shows in tissue, where 1 is typical. For research, and not for diagnosis."""
    return _of_tissue("haemoglobin", "Relative haemoglobin", conditions, range=(0, 3), colours=palettes.AMOUNT)
