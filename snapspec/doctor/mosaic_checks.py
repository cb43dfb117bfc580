"""Whether a frame holds the profile's mosaic: its period, its origin and its way up."""

from collections.abc import Iterator

import numpy as np

from snapspec.doctor.checks import Finding, finding
from snapspec.sensor.frame import Array, Frame
from snapspec.sensor.profile import Profile, band_map, pattern_from
from snapspec.spectroscopy import misfit

LEAST_CONTRAST = 0.02
"""The least spread among a period's positions, over their mean, that counts as a mosaic."""
LEAST_VARIETY = 0.04
"""Spectra that differ less than this from place to place are of one colour."""
CLEARLY_BETTER = 0.75
DISAGREEMENT_WEIGHT = 3
"""A scene's spectra can be jagged, but two samples of one band have no reason to differ."""
FLIPPED_AXES = {"left to right": (1,), "top to bottom": (0,), "both ways": (0, 1)}
_COLOURS = "point the camera at a still, well-lit scene of many colours, such as a colour chart"
_OWN_PROFILE = "give this sensor's own profile as {profile}"


def position_means(mosaic: Array, period: tuple[int, int]) -> Array:
    """(blocks, positions): for small squares spread over the frame, the mean at each position of the period."""
    return misfit.block_spectra(mosaic, np.arange(period[0] * period[1]).reshape(period))


def _check_period(signal: Array, profile: Profile) -> Finding:
    own = profile.period
    size = f"{own[1]}×{own[0]}"
    squares = [(side, side) for side in range(2, misfit.LONGEST_PERIOD + 1)]
    periods = sorted({*squares, own, own[::-1]}, key=lambda period: period[0] * period[1])
    contrasts = {period: misfit.period_contrast(signal, *period) for period in periods}
    strongest = max(contrasts.values())
    if strongest < max(LEAST_CONTRAST, 3 * min(contrasts.values())):
        cause = "Period: cannot tell, since no mosaic shows. The scene may be grey, or the camera may have no mosaic."
        return finding("note", cause, _COLOURS, "switch off any smoothing or binning in the camera")
    # Every multiple of the true period shows as much contrast, and a little more from the scene's own texture.
    enough = contrasts[own] * 0.995 if contrasts[own] > 0.8 * strongest else 0.9 * strongest
    rows, columns = next(period for period in periods if contrasts[period] > enough)
    if (rows, columns) == own:
        return finding("ok", f"Period: the frames hold a {size} mosaic, as the profile says.")
    # Two bands can happen to be equally bright, but many cannot.
    if contrasts[own] > 0.8 * strongest and profile.bands < 2 * rows * columns:
        return finding("note", f"Period: cannot tell {size} from {columns}×{rows} in this scene.", _COLOURS)
    cause = f"Period: the frames hold a {columns}×{rows} mosaic, but {profile.name} has a period of {size}."
    return finding("problem", cause, _OWN_PROFILE)


def _layouts(frame: Frame, profile: Profile) -> list[tuple[Array, list[str]]]:
    """Each way in which the bands might lie, with the faults that would cause it. The profile's own is first."""
    box, pattern = profile.locate(frame.data.shape, frame.origin)
    rows, columns = pattern.shape
    whole = band_map(pattern_from(pattern, -box.x, -box.y), frame.data.shape)
    faults = {}
    for way, axes in FLIPPED_AXES.items():
        faults[f"the image is flipped {way}"] = np.flip(whole, axes)[box.slices][:rows, :columns]
    for y, x in np.ndindex(rows, columns):
        faults[f"the mosaic's origin is off by ({x}, {y})"] = pattern_from(pattern, x, y)
    layouts: dict[tuple[int, ...], tuple[Array, list[str]]] = {tuple(pattern.flat): (pattern, [])}
    for fault, layout in faults.items():
        layouts.setdefault(tuple(layout.flat), (layout, []))[1].append(fault)
    return list(layouts.values())


