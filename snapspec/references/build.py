"""Make a calibration from averaged references: first the dark, then the shading, then the white."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError, worded
from snapspec.base.files import PathLike
from snapspec.calibration.corrections import without_crosstalk
from snapspec.calibration.counts import ratio_between
from snapspec.calibration.light import OFFSET_WITHOUT, doubts_about_white, estimate_light
from snapspec.calibration.model import Calibration, Facts
from snapspec.pipeline.building import conditions_of
from snapspec.pipeline.frame_facts import black_level_of, settled
from snapspec.pipeline.options import Options
from snapspec.references import checks, defects
from snapspec.references.patch import patch_levels
from snapspec.references.shading import shading_from
from snapspec.references.stack import Stack, average
from snapspec.sensor.facts import Fact
from snapspec.sensor.frame import Array, Box, Frame
from snapspec.sensor.profile import Profile, band_map, pattern_from, split_cells
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.black_level import estimate_black_level
from snapspec.spectroscopy.lights import light_on_grid
from snapspec.spectroscopy.misfit import misfit_of_counts
from snapspec.spectroscopy.spectrum import Spectrum
from snapspec.spectroscopy.spectrum_file import read_spectrum

Tile = float | Spectrum | PathLike
MAX_DEFECTIVE = 0.02
MAX_TILE_REFLECTANCE = 1.5
MIDDLE_CELLS = 32
"""The middle of a flat field is a fifth of each side, but at least this, so that noise does not set its levels."""


@dataclass(frozen=True, eq=False)
class Shots:
    """What a calibration is made from. It needs a white, a flat field or ordinary frames, and the rest is optional."""

    white: Stack | None = None
    roi: Box | None = None
    """The white patch, in the white frames' own pixels. With none, the white fills the frame."""
    tile: Tile | None = None
    dark: Stack | None = None
    flat: Stack | None = None
    ordinary: Sequence[Frame] | None = None
    """Frames of changing scenes, for the shading."""
    dark_of_white: Stack | None = None
    """The dark for a white whose exposure is not that of `dark`."""
    camera: dict[str, str] | None = None


def tile_spectrum(tile: Tile, profile: Profile, what: str = "white", least: float = 0.01) -> Spectrum:
    """Read a tile's reflectance from a number such as 0.95, "0,95" or "95%", or from a certificate."""
    if not isinstance(tile, Spectrum):
        text = str(tile).strip()
        try:
            value = float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
        except ValueError:
            tile = read_spectrum(Path(text), reflectance=True)
        else:
            if not least <= value <= 1.1:
                cause = f"The {what}'s reflectance is a fraction or a percentage, 0.95 or 95%, not {text}."
                raise SnapspecError(cause)
            return Spectrum(text, np.array([0.0, 1e5]), np.array([value, value]))
    tile.require(profile.wavelengths)
    if tile.at(profile.wavelengths).min() < least:
        cause = f"{tile.name} gives the {what} a reflectance under {least:.0%}."
        raise SnapspecError(cause, "check its columns and units")
    if (highest := tile.at(profile.wavelengths).max()) > MAX_TILE_REFLECTANCE:
        cause = f"{tile.name} gives the {what} a reflectance of {highest:.3g}."
        raise SnapspecError(cause, "check its columns and scale")
    return tile


def _patch(roi: Box, white: Stack, profile: Profile) -> Box:
    """Bring the patch from the frame's coordinates to the stack's."""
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


def _within(inner: Box, outer: Box) -> tuple[slice, slice]:
    return inner.moved(-outer.x, -outer.y).slices


def with_facts(calibration: Calibration, doubts: Sequence[str] = (), **facts: object) -> Calibration:
    # They are stored, and shown later by any front end, so they name no option.
    plain = [str(worded(doubt, lambda option: f"the {option.replace('_', ' ')}")) for doubt in doubts]
    every_doubt = tuple(dict.fromkeys((*calibration.facts.doubts, *plain)))
    return replace(calibration, facts=replace(calibration.facts, doubts=every_doubt, **facts))  # type: ignore[arg-type]


