"""A view's numbers: from its compiled twin where the image can run that, and else from its own computation."""

import dataclasses
import math

import numpy as np

from snapspec.kernels import buffers, summing
from snapspec.kernels.layout import MARK_NAMES, KernelCall
from snapspec.kernels.rows import SATURATED
from snapspec.pipeline.correct import NEAR_BLACK
from snapspec.pipeline.interface import Image
from snapspec.pipeline.smoothing import seen_by
from snapspec.pipeline.uncertainty import uncertainty_of
from snapspec.sensor.frame import Array, Box
from snapspec.views.computations import Projected
from snapspec.views.registry import View

CHUNK_PIXELS = 8192
CODES = {name: np.float32(1e37 * (1 + number)) for number, name in enumerate(MARK_NAMES)}
"""Values that stand for the marks."""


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


def _terms_of_cells(image: Image, view: View, call: KernelCall, box: Box, shape: tuple[int, int]) -> Array:
    """Run a call at a coarse size. Returns (rows, 3, columns), as `pixel_functions.enlarged` takes them."""
    values = buffers.new_planes(1, *shape)[0]
    arrays = {"weights": call.arrays["weights"], "values": values}
    image.run_kernel(dataclasses.replace(call, numbers=call.numbers | CODES, arrays=arrays, shape=shape), box)
    if view.needs_smoothing:
        import cv2

        # A block at the edge of tissue also holds what lies beside it, and would get a value far from the tissue's.
        is_undefined = values == CODES["undefined_colour"]
        beside = cv2.dilate(is_undefined.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
        is_marked = (values == CODES["saturated_colour"]) | (values == CODES["dark_colour"])
        values[beside & ~is_marked] = CODES["undefined_colour"]
    terms = np.empty((shape[0], 3, shape[1]), np.float32)
    known = np.abs(values) < min(CODES.values())
    terms[:, 0], terms[:, 1], terms[:, 2] = np.where(known, values, 0), known, values == CODES["unsupported_colour"]
    if not known.all():
        terms[:, 0][values == CODES["saturated_colour"]] = np.nan
        terms[:, 1][values == CODES["dark_colour"]] = np.nan
    return terms


def run_twin(image: Image, view: View, call: KernelCall, window: Box) -> None:
    """Run a view's call. A function of the spectrum is worked out only for the spectra that the image truly holds."""
    coarse = image.coarsest() if view.kind == "index" and view.is_derived else None
    if coarse is None:
        image.run_kernel(call, window)
        return
    key = call.formula, call.matrix.tobytes(), call.arrays["weights"].tobytes(), call.numbers["saturated"]
    terms = image.remembered(key, lambda: _terms_of_cells(image, view, call, *coarse))
    enlarging = dataclasses.replace(call, sink="of_terms", matrix=np.eye(3), formula=("enlarged",), powers=0)
    summing.enlarge(enlarging, terms, coarse[0], window)


def estimate(image: Image, view: View, window: Box | None = None, marks: bool = True) -> Array:
    """Return what `values_of` does, except that an uncertainty's view gives the index itself."""
    window = window or image.whole
    image = seen_by(image, view)
    if view.kind == "colour" and view.projected:
        rows = [Projected(view.projected.projection.only([row]), ("term", 0)) for row in range(3)]
        return np.stack([estimate(image, View("", "", "index", row), window, marks) for row in rows], axis=-1)
    # Only the cube of `adaptive` has the measured samples put back, and a band's values must be the cube's.
    is_of_cube = view.kind == "band" and not view.smooth_px and image.coarsest()
    if view.kind != "colour" and not is_of_cube and (call := twin_of(image, view, marks)):
        values = buffers.new_planes(1, window.height, window.width)[0]
        run_twin(image, view, call.given({}, values=values), window)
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
