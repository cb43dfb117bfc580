"""Write one cube or one picture atomically, with a record of how it was made."""

import json
import re
import struct
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from snapspec.base.files import atomic, atomic_set, refuse_existing
from snapspec.export import geotags
from snapspec.readers.cube_files import OUTPUT_FORMAT, RECORD_VERSION
from snapspec.readers.track import Position
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array

PAGE_NAME = 285


@dataclass(frozen=True)
class Product:
    data: Array
    """(height, width) or (height, width, channels)."""
    record: dict[str, Any]
    """How it was made. For a cube, also `wavelengths_nm`, `fwhm_nm` and `scale`."""
    facts: dict[str, Fact[Any]] = field(default_factory=dict)

    @property
    def json(self) -> str:
        return json.dumps({"format": OUTPUT_FORMAT, "version": RECORD_VERSION, **self.record})


def companions(path: Path) -> list[Path]:
    """The other files that writing `path` makes."""
    suffix = path.suffix.lower()
    return [path.with_suffix(".img")] if suffix == ".hdr" else [Path(f"{path}.json")] * (suffix in (".npy", ".mp4"))


def refuse_any(path: Path, overwrite: bool) -> None:
    for each in (path, *companions(path)):
        refuse_existing(each, overwrite)


def _interleaved(cube: Array) -> Array:
    result = np.empty(cube.shape, cube.dtype)
    for top in range(0, len(cube), 4):  # A few rows at a time stay in the cache.
        result[top : top + 4] = cube[top : top + 4]
    return result


def _envi(path: Path, product: Product, overwrite: bool) -> None:
    from spectral.io import envi

    data = product.data
    record = product.record
    header = {"description": f"snapspec cube, in {record['units']}", "lines": data.shape[0], "samples": data.shape[1]}
    header |= {"bands": data.shape[2], "header offset": 0, "file type": "ENVI Standard", "interleave": "bsq"}
    header |= {"data type": 12 if data.dtype == np.uint16 else 4, "byte order": 0, "wavelength units": "Nanometers"}
    header["wavelength"] = record["wavelengths_nm"]
    if record["fwhm_nm"]:
        header["fwhm"] = record["fwhm_nm"]
    if record["scale"] != 1:
        header["reflectance scale factor"] = record["scale"]
    for key, value in json.loads(product.json).items():
        if key not in ("wavelengths_nm", "fwhm_nm") and value is not None:
            # Braces, line ends and other scripts would change the header's meaning for some reader.
            text = json.dumps(value).strip('"')
            text = re.sub(r"[{}=;]", "_", re.sub(r"=(?=[ ,.])", "", text) if key == "warnings" else text)
            header[f"snapspec {key.replace('_', ' ')}"] = text
    # The header appears last, so a cube that has one is whole.
    with atomic_set([path, companions(path)[0]], overwrite) as (text_file, data_file):
        envi.write_envi_header(str(text_file), header)
        with data_file.open("wb") as file:
            for band in range(data.shape[2]):
                file.write(np.ascontiguousarray(data[..., band], data.dtype.newbyteorder("<")).data)


def _tiff(path: Path, product: Product, overwrite: bool) -> None:
    record = product.record
    tags = [geotags.STAND_IN] if "latitude" in record else []
    with atomic(path, overwrite) as partial:
        (_tiff_pages if record.get("tiff_layout") == "pages" else _tiff_samples)(partial, product, tags)
        if tags:
            geotags.add_gps(partial, Position(*(record[name] for name in Position._fields)))


def _tiff_pages(path: Path, product: Product, tags: list[Any]) -> None:
    """A page for each band, named by its wavelength. OpenCV reads no more than four samples in a pixel."""
    import tifffile

    with tifffile.TiffWriter(path, bigtiff=product.data.nbytes > 2**32 - 2**25) as file:
        for band, nm in enumerate(product.record["wavelengths_nm"]):
            own = [(PAGE_NAME, "s", 0, f"{nm} nm", True), *(tags if band == 0 else [])]
            plane = np.ascontiguousarray(product.data[..., band])
            description = product.json if band == 0 else None
            file.write(plane, photometric="minisblack", description=description, metadata=None, extratags=own)


def _tiff_samples(path: Path, product: Product, tags: list[Any]) -> None:
    import tifffile

    data = _interleaved(product.data)
    record = product.record
    items = [f'<Item name="snapspec">{escape(escape(product.json))}</Item>']
    for band, nm in enumerate(record.get("wavelengths_nm", ())):
        items.append(f'<Item name="DESCRIPTION" sample="{band}" role="description">{nm} nm</Item>')
        items.append(f'<Item name="wavelength" sample="{band}">{nm}</Item>')
        items.append(f'<Item name="wavelength_units" sample="{band}">Nanometers</Item>')
        items.append(f'<Item name="SCALE" sample="{band}" role="scale">{1 / record["scale"]}</Item>')
    gdal = (42112, "s", 0, f"<GDALMetadata>{''.join(items)}</GDALMetadata>", True)
    layout: dict[str, Any] = {"planarconfig": "contig"} if data.ndim == 3 and data.shape[2] > 1 else {}
    data = data if layout else data.reshape(data.shape[:2])
    tags = [gdal, *tags]
    tifffile.imwrite(
        path, data, photometric="minisblack", description=product.json, metadata=None, extratags=tags, **layout
    )


def _numpy(path: Path, product: Product, overwrite: bool) -> None:
    with atomic_set([path, companions(path)[0]], overwrite) as (partial, notes):
        np.save(partial, _interleaved(product.data), allow_pickle=False)
        notes.write_text(product.json + "\n", encoding="utf-8", newline="\n")


def _png(path: Path, product: Product, overwrite: bool) -> None:
    import cv2

    image = cv2.cvtColor(product.data, cv2.COLOR_RGB2BGR) if product.data.ndim == 3 else product.data
    encoded = cv2.imencode(".png", image)[1].data
    chunk = b"tEXtComment\0" + product.json.encode("ascii")
    note = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    with atomic(path, overwrite) as partial:
        partial.write_bytes(b"".join((encoded[:33], note, encoded[33:])))  # The signature and IHDR take 33 bytes.


def write_product(path: Path, product: Product, overwrite: bool = False) -> None:
    refuse_any(path, overwrite)
    writers = {".hdr": _envi, ".tif": _tiff, ".tiff": _tiff, ".npy": _numpy, ".png": _png}
    writers[path.suffix.lower()](path, product, overwrite)
