"""imec's sensor calibration XML, root versions 0, 1 and 3."""

from xml.etree.ElementTree import Element

import numpy as np

from snapspec.base.errors import FilterSetNeededError, SnapspecError
from snapspec.base.files import parse_xml
from snapspec.sensor.curves import peak_and_width, resample
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.lens import Interference
from snapspec.sensor.profile import MAX_PERIOD, Correction, Profile

_FILTERS = "optical_components/optical_component"
SHORTEST_NM = 100
LONGEST_NM = 3500


def parse_imec_xml(text: str, name: str, filter_set: str | None = None) -> Profile:
    root = parse_xml(text, name)
    if root.tag != "sensor_calibration":
        raise SnapspecError(f"{name} is not an imec sensor calibration: its root is <{root.tag}>.")
    if root.get("version") not in ("0", "1", "2", "3"):
        raise SnapspecError(f"{name} has calibration version {root.get('version')}; versions 0 to 3 are read.")
    try:
        return _profile(root, name, filter_set)
    except ValueError as error:
        raise SnapspecError(f"{name} cannot be used as a sensor calibration: {error}.") from error


def _child(parent: Element, *paths: str) -> Element:
    for path in paths:
        if (found := parent.find(path)) is not None:
            return found
    raise ValueError(f"<{parent.tag}> has no <{paths[0]}>")


def _numbers(element: Element) -> Array:
    text = element.get("values") or element.findtext("data") or element.text or ""
    try:
        values = np.array(text.replace(",", " ").replace(";", " ").split(), dtype=float)
    except ValueError:
        raise ValueError(f"<{element.tag}> holds something that is not a number") from None
    if not values.size or not np.isfinite(values).all():
        raise ValueError(f"<{element.tag}> is empty or not finite")
    if int(element.get("nr_elements", values.size)) != values.size:
        raise ValueError(f"<{element.tag}> has {values.size} values, but announces {element.get('nr_elements')}")
    return values


def _number(parent: Element, *paths: str) -> float:
    element = _child(parent, *paths)
    values = _numbers(element)
    if values.size != 1:
        raise ValueError(f"<{element.tag}> must be one number with a decimal point, not '{element.text}'")
    return float(values[0])


def _grid(parent: Element, count: int) -> Array:
    """The wavelengths of a curve with `count` samples."""
    if (points := parent.find("sample_points_nm")) is not None:
        grid = _numbers(points)
    else:
        prefixes = ("wavelength_range", "measurement_range", "wavelength")
        start, end = (_number(parent, *(f"{prefix}_{side}_nm" for prefix in prefixes)) for side in ("start", "end"))
        step = parent.findtext("wavelength_resolution_nm") or parent.findtext("measurement_resolution_nm")
        if step and abs(start + float(step) * (count - 1) - end) > float(step) / 2:
            raise ValueError(f"{count} samples {step} nm apart do not span {start:g}–{end:g} nm")
        grid = np.linspace(start, end, count)
    if len(grid) != count or (np.diff(grid) <= 0).any() or grid[0] <= 0:
        raise ValueError("a curve does not match its wavelengths, which must ascend")
    return grid


def _chosen_matrix(root: Element, name: str, filter_set: str | None) -> Element | None:
    """The correction matrix in force, which on some sensors also says which filters are fitted."""
    every = {(matrix.findtext("name") or "").strip(): matrix for matrix in root.iter("correction_matrix")}
    usable = {key: m for key, m in every.items() if (m.findtext("type") or "").strip().lower() != "irradiance"}
    choices = tuple(usable)
    if filter_set:
        for key, matrix in usable.items():
            if key.lower() == filter_set.strip().lower():
                return matrix
        if not choices:
            raise FilterSetNeededError(f"{name} has no filter sets.", "leave out {filter_set}")
        raise FilterSetNeededError(
            f"{name} has no filter set '{filter_set}'. Choose from: {', '.join(choices)}.", choices=choices
        )
    if len(usable) > 1 and any(matrix.find(_FILTERS) is not None for matrix in usable.values()):
        raise FilterSetNeededError(
            f"{name} describes several filter sets: {', '.join(choices)}.",
            "say which is fitted with {filter_set}",
            choices=choices,
        )
    return next(iter(usable.values()), None)


