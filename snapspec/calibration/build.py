"""Make a calibration from averaged references."""

import dataclasses
import datetime
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.calibration import checks, defects
from snapspec.calibration.light import estimate_light
from snapspec.calibration.model import Calibration, Facts, count_ratio
from snapspec.calibration.patch import patch_levels
from snapspec.calibration.stack import Stack
from snapspec.errors import SnapspecError
from snapspec.files import PathLike
from snapspec.processing import spectral
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.profile import Profile, band_map, pattern_from, split_cells
from snapspec.sensor.spectrum import Spectrum, read_spectrum

Tile = float | Spectrum | PathLike
MAX_DEFECTIVE = 0.02


def tile_spectrum(tile: Tile, profile: Profile) -> Spectrum:
    """From a number such as 0.95, "0,95" or "95%", or from a certificate."""
    if not isinstance(tile, Spectrum):
        text = str(tile).strip()
        try:
            value = float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
        except ValueError:
            tile = read_spectrum(Path(text), reflectance=True)
        else:
            if not 0.01 <= value <= 1.1:
                raise SnapspecError(f"The white's reflectance is a fraction or a percentage, 0.95 or 95%, not {text}.")
            return Spectrum(text, np.array([0.0, 1e5]), np.array([value, value]))
    tile.require(profile.wavelengths)
    if tile.at(profile.wavelengths).min() < 0.01:
        raise SnapspecError(f"{tile.name} gives the white a reflectance under 1%. Check its columns and units.")
    return tile


def _patch(roi: Box, white: Stack, profile: Profile) -> Box:
    """From the frame's coordinates to the stack's."""
    frame = Box(0, 0, white.first.data.shape[1], white.first.data.shape[0])
    if not roi.inside(frame):
        raise SnapspecError(f"The white patch, {roi}, reaches outside the frame, {frame.width}×{frame.height}.")
    box = roi.moved(*white.first.origin).overlap(white.region).moved(-white.region.x, -white.region.y)
    rows, columns = profile.period
    if box.height < 2 * rows or box.width < 2 * columns:
        raise SnapspecError(
            f"The white patch is too small: it needs {2 * columns}×{2 * rows} pixels under the filters."
        )
    return box


