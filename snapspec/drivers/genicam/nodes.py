"""GenICam features as controls."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from snapspec.drivers.camera import Control
from snapspec.drivers.genicam.producers import faults, optional

SCRAMBLES = "scrambles the mosaic's bands"
BENDS = "bends the counts"
DRIFTS = "changes the counts without saying so"
NEUTRAL: dict[str, tuple[Any, str]] = {
    **{f"{kind}{way}": (1, SCRAMBLES) for kind in ("Binning", "Decimation") for way in ("Horizontal", "Vertical")},
    **dict.fromkeys(("BinningX", "BinningY"), (1, SCRAMBLES)),
    **dict.fromkeys(("ReverseX", "ReverseY"), (False, SCRAMBLES)),
    **dict.fromkeys(("GammaEnable", "GammaEnabled", "LUTEnable", "LUT_EnAll"), (False, BENDS)),
    "MROI_Enable": (False, SCRAMBLES),
    "Correction_Mode": ("Off", "fills defects from other bands"),
    "Gamma": (1.0, BENDS),
    **dict.fromkeys(("SharpeningEnable", "SharpnessEnabled"), (False, "mixes neighbouring bands")),
    **dict.fromkeys(("ExposureAuto", "GainAuto", "BlackLevelAuto"), ("Off", DRIFTS)),
    **dict.fromkeys(("TestPattern", "TestImageSelector"), ("Off", "replaces the picture")),
    "AcquisitionMode": ("Continuous", "ends the stream"),
}
"""The value that each of these features must have, and the harm that another does."""
MANAGED = ("AcquisitionStart", "AcquisitionStop", "AcquisitionAbort", "TLParamsLocked")


def find(node_map: Any, name: str) -> Any:
    """The feature, or None if the camera lacks it or does not offer it in its present state."""
    from genicam import genapi

    if not node_map.has_node(name):
        return None
    feature = node_map.get_node(name)
    return feature if genapi.is_available(feature.node.get_access_mode()) else None


def _forget(node: Any, seen: set[str]) -> None:
    """Drop cached values down to the registers, or a read-back would only echo what was written."""
    seen.add(node.name)
    node.invalidate_node()
    for child in node.children:
        below = getattr(child, "node", child)
        # Every register depends on the port, so invalidating that would empty the whole cache.
        if below.name not in seen and below.children:
            _forget(below, seen)


def describe(feature: Any, streaming: bool) -> Control | None:
    """None for what is neither a value nor a command."""
    from genicam import genapi

    node = feature.node
    _forget(node, set())
    access = node.get_access_mode()
    # What is locked only while streaming can be written, since acquisition stops around a write.
    writable = genapi.is_writable(access) or (streaming and "pIsLocked" in node.property_names)
    control = Control(node.name, None, writable=bool(writable), description=node.tooltip or node.description)
    if isinstance(feature, genapi.ICommand):
        return dataclasses.replace(control, command=True)
    if not isinstance(feature, (genapi.IInteger, genapi.IFloat, genapi.IEnumeration, genapi.IBoolean, genapi.IString)):
        return None
    facts: dict[str, Any] = {"value": feature.value if genapi.is_readable(access) else None}
    if isinstance(feature, genapi.IEnumeration):
        facts["choices"] = tuple(feature.symbolics)
    elif isinstance(feature, (genapi.IInteger, genapi.IFloat)):
        stepped = isinstance(feature, genapi.IInteger) or feature.has_inc()
        step = optional(feature, "inc") if stepped else None
        facts |= {"minimum": feature.min, "maximum": feature.max, "step": step, "unit": feature.unit}
    return dataclasses.replace(control, **facts)


def tree(category: Any, streaming: bool, path: tuple[str, ...] = ()) -> Iterator[Control]:
    """Every visible feature below a category."""
    from genicam import genapi

    for feature in category.features:
        node = feature.node
        if node.visibility == genapi.EVisibility.Invisible:
            continue
        if isinstance(feature, genapi.ICategory):
            yield from tree(feature, streaming, (*path, node.display_name))
            continue
        try:
            control = describe(feature, streaming) if genapi.is_available(node.get_access_mode()) else None
        except faults():
            control = Control(node.name, None, writable=False)
        if control:
            held = control.name in NEUTRAL or control.name in MANAGED
            yield dataclasses.replace(control, category=path, writable=control.writable and not held)
