"""A rig's frame behind the interface of the stages, so that views, pins and exports take it like one camera's."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from snapspec.base.errors import Message, SnapspecError
from snapspec.base.threads import run_all
from snapspec.kernels import summing
from snapspec.kernels.buffers import new_planes
from snapspec.kernels.cell_run import PIXELWISE
from snapspec.kernels.layout import Layout, Sink
from snapspec.pipeline import doubts
from snapspec.pipeline.correct import NEAR_BLACK, CorrectedFrame
from snapspec.pipeline.mosaic_image import DemosaicedFrame, Leaf, Numbers
from snapspec.pipeline.normalise import NormalisedFrame, normalise
from snapspec.pipeline.options import Options
from snapspec.pipeline.rig import MemberView, make_view, member_options, rig_of, sensor_of, unavailable
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.rig import RigFrame
from snapspec.sensor.warp import Warp, warp_for
from snapspec.spectra.formula import Tree
from snapspec.views.registry import View

__all__ = ["RigCorrected", "RigDemosaiced", "doubts_about", "make_view", "sensor_of", "serving", "unavailable"]

LEADING_SHARE = 0.3
"""A camera with this share of a term's weights marks the pixel when it is near black."""
UNRELATED = Message(
    "The rig is not calibrated, so its cameras' scales are unrelated: a spectrum steps from one camera to the next, "
    "and each view comes from one camera.",
    "give {calibration}",
)
_layout = functools.lru_cache(32)(Layout)


