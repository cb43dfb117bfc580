"""The calibration file, a NumPy `.npz` with no pickled entry, and the last one used with each camera."""

import dataclasses
import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from snapspec.calibration.model import Calibration, Facts
from snapspec.errors import SnapspecError
from snapspec.files import PathLike, atomic, check_version, existing, user_folder
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import Profile
from snapspec.sensor.spectrum import Spectrum

VERSION, FORMAT, SUFFIX = 1, "snapspec-calibration", ".snapcal"
MAX_BYTES = 2**30
_ARRAYS = ("white", "tile", "dark", "flat", "colour_matrix")


def to_bytes(calibration: Calibration) -> bytes:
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
    """Write one file, atomically."""
    with atomic(Path(path).expanduser(), overwrite) as partial:
        partial.write_bytes(to_bytes(calibration))


def is_calibration(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {"about.npy", "white.npy"} <= set(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return path.suffix.lower() == SUFFIX


def _load(path: Path) -> Calibration:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise SnapspecError(f"{path.name} is too large for a calibration: the limit is {MAX_BYTES // 2**20} MB.")
        stored = {name[:-4]: np.load(io.BytesIO(archive.read(name)), allow_pickle=False) for name in archive.namelist()}
    about = json.loads(stored["about"].tobytes())
    if about["format"] != FORMAT:
        raise ValueError("another format")
    check_version(path.name, about["version"], VERSION)
    profile, region = Profile.from_dict(about["profile"]), Box(*about["region"])
    facts = {each.name: about[each.name] for each in dataclasses.fields(Facts)}
    facts = {name: tuple(value) if isinstance(value, list) else value for name, value in facts.items()}
    plane, bands = (region.height, region.width), (profile.bands,)
    for name, shape in zip(_ARRAYS, (bands, bands, plane, plane, (3, *bands)), strict=True):
        if name in stored and not (stored[name].shape == shape and np.isfinite(stored[name]).all()):
            raise ValueError(name)
    defective = np.zeros(plane, bool)
    defective[*stored["defects"].T] = True
    light = Spectrum(about["light"], *stored["light"]) if about["light"] else None
    # A damaged zip can lose an entry without a trace.
    arrays = {name: stored[name] for name in about["arrays"]}
    return Calibration(profile, region, Facts(**facts), defective=defective, light=light, **arrays)


def load_calibration(source: Calibration | PathLike) -> Calibration:
    """Read a file that `save_calibration`, `snapspec calibrate` or the wizard wrote."""
    if isinstance(source, Calibration):
        return source
    path = existing(source)
    try:
        return _load(path)
    except OSError as error:
        raise SnapspecError(f"Cannot read the calibration {path}: {error.strerror or error}.") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, EOFError, RuntimeError) as error:
        raise SnapspecError(f"{path.name} is damaged, or is not a snapspec calibration. Calibrate again.") from error


def remembered_path(camera: dict[str, str], profile: Profile) -> Path:
    """Where a copy of this camera's latest calibration is kept, to be offered again."""
    identity = repr((camera.get("vendor"), camera.get("model"), camera.get("serial"), profile.fingerprint))
    return user_folder() / "calibrations" / (hashlib.sha256(identity.encode()).hexdigest()[:16] + SUFFIX)


def remember(calibration: Calibration) -> None:
    if calibration.facts.camera.get("serial"):
        save_calibration(calibration, remembered_path(calibration.facts.camera, calibration.profile), overwrite=True)