def _misfit_of(layout: Array, blocks: Array, profile: Profile) -> float:
    """How unlikely the blocks are under a layout: their spectra are jagged, or samples of one band disagree."""
    form, whites = misfit.roughness_form(profile)
    members = layout.reshape(-1, 1) == np.arange(profile.bands)
    averaging = members / members.sum(axis=0)
    variation = _variation(blocks)
    bands = variation @ averaging
    disagreement = np.sqrt(np.mean((variation - bands[:, layout.ravel()]) ** 2))
    terms = [misfit.roughness_of(bands, form), DISAGREEMENT_WEIGHT * disagreement]
    # On a few bands, one colour in another order is just another colour.
    if profile.bands >= misfit.MANY_BANDS:
        mean = blocks.mean(axis=0) @ averaging
        terms.append(min(misfit.roughness_of(misfit.level_bands(mean / white), form) for white in whites))
    return float(np.linalg.norm(terms))


def _variation(blocks: Array) -> Array:
    """How colour changes from place to place. Dividing by the mean takes each band's own gain out."""
    mean = blocks.mean(axis=0)
    relative = blocks / np.maximum(mean, 0.01 * mean.max())
    relative /= relative.mean(axis=1, keepdims=True)
    return relative - relative.mean(axis=0)


def _check_origin(frame: Frame, blocks: Array, profile: Profile) -> Finding:
    untold = "Origin: cannot tell whether the mosaic is moved or flipped"
    if profile.curves is None:
        return finding("note", f"{untold}, since the profile has no curves.", "give one with curves as {profile}")
    if np.sqrt(np.mean(_variation(blocks) ** 2)) < LEAST_VARIETY:
        return finding("note", f"{untold}, since the scene is all of one colour.", _COLOURS)
    layouts = _layouts(frame, profile)
    scores = np.array([_misfit_of(layout, blocks, profile) for layout, _ in layouts])
    likely = [at for at in np.argsort(scores) if CLEARLY_BETTER * scores[at] <= scores.min()]
    faults = [fault for at in likely if at for fault in layouts[at][1]]
    if not faults:
        return finding("ok", "Origin: the bands lie where the profile says, and fit worse if moved or flipped.")
    if len(likely) > max(len(layouts) / 3, 2):
        return finding("note", f"{untold}, since no layout fits much better than the rest.", _COLOURS, _OWN_PROFILE)
    rivals = ", or if ".join(faults)
    if 0 in likely:
        cause = f"Origin: the bands fit where the profile says, but the scene would fit about as well if {rivals}."
        return finding("note", cause, "check the spectrum of a known object, such as a leaf, in the viewer")
    mends = ["switch off mirroring, such as ReverseX and ReverseY"] if "flipped" in rivals else []
    cause = f"Origin: the bands are not where the profile says. They fit far better if {rivals}."
    return finding("problem", cause, *mends, _OWN_PROFILE)


def check_mosaic(frame: Frame, profile: Profile, full_scale: float, black_level: float) -> Iterator[Finding]:
    box, _ = profile.locate(frame.data.shape, frame.origin)
    mosaic = frame.data[box.slices]
    if min(mosaic.shape) < 4 * max(misfit.LONGEST_PERIOD, *profile.period):
        yield finding("note", "Period and origin: cannot tell from so small a frame.", "read a larger region")
        return
    blocks = position_means(mosaic, profile.period)
    clipped = blocks.max(axis=1) > 0.95 * full_scale
    lit = blocks.max(axis=1) - black_level > misfit.LEAST_SIGNAL * full_scale
    if (lit & ~clipped).mean() < 0.1:
        state, mend = ("saturated", "dim the light") if clipped.mean() > 0.5 else ("too dark", "light the scene")
        yield finding("note", f"Period and origin: cannot tell, since the picture is {state}.", mend)
        return
    period = _check_period(mosaic.astype(np.float32) - black_level, profile)
    yield period
    if period.verdict != "problem":
        yield _check_origin(frame, blocks[lit & ~clipped] - black_level, profile)
    else:
        yield finding("note", "Origin: cannot tell until the period is right.")