class RigCorrected(CorrectedFrame):
    """Its pixels and its mosaic are the first camera's. Its counts are each camera's, scaled to the first's span."""

    def __init__(self, options: Options, frame: Frame) -> None:
        own_options = member_options(options)
        if not isinstance(frame, RigFrame) or len(frame.parts) != len(own_options):
            raise SnapspecError(f"The rig {options.profile.name} needs a frame from each of its cameras.")
        cameras = [
            CorrectedFrame(own, part) if part else None for own, part in zip(own_options, frame.parts, strict=True)
        ]
        self.cameras = cameras
        self.rig = rig_of(options)
        first = next(filter(None, cameras))
        vars(self).update(vars(first))
        self.options = options
        self.profile = options.profile
        self.frame = frame
        self.rescale = [first.scale.span / own.scale.span if own else 1.0 for own in cameras]
        self.to_units = self._joined("to_units", -1)
        self.to_reflectance = self._joined("to_reflectance", -1)

    def _joined(self, name: str, power: int) -> Array:
        each = zip(self.cameras, self.rescale, self.rig.members, strict=True)
        return np.concatenate(
            [getattr(own, name) * by**power if own else np.ones(member.profile.bands) for own, by, member in each]
        )

    @property
    def present(self) -> list[tuple[int, CorrectedFrame]]:
        return [(number, own) for number, own in enumerate(self.cameras) if own]

    def warp(self, camera: int, window: Box) -> Warp | None:
        """None where the camera's pixels are the rig's own."""
        own = self.cameras[camera]
        assert own
        placements = self.rig.placements_to(camera)
        return warp_for(placements, self.region, own.region).within(window) if placements else None

    @property
    def facts(self) -> dict[str, Fact[Any]]:
        facts = {"origin": self.present[0][1].facts["origin"]}
        for number, own in self.present:
            member = self.rig.members[number]
            facts |= {f"{member.name}_{name}": fact for name, fact in own.facts.items()}
            if number:
                found = Fact("fitted", "estimated") if member.placement else Fact("none", "assumed")
                facts[f"{member.name}_alignment"] = found
        return facts

    @functools.cached_property
    def band_means(self) -> Array:
        return self._joined("band_means", 1)

    def is_saturated(self) -> bool:
        return any(own.is_saturated() for _, own in self.present)

    def saturated_count(self) -> int:
        return sum(own.saturated_count() for _, own in self.present)

    def cells(self, step: int = 1) -> tuple[Array, Array]:
        """For the first camera's periods. Each other camera gives the period of its own that lies there, or NaN."""
        rows, columns = self.profile.period
        down = np.arange(0, self.box.height - rows + 1, rows * step) + rows // 2
        across = np.arange(0, self.box.width - columns + 1, columns * step) + columns // 2
        at = np.ix_(down, across)
        values = np.full((len(down), len(across), self.profile.bands), np.nan, np.float32)
        saturated = np.zeros(values.shape, bool)
        for number, own in self.present:
            cells, clipped = own.cells(step)
            if warp := self.warp(number, self.whole):
                tall, wide = own.profile.period
                row = np.rint((warp.y[at] + warp.source.y - tall // 2) / (tall * step)).astype(np.intp)
                column = np.rint((warp.x[at] + warp.source.x - wide // 2) / (wide * step)).astype(np.intp)
                taken = row.clip(0, len(cells) - 1), column.clip(0, cells.shape[1] - 1)
                unseen = warp.unseen[at][..., None]
                cells, clipped = np.where(unseen, np.float32(np.nan), cells[taken]), clipped[taken] & ~unseen
            values[..., self.rig.band_slices[number]] = cells * np.float32(self.rescale[number])
            saturated[..., self.rig.band_slices[number]] = clipped
        return values, saturated

    def marks(self, window: Box) -> tuple[Array, Array]:
        """A pixel is saturated if it is so in any camera, and near-black if it is so in all that see it."""
        saturated = np.zeros((window.height, window.width), bool)
        near_black = ~saturated
        for number, own in self.present:
            warp = self.warp(number, window)
            bright, dark = own.marks(warp.source if warp else window)
            if warp:
                bright = (warp(bright.astype(np.float32)) > 0) & ~warp.unseen
                dark = (warp(dark.astype(np.float32)) > 0) | warp.unseen
            saturated |= bright
            near_black &= dark
        return saturated, near_black


class RigDemosaiced(DemosaicedFrame):
    """Each camera is demosaiced in its own pixels, and only what was asked for is warped."""

    corrected: RigCorrected
    function_sinks = ("of_terms",)

    def __init__(self, normalised: NormalisedFrame) -> None:
        self.cameras: list[DemosaicedFrame | None] = []
        super().__init__(normalised)
        self.cameras = [DemosaicedFrame(normalise(own)) if own else None for own in self.corrected.cameras]

    @property
    def doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for own in self.cameras if own for doubt in own.doubts))

    @doubts.setter
    def doubts(self, _: list[str]) -> None:
        """They are the cameras' own."""

    def reduction(self, window: Box, shrink: float) -> None:
        """The warps work at full size."""

    def run_kernel(
        self,
        sink: Sink,
        matrix: Array,
        window: Box,
        numbers: Numbers,
        arrays: dict[str, Array],
        tree: Tree | None = None,
        leaf: Leaf = "",
        is_index: bool = False,
    ) -> None:
        corrected = self.corrected
        slices = corrected.rig.band_slices
        used = [number for number, bands in enumerate(slices) if matrix[:, bands].any()]
        if used == [0] and self.cameras[0] and corrected.warp(0, window) is None:
            self.cameras[0].run_kernel(sink, matrix[:, slices[0]], window, numbers, arrays, tree, leaf, is_index)
            return
        # The marks travel in the first two terms.
        matrix = matrix if len(matrix) > 1 else np.repeat(matrix, 2, axis=0)
        is_picture = "picture" in arrays
        output = arrays["picture"].view(np.float32) if is_picture else arrays["values"]
        unseen = numbers["unsupported_colour"] if is_picture else np.float32(np.nan)
        if not used or any(self.cameras[number] is None for number in used):
            output[:] = unseen
            return
        warps = {number: corrected.warp(number, window) for number in used}
        shares = [self._share(number, matrix, window, warp, numbers) for number, warp in warps.items()]
        layout = _layout(PIXELWISE, "terms", sink, False, len(matrix), tree, leaf, is_index)
        summing.finish(layout, shares, window, numbers, arrays)
        for warp in filter(None, warps.values()):
            np.copyto(output, unseen, where=warp.unseen)

    def _share(self, number: int, matrix: Array, window: Box, warp: Warp | None, numbers: Numbers) -> summing.Share:
        corrected = self.corrected
        camera = self.cameras[number]
        assert camera
        bands = corrected.rig.band_slices[number]
        weights = np.abs(matrix / corrected.to_reflectance)
        leads = (weights[:, bands].sum(axis=1) > LEADING_SHARE * weights.sum(axis=1)).any()
        marks_dark = leads and math.isfinite(numbers["near_black"])
        near_black = NEAR_BLACK * camera.corrected.scale.span if marks_dark else -math.inf
        limits: Numbers = {"saturated": numbers["saturated"], "near_black": near_black}
        share = summing.new_share(number, len(matrix), window, warp)
        own = matrix[:, bands] * corrected.rescale[number]
        camera.run_kernel("terms", own, warp.source if warp else window, limits, {"values": share.terms})
        return share

    def _fill(self, number: int, planes: Array, window: Box) -> None:
        camera = self.cameras[number]
        if camera is None:
            planes[:] = np.nan
        elif (warp := self.corrected.warp(number, window)) is None:
            planes[:] = camera.cube(window).transpose(2, 0, 1)
        else:
            own = camera.cube(warp.source).transpose(2, 0, 1)

            def bring(band: int) -> None:
                planes[band] = warp(own[band])
                planes[band][warp.unseen] = np.nan

            run_all(bring, range(len(own)))

    def cube(self, window: Box | None = None, out: Array | None = None) -> Array:
        """Each camera's bands in turn, and NaN where it does not see."""
        window = window or self.corrected.whole
        shape = (window.height, window.width, self.corrected.profile.bands)
        if out is None:
            out = new_planes(shape[2], *shape[:2]).transpose(1, 2, 0)
        elif not (
            isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float32 and out.flags.writeable
        ):
            raise SnapspecError(f"out= must be a writeable float32 array of shape {shape}.")
        for number, bands in enumerate(self.corrected.rig.band_slices):
            self._fill(number, out.transpose(2, 0, 1)[bands], window)
        return out


def serving(corrected: RigCorrected, view: View) -> tuple[CorrectedFrame, View, slice]:
    """The frame, the view and the bands that a view's values come from: one camera's, or the whole rig's."""
    if isinstance(view, MemberView) and view.own and (own := corrected.cameras[view.camera]):
        return own, dataclasses.replace(view.own, kind=view.kind), corrected.rig.band_slices[view.camera]
    return corrected, view, slice(None)


def _about(name: str, doubt: str) -> str:
    return Message(f"{name}: {doubt.cause}", *doubt.mends) if isinstance(doubt, Message) else f"{name}: {doubt}"


def doubts_about(corrected: RigCorrected) -> list[str]:
    """Each camera's own doubts, and those about the rig."""
    rig = corrected.rig
    found = [_about(rig.names[n], doubt) for n, own in corrected.present for doubt in doubts.doubts_about(own)]
    if away := [name for name, own in zip(rig.names, corrected.cameras, strict=True) if own is None]:
        found.append(f"There is no frame from {' or '.join(away)}, so its bands have no values.")
    if loose := [member.name for member in rig.members[1:] if member.placement is None]:
        cause = f"The rig is not aligned, so the pixels of {' and '.join(loose)} are taken to lie on {rig.names[0]}'s."
        found.append(Message(cause, "align it, under Camera in the window or with snapspec align"))
    if len(rig.members) > 1 and not corrected.options.calibrated:
        found.append(UNRELATED)
    return found
