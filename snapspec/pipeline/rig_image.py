"""A rig's frame. Each camera is demosaiced in its own pixels, and only what was asked for is warped."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from snapspec.base.cache import Cache
from snapspec.base.errors import Message, SnapspecError, about_camera
from snapspec.base.threads import run_all
from snapspec.kernels import summing
from snapspec.kernels.cell_design import cell_of, spectra_of
from snapspec.kernels.geometry import PIXELWISE
from snapspec.kernels.layout import KernelCall, Sink
from snapspec.pipeline.correct import NEAR_BLACK
from snapspec.pipeline.interface import Blocks, Image, Pipeline, any_reduction
from snapspec.pipeline.mosaic_image import MosaicImage
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.rig import RigProfile
from snapspec.sensor.warp import Warp, warp_for

LEADING_SHARE = 0.3
"""A camera with this share of a term's weights marks the pixel when it is near black."""
LEEWAY = 1.25
"""A camera's share of a reduced picture may be this much coarser than the picture."""
_ways: Cache[tuple[Warp | None, tuple[int, ...]]] = Cache(8)
UNRELATED = Message.of(
    "The rig is not calibrated, so its cameras' scales are unrelated: a spectrum steps from one camera to the next, "
    "and each view comes from one camera.",
    "give {calibration}",
)


def _region_without_first(first: Pipeline, frame: Frame, other: MosaicImage) -> Box:
    """Return where the picture lies while the first camera is away: where it lay, or else is likely to."""
    options = first.options
    area = options.profile.area
    if extent := frame.first_extent:
        return extent.overlap(area or extent)
    if options.calibration:
        return options.calibration.region
    return area if area and other.region == other.profile.area else other.region


