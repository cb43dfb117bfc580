"""The rig file, which names the cameras of a rig and keeps their alignment. docs/rigs.md describes it."""

import dataclasses
import math
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike, check_version, read_text, sibling, write_text
from snapspec.readers.hints import Hints
from snapspec.sensor.frame import Frame, as_origin
from snapspec.sensor.lens import Lens, read_exit_pupil, read_f_number
from snapspec.sensor.placement import Distortion, Placement
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import BUILT_IN, load_profile
from snapspec.sensor.rig import MAX_CAMERAS

VERSION = 1
NAME = "rig.toml"
"""The name of the rig file in a recording's folder."""
_TEXTS = ("name", "source", "profile", "filter_set", "calibration", "topic", "dtype", "pixel_format", "trigger")
_NUMBERS = ("exposure_us", "gain_db", "fps", "black_level", "full_scale", "time_offset_s")
_LENS: dict[str, Callable[[Any], Any]] = {"f_number": read_f_number, "exit_pupil": read_exit_pupil}
_SETTINGS = ("pixel_format", "exposure_us", "gain_db", "fps")


@dataclass(frozen=True, eq=False)
class CameraEntry:
    name: str
    source: str
    """A camera, or a whole path."""
    profile: Profile | None = None
    calibration: Path | None = None
    placement: Placement | None = None
    keys: Mapping[str, Any] = field(default_factory=dict)
    """Everything that the file says of this camera."""

    @property
    def is_live(self) -> bool:
        return _names_camera(self.source)

    @property
    def hints(self) -> Hints:
        keys = self.keys
        origin, shape = (as_origin(keys[key]) if key in keys else None for key in ("origin", "shape"))
        return Hints(origin, keys.get("exposure_us"), shape, keys.get("dtype"), keys.get("topic"))

    @property
    def lens(self) -> Lens:
        return Lens(*(read(self.keys[key]) if key in self.keys else None for key, read in _LENS.items()))

    @property
    def settings(self) -> dict[str, Any]:
        return {name: self.keys[name] for name in _SETTINGS if name in self.keys}

    def described(self, frame: Frame) -> Frame:
        """Give a frame the black level and the full scale that the file states."""
        stated: dict[str, Any] = {
            name: float(self.keys[name]) for name in ("black_level", "full_scale") if name in self.keys
        }
        basis: dict[str, Any] = {"full_scale_basis": "stated"} if "full_scale" in stated else {}
        return dataclasses.replace(frame, **(basis | stated)) if stated else frame


@dataclass(frozen=True, eq=False)
class RigFile:
    path: Path
    cameras: tuple[CameraEntry, ...]
    straighten: bool = False
    trigger: str | None = None

    @property
    def is_live(self) -> bool:
        return self.cameras[0].is_live


def _names_camera(source: str) -> bool:
    """A Windows drive has one letter before its colon, and a camera has more."""
    return re.match(r"[A-Za-z][\w-]+:", source) is not None


def find_rig(source: PathLike) -> Path | None:
    """The rig file that `source` is, or that it holds if it is a rig's recording."""
    try:
        path = Path(source).expanduser()
        found = sibling(path, NAME) if path.is_dir() else path
        if found and found.suffix.lower() == ".toml" and found.is_file():
            return (
                found.absolute() if re.search(r"(?im)^\s*(\[\[\s*camera\s*\]\]|camera\s*=)", read_text(found)) else None
            )
    except (OSError, ValueError, SnapspecError):
        pass
    return None


def is_live_rig(source: PathLike) -> bool:
    """Whether it is the simulated rig, or a rig file that names cameras."""
    if str(source).replace(" ", "").lower() == "sim:rig":
        return True
    path = find_rig(source)
    try:
        return path is not None and read_rig(path).is_live
    except SnapspecError:
        return False  # Opening it says what is wrong.


def _lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()}


def _placement(table: Mapping[str, Any]) -> Placement:
    homography = np.array(table.get("homography", np.eye(3)), float).reshape(3, 3)
    lens, first_lens = (
        Distortion(**{k: float(v) for k, v in table.get(key, {}).items()}) for key in ("lens", "first_lens")
    )
    shifts = np.stack([table["shifts_x"], table["shifts_y"]], axis=2).astype(float) if "shifts_x" in table else None
    left, top, step = map(float, table.get("shift_grid", (0, 0, 1)))
    numbers = [*homography.flat, *dataclasses.astuple(lens), *dataclasses.astuple(first_lens), left, top, step]
    if not (np.isfinite(numbers).all() and (shifts is None or (shifts.size and np.isfinite(shifts).all()))):
        raise ValueError("a number is not finite")
    if min(lens.radius, first_lens.radius, step, abs(np.linalg.det(homography))) < 1e-9:
        raise ValueError("it folds the picture flat")
    return Placement(homography, lens, first_lens, shifts, (left, top, step))


