"""The calibration file, a NumPy `.npz` with no pickled entry, and the last one used with each camera."""

import dataclasses
import hashlib
import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import MAX_TEXT_BYTES, PathLike, atomic, check_version, existing, user_folder
from snapspec.calibration.model import Calibration, Facts
from snapspec.calibration.rig import RigCalibration, join_calibrations
from snapspec.sensor.frame import MAX_PIXELS, Array, Box
from snapspec.sensor.lens import read_exit_pupil, read_f_number
from snapspec.sensor.profile import Profile
from snapspec.sensor.rig import MAX_CAMERAS, Member, rig_profile
from snapspec.spectroscopy.spectrum import Spectrum

VERSION = 3
RIG_VERSION = 1
_RIG_LIST = "rig.json"
FORMAT = "snapspec-calibration"
SUFFIX = ".snapcal"
MAX_BYTES = 2**30
_HEADER_BYTES = 4096
_ARRAYS = ("white", "tile", "dark", "flat", "colour_matrix", "glare", "band_matrix", "error_covariance")


def _rig_bytes(calibration: RigCalibration) -> bytes:
    """A zip of each camera's own file, and of a list of the cameras."""
    cameras = [{"name": member.name, "profile": member.profile.to_dict()} for member in calibration.profile.members]
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(_RIG_LIST, json.dumps({"version": RIG_VERSION, "cameras": cameras}))
        for number, own in enumerate(calibration.members):
            archive.writestr(f"{number}{SUFFIX}", to_bytes(own) if own else b"")
    return buffer.getvalue()


def to_bytes(calibration: Calibration) -> bytes:
    if isinstance(calibration, RigCalibration):
        return _rig_bytes(calibration)
    about = {
        "format": FORMAT,
        "version": VERSION,
        "region": calibration.region,
        **dataclasses.asdict(calibration.facts),
    }
    about |= {"light": calibration.light and calibration.light.name, "profile": calibration.profile.to_dict()}
    arrays = {name: value for name in _ARRAYS if (value := getattr(calibration, name)) is not None}
    about["arrays"] = list(arrays)
    arrays |= {
        "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        "defects": np.argwhere(calibration.defective),
    }
    if calibration.light:
        arrays["light"] = np.stack([calibration.light.nm, calibration.light.values])
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def save_calibration(calibration: Calibration, path: PathLike, overwrite: bool = False) -> None:
    """Store a calibration as one file.

    Args:
        calibration: What `calibrate` returned.
        path: The file. Its name usually ends in .snapcal.
        overwrite: Replace the file if it exists.

    Examples:
        >>> import numpy as np, snapspec
        >>> calibration = snapspec.calibrate(np.full((64, 64), 200, np.uint8), "imec16")
        >>> snapspec.save_calibration(calibration, "today.snapcal")
    """
    with atomic(Path(path).expanduser(), overwrite) as partial:
        partial.write_bytes(to_bytes(calibration))