class RigImage(Image):
    """The picture has the first camera's pixels. Each camera's counts are scaled to the span of the first present."""

    sinks: tuple[Sink, ...] = ("colour", "formula", "of_terms")

    def __init__(self, pipeline: Pipeline, rig: RigProfile, cameras: Sequence[Pipeline], frame: Frame) -> None:
        if len(frame.per_camera) != len(cameras):
            raise SnapspecError(f"The rig {rig.name} needs a frame from each of its cameras.")
        pairs = enumerate(zip(cameras, frame.per_camera, strict=True))
        self._present = {number: MosaicImage(own, part) for number, (own, part) in pairs if part}
        first = next(iter(self._present.values()))
        region = first.region if 0 in self._present else _region_without_first(cameras[0], frame, first)
        super().__init__(pipeline, frame, region)
        self._rig = rig
        self._has_cells = all(own.run.kernel == "adaptive" for own in self._present.values())
        if self._has_cells:  # At every pixel, warping all bands costs as much as NumPy does.
            self.sinks = (*self.sinks, "of_bands")
        self._bands = rig.band_slices
        self._rescale = {n: first.run.span / own.run.span for n, own in self._present.items()}
        self.cameras = [self._present[n].corrected if n in self._present else None for n in range(len(cameras))]
        self.full_scale = first.full_scale
        self.to_units = self._joined({n: own.to_units for n, own in self._present.items()}, -1)
        self.to_reflectance = self._joined({n: own.to_reflectance for n, own in self._present.items()}, -1)

    def _joined(self, each: dict[int, Array], power: int) -> Array:
        """Join each camera's numbers for its bands. `power` is 1 if they are counts, and -1 if they are per count."""
        joined = np.ones(self.profile.bands)
        for number, own in each.items():
            joined[self._bands[number]] = own * self._rescale[number] ** power
        return joined

    def _warp(self, camera: int, window: Box) -> Warp | None:
        """Return the way from a window to a camera's pixels, or None where those are the rig's own."""
        placements = self._rig.placements_to(camera)
        return warp_for(placements, self.region, self._present[camera].region).within(window) if placements else None

    @property
    def facts(self) -> dict[str, Fact[Any]]:
        facts = {"origin": self._present[0].facts["origin"] if 0 in self._present else Fact(self.region[:2], "assumed")}
        for number, own in self._present.items():
            member = self._rig.members[number]
            facts |= {f"{member.name}_{name}": fact for name, fact in own.facts.items()}
            if number:
                found = Fact("fitted", "estimated") if member.placement else Fact("none", "assumed")
                facts[f"{member.name}_alignment"] = found
        return facts

    def doubts(self, of_method: bool) -> list[str]:
        names = self._rig.names
        found = [about_camera(names[n], doubt) for n, own in self._present.items() for doubt in own.doubts(of_method)]
        if away := [name for number, name in enumerate(names) if number not in self._present]:
            found.append(f"There is no frame from {' or '.join(away)}, so its bands have no values.")
        if loose := [name for number, name in enumerate(names) if not self._rig.is_placed(number)]:
            cause = f"The rig is not aligned, so the pixels of {' and '.join(loose)} are taken to lie on {names[0]}'s."
            found.append(Message.of(cause, "align it, under Camera in the window or with snapspec align"))
        if len(names) > 1 and not self.conditions.common_scale:
            found.append(UNRELATED)
        return found

    def noise_of_bands(self) -> tuple[Array, Array]:
        each = {number: own.noise_of_bands() for number, own in self._present.items()}
        floors, per_electron = ({number: noise[part] for number, noise in each.items()} for part in (0, 1))
        return self._joined(floors, 1), self._joined(per_electron, 1)

    def cells(self, step: int = 1) -> tuple[Array, Array]:
        """Return the first camera's periods. Each other camera gives the period of its own that lies there, or NaN."""
        rows, columns = self.profile.period
        down = np.arange(0, self.whole.height - rows + 1, rows * step) + rows // 2
        across = np.arange(0, self.whole.width - columns + 1, columns * step) + columns // 2
        at = np.ix_(down, across)
        values = np.full((len(down), len(across), self.profile.bands), np.nan, np.float32)
        saturated = np.zeros(values.shape, bool)
        for number, own in self._present.items():
            cells, clipped = own.cells(step)
            if warp := self._warp(number, self.whole):
                tall, wide = own.profile.period
                row = np.rint((warp.y[at] + warp.source.y - tall // 2) / (tall * step)).astype(np.intp)
                column = np.rint((warp.x[at] + warp.source.x - wide // 2) / (wide * step)).astype(np.intp)
                taken = row.clip(0, len(cells) - 1), column.clip(0, cells.shape[1] - 1)
                unseen = warp.unseen[at][..., None]
                cells, clipped = np.where(unseen, np.float32(np.nan), cells[taken]), clipped[taken] & ~unseen
            values[..., self._bands[number]] = cells * np.float32(self._rescale[number])
            saturated[..., self._bands[number]] = clipped
        return values, saturated

    def marks(self, window: Box) -> tuple[Array, Array]:
        """A pixel is saturated if it is so in any camera, and near-black if it is so in all that see it."""
        saturated = np.zeros((window.height, window.width), bool)
        near_black = ~saturated
        for number, own in self._present.items():
            warp = self._warp(number, window)
            bright, dark = own.marks(warp.source if warp else window)
            if warp:
                bright, dark = warp.marks(bright, dark)
            saturated |= bright
            near_black &= dark
        return saturated, near_black

    def reduction(self, window: Box, shrink: float) -> tuple[Box, tuple[int, int]] | None:
        if not self._has_cells:
            return None
        if 0 in self._present and not self._rig.placements_to(0):
            return self._present[0].reduction(window, shrink)
        return any_reduction(window, shrink)

    def coarsest(self) -> tuple[Box, tuple[int, int]] | None:
        sensors = self._rig.per_camera.values()
        return self.reduction(self.whole, min(max(cell_of(own.period)) / max(spectra_of(own)) for own in sensors))

    def _way_to(self, number: int, window: Box, shape: tuple[int, ...]) -> tuple[Warp | None, tuple[int, ...]]:
        """Return the warp from an output of this shape to a camera's share, and the shape of that share."""
        camera, placements = self._present[number], self._rig.placements_to(number)
        if not placements:
            return None, shape

        def make() -> tuple[Warp | None, tuple[int, ...]]:
            warp = warp_for(placements, self.region, camera.region).within(window)
            full = warp.source, (warp.source.height, warp.source.width)
            if shape == warp.x.shape:
                return warp, full[1]
            source, own_shape = camera.reduction(warp.source, LEEWAY * window.width / shape[1]) or full
            return warp.reduced(shape, source, own_shape), own_shape

        regions = self.region, camera.region, camera.profile.content
        return _ways.get((tuple(each.content for each in placements), regions, window, shape), make)

    def blocks(self, size: tuple[int, int]) -> Blocks:
        """Warp each camera's cells, which costs far less than warping its pixels."""
        reduced = self.reduction(self.whole, max(size)) if len(self._present) == len(self._bands) else None
        if reduced is None or size != cell_of(self.profile.period) or self._rig.placements_to(0):
            return super().blocks(size)
        box, shape = reduced
        planes = np.empty((self.profile.bands, *shape), np.float32)
        saturated, near_black = np.zeros(shape, bool), np.ones(shape, bool)
        for number, camera in self._present.items():
            own = camera.blocks(cell_of(camera.profile.period))
            bands, bright, dark = planes[self._bands[number]], own.saturated, own.near_black
            if warp := self._warp_of_blocks(number, box, shape, own):
                for plane, source in zip(bands, own.planes, strict=True):
                    warp.fill(plane, source)
                bright, dark = warp.marks(bright, dark)
            elif own.box == box and bright.shape == shape:
                bands[:] = own.planes
            else:
                return super().blocks(size)
            bands *= np.float32(self._rescale[number])
            saturated |= bright
            near_black &= dark
        return Blocks(planes, saturated, near_black, box)

    def _warp_of_blocks(self, number: int, box: Box, shape: tuple[int, ...], own: Blocks) -> Warp | None:
        camera, placements = self._present[number], self._rig.placements_to(number)

        def make() -> tuple[Warp | None, tuple[int, ...]]:
            warp = self._warp(number, box)
            return warp and warp.reduced(shape, own.box, own.saturated.shape), own.saturated.shape

        key = tuple(each.content for each in placements), self.region, camera.region, box, own.box, own.saturated.shape
        return _ways.get(key, make)[0]

    def run_kernel(self, call: KernelCall, window: Box) -> None:
        call = call.as_terms()
        used = [number for number, bands in enumerate(self._bands) if call.matrix[:, bands].any()]
        if used == [0] and 0 in self._present and not self._rig.placements_to(0):
            self._present[0].run_kernel(dataclasses.replace(call, matrix=call.matrix[:, self._bands[0]]), window)
            return
        if call.term_count == 1:  # The marks travel in the first two terms.
            call = dataclasses.replace(call, matrix=np.repeat(call.matrix, 2, axis=0))
        if not used or any(number not in self._present for number in used):
            call.blank()
            return
        shape = call.shape_for(window.height, window.width)
        ways = {number: self._way_to(number, window, shape) for number in used}
        shares = [self._share(number, call, window, *way) for number, way in ways.items()]
        # Each camera has applied its own lens.
        summed = dataclasses.replace(self.placed(call, window), matrix=call.matrix[: call.term_count], powers=0)
        summing.finish(summed.layout(PIXELWISE, "terms"), shares, Box(0, 0, *shape[::-1]), summed.numbers, call.arrays)
        for warp, _ in ways.values():
            if warp:
                call.blank(warp.unseen)

    def _share(
        self, number: int, call: KernelCall, window: Box, warp: Warp | None, shape: tuple[int, ...]
    ) -> summing.Share:
        """Compute one camera's part of every term, in its own pixels."""
        camera = self._present[number]
        bands = self._bands[number]
        weights = np.abs(call.matrix[: call.term_count] / self.to_reflectance)
        leads = (weights[:, bands].sum(axis=1) > LEADING_SHARE * weights.sum(axis=1)).any()
        marks_dark = leads and math.isfinite(call.numbers["near_black"])
        near_black = NEAR_BLACK * camera.run.span if marks_dark else -math.inf
        limits = {"saturated": call.numbers["saturated"], "near_black": near_black}
        share = summing.new_share(number, call.term_count, shape, warp)
        matrix = call.matrix[:, bands] * self._rescale[number]
        own = KernelCall(
            "terms", matrix, limits, {"values": share.terms}, powers=call.powers, shape=(shape[0], shape[1])
        )
        camera.run_kernel(own, warp.source if warp else window)
        return share

    def _fill_from(self, number: int, planes: Array, window: Box) -> None:
        if number not in self._present:
            planes[:] = np.nan
        elif (warp := self._warp(number, window)) is None:
            self._present[number].fill(planes, window)
        else:
            own = self._present[number].cube(warp.source).transpose(2, 0, 1)
            run_all(lambda band: warp.fill(planes[band], own[band]), range(len(own)))

    def fill(self, planes: Array, window: Box) -> None:
        for number, bands in enumerate(self._bands):
            self._fill_from(number, planes[bands], window)