def _camera(table: Any, number: int, path: Path) -> CameraEntry:
    where = f"Camera {number} of {path.name}"
    keys = _lower_keys(table) if isinstance(table, dict) else {}
    for key, value in keys.items():
        if key in _TEXTS and not isinstance(value, str):
            raise SnapspecError(f"{where} needs text in quotes as its {key}, not {value}.")
        if key in _NUMBERS and not (type(value) in (int, float) and math.isfinite(value)):
            raise SnapspecError(f"{where} needs a number as its {key}, not {value!r}.")
    name = keys.get("name", f"camera{number}").strip()
    if not re.fullmatch(r"\w[\w -]{0,39}", name):
        raise SnapspecError(f"{where} cannot be called '{name}'.", "use up to 40 letters, digits, spaces, - and _")
    if not (source := keys.get("source", "").strip()):
        raise SnapspecError(f"{where} has no source.", 'add a line such as source = "vis.tif"')

    def beside(text: str) -> Path:
        return path.parent / Path(text.replace("\\", "/")).expanduser()

    profile = None
    if named := keys.get("profile"):
        is_name = named.lower() in BUILT_IN or not (beside(named).exists() or Path(named).suffix)
        profile = load_profile(named if is_name else beside(named), keys.get("filter_set"))
    try:
        placement = _placement(keys["alignment"]) if "alignment" in keys else None
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        cause = f"{where} has a damaged alignment ({error})."
        raise SnapspecError(cause, "delete that table and run snapspec align again") from error
    calibration = beside(keys["calibration"]) if keys.get("calibration") else None
    source = source if _names_camera(source) and not beside(source).exists() else str(beside(source))
    entry = CameraEntry(name, source, profile, calibration, placement, keys)
    try:
        _ = entry.lens
    except SnapspecError as error:
        raise SnapspecError(f"{where}: {error.message.cause}", *error.message.mends) from error
    return entry


def read_rig(path: Path) -> RigFile:
    try:
        document = _lower_keys(tomllib.loads(read_text(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SnapspecError(f"{path.name} is not valid TOML: {error}.") from error
    check_version(path.name, document.get("version"), VERSION)
    tables = document.get("camera")
    if not (isinstance(tables, list) and 1 <= len(tables) <= MAX_CAMERAS):
        raise SnapspecError(f"{path.name} must have from 1 to {MAX_CAMERAS} [[camera]] tables.")
    cameras = tuple(_camera(table, number, path) for number, table in enumerate(tables, 1))
    if len({camera.name.lower() for camera in cameras}) < len(cameras):
        raise SnapspecError(f"Two cameras of {path.name} have the same name.", "give each its own")
    if len({camera.is_live for camera in cameras}) > 1:
        raise SnapspecError(f"{path.name} mixes live cameras with stored frames, which share no moment.")
    straighten = document.get("straighten", len(cameras) == 1)
    trigger = document.get("trigger")
    if not (isinstance(straighten, bool) and isinstance(trigger, str | None)):
        raise SnapspecError(f"In {path.name}, straighten is true or false, and trigger is a line's name in quotes.")
    return RigFile(path, cameras, straighten, trigger)


def _alignment_table(placement: Placement, notes: Mapping[str, Any]) -> Any:
    import tomlkit

    table = tomlkit.table()
    table.update(notes)
    table["homography"] = tomlkit.item(placement.homography.tolist()).multiline(True)
    for key, lens in (("lens", placement.lens), ("first_lens", placement.first_lens)):
        if lens.k1 or lens.k2:
            table[key] = tomlkit.inline_table()
            table[key].update({name: float(value) for name, value in dataclasses.asdict(lens).items()})
    if placement.shifts is not None:
        table["shift_grid"] = list(placement.shift_grid)
        for axis, key in enumerate(("shifts_x", "shifts_y")):
            table[key] = tomlkit.item(placement.shifts[..., axis].round(2).tolist()).multiline(True)
    return table.add(tomlkit.nl())


def store_alignment(path: Path, found: Mapping[int, tuple[Placement, Mapping[str, Any]]]) -> None:
    """Replace the alignment of these cameras, each with some notes. All else in the file stays as it was typed."""
    import tomlkit

    document = tomlkit.parse(read_text(path))
    cameras: Any = next(value for key, value in document.items() if key.lower() == "camera")
    if not isinstance(cameras, tomlkit.items.AoT):
        raise SnapspecError(f"{path.name} lists its cameras on one line.", "write a [[camera]] table for each")
    for number, (placement, notes) in found.items():
        table = _alignment_table(placement, notes)
        key = next((key for key in cameras[number] if key.lower() == "alignment"), "alignment")
        if (old := cameras[number].get(key)) is None or not isinstance(old, tomlkit.items.Table):
            cameras[number][key] = table
            continue
        # Comments that stand before the next camera belong to this table, so it is changed and not replaced.
        for stale in {"lens", "first_lens", "shift_grid", "shifts_x", "shifts_y"} & set(old) - set(table):
            del old[stale]
        for name in table:
            old[name] = table[name]
    write_text(path.resolve(), tomlkit.dumps(document), overwrite=True)


def write_rig(path: Path, cameras: Sequence[CameraEntry], straighten: bool) -> None:
    """A new rig file, for cameras whose sources are sessions beside it."""
    import tomlkit

    tables = tomlkit.aot()
    for camera in cameras:
        table = tomlkit.table()
        table.update({"name": camera.name, "source": camera.source, **camera.keys})
        if camera.placement:
            table["alignment"] = _alignment_table(camera.placement, {})
        tables.append(table)
    write_text(path, tomlkit.dumps({"version": VERSION, "straighten": straighten, "camera": tables}))


def write_recorded(folder: Path, rig: RigFile) -> None:
    """Write the rig file of a recording, in which each camera's session has the camera's name."""
    cameras = []
    for entry in rig.cameras:
        keys = {key: value for key, value in entry.keys.items() if key in ("time_offset_s", *_LENS)}
        cameras.append(CameraEntry(entry.name, entry.name, placement=entry.placement, keys=keys))
    write_rig(folder / NAME, cameras, rig.straighten)
