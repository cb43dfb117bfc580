"""Stored cubes as a source: one file, or a folder that an export filled."""

import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import Message, SnapspecError
from snapspec.base.files import PathLike, listing
from snapspec.readers.cube_files import CubeFile, describe_cube
from snapspec.readers.frames import Frames
from snapspec.sensor.cube_profile import MAX_BANDS, CubeProfile
from snapspec.sensor.curves import gaussian_curves
from snapspec.sensor.facts import Basis
from snapspec.sensor.frame import SATURATED_SAMPLES, Array, Frame, as_origin
from snapspec.sensor.lens import Lens, read_exit_pupil, read_f_number
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import BUILT_IN, load_profile
from snapspec.spectroscopy.lights import LIGHTS

SUFFIXES = (".hdr", ".tif", ".tiff", ".npy")
BRIGHTEST_REFLECTANCE = 2.0
"""Decimal values that stay below this, apart from glints, are taken for reflectance."""


def _lens_of(file: CubeFile) -> Lens:
    f_number, exit_pupil = file.record.get("f_number"), file.record.get("exit_pupil")
    return Lens(f_number and read_f_number(f_number), exit_pupil and read_exit_pupil(exit_pupil))


def _behind_lens(file: CubeFile, sensor: Profile | None) -> dict[str, Any]:
    """Return the fields that give each pixel of a cube the curves of its place. A cube of cells has lost the places."""
    record = file.record
    if not (sensor and sensor.interference and _lens_of(file)):
        return {}
    if record.get("method") == "one pixel per cell" or record.get("white_place") is None:
        return {"lens": _lens_of(file)}
    flat = record.get("flat_place")
    places = float(record["white_place"]), None if flat is None else float(flat)
    return {"lens": _lens_of(file), "bare_sensor": sensor, "white_places": places, "sensor_size": sensor.sensor_size}


def _sensor_of(file: CubeFile, given: Profile | None) -> Profile | None:
    """The sensor whose own bands the cube holds, if it is given, or is a built-in one that the file names."""
    record = file.record
    fingerprint = record.get("profile_fingerprint")
    if given and fingerprint and given.fingerprint != fingerprint:
        raise SnapspecError(f"{file.path.name} was made with another profile, {record.get('profile')}.")
    built_in = (load_profile(name) for name in BUILT_IN if fingerprint)
    sensor = given or next((each for each in built_in if each.fingerprint == fingerprint), None)
    if sensor is None or sensor.curves is None or record.get("channels", "sensor bands") != "sensor bands":
        return None
    sensor = sensor.shifted(float(record.get("shift") or 0))
    if sensor.bands == len(file.nm) and (_lens_of(file) or np.allclose(sensor.wavelengths, np.sort(file.nm), atol=1)):
        return sensor
    if given and not fingerprint:
        raise SnapspecError(f"The bands of {file.path.name} are not those of {given.name}.", "leave out {profile}")
    return None


