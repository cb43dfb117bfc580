"""The view `model:FILE.onnx`."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from snapspec.base.cache import Cache
from snapspec.base.errors import Message, SnapspecError
from snapspec.base.files import existing
from snapspec.networks import inputs, runtime
from snapspec.networks.network import Network
from snapspec.pipeline.interface import Image
from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.conditions import Conditions
from snapspec.views import palettes
from snapspec.views.computations import WholeFrame
from snapspec.views.registry import View, register_view

if TYPE_CHECKING:
    from snapspec.networks.description import Description

SAME_BAND_NM = 3.0
_networks: Cache[Network] = Cache(2)


def _bands_for(name: str, wanted_nm: list[float], conditions: Conditions) -> list[int] | None:
    """The sensor's bands in the model's order, or None for all of them as they are."""
    own = conditions.sensor.wavelengths
    if not wanted_nm or (len(wanted_nm) == len(own) and np.abs(own - wanted_nm).max() <= SAME_BAND_NM):
        return None
    bands = np.abs(np.array(wanted_nm)[:, None] - own).argmin(axis=1).tolist()
    if missing := [nm for nm, band in zip(wanted_nm, bands, strict=True) if abs(own[band] - nm) > SAME_BAND_NM]:
        listed = ", ".join(f"{nm:.0f}" for nm in missing[:8])
        raise SnapspecError(f"{name} was made for other bands: {conditions.sensor.name} has none at {listed} nm.")
    if len(set(bands)) < len(bands):
        raise SnapspecError(f"{name} was made for other bands: {conditions.sensor.name} has one where it wants two.")
    return bands


def _require_units(name: str, about: "Description", conditions: Conditions) -> None:
    if reason := inputs.unsuitable(about.input, conditions):
        raise SnapspecError(f"{name} takes the {about.input} as its input, but {reason}.")
    if about.input != "mosaic" and about.units == "reflectance" and not conditions.calibrated:
        raise SnapspecError(f"{name} takes reflectance, and there are only counts.", "give {calibration}")
    if about.input != "mosaic" and about.units == "counts" and conditions.calibrated:
        raise SnapspecError(f"{name} takes counts, and the frames are in reflectance.", "leave out {calibration}")


def _class_names(name: str, about: "Description", network: Network) -> tuple[str, ...]:
    names = [" ".join(each.split())[:60] for each in about.classes]
    if network.outputs == 1:
        names = names if network.gives_numbers_of_classes else []
    elif names and len(names) != network.outputs:
        raise SnapspecError(f"{name} gives {network.outputs} classes, and names {len(names)}.")
    else:
        names = names or [f"class {number}" for number in range(network.outputs)]
    if len(names) > palettes.MAX_CLASSES and not network.is_of_whole_frame:
        raise SnapspecError(f"{name} gives {len(names)} classes, and the limit for a map is {palettes.MAX_CLASSES}.")
    return tuple(names)


def _notes(name: str, about: "Description", network: Network, conditions: Conditions) -> tuple[str, ...]:
    notes: list[str] = []
    method = conditions.method
    if about.method and method and about.input in ("cube", "colour") and about.method != method:
        cause = f"{name} was trained on cubes of the method {about.method}, and is given those of {method}."
        notes.append(Message.of(cause, "choose the same {method}"))
    if network.may_have_seams:
        notes.append(f"{name} looks further than its tiles can overlap, so their edges may show.")
    return tuple(notes)


def _apply(network: Network, about: "Description", bands: list[int] | None, classes: int, image: Image) -> Array:
    planes = inputs.model_input(image, about.input).transpose(2, 0, 1)
    planes = planes if bands is None else planes[bands]
    if (about.scale, about.mean, about.std) != (1, [0], [1]):
        planes *= (about.scale / np.array(about.std, np.float32))[:, None, None]
        planes -= np.divide(about.mean, about.std, dtype=np.float32)[:, None, None]
    unseen = np.isnan(planes.sum(axis=0))
    if unseen.any():
        planes[:, unseen] = 0
    values = network(planes)
    if classes:
        values[(values < 0) | (values >= classes)] = np.nan
    if not network.is_of_whole_frame:
        values[unseen] = np.nan
    if about.input != "cells":
        return values
    # Each cell's answer goes to its pixels. Those of a cell that the frame's edge cuts have none.
    rows, columns = image.profile.period
    values = values.repeat(rows, axis=0).repeat(columns, axis=1)
    box = image.whole
    return np.pad(values, ((0, box.height - len(values)), (0, box.width - values.shape[1])), constant_values=np.nan)


@register_view("model", label="Own model")
def model(conditions: Conditions, file: str) -> View:
    """The answer of your own network, from an ONNX file: a map of values or of classes, or a label for the frame."""
    from snapspec.networks.description import describe  # pydantic takes a while to load.

    if not file:
        raise SnapspecError("This view needs a model.", "name it after a colon, as in model:FILE.onnx")
    path = existing(file)
    loaded = runtime.load(path)
    about = describe(path.absolute(), loaded.metadata)
    _require_units(path.name, about, conditions)
    bands = None if about.input == "colour" else _bands_for(path.name, about.wavelengths_nm, conditions)
    if about.input == "mosaic" and bands is not None:
        raise SnapspecError(f"{path.name} was made for the mosaic of another sensor than {conditions.sensor.name}.")
    channels = len(bands) if bands else inputs.channels_of(about.input, conditions)
    if {len(about.mean), len(about.std)} - {1, channels}:
        raise SnapspecError(f"The mean and the std of {path.name} must have one number, or one for each channel.")
    key = loaded.content, path.name, channels, about.margin
    network = _networks.get(key, lambda: Network(loaded.session, path.name, channels, about.margin))
    classes = _class_names(path.name, about, network)
    return View(
        f"model:{file}",
        f"{path.name}{conditions.label_note}",
        "classes" if classes else "index",
        WholeFrame(functools.partial(_apply, network, about, bands, len(classes))),
        range=(0, max(len(classes) - 1, 1)) if classes else about.range,
        is_of_model=True,
        colours=None if classes else palettes.AMOUNT,
        parts=classes,
        is_of_whole_frame=network.is_of_whole_frame,
        notes=_notes(path.name, about, network, conditions),
        content=digest_of(loaded.content, about.model_dump_json()),
    )
