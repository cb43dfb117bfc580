"""A figure for a report: the view, its colour bar, the regions, their spectra, and how it was made.

matplotlib is imported only when one is drawn.
"""

import functools
import re
import textwrap
import threading
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.base.files import atomic
from snapspec.measuring.areas import Area, Reading, estimate_errors, measure
from snapspec.pipeline.interface import Image
from snapspec.pipeline.painting import Levels, default_levels, picture_of, tiles, verdict_of
from snapspec.pipeline.result import Result
from snapspec.sensor.facts import summary_of
from snapspec.sensor.frame import Array
from snapspec.spectroscopy.channels import Channels
from snapspec.views import palettes
from snapspec.views.legends import (
    automatic_kind,
    channels_of_kind,
    class_keys,
    for_plotting,
    mark_keys,
    meanings_of,
    plotted_units,
    region_colour,
)
from snapspec.views.registry import View

SUFFIXES = (".pdf", ".svg", ".png")
MAX_REGIONS = 24
MAX_KEYS = 20
WIDTH_IN = 7.2
"""Two columns of a journal."""
LINE_IN = 0.135
STYLE = {"font.size": 8, "svg.fonttype": "none", "pdf.fonttype": 42, "text.parse_math": False, "text.usetex": False}
_drawing = threading.Lock()
"""matplotlib's settings belong to the whole process."""


@dataclass(frozen=True, eq=False)
class Panel:
    """One picture. It is computed anew, for the whole frame."""

    image: Image
    view: View
    source: str
    levels: Levels | None = None
    marks: bool = True
    overlay: Array | None = None
    """uint8 (height, width, 4), drawn over the picture."""
    overlay_keys: Sequence[tuple[str, str]] = ()
    """The name and the colour of each class in it. No colour stands for stripes."""

    @functools.cached_property
    def picture(self) -> Array:
        return picture_of(self.image, self.view, self.levels, marks=self.marks)

    @functools.cached_property
    def keys(self) -> list[tuple[str, str]]:
        """The name and the colour of each mark that the picture has."""
        present = [key for key in mark_keys(self.view, self.marks) if (self.picture == key[1]).any()]
        return [(name, f"#{colour & 0xFFFFFF:06x}") for name, colour in present]

    @functools.cached_property
    def result(self) -> Result:
        return Result(self.image, self.view, self.marks)


def caption_of(panel: Panel) -> str:
    image = panel.image
    options = image.options
    made = image.pipeline.provenance()
    low, high = panel.levels or default_levels(image, panel.view)
    steps = [f"profile {made['profile']}"]
    steps += [f"{name} {made[name]}" for name in ("method", "normalisation") if made[name]]
    if made["calibration"] or not image.conditions.calibrated:
        steps.append(f"calibration {made['calibration']}" if made["calibration"] else "no calibration")
    if options.shift_nm:
        steps.append(f"curves shifted by {options.shift_nm:+g} nm")
    if exposure_us := image.frame.exposure_us:
        steps.append(f"exposure {exposure_us / 1e3:.4g} ms")
    has_levels = panel.view.kind != "classes" and not panel.view.is_of_whole_frame
    sentences = [
        f"{panel.view.label} of {panel.source}" + (f", shown from {low:.4g} to {high:.4g}." if has_levels else ".")
    ]
    sentences += [f"Made by {made['software']}: {', '.join(steps)}.", *summary_of(image.facts)]
    sentences += panel.view.remarks
    return " ".join(sentences + [f"Warning: {getattr(doubt, 'cause', doubt)}" for doubt in panel.result.warnings])


