"""What to make of each frame: a cube or a view, and in which form."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from snapspec.errors import SnapspecError
from snapspec.processing import pictures, spectral
from snapspec.processing.pipeline import Pipeline
from snapspec.processing.prepared import Prepared
from snapspec.processing.views import view_for
from snapspec.sensor.frame import Array, Frame
from snapspec.storage.outputs import Product

CUBE_FORMATS = {"envi": ".hdr", "tif": ".tif", "npy": ".npy"}
VIEW_FORMATS = {"png": ".png", "tif": ".tif", "npy": ".npy", "mp4": ".mp4"}
REFLECTANCE_SCALE = 10_000


@dataclass(frozen=True)
class Channels:
    wavelengths: Array
    fwhm_nm: Array | None
    matrix: Array
    """From the sensor's bands."""
    kind: str


@dataclass(frozen=True, eq=False)
class Recipe:
    pipeline: Pipeline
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

    def __post_init__(self) -> None:
        # Any mistake should show before the first frame is read.
        _ = self.channels if self.view is None else view_for(self.view, self.pipeline)

    @property
    def formats(self) -> dict[str, str]:
        return CUBE_FORMATS if self.view is None else VIEW_FORMATS

    def _all_channels(self) -> Channels:
        profile, calibration = self.pipeline.profile, self.pipeline.calibration
        if (self.correction or self.spectra) and not calibration:
            option = "--correction" if self.correction else "--spectra"
            raise SnapspecError(f"{option} works on reflectance, so it needs --calibration.")
        if self.correction and (self.spectra or not profile.correction):
            why = "--spectra replaces it" if self.spectra else f"{profile.name} has no usable correction matrix"
            raise SnapspecError(f"Leave out --correction: {why}.")
        if self.spectra:
            nm, matrix = spectral.continuous(profile, self.pipeline.spectrum_of_light, self.spectra)
            return Channels(nm, None, matrix, f"{self.spectra} estimate")
        if (own := profile.correction) and calibration and self.correction is not False:
            return Channels(own.wavelengths, own.fwhm_nm, own.matrix, "virtual bands of the sensor's correction matrix")
        return Channels(profile.wavelengths, profile.fwhm_nm, np.eye(profile.bands), "sensor bands")

    @functools.cached_property
    def channels(self) -> Channels:
        every = self._all_channels()
        if not self.bands_nm:
            return every
        for nm in self.bands_nm:
            if not np.abs(every.wavelengths - nm).min() <= 25:
                peaks = ", ".join(f"{peak:.0f}" for peak in every.wavelengths)
                raise SnapspecError(f"There is no band near {nm:g} nm. The bands are at {peaks} nm.")
        kept = sorted({int(np.abs(every.wavelengths - nm).argmin()) for nm in self.bands_nm})
        widths = None if every.fwhm_nm is None else every.fwhm_nm[kept]
        return Channels(every.wavelengths[kept], widths, every.matrix[kept], every.kind)

    def settings(self) -> dict[str, Any]:
        record = self.pipeline.provenance()
        if self.view is not None:
            view = view_for(self.view, self.pipeline)
            record["units"] = view.label
            return record | {"view": view.name, "levels": self.levels, "marks": self.marks}
        channels = self.channels
        if self.cells:
            record |= {"method": "one pixel per cell", "normalisation": "none"}
        return record | {
            "channels": channels.kind,
            "wavelengths_nm": channels.wavelengths.round(3).tolist(),
            "fwhm_nm": None if channels.fwhm_nm is None else channels.fwhm_nm.round(3).tolist(),
            "scale": REFLECTANCE_SCALE if self.uint16 and self.pipeline.calibration else 1,
            "pixel_type": "uint16" if self.uint16 else "float32",
        }

    def _cube(self, prepared: Prepared, record: dict[str, Any]) -> Array:
        cube = prepared.cells()[0] * prepared.to_units.astype(np.float32) if self.cells else prepared.cube()
        planes, matrix = cube.transpose(2, 0, 1), self.channels.matrix.astype(np.float32)
        if self.channels.kind != "sensor bands":
            mixed = np.empty((len(matrix), *cube.shape[:2]), np.float32)
            for row in range(len(cube)):
                mixed[:, row] = matrix @ planes[:, row]
            planes = mixed
        elif self.bands_nm:
            planes = planes[matrix.argmax(axis=1)]
        if self.uint16 and prepared.full_scale * record["scale"] <= 1:
            raise SnapspecError("These frames run from 0 to 1, which whole numbers cannot hold. Leave out --uint16.")
        if self.uint16:
            whole, record["clipped_values"] = np.empty(planes.shape, np.uint16), 0
            for plane, target in zip(planes, whole, strict=True):
                rounded = np.rint(plane * np.float32(record["scale"]))
                target[:] = rounded.clip(0, 65535)
                record["clipped_values"] += int(np.count_nonzero(target != rounded))
            planes = whole
        return planes.transpose(1, 2, 0)

    def make(self, frame: Frame, suffix: str, source: str = "") -> Product:
        prepared, calibration = Prepared(self.pipeline, frame), self.pipeline.calibration
        record: dict[str, Any] = self.settings() | {"source": source, "origin": prepared.region[:2]}
        record |= {name: getattr(frame, name) for name in ("frame_id", "timestamp", "exposure_us", "gain_db")}
        record |= {"full_scale": prepared.full_scale, "black_level": prepared.black_level}
        record["saturated_samples"] = prepared.saturated_count()
        record["warnings"] = calibration.warnings(frame) if calibration else []
        if self.view is None:
            return Product(self._cube(prepared, record), record)
        view = view_for(self.view, self.pipeline)
        record["warnings"] += filter(None, [pictures.doubt(prepared, view)])
        if suffix.lower() not in (".png", ".mp4"):
            return Product(prepared.values(view, marks=self.marks), record)
        record["levels"] = self.levels or pictures.default_levels(prepared, view)
        return Product(pictures.rgb_of(prepared, view, record["levels"], self.marks), record)
