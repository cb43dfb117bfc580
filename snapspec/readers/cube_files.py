"""What a file of one cube says of itself, and its values: ENVI, TIFF, or a NumPy file that snapspec wrote."""

import contextlib
import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base import files
from snapspec.base.envi import DATA_SUFFIXES, EnviHeader, read_header
from snapspec.base.errors import SnapspecError
from snapspec.readers.images import TIFF, decoding
from snapspec.sensor.frame import Array

OUTPUT_FORMAT = "snapspec-output"
RECORD_VERSION = 1
"""The version of the record that says how an output was made."""
MAX_VALUES = 500_000_000
"""2 GB as float32."""
_NM_PER_UNIT = {"mic": 1e3, "um": 1e3, "µm": 1e3, "μm": 1e3, "ang": 0.1, "mil": 1e6, "mm": 1e6, "nan": 1.0, "nm": 1.0}


@dataclass(frozen=True, eq=False)
class CubeFile:
    path: Path
    nm: Array
    """The wavelengths in the file's own order, as are the widths."""
    fwhm_nm: Array | None = None
    scale: float | None = None
    """The stored value of a reflectance of 1, if the file states one."""
    no_data: float | None = None
    record: dict[str, Any] = field(default_factory=dict)
    """How snapspec made it, if it did."""
    header: EnviHeader | None = None

    def _require_size(self, shape: tuple[int, ...]) -> None:
        if (count := math.prod(shape)) > MAX_VALUES:
            raise SnapspecError(f"{self.path.name} holds {count:,} values, and the limit is {MAX_VALUES:,}.", "crop it")

    def _tiff_values(self) -> Array:
        import tifffile

        with tifffile.TiffFile(self.path) as file:
            series = file.series[0]
            self._require_size(series.shape)
            values = series.asarray()
            return values if series.axes.startswith("YX") else np.moveaxis(values, 0, -1)

    def stored(self) -> Array:
        """(height, width, bands), in the file's own type."""
        with decoding(self.path):
            if header := self.header:
                shape = tuple(header.sizes[axis] for axis in header.axes)
                self._require_size(shape)
                values = np.fromfile(header.require_data(), header.dtype, header.count, offset=header.offset)
                values = values.reshape(shape).transpose([header.axes.index(axis) for axis in "lxb"])
            elif self.path.suffix.lower() == ".npy":
                values = np.lib.format.open_memmap(self.path, "r")
                self._require_size(values.shape)
            else:
                values = self._tiff_values()
        if values.shape[2:] != self.nm.shape or values.dtype.kind not in "uif":
            raise SnapspecError(f"{self.path.name} lists {len(self.nm)} wavelengths, but has the shape {values.shape}.")
        return values


def _in_nm(name: str, values: list[Any], units: str, like: Array | None = None) -> Array:
    """Without a unit, wavelengths under 30 are micrometres. Widths take the unit of the wavelengths `like`."""
    numbers = np.array(values, float)
    units = units.strip().lower()
    if units.startswith("wavenumber"):
        return 1e7 / numbers.clip(min=1)
    guess = 1e3 if (numbers if like is None else like).max() < 30 else 1.0
    nm = numbers * next((factor for start, factor in _NM_PER_UNIT.items() if units.startswith(start)), guess)
    if like is None and not ((nm >= 100) & (nm <= 30_000)).all():
        raise SnapspecError(f"The wavelengths of {name} must lie from 100 to 30,000 nm.", "check their unit")
    return nm


def _listed(text: str) -> list[str]:
    return re.sub(r"[,\[\]]", " ", text).split()


def _envi(path: Path) -> CubeFile | None:
    header = read_header(path)
    fields = header.fields
    listed = _listed(fields.get("wavelength", ""))
    if header.sizes["b"] < 2:
        return None
    if not listed:
        raise SnapspecError(f"{path.name} is a cube that does not state its wavelengths.", "add them to the header")
    units = fields.get("wavelength units", "")
    widths = _listed(fields.get("fwhm", ""))
    has_widths = len(widths) == len(listed) and units != "wavenumber"
    own: dict[str, Any] = {
        key[9:].replace(" ", "_"): value for key, value in fields.items() if key.startswith("snapspec ")
    }
    if "origin" in own:
        own["origin"] = _listed(own["origin"])
    if "warnings" in own:
        # The header's own text keeps the capitals that its parsed fields have lost.
        written = re.search(r"^snapspec warnings = (.*)$", files.read_text(path), re.MULTILINE)
        own["warnings"] = json.loads(written[1]) if written else []
    return CubeFile(
        path,
        _in_nm(path.name, listed, units),
        _in_nm(path.name, widths, units, np.array(listed, float)) if has_widths else None,
        float(fields["reflectance scale factor"]) if fields.get("reflectance scale factor") else None,
        float(fields["data ignore value"]) if fields.get("data ignore value") else None,
        own,
        header,
    )