def _draw_picture(axes: Any, panel: Panel) -> list[tuple[str, str]]:
    """Returns the keys that this picture needs."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    image = panel.image
    view = panel.view
    levels = panel.levels or default_levels(image, view)
    x, y, width, height = image.region
    extent = (x, x + width, y + height, y)
    axes.imshow(palettes.to_rgb(panel.picture), extent=extent, interpolation="none")
    if panel.overlay is not None:
        axes.imshow(panel.overlay, extent=extent, interpolation="none")
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="x (pixels)", ylabel="y (pixels)")
    if view.kind == "bands":
        axes.set_axis_off()
        for tile, nm in zip(tiles(image), image.conditions.sensor.wavelengths, strict=True):
            _tag(axes, f"{nm:.0f} nm", (x + tile.x, y + tile.y), "white", below=True)
    if not view.has_colour_bar:
        axes.set_title(": ".join(filter(None, (view.label, verdict_of(panel.image, view)))), fontsize=8)
    else:
        colours = ScalarMappable(Normalize(*levels), ListedColormap(palettes.to_rgb(view.palette[None])[0] / 255))
        bar = axes.figure.colorbar(colours, cax=axes.inset_axes((1.02, 0, 0.025, 1)))
        bar.set_label(textwrap.fill(view.label, 40))
    return [*panel.overlay_keys, *class_keys(view)[:MAX_KEYS], *panel.keys]


def _tag(axes: Any, text: str, at: tuple[float, float], edge: str, below: bool = False, left: bool = False) -> None:
    box = {"boxstyle": "square,pad=0.2", "facecolor": "white", "edgecolor": edge, "alpha": 0.9, "linewidth": 0.8}
    offset = (-2 if left else 2, -4 if below else 4)
    align = {"ha": "right" if left else "left", "va": "top" if below else "bottom"}
    tag = axes.annotate(text, at, offset, textcoords="offset points", fontsize=7, bbox=box, **align)
    tag.set_in_layout(False)


def _draw_region(axes: Any, area: Area, colour: str) -> None:
    from matplotlib import patches, patheffects

    style = {"color": colour, "linewidth": 1.2, "path_effects": [patheffects.withStroke(linewidth=2.2, foreground="k")]}
    x, y, width, height = area.box
    if area.shape == "point":
        axes.plot(*area.points[0], "+", markersize=7, markeredgewidth=1.2, **style)
    elif area.shape == "polygon":
        axes.add_patch(patches.Polygon(area.points, fill=False, **style))
    elif area.shape == "ellipse":
        axes.add_patch(patches.Ellipse((x + width / 2, y + height / 2), width, height, fill=False, **style))
    else:
        axes.add_patch(patches.Rectangle((x, y), width, height, fill=False, **style))
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    near_top = y - top < 0.08 * (bottom - top)
    near_right = x - left > 0.8 * (right - left)
    _tag(
        axes,
        area.name,
        (min(x + width, right) if near_right else x, y + height * near_top),
        colour,
        near_top,
        near_right,
    )


def _draw_spectra(axes: Any, key: Any, panel: Panel, readings: list[Reading], colours: list[str], on: Channels) -> None:
    lines = []
    labels = []
    for number, (reading, colour) in enumerate(zip(readings, colours, strict=True)):
        mean, spread = reading.through(on.projection)
        # A second sign besides the colour, for print in grey. A marker would claim a band where an estimate has none.
        style: dict[str, Any] = {"linestyle": "--" if reading.flag else "-", "linewidth": 1.2}
        if on.is_estimate:
            style["linewidth"] = (1.0, 1.9, 0.6, 2.6)[number % 4]
        else:
            style |= {"marker": "osD^vPX*"[number % 8], "markersize": 3, "markevery": max(len(mean) // 12, 1)}
        lines += axes.plot(on.wavelengths, mean, color=colour, **style)
        errors = estimate_errors(panel.image, reading) if on.kind == "wiener estimate" else None
        if reading.pixels > 1 or errors is not None:
            spread = spread if errors is None else errors
            axes.fill_between(on.wavelengths, mean - spread, mean + spread, color=colour, alpha=0.15, linewidth=0)
        value = reading.value_text if panel.view.kind != "uncertainty" else ""
        about = ", ".join(filter(None, (value, reading.flag)))
        labels.append(f"{reading.area.name}: {about}" if about else reading.area.name)
    axes.set(xlabel="Wavelength (nm)", ylabel=plotted_units(panel.image.conditions, on).capitalize())
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    axes.spines[["top", "right"]].set_visible(False)
    key.set_axis_off()
    for low, high in panel.view.ranges_nm:
        axes.axvspan(low, high, color="0.5", alpha=0.15, linewidth=0)
    title = textwrap.fill(panel.view.label, 42) if _has_values(panel, readings) else None
    wrapped = [textwrap.fill(label, 42) for label in labels]
    key.legend(
        lines, wrapped, title=title, loc="upper left", frameon=False, fontsize=7, title_fontsize=7, alignment="left"
    )


def _has_values(panel: Panel, readings: list[Reading]) -> bool:
    return panel.view.kind != "uncertainty" and any(reading.value_text for reading in readings)


def _caption(panels: Sequence[Panel], readings: list[Reading], channels: Channels, marks: Iterable[str]) -> str:
    parts = [caption_of(panel) for panel in panels]
    if len(parts) == 2:
        parts = [f"Left: {parts[0]}", f"Right: {parts[1]}"]
    if readings:
        side = " in the left picture" if len(panels) == 2 else ""
        is_judged = channels.kind == "wiener estimate" and estimate_errors(panels[0].image, readings[0]) is not None
        shaded = "its uncertainty (1σ)" if is_judged else "one standard deviation"
        spectra = f"Spectra{side}: {channels.kind}, as each region's mean, with {shaded} shaded."
        if ranges := [f"{low}–{high}".removesuffix(f"–{low}") for low, high in panels[0].view.ranges_nm]:
            spectra += f" The index is made of the reflectances at {' and '.join(ranges)} nm."
        if any(reading.uncertainty for reading in readings) and _has_values(panels[0], readings):
            spectra += " The ± is its uncertainty (1σ)."
        if any(reading.flag for reading in readings):
            spectra += " A dashed region has marked pixels, which count in its spectrum and not in its value."
        parts.append(spectra)
    parts += filter(None, [meanings_of(marks)])
    # A pair of numbers stays on one line.
    unbroken = (re.sub(r"(\(\d+,) ", "\\1\N{NO-BREAK SPACE}", part) for part in parts)
    return "\n".join(textwrap.fill(part, 135) for part in unbroken)


def automatic_channels(image: Image, view: View) -> Channels:
    channels = channels_of_kind(image.conditions, automatic_kind(image.conditions, view))
    return for_plotting(channels, image.conditions, image)


def _draw(panels: Sequence[Panel], areas: Sequence[Area], colours: list[str], channels: Channels | None) -> Any:
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    first = panels[0]
    image = first.image
    readings = [measure(first.image, area, first.view) for area in areas]
    channels = channels or automatic_channels(image, first.view)
    caption = _caption(panels, readings, channels, dict(key for panel in panels for key in panel.keys))
    picture_in = np.clip((WIDTH_IN / len(panels) - 1.3) * image.whole.height / image.whole.width, 1.0, 4.5)
    key_lines = 2 + sum((len(each.area.name + each.flag) + 16) // 42 + 1.3 for each in readings)
    heights = [
        picture_in + 0.85 + 0.16 * (len([*first.overlay_keys, *class_keys(first.view)[:MAX_KEYS]]) // 5),
        LINE_IN * (caption.count("\n") + 2),
    ]
    if readings:
        heights.insert(1, max(2.1, LINE_IN * key_lines + 0.3))
    figure = Figure((WIDTH_IN, sum(heights)), layout="constrained", facecolor="white")
    rows = figure.subfigures(len(heights), 1, height_ratios=heights)
    keys: dict[str, str] = {}
    for axes, panel in zip(rows[0].subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        keys |= _draw_picture(axes, panel)
        for area, colour in zip(areas, colours, strict=True):
            if panel.view.kind != "bands":
                _draw_region(axes, area, colour)
    if keys:
        swatches = [Patch(fc=colour or "w", ec="k", lw=0.4, hatch="" if colour else "////") for colour in keys.values()]
        rows[0].legend(swatches, list(keys), loc="outside lower center", ncols=5, frameon=False, fontsize=7)
    if readings:
        axes, key = rows[1].subplots(1, 2, width_ratios=(1.7, 1))
        _draw_spectra(axes, key, first, readings, colours, channels)
    rows[-1].text(0.01, 0.92, caption, va="top", fontsize=6.5, linespacing=1.4)
    return figure


def write_figure(
    path: Path,
    panels: Sequence[Panel],
    areas: Sequence[Area] = (),
    colours: Sequence[str] = (),
    channels: Channels | None = None,
    overwrite: bool = False,
) -> list[str]:
    """One panel, or two side by side. The spectra are those of the first. Returns warnings about the figure itself."""
    import matplotlib

    if path.suffix.lower() not in SUFFIXES:
        raise SnapspecError(f"A figure's name ends in {', '.join(SUFFIXES)}, and {path.name} does not.")
    if len(areas) > MAX_REGIONS:
        raise SnapspecError(f"A figure holds up to {MAX_REGIONS} regions, and there are {len(areas)}.")
    chosen = list(colours) or [region_colour(number + 1) for number in range(len(areas))]
    with _drawing, matplotlib.rc_context(STYLE), atomic(path, overwrite) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcParams["font.family"], missing = _fonts_for(
            "".join(
                [*(area.name for area in areas), *(panel.source for panel in panels), *dict(panels[0].overlay_keys)]
                + [text for panel in panels for text in (panel.view.label, *panel.view.parts)]
            )
        )
        _draw(panels, areas, chosen, channels).savefig(partial, dpi=400)
    if missing and path.suffix.lower() != ".svg":
        return [f"No installed font has the letters {missing}, so the figure shows boxes for them. An SVG keeps them."]
    return []


def _fonts_for(text: str) -> tuple[list[str], str]:
    """Font families that together hold the text's letters, and the letters that none holds."""
    from matplotlib import font_manager

    families: list[str] = []
    missing = {letter for letter in text if not letter.isspace()}
    installed = sorted({font.name for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name})
    for family in ("DejaVu Sans", *installed):
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        if (held := {letter for letter in missing if font.get_char_index(ord(letter))}) or not families:
            families.append(family)
            missing -= held
        if not missing:
            break
    return families, "".join(sorted(missing))
