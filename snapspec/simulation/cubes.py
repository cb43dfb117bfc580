"""Reflectance cubes, from ENVI, a CAVE folder, NumPy or MATLAB."""

import math
import re
import tokenize
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snapspec.base.envi import read_header
from snapspec.base.errors import SnapspecError, import_extra
from snapspec.base.files import PathLike, existing, listing, read_bytes, sibling
from snapspec.sensor.frame import Array
from snapspec.simulation.scene import standard_scene

SIMULATOR = "sim:"
"""The name of a scene that needs no download, in place of a file."""
MAX_VALUES = 500_000_000
"""2 GB as float32."""
_WAVELENGTH_NAMES = ("wavelengths", "wavelength", "wavelengths_nm", "nm", "bands", "lambda", "wl")

_Stored = tuple[Array, Array | None, float | None]
"""Values, wavelengths, and the value of a perfect white, where the file states them."""


@dataclass(frozen=True, eq=False)
class ReflectanceCube:
    name: str
    nm: Array
    """Ascending."""
    values: Array
    """float32 (height, width, wavelengths), in which a perfect white is 1."""


def _check_size(name: str, count: int) -> None:
    if count > MAX_VALUES:
        raise SnapspecError(f"{name} holds {count:,} values, and the limit is {MAX_VALUES:,}. Crop it.")


def _read_envi(path: Path) -> _Stored:
    header = read_header(path)
    fields = header.fields
    axes = header.axes
    _check_size(path.name, header.count)
    values = np.fromfile(header.require_data(), header.dtype, header.count, offset=header.offset)
    values = values.reshape([header.sizes[axis] for axis in axes])
    nm = np.array(fields.get("wavelength", "").replace(",", " ").split(), float)
    nm = 1e7 / nm.clip(min=1) if fields.get("wavelength units") == "wavenumber" else nm
    nm = nm / 10 if fields.get("wavelength units") == "angstroms" else nm
    white = float(fields["reflectance scale factor"]) if fields.get("reflectance scale factor") else None
    return values.transpose([axes.index(axis) for axis in "lxb"]), nm if nm.size else None, white


def _read_cave(folder: Path) -> _Stored:
    import cv2

    # The published archives hold each scene's folder twice, one inside the other.
    folder = folder / folder.name if (folder / folder.name).is_dir() else folder
    files = [entry for entry in listing(folder) if re.search(r"[0-9]\.png$", entry.name, re.IGNORECASE)]
    if len(files) < 2:
        raise SnapspecError(
            f"{folder} is not a CAVE scene: it needs one numbered PNG file for each wavelength. "
            "Raw frames will not do, since they lack the true cube.",
            f"give a reflectance cube, or {SIMULATOR} for the simulator's scene",
        )
    planes: list[Array] = []
    for file in files:
        data = np.frombuffer(read_bytes(file, 256 * 2**20), np.uint8)
        plane = cv2.imdecode(data, cv2.IMREAD_ANYDEPTH) if data.size else None
        if plane is None or (planes and (plane.shape, plane.dtype) != (planes[0].shape, planes[0].dtype)):
            raise SnapspecError(f"{file} is damaged, or differs in size or depth from the other bands.")
        _check_size(folder.name, plane.size * len(files))
        planes.append(plane)
    nm = np.linspace(400, 700, 31) if len(planes) == 31 else None
    return np.stack(planes, axis=-1), nm, float(np.iinfo(planes[0].dtype).max)


def _pick(name: str, arrays: dict[str, Array]) -> _Stored:
    cubes = [key for key, value in arrays.items() if np.ndim(value) == 3]
    # MATLAB data sets often keep an RGB preview beside the cube.
    cubes = [key for key in cubes if arrays[key].shape[2] > 3] or cubes
    if len(cubes) != 1:
        raise SnapspecError(f"{name} must hold one 3-D array, but holds {', '.join(cubes) or 'none'}.")
    nm = next((np.ravel(v) for key, v in arrays.items() if key.lower() in _WAVELENGTH_NAMES and np.ndim(v) < 3), None)
    return arrays[cubes[0]], nm, None