def is_calibration(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {"about.npy", "tile.npy"} <= set(archive.namelist()) or _RIG_LIST in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return path.suffix.lower() == SUFFIX


def _entry(archive: zipfile.ZipFile, name: str, most_bytes: int) -> Array:
    """One array. Its size is checked before it is unpacked, since a small file can claim or hold a huge one."""
    if archive.getinfo(f"{name}.npy").file_size > min(most_bytes + _HEADER_BYTES, MAX_BYTES):
        raise ValueError(f"{name} is too large")
    data = io.BytesIO(archive.read(f"{name}.npy"))
    version = np.lib.format.read_magic(data)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(data)
    if math.prod(shape) * dtype.itemsize > most_bytes:
        raise ValueError(f"{name} is too large")
    data.seek(0)
    return np.load(data, allow_pickle=False)


def _facts(about: dict[str, Any], tile: Array) -> Facts:
    if about["version"] == 2:  # It had no lens, no panels and no check of the bands.
        about = {each.name: each.default for each in dataclasses.fields(Facts) if each.metadata} | about
    if about["version"] == 1:
        # Version 1 took its full scale for certain, and did not record how the rest was known.
        has_level = about["dark_frames"] or about["black_level"]
        about = dataclasses.asdict(Facts("", {}, "", 0, None, None, None, 0, None)) | about
        about["black_level_basis"] = "stated" if has_level else "assumed"
        about["tile_name"] = "" if np.allclose(tile, 1) else f"{tile.mean():.3g}"
        about["shading"] = "white" if "flat" in about["arrays"] else ""
    values = {each.name: about[each.name] for each in dataclasses.fields(Facts)}
    values |= {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
    for name, read in (("f_number", read_f_number), ("exit_pupil", read_exit_pupil)):
        values[name] = None if values[name] is None else read(values[name])
    return Facts(**values)


def _load_rig(archive: zipfile.ZipFile, path: Path) -> Calibration:
    about = json.loads(archive.read(_RIG_LIST))
    check_version(path.name, about["version"], RIG_VERSION)
    members = [Member(str(each["name"]), Profile.from_dict(each["profile"])) for each in about["cameras"][:MAX_CAMERAS]]
    files = [archive.read(f"{number}{SUFFIX}") for number in range(len(members))]
    return join_calibrations(rig_profile(members), [_load(path, io.BytesIO(own)) if own else None for own in files])


def _load(path: Path, inner: io.BytesIO | None = None) -> Calibration:
    """`inner` is one camera's part of a rig's file."""
    if path.stat().st_size > MAX_BYTES:
        raise SnapspecError(f"{path.name} is too large for a calibration: the limit is {MAX_BYTES // 2**20} MB.")
    with zipfile.ZipFile(inner or path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise SnapspecError(f"{path.name} is too large for a calibration: the limit is {MAX_BYTES // 2**20} MB.")
        if inner is None and _RIG_LIST in archive.namelist():
            return _load_rig(archive, path)
        about = json.loads(_entry(archive, "about", MAX_TEXT_BYTES).tobytes())
        if about["format"] != FORMAT:
            raise ValueError("another format")
        check_version(path.name, about["version"], VERSION)
        profile = Profile.from_dict(about["profile"])
        region = Box(*about["region"])
        plane = (region.height, region.width)
        bands = (profile.bands,)
        if math.prod(plane) > MAX_PIXELS:
            raise SnapspecError(f"{path.name} covers {region}, and the limit is {MAX_PIXELS:,} pixels.")
        shapes = dict(zip(_ARRAYS, (bands, bands, plane, plane, (3, *bands), bands, 2 * bands, 2 * bands), strict=True))
        # The file lists its arrays, since a damaged zip can lose an entry without a trace.
        arrays = {name: _entry(archive, name, 8 * math.prod(shapes[name])) for name in about["arrays"]}
        defects = _entry(archive, "defects", 16 * math.prod(plane))
        light = Spectrum(about["light"], *_entry(archive, "light", MAX_TEXT_BYTES)) if about["light"] else None
    if any(array.shape != shapes[name] or not np.isfinite(array).all() for name, array in arrays.items()):
        raise ValueError("an array of another shape")
    defective = np.zeros(plane, bool)
    defective[*defects.T] = True
    facts = _facts(about, arrays["tile"])
    white = arrays.pop("white", None)
    return Calibration(profile, region, facts, white, defective=defective, light=light, **arrays)


def read_calibration(source: PathLike) -> Calibration:
    """Read a file that `save_calibration`, `snapspec calibrate` or the wizard wrote."""
    path = existing(source)
    try:
        return _load(path)
    except OSError as error:
        raise SnapspecError(f"Cannot read the calibration {path}: {error.strerror or error}.") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, EOFError, RuntimeError) as error:
        raise SnapspecError(f"{path.name} is damaged, or is not a snapspec calibration.", "calibrate again") from error


def remembered_path(camera: dict[str, str], profile: Profile) -> Path:
    """Where a copy of this camera's latest calibration is kept, to be offered again."""
    identity = repr((camera.get("vendor"), camera.get("model"), camera.get("serial"), profile.fingerprint))
    return user_folder() / "calibrations" / (hashlib.sha256(identity.encode()).hexdigest()[:16] + SUFFIX)


def remember(calibration: Calibration) -> None:
    for own in calibration.per_camera:
        if own and own.facts.camera.get("serial"):
            save_calibration(own, remembered_path(own.facts.camera, own.profile), overwrite=True)
