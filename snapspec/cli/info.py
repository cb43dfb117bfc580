"""`snapspec info`."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from snapspec.base.errors import SnapspecError, TopicNeededError
from snapspec.calibration.file import is_calibration
from snapspec.cli import flags
from snapspec.cli.inputs import hints_from
from snapspec.inputs.context import find_context
from snapspec.inputs.options import load_calibration
from snapspec.pipeline.building import unavailable
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_stored
from snapspec.readers.frames import Frames
from snapspec.readers.hints import Hints
from snapspec.readers.rig_file import find_rig, is_live_rig, read_rig
from snapspec.sensor.frame import full_scale_of
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import BUILT_IN, load_profile
from snapspec.views.lookup import view_names

_ONE_A_LINE = (
    "problems",
    "doubts",
    "pattern",
    "marks",
    "lost_ranges",
    "restarts",
    "classes",
    "cameras",
    "topics",
    "warnings",
)


def _profile(profile: Profile) -> dict[str, Any]:
    return {
        "kind": "profile",
        "profile": profile.label,
        "bands": profile.bands,
        "pattern": profile.pattern.tolist(),
        "wavelengths_nm": profile.wavelengths.round(1).tolist(),
        "fwhm_nm": None if profile.fwhm_nm is None else profile.fwhm_nm.round(1).tolist(),
        "area": profile.area and list(profile.area),
        "virtual_bands": profile.correction and len(profile.correction.wavelengths),
        "views": [name for name in view_names() if not unavailable(name, Options(profile))],
    }


def _calibration(path: Path, profile: Profile | None) -> dict[str, Any]:
    made = load_calibration(path, profile)
    facts: dict[str, Any] = {"kind": "calibration", "profile": made.profile.label, "region": list(made.region)}
    facts |= {"flat_field": made.flat is not None, "defects": int(made.defective.sum())}
    facts |= {
        "light": made.light and made.light.name,
        "white_counts": None if made.white is None else made.white.round(2).tolist(),
    }
    return facts | dataclasses.asdict(made.facts) | {"noise": [round(value, 5) for value in made.facts.noise]}


def _model(path: Path) -> dict[str, Any]:
    from snapspec.classification.model import load_model

    model = load_model(path)
    facts = {"kind": "model", "profile": model.profile.label, "mode": model.mode, "threshold": model.threshold}
    facts |= {"classes": model.classes, "regions": len(model.examples), "calibration": model.examples[0].calibration}
    return facts | {"accuracy": model.validation.accuracy, "doubts": model.validation.warnings}


def _frames(frames: Frames, verify: bool) -> dict[str, Any]:
    facts = {"kind": frames.kind, "frames": len(frames), "profile": frames.profile and frames.profile.label}
    problems = list(frames.problems)
    damaged = []
    with flags.progress("Checking") as progress:
        for position in range(len(frames) if verify else min(len(frames), 1)):
            progress(position, len(frames))
            try:
                frame = frames[position]
            except SnapspecError as error:
                if len(frames) == 1 and frames.kind != "session":
                    raise
                damaged.append(position)
                problems += [str(error)] * (str(error) not in problems and len(damaged) <= 20)
                continue
            if "width" not in facts:
                data = frame.data
                depth = frames.profile.bit_depth if frames.profile else 10
                facts |= {"width": data.shape[1], "height": data.shape[0], "dtype": data.dtype.name}
                if data.ndim == 2:
                    facts["full_scale"], facts["full_scale_basis"] = full_scale_of(frame, depth)
                facts |= {"origin": list(frame.origin), "origin_basis": frame.origin_basis}
                facts |= {"exposure_us": frame.exposure_us, "gain_db": frame.gain_db}
    if len(frames) > 1 and math.isfinite(span := frames.seconds_at(len(frames) - 1) - frames.seconds_at(0)):
        facts["seconds"] = round(span, 3)
    if frames.calibration_path:
        try:
            load_calibration(frames.calibration_path)
        except SnapspecError as error:
            problems.append(str(error))
    return facts | frames.details() | {"damaged_frames": damaged, "problems": problems, "warnings": frames.notes}


def _live_rig(path: Path) -> dict[str, Any]:
    """Describe a live rig from its file alone. No camera is opened."""
    from snapspec.drivers.simulated_rig import simulated_rig

    rig = read_rig(file) if (file := find_rig(path)) else simulated_rig()
    cameras = [
        {"name": entry.name, "source": entry.source, "profile": entry.profile.label if entry.profile else ""}
        | {"calibrated": entry.calibration is not None}
        | ({"aligned": entry.placement is not None} if number else {})
        for number, entry in enumerate(rig.cameras)
    ]
    return {"kind": "rig", "cameras": cameras, "trigger": rig.trigger}


def _print(facts: dict[str, Any]) -> None:
    def plain(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key} {plain(each)}" for key, each in value.items() if each != "")
        if isinstance(value, list | tuple):
            return " ".join(map(plain, value))
        return "".join(sign if sign.isprintable() else " " for sign in str(value))

    for key, value in facts.items():
        if value not in (None, "", [], (), {}):
            for number, row in enumerate(value if key in _ONE_A_LINE else [value]):
                typer.echo(f"{key.replace('_', ' ') + ':' if not number else '':<17} {plain(row)}")


def info(
    path: Annotated[str, typer.Argument(help="A session, frames, a bag, a rig, a calibration, a model or a profile.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    verify: Annotated[bool, typer.Option(help="Read every frame, and check a session's checksums.")] = True,
    profile: flags.Profile = None,
    filter_set: flags.FilterSet = None,
    shape: flags.Shape = None,
    dtype: flags.Dtype = None,
    topic: flags.Topic = None,
) -> None:
    """Describe a file, and say what in it is damaged or lost. Damage makes the exit status 1."""
    found = Path(path).expanduser()
    name = path.lower()
    sensor = load_profile(profile, filter_set) if profile else None
    if is_live_rig(path):
        facts = _live_rig(found)
    elif find_rig(found):
        facts = _frames(open_stored(found, sensor), verify)
    elif (name in BUILT_IN and not found.exists()) or (
        name.endswith((".xml", ".toml")) and not name.endswith(".raw.xml")
    ):
        facts = _profile(load_profile(path, filter_set))
    elif name.endswith(".snapmodel"):
        facts = _model(found)
    elif is_calibration(found) if found.is_file() else find_context(found) == found:
        facts = _calibration(found, sensor)
    else:
        try:
            hints = hints_from(flags.Described(shape=shape, dtype=dtype, topic=topic))
            facts = _frames(open_stored(found, sensor, hints), verify)
        except TopicNeededError as error:
            if topic:
                raise
            bag = open_stored(found, sensor, Hints(topic=error.choices[0]))
            facts = {"kind": bag.kind, "topics": bag.details()["topics"], "problems": bag.problems}
    typer.echo(json.dumps(facts, indent=1)) if as_json else _print(facts)
    if problems := facts.get("problems"):
        raise SnapspecError(f"{found.name} is damaged. {problems[0]}")