def _units(file: CubeFile, stored: Array) -> tuple[bool, Basis, float]:
    """Whether the values are reflectance, how that is known, and the value of white."""
    record = file.record
    if file.scale or record.get("units") == "reflectance":
        return True, "stated", 1.0
    if record.get("full_scale"):
        return False, "stated", float(record["full_scale"]) - float(record.get("black_level") or 0)
    some = np.asarray(stored[:: len(stored) // 64 + 1, :: stored.shape[1] // 64 + 1], float)
    some = some[np.isfinite(some) & (some != file.no_data)]
    if stored.dtype.kind == "f" and some.size and np.percentile(some, 99) <= BRIGHTEST_REFLECTANCE:
        return True, "estimated", 1.0
    return False, "assumed", 2.0 ** max(math.ceil(some.max(initial=1)).bit_length(), 1) - 1


def _doubts(file: CubeFile, sensor: Profile | None, reflectance: bool) -> tuple[str, ...]:
    record = file.record
    doubts = [str(each) for each in record.get("warnings", ()) if not str(each).startswith(SATURATED_SAMPLES)]
    if int(record.get("saturated_samples") or 0):
        doubts.append("The cube was made from a frame with saturated samples, and does not say where they lie.")
    if sensor is None and record.get("channels") == "sensor bands":
        cause = "Without the sensor's curves, colour and indices take each band at its peak, and may be far off."
        doubts.append(Message.of(cause, "open a cube of all bands with its XML as {profile}"))
    elif sensor is None and not reflectance:
        doubts.append("The cube does not say that it holds reflectance. If not, the light biases colour and indices.")
    return tuple(doubts)


def _profile_of(file: CubeFile, given: Profile | None) -> CubeProfile:
    if len(file.nm) > MAX_BANDS:
        raise SnapspecError(f"{file.path.name} has {len(file.nm):,} bands, and the limit is {MAX_BANDS:,}.")
    stored = file.stored()
    order = np.argsort(file.nm, kind="stable")
    nm = file.nm[order]
    widths = None if file.fwhm_nm is None or not (file.fwhm_nm > 0).all() else file.fwhm_nm[order]
    bare = _sensor_of(file, given)
    sensor = bare and bare.behind(_lens_of(file))
    reflectance, basis, level = _units(file, stored)
    grid, curves = (sensor.curve_nm, sensor.curves) if sensor else gaussian_curves(nm, np.full(len(nm), 10.0))
    light = str(file.record.get("light")).lower()
    return CubeProfile(
        f"{sensor.name} cube" if sensor else f"Cube of {len(nm)} bands",
        np.zeros((1, 1), np.int64),
        nm,
        sensor.fwhm_nm if sensor else widths,
        grid,
        curves,
        nominal=bool(sensor and sensor.nominal),
        reflectance=reflectance,
        units_basis=basis,
        level=level,
        saturation=math.inf if stored.dtype.kind == "f" else np.iinfo(stored.dtype).max / (file.scale or 1),
        own_curves=sensor is not None,
        light=light if light in LIGHTS else "d65",
        has_dark="no dark" not in str(file.record.get("calibration") or "no dark"),
        made_with=str(file.record.get("method") or ""),
        doubts=_doubts(file, sensor, reflectance) + _unknown_light(file, sensor, reflectance, light),
        interference=bare.interference if bare else None,
        **_behind_lens(file, bare),
    )


def _unknown_light(file: CubeFile, sensor: Profile | None, reflectance: bool, light: str) -> tuple[str, ...]:
    if sensor is None or reflectance or light in LIGHTS:
        return ()
    return (f"{file.path.name} does not hold the spectrum of its light, so colour and indices assume D65.",)


class CubeFrames(Frames):
    """Each frame's data is float32 (height, width, bands), by ascending wavelength."""

    kind = "cube"
    states_origin = True

    def __init__(self, path: Path, paths: list[Path], first: CubeFile, sensor: Profile | None) -> None:
        super().__init__(path)
        self._paths = paths
        self._first = first
        self.files = [*paths, *([first.header.require_data()] if first.header else [])]
        try:
            self.profile = self._profile = _profile_of(first, sensor)
        except (ValueError, TypeError) as error:
            raise SnapspecError(f"The description of the cube {path.name} cannot be read: {error}.") from error

    def __len__(self) -> int:
        return len(self._paths)

    def details(self) -> dict[str, Any]:
        profile = self._profile
        facts = {"bands": profile.bands, "wavelengths_nm": profile.wavelengths.round(1).tolist()}
        facts |= {"units": "reflectance" if profile.reflectance else "counts", "units_basis": profile.units_basis}
        return facts | {"method": profile.made_with, "doubts": list(profile.doubts)}

    def name_at(self, position: int) -> str:
        return self._paths[position].stem

    def source_at(self, position: int) -> str:
        return self._paths[position].name

    def _read(self, position: int) -> Frame:
        file = describe_cube(self._paths[position])
        first = self._first
        if not file or not np.array_equal(file.nm, first.nm) or file.record.get("units") != first.record.get("units"):
            raise SnapspecError(f"{self._paths[position].name} differs from {first.path.name} in its bands or units.")
        stored = file.stored().take(np.argsort(file.nm, kind="stable"), axis=2)
        with np.errstate(over="ignore"):
            values = np.array(stored, np.float32, order="C")
            if file.no_data is not None:
                values[values == np.float32(file.no_data)] = np.nan
        values[np.isinf(values)] = np.nan
        if file.scale:
            values /= np.float32(file.scale)
        origin = (0, 0)
        if file.record.get("method") != "one pixel per cell":
            with contextlib.suppress(KeyError, ValueError, TypeError):
                origin = as_origin([int(at) for at in file.record["origin"]])  # So regions lie where they were drawn.
        return Frame(values, position, origin=origin)


def open_cubes(source: PathLike, sensor: Profile | None = None) -> CubeFrames | None:
    """None unless the file is a cube, or the folder holds cubes and no raw frames."""
    path = Path(source).expanduser().absolute()
    if not path.is_dir():
        file = describe_cube(path) if path.is_file() else None
        return CubeFrames(path, [file.path], file, sensor) if file else None
    entries = listing(path)
    paths = [entry for entry in entries if entry.suffix.lower() in SUFFIXES and entry.is_file()]
    stems = {entry.stem for entry in paths}
    if not paths or any(entry.stem not in stems and _may_hold_frames(entry) for entry in entries):
        return None
    first = describe_cube(paths[0])
    if first is None or not all(describe_cube(paths[at]) for at in (len(paths) // 2, -1)):
        return None
    return CubeFrames(path, paths, first, sensor)


def _may_hold_frames(path: Path) -> bool:
    return path.suffix.lower() in (".png", ".pgm", ".bmp", ".raw", ".b2nd", ".xiseq")