def _blank(lit: Stack, region: Box, options: Options, black: Fact[float], camera: dict[str, str]) -> Calibration:
    """A calibration that only takes the black level off. Its counts are those of `lit`."""
    if not black.value < lit.full_scale:
        raise SnapspecError(f"The black level must be from 0 to the full scale, {lit.full_scale:g}, not {black.text}.")
    facts = Facts(
        created=_now(),
        camera=camera,
        pixel_type=lit.count_format.pixel_type,
        full_scale=lit.full_scale,
        full_scale_basis=lit.count_format.basis,
        exposure_us=lit.first.exposure_us,
        gain_db=lit.first.gain_db,
        temperature_c=lit.first.temperature_c,
        white_frames=0,
        roi=None,
        black_level=black.value,
        black_level_basis=black.basis,
        light_basis="stated" if options.light else "estimated",
        shift_nm=options.shift_nm,
        **vars(options.lens),
    )
    sound = np.zeros((region.height, region.width), bool)
    return Calibration(options.profile, region, facts, None, np.ones(options.profile.bands), sound, light=options.light)


def _now() -> str:
    return datetime.datetime.now().astimezone().isoformat(timespec="seconds")


def _with_dark(made: Calibration, dark: Stack) -> Calibration:
    if not made.region.inside(dark.region):
        raise SnapspecError(
            f"The dark, {dark.region}, does not cover the other frames, {made.region}.", "use one region"
        )
    own = dark.count_format
    period = made.profile.period
    if own.basis != "stated" and own.pixel_type == "float32":
        own = made.count_format._replace(basis="estimated")  # A dark frame's values say nothing about its scale.
    ratio = ratio_between(own, made.count_format, made.profile.bit_depth, "dark frames")
    dark = replace(dark, count_format=own._replace(full_scale=made.facts.full_scale * ratio.value))
    checks.check_dark(dark)
    at = _within(made.region, dark.region)
    plane = dark.mean[at] / np.float32(ratio.value)
    defective = (
        made.defective | defects.in_dark(plane, period, made.facts.full_scale) | defects.frozen(dark, period)[at]
    )
    return with_facts(
        replace(made, dark=plane, defective=defective),
        [ratio.doubt] if ratio.doubt else [],
        black_level=float(np.median(plane[::3, ::3])),
        black_level_basis="stated",
        dark_frames=dark.count,
        dark_exposure_us=dark.first.exposure_us,
        dark_gain_db=dark.first.gain_db,
    )


def _signal(made: Calibration, lit: Stack, what: str) -> tuple[Array, list[str]]:
    """A stack in the calibration's counts, less its dark and through its flat field, and any doubt of those counts."""
    ratio = ratio_between(lit.count_format, made.count_format, made.profile.bit_depth, what)
    planes = made.planes_for(lit.region, ratio.value)
    black = made.facts.black_level * ratio.value
    signal = (lit.mean - planes["dark"]) * planes["flat"] if "flat" in planes else lit.mean - black
    return signal / np.float32(ratio.value), [ratio.doubt] if ratio.doubt else []


