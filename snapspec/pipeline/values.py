"""A view's numbers: from its compiled twin where the image can run that, and else from its own computation."""

import math

import numpy as np

from snapspec.kernels import buffers
from snapspec.kernels.layout import KernelCall
from snapspec.kernels.rows import SATURATED
from snapspec.pipeline.correct import NEAR_BLACK
from snapspec.pipeline.interface import Image
from snapspec.pipeline.smoothing import seen_by
from snapspec.pipeline.uncertainty import uncertainty_of
from snapspec.sensor.frame import Array, Box
from snapspec.views.computations import Projected
from snapspec.views.registry import View

CHUNK_PIXELS = 8192


def least_signal(image: Image, projected: Projected) -> float:
    """Return how large an index's largest term must be to stand above the noise of the dark."""
    floors = image.noise_of_bands()[0] / image.periods_averaged**0.5
    return float(np.linalg.norm(projected.of_counts(image).matrix * floors, axis=1).max())


def twin_of(image: Image, view: View, marks: bool) -> KernelCall | None:
    """Return the kernel's call for a view, without its output, if the view has one that this image can run."""
    call = view.computation.twin(image) if image.sinks else None
    if call is None or call.sink not in image.sinks:
        return None
    if not marks:
        return call.given({"saturated": math.inf, "near_black": -math.inf})
    span = next(filter(None, image.cameras)).scale.span
    least = least_signal(image, view.projected) if view.projected and view.ranges_nm else 0.0
    return call.given({"saturated": SATURATED / 2, "near_black": NEAR_BLACK * span, "least_signal": least})


def estimate(image: Image, view: View, window: Box | None = None, marks: bool = True) -> Array:
    """Return what `values_of` does, except that an uncertainty's view gives the index itself."""
    window = window or image.whole
    image = seen_by(image, view)
    if view.kind == "colour" and view.projected:
        rows = [Projected(view.projected.projection.only([row]), ("term", 0)) for row in range(3)]
        return np.stack([estimate(image, View("", "", "index", row), window, marks) for row in rows], axis=-1)
    if view.kind != "colour" and (call := twin_of(image, view, marks)):
        values = buffers.new_planes(1, window.height, window.width)[0]
        image.run_kernel(call.given({}, values=values), window)
        return values
    values = view.computation.values(image, window)
    if marks and view.is_derived and not view.is_of_whole_frame:
        values[np.logical_or(*image.marks(window))] = np.nan
    return values


def values_of(image: Image, view: View, window: Box | None = None, marks: bool = True) -> Array:
    """Return the float32 numbers behind any view. Marked pixels are NaN."""
    window = window or image.whole
    if view.kind != "uncertainty":
        return estimate(image, view, window, marks)
    result = np.array(estimate(image, view, window, marks))
    for strip in image.strips(window):
        seen = seen_by(image, view)
        planes, places, pixels = seen.cube(strip).transpose(2, 0, 1), seen.places(strip), seen.pixels_averaged(strip)
        own = result[strip.y - window.y :][: strip.height]
        rows = max(CHUNK_PIXELS // window.width, 1)
        for top in range(0, strip.height, rows):
            at = slice(top, top + rows)
            spectra = planes[:, at].reshape(len(planes), -1)
            total = uncertainty_of(image, view, spectra, places[at].ravel(), pixels[at].ravel()).total
            own[at] = np.where(np.isnan(own[at]), np.nan, total.reshape(own[at].shape))
    return result