def _pattern_indices(zone: Element) -> Array:
    if zone.get("layout", "MOSAIC").upper() != "MOSAIC":
        raise ValueError(f"its layout is {zone.get('layout')}, and only MOSAIC sensors are supported")
    sizes = [int(_number(zone, tag)) for tag in ("pattern_height", "pattern_width")]
    sizes += [int(zone.findtext(tag) or 1) for tag in ("filter_height", "filter_width")]
    rows, columns, filter_height, filter_width = sizes
    if min(sizes) < 1 or max(rows * filter_height, columns * filter_width) > MAX_PERIOD:
        raise ValueError(f"its pattern must span from 1 to {MAX_PERIOD} pixels each way")
    return np.arange(rows * columns).reshape(rows, columns).repeat(filter_height, 0).repeat(filter_width, 1)


def _responses(root: Element, zone: Element, count: int) -> tuple[Array, Array]:
    found = zone.findall("bands/band")
    bands = {int(band.get("index") or band.get("pattern_position_index") or -1): band for band in found}
    if len(found) != count or set(bands) != set(range(count)):
        raise ValueError(f"its pattern needs bands 0 to {count - 1} once each, and it lists {len(found)} bands")
    responses = [_numbers(_child(bands[index], "response", "response_composition")) for index in range(count)]
    if len({len(response) for response in responses}) != 1:
        raise ValueError("its response curves differ in length")
    # A filter's maker measures it far beyond the sensor's range, so only this range is ever resampled.
    grid = _grid(_child(root, "filter_info/calibration_info"), len(responses[0]))
    usable = (grid >= SHORTEST_NM) & (grid <= LONGEST_NM)
    if usable.sum() < 2:
        raise ValueError(f"its response curves lie outside {SHORTEST_NM}–{LONGEST_NM} nm")
    return resample(grid[usable], np.array(responses)[:, usable])


def _correction(matrix: Element | None, order: Array) -> Correction | None:
    virtual = [] if matrix is None else matrix.findall("virtual_bands/virtual_band")
    if not virtual:
        return None
    virtual.sort(key=lambda band: _number(band, "wavelength_nm"))
    rows = [_numbers(_child(band, "coefficients")) for band in virtual]
    if any(len(row) != len(order) for row in rows):
        raise ValueError("its correction matrix does not have one column per band")
    centres, widths = (np.array([_number(band, tag) for band in virtual]) for tag in ("wavelength_nm", "fwhm_nm"))
    return Correction(np.array(rows)[:, order], centres, widths)


def _profile(root: Element, name: str, filter_set: str | None) -> Profile:
    zones = root.findall("filter_info/filter_zones/filter_zone") or [_child(root, "filter_info")]
    if len(zones) > 1:
        raise ValueError(f"it has {len(zones)} filter zones, and a snapshot mosaic has one")
    indices = _pattern_indices(zones[0])
    grid, curves = _responses(root, zones[0], indices.max() + 1)

    matrix = _chosen_matrix(root, name, filter_set)
    fitted = [] if matrix is None else matrix.findall(_FILTERS)
    for component in [*root.findall(f"system_info/{_FILTERS}"), *root.findall("filter_info/rejection_filter"), *fitted]:
        transmission = _numbers(_child(component, "response", "filter_response"))
        curves = curves * np.interp(grid, _grid(component, len(transmission)), transmission).clip(min=0)
    if not (curves.max(axis=1) > 0).all():
        raise ValueError("a band has no response through the optical filters")

    peaks, widths = np.array([peak_and_width(grid, curve) for curve in curves]).T
    order = np.argsort(peaks, kind="stable")
    sensor = _child(root, "sensor_info")
    area = _child(zones[0], "filter_area")
    depth = root.findtext(".//bit_depth") or sensor.findtext("input_bpp") or 10
    stated_pitch = (sensor.findtext("pixel_pitch_um") or sensor.findtext("pixel_pitch") or "").strip()
    pitch = float(stated_pitch.replace(",", ".") or 0)  # Some files give 0.
    return Profile(
        name=name.removesuffix(".xml").removesuffix(".XML"),
        pattern=np.argsort(order)[indices],
        wavelengths=peaks[order],
        fwhm_nm=widths[order],
        curve_nm=grid,
        curves=curves[order],
        area=Box(*(int(_number(area, tag)) for tag in ("offset_x", "offset_y", "width", "height"))),
        sensor_size=(int(_number(sensor, "width", "width_px")), int(_number(sensor, "height", "height_px"))),
        bit_depth=int(depth),
        sensor_id=root.get("sensor_id", ""),
        filter_set=(matrix.findtext("name") or "").strip() if matrix is not None and fitted else "",
        correction=_correction(matrix, order),
        interference=Interference(pitch) if 1 <= pitch <= 50 else Interference(),
    )