def _with_flat(made: Calibration, flat: Stack, dark_step: float) -> Calibration:
    """Each pixel's gain brings it to its band's level in the middle, where the curves hold best.

    So the flat field's own colour does not matter.
    """
    profile = made.profile
    whole = Box(0, 0, *flat.region[2:])
    signal, doubts = _signal(made, flat, "flat field's frames")
    median = defects.same_band_median(signal, profile.period)
    step = flat.step + dark_step
    defective = made.defective | defects.frozen(flat, profile.period)
    # In a patch, an odd pixel is as likely to be the subject's doing, so only a flat field condemns one.
    defective |= defects.in_white(signal, median, made.facts.full_scale, step)
    checks.check_saturation(flat, whole, defective, flat.pattern, profile)
    cells = split_cells(np.where(defective, median, signal), flat.pattern)
    down, across = (max(min(size * 2 // 5, (size - MIDDLE_CELLS) // 2), 0) for size in cells.shape[:2])
    levels = np.median(cells[down : len(cells) - down, across : cells.shape[1] - across], axis=(0, 1))
    checks.check_level(levels, made.facts.full_scale, profile)
    doubts += checks.evenness(cells, flat_field=True) + checks.flicker(flat, whole)
    defective |= (flat.peak >= flat.full_scale) | (signal <= 0)
    gains = np.divide(levels[band_map(flat.pattern, signal.shape)], signal, out=np.ones_like(signal), where=~defective)
    noise = defects.noise_in_flat(signal, median, step)
    return with_facts(replace(made, flat=gains, defective=defective), doubts, shading="flat", flat_noise=noise)


def _with_shading(made: Calibration, frames: Sequence[Frame], options: Options) -> Calibration:
    dark_only = Options(options.profile, full_scale=options.full_scale, calibration=made)
    shading = shading_from(frames, dark_only, made.region)
    return with_facts(replace(made, flat=shading.flat), shading.doubts, shading="frames", shading_frames=shading.frames)


def _with_white(
    made: Calibration, white: Stack, roi: Box | None, tile: Tile | None, dark_step: float = 0
) -> Calibration:
    """Measure the white through what `made` already corrects. Its light is kept if it was stated."""
    profile = made.profile
    full_scale = made.facts.full_scale
    box = Box(0, 0, *white.region[2:]) if roi is None else _patch(roi, white, profile)
    on_sensor = box.moved(*white.region[:2])
    place = profile.lens_field.mean_place(on_sensor) if made.white_places.flat is None else made.white_places.flat
    sensor = profile.shifted(made.facts.shift_nm).behind(made.lens, place)
    certificate = tile_spectrum(1.0 if tile is None else tile, sensor)
    everything, doubts = _signal(made, white, "white's frames")
    at = _within(white.region, made.region)
    defective = made.defective.copy()
    defective[at] |= defects.frozen(white, profile.period)

    pattern = pattern_from(white.pattern, box.x, box.y)
    signal = everything[box.slices]
    median = defects.same_band_median(signal, profile.period)
    suspect = defective[at].copy()
    suspect[box.slices] |= defects.in_white(signal, median, full_scale, white.step + dark_step)
    checks.check_saturation(white, box, suspect, pattern, profile)
    cells = split_cells(np.where(suspect[box.slices], median, signal), pattern)
    levels = np.median(cells, axis=(0, 1)).astype(float) if roi is None else patch_levels(cells)
    checks.check_level(levels, full_scale, profile)
    doubts += checks.evenness(cells, flat_field=False) + checks.flicker(white, box)

    reflectance = certificate.at(sensor.wavelengths)
    offset = OFFSET_WITHOUT * full_scale if made.dark is None else 0.0
    stated_light = made.light if made.facts.light_basis == "stated" else None
    if stated_light:
        light_on_grid(stated_light, sensor)  # It refuses a light that does not cover the bands.
    cleaned = without_crosstalk(levels, profile)
    if light := stated_light or estimate_light(cleaned / reflectance, sensor, offset):
        reflectance = spectral.system(sensor, light) @ certificate.at(np.asarray(sensor.curve_nm))
    misfit = misfit_of_counts(white.mean, white.pattern, sensor, white.full_scale, made.facts.black_level)
    whole_frame = split_cells(everything, white.pattern, step=max(len(everything) // 400, 1)) * reflectance / levels
    # One fault shows in several ways, so only the likeliest cause is named.
    doubts += (
        ([misfit] if misfit else [])
        or doubts_about_white(cleaned / reflectance, sensor, offset, stated_light, is_dim=levels.max() < full_scale / 2)
        or checks.outshone(whole_frame.reshape(-1, profile.bands))
    )
    noise = np.sqrt(split_cells(white.variance[box.slices], pattern).mean(axis=(0, 1))) * reflectance / levels
    noise *= full_scale / white.full_scale
    return with_facts(
        replace(made, white=levels, tile=reflectance, light=light, defective=defective),
        doubts,
        exposure_us=white.first.exposure_us,
        gain_db=white.first.gain_db,
        white_frames=white.count,
        roi=roi and tuple(on_sensor),
        noise=tuple(noise.tolist()) if white.count > 1 else (),
        tile_name="" if tile is None else certificate.name,
    )


def _black_level(shots: Shots, lit: Stack, options: Options) -> Fact[float]:
    """What is taken off where there is no dark frame."""
    if shots.dark or shots.dark_of_white:
        return Fact(0.0, "assumed")
    if options.black_level == "auto" and shots.ordinary:
        some = shots.ordinary[:: len(shots.ordinary) // 8 + 1]
        return estimate_black_level((settled(frame, options) for frame in some), conditions_of(options), lit.full_scale)
    return black_level_of(lit.frame(), options, conditions_of(options), lit.full_scale)


def build(shots: Shots, options: Options) -> Calibration:
    """`options` give the profile and, where they are known, the black level, full scale, light and shift."""
    if shots.flat and shots.ordinary:
        raise SnapspecError("The shading comes from a flat field or from ordinary frames.", "leave out one of them")
    shaded = shots.flat or (average(shots.ordinary[:1], options, "ordinary") if shots.ordinary else None)
    lit = shots.white or shaded
    if lit is None:
        raise SnapspecError("There is nothing to calibrate with.", "give {white}", "{flat}", "{shading_from}")
    if shots.white is None and (shots.roi or shots.tile is not None):
        raise SnapspecError("A patch and its reflectance describe a white.", "give {white}")
    region = (shaded or lit).region
    if not lit.region.inside(region):
        raise SnapspecError(f"The shading, {region}, does not cover the white, {lit.region}.", "use one region")
    made = _blank(lit, region, options, _black_level(shots, lit, options), shots.camera or {})
    dark = shots.dark_of_white or shots.dark
    dark_step = dark.step if dark else 0.0
    if dark:
        made = _with_dark(made, dark)
    if shots.ordinary:
        made = _with_shading(made, shots.ordinary, options)
    elif shots.flat:
        made = _with_flat(made, shots.flat, dark_step)
    elif shots.roi is None:
        made = with_facts(_with_flat(made, lit, dark_step), shading="white")
    if shots.white:
        made = _with_white(made, shots.white, shots.roi, shots.tile, dark_step)
    if shots.dark and shots.dark_of_white:
        made = _with_dark(made, shots.dark)
    if made.defective.mean() > MAX_DEFECTIVE:
        raise SnapspecError(
            f"{made.defective.mean():.0%} of the pixels look defective, which is more likely the references' fault.",
            "check the profile and the origin, and use an even white",
        )
    return made if shots.dark_of_white else with_facts(made, made.warnings(lit.first))


def renew_white(old: Calibration, white: Stack, roi: Box) -> Calibration:
    """A new patch of the same tile, keeping the dark, the shading, the defects, the lens and the bands' corrections.

    A chart's colour and a measured light hold for one light only, so they are dropped.
    """
    sensor = old.profile.shifted(old.facts.shift_nm).behind(old.lens)
    # The ends are held further out, since a lens moves the bands with the patch's place.
    nm = np.r_[sensor.wavelengths[0] * 0.9, sensor.wavelengths, sensor.wavelengths[-1] * 1.1]
    tile = Spectrum(old.facts.tile_name, nm, np.pad(old.tile, 1, "edge")) if old.facts.tile_name else None
    facts = replace(
        old.facts,
        created=_now(),
        doubts=tuple(doubt for doubt in old.facts.doubts if doubt.startswith("The camera is far off")),
        light_basis="estimated",
        white_is_assumed=False,
        chart_fit_de00=None,
        chart_leave_one_out_de00=None,
        temperature_c=white.first.temperature_c if old.dark is None else old.facts.temperature_c,
    )
    new = _with_white(replace(old, facts=facts, colour_matrix=None), white, roi, tile)
    return new if new.glare is None else replace(new, white=new.white * new.tile / (new.tile + new.glare))
