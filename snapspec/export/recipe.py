"""What to make of each frame: a cube or a view, and in which form."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.plugins import Author
from snapspec.export.outputs import Product
from snapspec.pipeline.correct import CorrectedFrame
from snapspec.pipeline.doubts import doubts_about, with_stored_doubts
from snapspec.pipeline.levels import unsupported_share
from snapspec.pipeline.mosaic_image import DemosaicedFrame, demosaic_frame
from snapspec.pipeline.options import Options
from snapspec.pipeline.painting import default_levels, rgb_of, values_of, verdict_of
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.rig import RigFrame
from snapspec.spectra.channels import SENSOR_BANDS, Channels, channels_for
from snapspec.spectra.statistics import Statistics
from snapspec.views.lookup import entry_for, view_for
from snapspec.views.registry import View

CUBE_FORMATS = {"envi": ".hdr", "tif": ".tif", "npy": ".npy"}
VIEW_FORMATS = {"png": ".png", "tif": ".tif", "npy": ".npy", "mp4": ".mp4"}
REFLECTANCE_SCALE = 10_000


@dataclass(frozen=True, eq=False)
class OutputRecipe:
    options: Options
    view: str | None = None
    """None makes cubes."""
    bands_nm: tuple[float, ...] = ()
    uint16: bool = False
    cells: bool = False
    correction: bool | None = None
    """None applies the sensor's own matrix where there is one and a calibration."""
    spectra: str | None = None
    """An estimator's name, for continuous spectra."""
    levels: tuple[float, float] | None = None
    marks: bool = True
    tiff_pages: bool = False
    """A cube's TIFF gets a page for each band, and not all bands in each pixel."""
    statistics: Statistics | None = None
    """In the place of each frame's own."""

    def __post_init__(self) -> None:
        # Any mistake should show before the first frame is read.
        _ = self.channels if self.view is None else view_for(self.view, self.options)

    @property
    def formats(self) -> dict[str, str]:
        return CUBE_FORMATS if self.view is None else VIEW_FORMATS

    @functools.cached_property
    def channels(self) -> Channels:
        every = channels_for(self.options, self.correction, self.spectra)
        return every.nearest(self.bands_nm) if self.bands_nm else every

    @property
    def authors(self) -> list[Author]:
        """Of its method and its view, where they come from plug-ins."""
        authors = [self.options.method_author, entry_for(self.view).author if self.view else None]
        return [author for author in authors if author and not author.built_in]

    def steadied(self, frame: Frame) -> "OutputRecipe":
        """For many frames. Components would change their meaning with each, so they are those of this one."""
        view = view_for(self.view, self.options) if self.view else None
        if not (view and view.statistics and view.parts) or self.statistics:
            return self
        return replace(self, statistics=demosaic_frame(self.options, frame).statistics_for(view.statistics == "noise"))

    def settings(self) -> dict[str, Any]:
        record = self.options.provenance()
        if self.view is not None:
            view = view_for(self.view, self.options)
            record["units"] = view.label
            if not (author := entry_for(self.view).author).built_in:
                record["view_plugin"] = author.stamp
            extras = {"view_content": view.content, "parts": list(view.parts)}
            extras["statistics"] = "the window's, or the first frame's" if self.statistics and view.statistics else ""
            record |= {name: extra for name, extra in extras.items() if extra}
            return record | {"view": view.name, "levels": self.levels, "marks": self.marks}
        channels = self.channels
        if self.cells:
            record |= {"method": "one pixel per cell", "normalisation": "none"}
        if self.tiff_pages:
            record["tiff_layout"] = "pages"
        return record | {
            "channels": channels.kind,
            "wavelengths_nm": channels.wavelengths.round(3).tolist(),
            "fwhm_nm": None if channels.fwhm_nm is None else channels.fwhm_nm.round(3).tolist(),
            "scale": REFLECTANCE_SCALE if self.uint16 and self.options.calibrated else 1,
            "pixel_type": "uint16" if self.uint16 else "float32",
        }

    def _cube(self, demosaiced: DemosaicedFrame, record: dict[str, Any]) -> Array:
        corrected = demosaiced.corrected
        cube = corrected.cells()[0] * corrected.to_units.astype(np.float32) if self.cells else demosaiced.cube()
        planes = cube.transpose(2, 0, 1)
        projection = self.channels.projection
        if self.channels.kind != SENSOR_BANDS:
            planes = np.empty((len(projection.matrix), *cube.shape[:2]), np.float32)
            for row in range(len(cube)):
                planes[:, row] = projection(cube[row]).T
        elif self.bands_nm:
            planes = planes[projection.matrix.argmax(axis=1)]
        if self.uint16 and corrected.full_scale * record["scale"] <= 1:
            raise SnapspecError("These frames run from 0 to 1, which whole numbers cannot hold.", "leave out {uint16}")
        if self.uint16:
            whole = np.empty(planes.shape, np.uint16)
            record["clipped_values"] = 0
            for plane, target in zip(planes, whole, strict=True):
                rounded = np.rint(plane * np.float32(record["scale"]))
                target[:] = np.nan_to_num(rounded, copy=False).clip(0, 65535)  # A rig has NaN where it does not see.
                record["clipped_values"] += int(np.count_nonzero(target != rounded))
            planes = whole
        return planes.transpose(1, 2, 0)

    def make(self, frame: Frame, suffix: str, source: str = "") -> Product:
        demosaiced = demosaic_frame(self.options, frame)
        demosaiced.statistics = self.statistics
        corrected = demosaiced.corrected
        record: dict[str, Any] = self.settings() | {"source": source} | facts_as_record(corrected)
        record |= {name: getattr(frame, name) for name in ("frame_id", "timestamp", "exposure_us", "gain_db")}
        if isinstance(frame, RigFrame):
            record["skew_s"] = frame.skew_s
        record["saturated_samples"] = corrected.saturated_count()
        if self.view is None:
            record["warnings"] = with_stored_doubts(self.options, doubts_about(corrected))
            data = self._cube(demosaiced, record)
        else:
            data = self._view(demosaiced, view_for(self.view, self.options), suffix, record)
        record["warnings"] = [*demosaiced.doubts, *record["warnings"]]
        verdict = {"label": Fact(record["label"], "estimated")} if "label" in record else {}
        return Product(data, record, corrected.facts | verdict)

    def _view(self, demosaiced: DemosaicedFrame, view: View, suffix: str, record: dict[str, Any]) -> Array:
        corrected = demosaiced.corrected
        unsupported = unsupported_share(demosaiced, view)
        if view.ranges_nm:
            record["unsupported_share"] = round(unsupported, 3)
        record["warnings"] = with_stored_doubts(self.options, doubts_about(corrected, view, unsupported))
        if view.is_of_whole_frame:
            record["label"] = verdict_of(demosaiced, view)
        if suffix.lower() not in (".png", ".mp4"):
            return values_of(demosaiced, view, marks=self.marks)
        record["levels"] = self.levels or default_levels(corrected, view)
        return rgb_of(demosaiced, view, record["levels"], self.marks)


def facts_as_record(corrected: CorrectedFrame) -> dict[str, Any]:
    """Each fact, and beside it whether it was stated, estimated or assumed. The origin is that of the output."""
    record: dict[str, Any] = {}
    for name, fact in corrected.facts.items():
        record |= {name: fact.value, f"{name}_basis": fact.basis}
    return record | {"origin": corrected.region[:2]}
