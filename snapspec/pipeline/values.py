"""Stage 4: from a pixel's bands to a view's values, by way of terms such as the reflectance at 670 nm."""

import math

import numpy as np

from snapspec.kernels import buffers
from snapspec.kernels.layout import Sink
from snapspec.kernels.rows import SATURATED
from snapspec.pipeline.correct import NEAR_BLACK, CorrectedFrame
from snapspec.pipeline.mosaic_image import DemosaicedFrame, Leaf, Numbers
from snapspec.sensor.frame import Array, Box
from snapspec.spectra.pixel_function import PixelFunction
from snapspec.spectra.projection import Projection
from snapspec.views.registry import View


def projection_of(corrected: CorrectedFrame, view: View) -> Projection:
    """From corrected counts to the terms of a view that has some."""
    assert view.projection
    return view.projection.after(corrected.to_units if view.kind == "band" else corrected.to_reflectance)


def least_signal(corrected: CorrectedFrame, view: View) -> float:
    """An index needs its largest term to stand above the noise of the dark."""
    gain = np.linalg.norm(projection_of(corrected, view).matrix, axis=1).max()
    return float(gain) * corrected.noise.floor


def _thresholds(corrected: CorrectedFrame, view: View, marks: bool) -> Numbers:
    if not marks:
        return {"saturated": math.inf, "near_black": -math.inf}
    return {
        "saturated": SATURATED / 2,
        "near_black": NEAR_BLACK * corrected.scale.span,
        "least_signal": least_signal(corrected, view) if view.ranges_nm else 0.0,
    }


def _sink_of(function: PixelFunction) -> Sink:
    return "of_bands" if function.matrix is None else "of_terms"


def project(
    demosaiced: DemosaicedFrame, view: View, window: Box, marks: bool, numbers: Numbers, **arrays: Array
) -> None:
    """Fill `values`, or `picture`, with a view that runs in a kernel. All that is linear goes into one matrix."""
    numbers = _thresholds(demosaiced.corrected, view, marks) | numbers
    if view.function_for:
        function = demosaiced.function_of(view)
        terms = demosaiced.corrected.to_units[None] * (1 if function.matrix is None else function.matrix)
        arrays |= {"weights": function.weight_table}
        demosaiced.run_kernel(_sink_of(function), terms, window, numbers, arrays, function.kernel)
        return
    projection = projection_of(demosaiced.corrected, view)
    matrix = projection.matrix
    leaf: Leaf = ""
    if projection.leaf_row is not None and projection.leaf_gains is not None:
        numbers |= {f"leaf_gain_{term}": gain for term, gain in enumerate(projection.leaf_gains)}
        if projection.leaf_mix is None:
            leaf = "row"
            matrix = np.vstack([matrix, projection.leaf_row])
        else:
            leaf = "mix"
            numbers |= {f"leaf_mix_{term}": share for term, share in enumerate(projection.leaf_mix)}
    demosaiced.run_kernel(
        "formula" if view.tree else "colour", matrix, window, numbers, arrays, view.tree, leaf, bool(view.ranges_nm)
    )


def runs_in_kernel(demosaiced: DemosaicedFrame, view: View) -> bool:
    """Whether `project` can make this view."""
    if not view.function_for:
        return view.projection is not None and view.kind != "uncertainty" and not view.is_derived
    function = demosaiced.function_of(view)
    return function.kernel is not None and _sink_of(function) in demosaiced.function_sinks


def _from_function(demosaiced: DemosaicedFrame, view: View, window: Box) -> Array:
    of_spectra = demosaiced.function_of(view).of_spectra
    with np.errstate(all="ignore"):
        parts = [of_spectra(demosaiced.cube(part).astype(np.float64)) for part in demosaiced.strips(window)]
    values = np.concatenate(parts, dtype=np.float32)
    values[np.isinf(values)] = np.nan
    return values


def estimate(demosaiced: DemosaicedFrame, view: View, window: Box | None = None, marks: bool = True) -> Array:
    """An index, a band, linear RGB, the cube or the counts, as float32. Marked pixels are NaN."""
    corrected = demosaiced.corrected
    window = window or corrected.whole
    if view.kind == "raw":
        return corrected.raw[window.slices].astype(np.float32)
    if view.is_derived and (view.kind == "colour" or not runs_in_kernel(demosaiced, view)):
        if view.function_for:
            values = _from_function(demosaiced, view, window)
        else:
            values = demosaiced.derived(view)[window.slices].copy()
        if marks and not view.is_of_whole_frame:
            values[np.logical_or(*corrected.marks(window))] = np.nan
        return values
    if view.projection is None and not view.function_for:
        return demosaiced.cube(window)
    if view.projection and view.kind == "colour":
        channels = [View("", "", "index", view.projection.only([row]), ("term", 0)) for row in range(3)]
        return np.stack([estimate(demosaiced, channel, window, marks) for channel in channels], axis=-1)
    values = buffers.new_planes(1, window.height, window.width)[0]
    project(demosaiced, view, window, marks, {}, values=values)
    return values
