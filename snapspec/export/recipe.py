"""What to make of each frame: a cube or a view, and in which form."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.plugins import Author
from snapspec.calibration.rig import join_calibrations
from snapspec.export.outputs import Product
from snapspec.pipeline.building import conditions_of, image_of, pipeline_for, view_for
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.pipeline.painting import default_levels, verdict_of
from snapspec.pipeline.result import Result
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Frame
from snapspec.spectroscopy.channels import SENSOR_BANDS, Channels, channels_for
from snapspec.spectroscopy.optics import Optics
from snapspec.spectroscopy.statistics import Statistics
from snapspec.views.lookup import entry_for
from snapspec.views.registry import View

CUBE_FORMATS = {"envi": ".hdr", "tif": ".tif", "npy": ".npy"}
VIEW_FORMATS = {"png": ".png", "tif": ".tif", "npy": ".npy", "mp4": ".mp4"}
REFLECTANCE_SCALE = 10_000


def as_measured(options: Options) -> Options:
    """Return the options without the maker's crosstalk matrix and a chart's correction of the bands."""
    calibration = options.calibration
    if calibration and any(own and own.band_matrix is not None for own in calibration.per_camera):
        plain = [own and replace(own, band_matrix=None) for own in calibration.per_camera]
        calibration = join_calibrations(calibration.profile, plain)
    return replace(options, profile=options.profile.as_measured, calibration=calibration)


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
    """The statistics to use in the place of each frame's own."""

    def __post_init__(self) -> None:
        if self.view is None:
            self.options.profile.require_raw("it cannot be demosaiced")
            if self.options.smooth is not None:  # It is for views, and a session or the window may bring it.
                object.__setattr__(self, "options", replace(self.options, smooth=None))
            if self.correction is False:
                object.__setattr__(self, "options", as_measured(self.options))
        # Any mistake should show before the first frame is read.
        _ = self.channels if self.view is None else view_for(self.view, self.options)

    @property
    def formats(self) -> dict[str, str]:
        return CUBE_FORMATS if self.view is None else VIEW_FORMATS

    @functools.cached_property
    def channels(self) -> Channels:
        every = channels_for(conditions_of(self.options), self.correction, self.spectra)
        return every.nearest(self.bands_nm) if self.bands_nm else every

    @property
    def authors(self) -> list[Author]:
        """The plug-ins that its method and its view come from."""
        authors = [self.options.method_author, entry_for(self.view).author if self.view else None]
        return [author for author in authors if author and not author.built_in]

    def steadied(self, frame: Frame) -> "OutputRecipe":
        """Fix the components to those of this frame. Over many frames they would change their meaning with each."""
        view = view_for(self.view, self.options) if self.view else None
        if not (view and view.statistics and view.parts) or self.statistics:
            return self
        return replace(self, statistics=image_of(self.options, frame).statistics_for(view.statistics == "noise"))

    def settings(self) -> dict[str, Any]:
        record = pipeline_for(self.options).provenance()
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
            "scale": REFLECTANCE_SCALE if self.uint16 and self.options.has_white else 1,
            "pixel_type": "uint16" if self.uint16 else "float32",
        }

    def _centres_in(self, image: Image, optics: Optics) -> Array:
        """Return the channels' wavelengths for this frame's mean chief ray, which a part of the sensor has its own."""
        usual = image.conditions.sensor.wavelengths
        factors = optics.wavelengths_at(image.profile.lens_field.mean_place(image.region)) / usual
        nm = self.channels.wavelengths
        return nm * factors[np.abs(nm[:, None] - usual).argmin(axis=1)]

    def _cube(self, result: Result, record: dict[str, Any]) -> Array:
        cube = result.values()
        if (optics := result.image.conditions.optics) and not self.channels.is_estimate:
            record["wavelengths_nm"] = self._centres_in(result.image, optics).round(3).tolist()
        planes = cube.transpose(2, 0, 1)
        projection = self.channels.projection
        if self.channels.kind != SENSOR_BANDS:
            planes = np.empty((len(projection.matrix), *cube.shape[:2]), np.float32)
            places = result.image.cell_places(cube.shape) if self.cells else result.image.places(result.image.whole)
            for row in range(len(cube)):
                planes[:, row] = projection(cube[row], places[row]).T
        elif self.bands_nm:
            planes = planes[projection.matrix.argmax(axis=1)]
        if self.uint16 and result.image.full_scale * record["scale"] <= 1:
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
        image = image_of(self.options, frame)
        image.statistics = self.statistics
        view = None if self.view is None else image.pipeline.view(self.view)
        result = Result(image, view, self.marks, self.cells)
        record = result.record(self.settings() | {"source": source}) | frame.about
        record |= {"saturated_samples": result.saturated_samples, "warnings": result.warnings}
        data = self._view(result, view, suffix, record) if view else self._cube(result, record)
        verdict = {"label": Fact(record["label"], "estimated")} if "label" in record else {}
        return Product(data, record, result.facts | verdict)

    def _view(self, result: Result, view: View, suffix: str, record: dict[str, Any]) -> Array:
        if view.remarks:
            record["remarks"] = list(view.remarks)
        if view.ranges_nm:
            record["unsupported_share"] = round(result.unsupported_share, 3)
        if view.is_of_whole_frame:
            record["label"] = verdict_of(result.image, view)
        if suffix.lower() not in (".png", ".mp4"):
            return result.values()
        record["levels"] = self.levels or default_levels(result.image, view)
        return result.picture(record["levels"])
