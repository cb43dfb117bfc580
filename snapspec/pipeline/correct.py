"""Place one camera's frame on the sensor, and correct its counts for the dark, the flat field and defects."""

import functools
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.calibration.corrections import without_crosstalk
from snapspec.calibration.model import Calibration
from snapspec.calibration.tracked_white import measure_white
from snapspec.kernels.geometry import geometry_of
from snapspec.kernels.rows import SATURATED, mosaic_of, read_rows
from snapspec.methods.normalisation import band_levels
from snapspec.pipeline.frame_facts import black_level_of, scale_of, settled
from snapspec.pipeline.options import Options
from snapspec.sensor.averaging import AveragedFrame, as_taken
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame, as_raw
from snapspec.sensor.noise import Noise, noise_of
from snapspec.sensor.profile import band_map, pattern_from, split_cells
from snapspec.spectroscopy.conditions import Conditions

NEAR_BLACK = 0.01
"""A sample is near black within this share of full scale above the dark."""
WHITE_CELLS = 2000


class CorrectedFrame:
    """A camera's corrected counts. Windows count from the corner of the part that the filters cover."""

    white_doubt = ""
    """What is wrong with the white region in this frame."""

    def __init__(self, options: Options, conditions: Conditions, frame: Frame) -> None:
        frame = settled(frame, options)
        self.options = options
        self.conditions = conditions
        self.profile = options.profile
        self.frame = frame
        data = as_raw(frame.data)
        self.box, self.pattern = self.profile.locate(data.shape, frame.origin)
        self.region = self.box.moved(*frame.origin)
        """The same part, on the sensor."""
        self.whole = Box(0, 0, self.box.width, self.box.height)
        self.raw = data[self.box.slices]
        self.scale = scale_of(settled(as_taken(frame), options) if isinstance(frame, AveragedFrame) else frame, options)
        self.full_scale = self.scale.full_scale
        planes: dict[str, Any] = {}
        if calibration := options.calibration:
            planes = calibration.planes_for(self.region, self.scale.ratio)
            self.black_level = Fact(calibration.black_level.value * self.scale.ratio, calibration.black_level.basis)
        else:
            self.black_level = black_level_of(frame, options, conditions, self.full_scale)
        black = self.black_level.value
        if black >= self.full_scale:
            raise SnapspecError(f"The black level, {black:g}, is not below the full scale, {self.full_scale:g}.")
        self.mosaic = mosaic_of(data, self.box, self.profile.period, black, self.full_scale)._replace(**planes)
        self.glare = np.zeros(self.profile.bands, np.float32)
        """The counts that stray light adds to each band."""
        self.mixing = self.profile.crosstalk
        """The matrix from the measured bands to the corrected ones, if the profile or a chart gives one."""
        if calibration and options.has_white:
            self.to_reflectance = self._calibrated(calibration)
        else:
            # With no reference, a white that just fills the brightest band counts as 1.
            self.to_reflectance = 1 / (conditions.white * (self.full_scale - black))
        self.to_units = self.to_reflectance if options.has_white else np.ones(self.profile.bands)
        """Each band's factor from corrected counts to what a cube holds."""

    def _calibrated(self, calibration: Calibration) -> Array:
        """Set the glare and the mixing, and return each band's factor from the corrected counts to reflectance."""
        tile, glare = calibration.tile, calibration.glare
        if region := self.options.white_region:
            to_reflectance = (tile if glare is None else tile + glare) / self._white_levels(region)
        else:
            to_reflectance = calibration.to_reflectance(self.frame, self.scale.ratio)
        if glare is not None:
            self.glare = (glare / to_reflectance).astype(np.float32)
            by_column = band_map(self.pattern, (len(self.pattern), self.box.width))
            self.mosaic = self.mosaic._replace(glare=self.glare[by_column])
        if self.mixing is not None:
            to_reflectance = 1 / without_crosstalk(1 / to_reflectance, self.profile)
        if calibration.band_matrix is not None:
            by_chart = calibration.band_matrix * to_reflectance / to_reflectance[:, None]
            self.mixing = by_chart if self.mixing is None else by_chart @ self.mixing
        return to_reflectance

    def mixed(self, bands: Array) -> Array:
        """Turn (..., bands) of measured counts into corrected ones."""
        return bands if self.mixing is None else bands @ self.mixing.T.astype(np.float32)

    def _white_levels(self, region: Box) -> Array:
        rows, columns = self.profile.period
        if not region.inside(self.region) or region.height < 2 * rows or region.width < 2 * columns:
            cause = (
                f"The white region, {region}, must lie within {self.region}, and be {2 * columns}×{2 * rows} or more."
            )
            raise SnapspecError(cause, "correct {white_region}")
        window = region.moved(-self.region.x, -self.region.y)
        pattern = pattern_from(self.pattern, window.x, window.y)
        step = max(round((window.width * window.height / pattern.size / WHITE_CELLS) ** 0.5), 1)
        cells, levels = (
            split_cells(plane, pattern, step).reshape(-1, self.profile.bands)
            for plane in (self.counts(window), self.levels(window))
        )
        white, self.white_doubt = measure_white(cells, levels == SATURATED, self.scale.span)
        return white

    @property
    def facts(self) -> dict[str, Fact[Any]]:
        """What the numbers rest on, and how each is known."""
        options = self.options
        calibration = options.calibration
        facts: dict[str, Fact[Any]] = {
            "full_scale": Fact(self.full_scale, self.scale.basis),
            "black_level": self.black_level,
        }
        facts["origin"] = Fact(self.frame.origin, self.frame.origin_basis)
        if self.profile.curves is not None:
            facts["light"] = Fact(self.conditions.light.name, self.conditions.light_basis)
            facts["curves"] = Fact("nominal", "assumed") if self.profile.nominal else Fact("measured", "stated")
        if calibration and options.has_white:
            facts["white_reflectance"] = calibration.tile_fact
            facts["count_ratio"] = Fact(self.scale.ratio, self.scale.ratio_basis)
        if self.profile.interference:
            facts["lens"] = options.lens.fact
        if self.profile.crosstalk is not None:
            facts["crosstalk"] = Fact("removed by the maker's matrix", "stated")
        if calibration and options.has_white and calibration.facts.white_is_assumed:
            facts["white"] = Fact("taken to be the context's flat field", "assumed")
        if options.white_region:
            facts["white"] = Fact("renewed in every frame", "estimated")
        if isinstance(self.frame, AveragedFrame):
            facts["running_average"] = Fact(f"of up to {self.frame.count} frames", "stated")
        return facts

    @functools.cached_property
    def band_means(self) -> Array:
        return band_levels(self.mosaic, self.pattern)

    @functools.cached_property
    def noise(self) -> Noise:
        return noise_of(self.raw, self.frame.gain_db, self.scale.span)

    def counts(self, window: Box | None = None) -> Array:
        """The mosaic in counts, after dark, flat field and defects."""
        window = window or self.whole
        values = np.empty((window.height, window.width), np.float32)
        rows = np.arange(window.y, window.y + window.height)
        read_rows(self.mosaic, rows, window.x, values, np.empty((1, window.width), np.float32))
        return values

    def levels(self, window: Box) -> Array:
        """Counts above the dark, and `SATURATED` where a sample is at full scale."""
        values, levels = np.empty((2, window.height, window.width), np.float32)
        read_rows(self.mosaic, np.arange(window.y, window.y + window.height), window.x, values, levels)
        return levels

    def saturated_count(self) -> int:
        """Samples at full scale, apart from the defects that are mended."""
        if self.raw.max() < self.full_scale:
            return 0
        clipped = self.raw >= self.full_scale
        starts = self.mosaic.defect_starts
        if starts.size:
            clipped[np.repeat(np.arange(len(starts) - 1), np.diff(starts)), self.mosaic.defects[:, 0]] = False
        return int(np.count_nonzero(clipped))

    def cells(self, step: int = 1) -> tuple[Array, Array]:
        """Return, for every `step`th whole period, its bands in corrected counts and whether each is saturated."""
        rows, columns = self.profile.period
        starts = np.arange(0, self.box.height - rows + 1, rows * step)
        values, levels = np.empty((2, len(starts) * rows, self.box.width), np.float32)
        read_rows(self.mosaic, (starts[:, None] + np.arange(rows)).ravel(), 0, values, levels)

        def split(plane: Array) -> Array:
            kept = plane[:, : self.box.width // columns * columns].reshape(len(plane), -1, columns)[:, ::step]
            return split_cells(kept.reshape(len(plane), -1), self.pattern)

        return self.mixed(split(values)), split(levels == SATURATED) > 0

    def marks(self, window: Box) -> tuple[Array, Array]:
        """Which pixels are saturated, and which near-black, by the samples that they are interpolated from."""
        import cv2

        down, across = geometry_of(self.profile.pattern).radius
        around = Box(window.x - across, window.y - down, window.width + 2 * across, window.height + 2 * down)
        peak = cv2.dilate(self.levels(around), np.ones((2 * down + 1, 2 * across + 1), np.uint8))
        peak = peak[down : down + window.height, across : across + window.width]
        return peak == SATURATED, peak < NEAR_BLACK * self.scale.span