def _own(path: Path, text: str) -> CubeFile | None:
    record = json.loads(text) if text.startswith("{") and OUTPUT_FORMAT in text[:100] else {}
    if len(record.get("wavelengths_nm") or ()) < 2:
        return None
    widths = None if record["fwhm_nm"] is None else np.array(record["fwhm_nm"], float)
    scale = float(record["scale"]) if record["scale"] != 1 else None
    return CubeFile(path, _in_nm(path.name, record["wavelengths_nm"], "nm"), widths, scale, record=record)


def _named_wavelengths(path: Path, names: list[str]) -> Array | None:
    """Read wavelengths from band names such as "550 nm" or "0.55 Micrometers"."""
    pattern = r"([0-9]+(?:\.[0-9]+)?)\s*(nm|nanomet|micro|[uµμ]m)"
    found = [match for name in names if (match := re.search(pattern, name, re.IGNORECASE))]
    if len(found) != len(names) or len(found) < 2:
        return None
    return _in_nm(path.name, [match[1] for match in found], found[0][2])


def _gdal(path: Path, text: str, no_data: str | None) -> CubeFile | None:
    items: dict[str, dict[int, str]] = {}
    for item in files.parse_xml(text, path.name).iter("item"):
        items.setdefault(item.get("name", "").lower(), {})[int(item.get("sample", -1))] = item.text or ""

    def of_bands(name: str) -> list[str]:
        return [value for sample, value in sorted(items.get(name, {}).items()) if sample >= 0]

    units = next(iter(items.get("wavelength_units", {}).values()), "")
    nm = _named_wavelengths(path, of_bands("description"))
    if listed := of_bands("wavelength"):
        nm = _in_nm(path.name, listed, units)
    elif listed := of_bands("central_wavelength_um"):
        nm = _in_nm(path.name, listed, "um")
    if nm is None or len(nm) < 2:
        return None
    factors = {float(factor) for factor in of_bands("scale")} or {1.0}
    if len(factors) > 1 or any(float(offset) for offset in of_bands("offset")):
        raise SnapspecError(
            f"The bands of {path.name} have offsets or unequal scales.", "apply them, and save it again"
        )
    factor = factors.pop()
    return CubeFile(path, nm, None, None if factor == 1 else 1 / factor, float(no_data) if no_data else None)


def _tiff(path: Path) -> CubeFile | None:
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            description = page.description
            gdal = page.tags.valueof(42112)
            no_data = page.tags.valueof(42113)
            labels = (file.imagej_metadata or {}).get("Labels")
    except Exception:
        return None  # The reader of frames says what is wrong with it.
    found = _own(path, description) or (_gdal(path, gdal, no_data) if gdal else None)
    if found is None and isinstance(labels, list) and (nm := _named_wavelengths(path, labels)) is not None:
        # Raw frames may all be labelled with one filter's wavelength.
        return CubeFile(path, nm) if len(set(nm)) == len(nm) else None
    return found


def _describe(path: Path) -> CubeFile | None:
    suffix = path.suffix.lower()
    if suffix in TIFF:
        return _tiff(path)
    if suffix == ".npy":
        notes = files.sibling(path.parent, f"{path.name}.json")
        return _own(path, files.read_text(notes)) if notes else None
    if suffix == ".hdr":
        return _envi(path)
    if suffix in DATA_SUFFIXES:
        header = files.sibling(path.parent, f"{path.stem}.hdr") or files.sibling(path.parent, f"{path.name}.hdr")
        with contextlib.suppress(SnapspecError):  # Another program's header may share the name of a raw frame.
            return _envi(header) if header and read_header(header).data_path() == path else None
    return None


def describe_cube(path: Path) -> CubeFile | None:
    """None if the file is no cube with wavelengths. It may then hold raw frames."""
    try:
        found = _describe(path)
        if found and found.record:
            files.check_version(path.name, int(found.record.get("version", 1)), RECORD_VERSION)
    except (ValueError, TypeError, LookupError, ZeroDivisionError, RecursionError) as error:
        raise SnapspecError(f"The description of the cube {path.name} cannot be read: {error}.") from error
    if found and found.scale is not None and not 0 < found.scale < math.inf:
        raise SnapspecError(f"The reflectance scale factor of {path.name} must be above 0.")
    return found