def _measure(
    white: Stack, signal: Array, defective: Array, roi: Box | None, tile: Tile, profile: Profile
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a white decides: fields of the calibration, and of its facts. Adds its defects to `defective`."""
    spectrum, period = tile_spectrum(tile, profile), profile.period
    box = Box(0, 0, *white.region[2:]) if roi is None else _patch(roi, white, profile)
    pattern, signal = pattern_from(white.pattern, box.x, box.y), signal[box.slices]
    median = defects.same_band_median(signal, period)
    odd = defects.in_white(signal, median, white.full_scale)
    suspect = defective.copy()
    suspect[box.slices] |= odd
    checks.check_saturation(white, box, suspect, pattern, profile)
    cells = split_cells(np.where(suspect[box.slices], median, signal), pattern)
    levels = np.median(cells, axis=(0, 1)).astype(float) if roi is None else patch_levels(cells)
    checks.check_level(levels, white.full_scale, profile)
    doubts = checks.evenness(cells, flat_field=roi is None) + checks.flicker(white, box)
    reflectance = spectrum.at(profile.wavelengths)
    if light := estimate_light(levels / reflectance, profile):
        reflectance = spectral.system(profile, light) @ spectrum.at(light.nm)
    fields = {"white": levels, "tile": reflectance, "light": light}
    if roi is None:
        # In a patch, an odd pixel is as likely to be the subject's doing, so only a flat field condemns one.
        defective |= odd | (white.peak >= white.full_scale) | (signal <= 0)
        wanted = levels.astype(np.float32)[band_map(pattern, signal.shape)]
        fields["flat"] = np.divide(wanted, signal, out=np.ones_like(signal), where=~defective)
    noise = np.sqrt(split_cells(white.variance[box.slices], pattern).mean(axis=(0, 1))) * reflectance / levels
    first = white.first
    return fields, {
        "created": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
        **{name: getattr(first, name) for name in ("exposure_us", "gain_db", "temperature_c")},
        "white_frames": white.count,
        "roi": roi and tuple(box.moved(*white.region[:2])),
        "noise": tuple(noise.tolist()) if white.count > 1 else (),
        "doubts": tuple(doubts),
    }


def _dark_plane(dark: Stack, white: Stack) -> tuple[Array, Stack]:
    """The dark over the white's region, in the white's counts."""
    if not white.region.inside(dark.region):
        raise SnapspecError(f"The dark, {dark.region}, does not cover the white, {white.region}. Use one region.")
    if dark.first.full_scale is None and dark.first.data.dtype == white.first.data.dtype:
        # A dark frame's values say nothing about its bit depth.
        dark = dataclasses.replace(dark, full_scale=white.full_scale)
    checks.check_dark(dark)
    at = white.region.moved(-dark.region.x, -dark.region.y).slices
    dark = dataclasses.replace(dark, mean=dark.mean[at], variance=dark.variance[at], peak=dark.peak[at])
    return dark.mean * np.float32(count_ratio(white.full_scale, dark.full_scale)), dark


def build(
    profile: Profile,
    white: Stack,
    dark: Stack | None = None,
    roi: Box | None = None,
    tile: Tile = 1.0,
    black_level: float | None = None,
    camera: dict[str, str] | None = None,
) -> Calibration:
    """With `roi`, in the white frames' own pixels, the white is a patch. Without it, a flat field."""
    black = float(white.first.black_level if black_level is None else black_level)
    if not 0 <= black < white.full_scale:
        raise SnapspecError(f"The black level must be from 0 to the full scale, {white.full_scale:g}, not {black:g}.")
    plane, defective = None, defects.frozen(white, profile.period)
    about_dark: dict[str, Any] = {}
    if dark:
        plane, dark = _dark_plane(dark, white)
        defective |= defects.in_dark(plane, profile.period, white.full_scale) | defects.frozen(dark, profile.period)
        black, taken = float(np.median(plane[::3, ::3])), dark.first
        about_dark = {"dark_frames": dark.count, "dark_exposure_us": taken.exposure_us, "dark_gain_db": taken.gain_db}
    fields, facts = _measure(white, white.mean - (black if plane is None else plane), defective, roi, tile, profile)
    if defective.mean() > MAX_DEFECTIVE:
        raise SnapspecError(
            f"{defective.mean():.0%} of the pixels look defective, which is more likely the references' fault. "
            "Check the profile and the origin, and use an even white."
        )
    pixel_type = white.first.data.dtype.name if white.first.data.dtype.name in ("uint8", "uint16") else "float32"
    facts |= {"camera": camera or {}, "pixel_type": pixel_type, "full_scale": white.full_scale, "black_level": black}
    made = Calibration(profile, white.region, Facts(**facts, **about_dark), defective=defective, dark=plane, **fields)
    doubts = (*made.facts.doubts, *made.warnings(white.first))
    return dataclasses.replace(made, facts=dataclasses.replace(made.facts, doubts=doubts))


def renew_white(old: Calibration, white: Stack, roi: Box, tile: Tile = 1.0) -> Calibration:
    """A new white patch, keeping the dark, the flat field and the defects. A chart's fit holds for one light only."""
    ratio = count_ratio(old.facts.full_scale, white.full_scale)
    known = old.corrections(white.region, white.full_scale)
    signal = (white.mean - known.dark) * known.flat if known.flat.size else white.mean - known.black
    defective = old.defective[white.region.moved(-old.region.x, -old.region.y).slices]
    fields, facts = _measure(white, signal, defective, roi, tile, old.profile)
    fields["white"] = fields["white"] * ratio
    facts |= {"chart_fit_de00": None, "chart_leave_one_out_de00": None}
    if old.dark is not None:
        facts["temperature_c"] = old.facts.temperature_c
    return dataclasses.replace(old, facts=dataclasses.replace(old.facts, **facts), colour_matrix=None, **fields)