def _read_numpy(path: Path) -> _Stored:
    if not zipfile.is_zipfile(path):
        return np.lib.format.open_memmap(path, "r"), None, None
    with np.load(path) as archive:
        _check_size(path.name, sum(entry.file_size for entry in archive.zip.infolist()) // 8)
        return _pick(path.name, dict(archive))


def _read_matlab(path: Path) -> _Stored:
    io = import_extra("scipy.io", "evaluate", "Reading a MATLAB file")
    try:
        _check_size(path.name, sum(math.prod(shape) for _, shape, _ in io.whosmat(path)))
        return _pick(path.name, io.loadmat(path))
    except NotImplementedError as error:
        raise SnapspecError(f"{path.name} is a MATLAB 7.3 file.", "save it again with save(..., '-v7')") from error
    except (io.matlab.MatReadError, IndexError, TypeError) as error:
        raise ValueError("it is not a MATLAB file") from error


def _read(path: Path) -> _Stored:
    if path.is_dir():
        return _read_cave(path)
    readers = {".hdr": _read_envi, ".npy": _read_numpy, ".npz": _read_numpy, ".mat": _read_matlab}
    if reader := readers.get(path.suffix.lower()):
        return reader(path)
    if header := sibling(path.parent, f"{path.name}.hdr") or sibling(path.parent, f"{path.stem}.hdr"):
        return _read_envi(header)
    raise SnapspecError(f"{path.name} is not a cube.", "give an ENVI .hdr, a CAVE folder, or a .npy, .npz or .mat file")


def _wavelengths(name: str, given: Array | None, count: int) -> Array:
    if given is None:
        raise SnapspecError(
            f"{name} does not state its wavelengths.", "give {wavelengths} the first and the last, such as 400,700"
        )
    nm = np.asarray(given, float).ravel()
    if len(nm) != count:
        raise SnapspecError(f"{name} has {count} bands on its last axis, but there are {len(nm)} wavelengths.")
    nm = nm * 1000 if nm.max() < 4 else nm
    if not ((nm >= 100) & (nm <= 30_000)).all() or len(np.unique(nm)) != count:
        raise SnapspecError(f"The wavelengths of {name} must be in nm or µm, and all different.")
    return nm


def _simulators_scene() -> ReflectanceCube:
    """Return the scene's middle, at half the size: part of the chart, the fine bars, soil and the plant."""
    scene = standard_scene()
    middle = slice(100, 940, 2), slice(480, 1680, 2)
    nm = np.arange(350.0, 1101, 10)
    spectra = np.array([material.at(nm) for material in scene.materials], np.float32)
    return ReflectanceCube("simulator", nm, spectra[scene.labels[middle]] * scene.shading[middle][..., None])


def load_cube(path: PathLike, wavelengths: Array | None = None) -> ReflectanceCube:
    """`wavelengths` replaces the file's own: one for each band, or the first and last of an even spacing.

    Integers, and floats above 10, count as fractions of the smallest 2ⁿ − 1 that holds them, unless the file states
    its scale.
    """
    if str(path).lower() == SIMULATOR:
        return _simulators_scene()
    found = existing(path)
    try:
        stored, nm, white = _read(found)
        if stored.ndim != 3 or stored.dtype.kind not in "uif" or not stored.size or stored.shape[2] < 2:
            raise SnapspecError(f"{found.name} must hold numbers of shape (height, width, bands), not {stored.shape}.")
        _check_size(found.name, stored.size)
        if wavelengths is not None and len(wavelengths) == 2:
            wavelengths = np.linspace(wavelengths[0], wavelengths[1], stored.shape[2])
        nm = _wavelengths(found.name, nm if wavelengths is None else wavelengths, stored.shape[2])
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error, tokenize.TokenError, SyntaxError) as error:
        raise SnapspecError(f"Cannot read {found.name} as a cube: {error}.") from error
    order = np.argsort(nm)
    with np.errstate(over="ignore"):
        values = np.ascontiguousarray(stored.take(order, axis=2), np.float32)
    if not np.isfinite(values).all():
        raise SnapspecError(f"{found.name} holds NaN or infinite values. Replace them.")
    if white is None:
        peak = float(values.max())
        white = 2.0 ** max(math.ceil(peak).bit_length(), 1) - 1 if stored.dtype.kind != "f" or peak > 10 else 1.0
    if not 0 < white < math.inf:
        raise SnapspecError(f"The reflectance scale factor of {found.name} must be above 0.")
    values /= np.float32(white)
    return ReflectanceCube(found.resolve().name if found.is_dir() else found.stem, nm[order], values)
