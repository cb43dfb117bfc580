"""An evaluation as a table of rows, and as one HTML page that needs no other file."""

import base64
import dataclasses
import html
import io
import statistics
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from snapspec.base.errors import import_extra
from snapspec.base.version import VERSION
from snapspec.sensor.frame import Array
from snapspec.simulation.evaluation import Evaluation, Result

FORMAT_VERSION = 1
HEADINGS = ("PSNR (dB)", "SSIM", "angle (°)", "ΔE00", "time (ms)")
_STYLE = """
body { font: 15px system-ui, sans-serif; margin: 2em auto; max-width: 72em; padding: 0 1em; color: #222 }
table { border-collapse: collapse } td, th { padding: .2em .8em; border-bottom: 1px solid #ddd; text-align: left }
td.number { text-align: right; font-variant-numeric: tabular-nums } img { max-width: 100% }
figure { display: inline-block; margin: .3em; width: 192px; vertical-align: top; overflow-wrap: anywhere }
figure img { width: 192px; image-rendering: pixelated }
"""


class Figures(NamedTuple):
    psnr_db: float
    ssim: float
    angle_deg: float
    delta_e: float | None
    time_ms: float

    def cells(self) -> list[str]:
        return ["–" if v is None else f"{v:.{digits}f}" for v, digits in zip(self, (2, 4, 2, 2, 1), strict=True)]


def _figures(result: Result) -> Figures:
    return Figures._make((*dataclasses.astuple(result.scores), result.time_ms))


def csv_rows(evaluation: Evaluation) -> list[Sequence[Any]]:
    """One row for each result, with the settings that made it."""
    settings = {"profile": evaluation.profile.label, "border": evaluation.border, **vars(evaluation.capture)}
    settings |= {"software": f"snapspec {VERSION}", "format_version": FORMAT_VERSION}
    rows = [(r.scene, r.light, r.normalisation, r.method, *_figures(r), *settings.values()) for r in evaluation.results]
    return [("scene", "light", "normalisation", "method", *Figures._fields, *settings), *rows]


def means(results: Iterable[Result], *keys: str) -> dict[tuple[str, ...], Figures]:
    """Over the results that agree in `keys`, with the highest PSNR first."""
    groups: dict[tuple[str, ...], list[Figures]] = {}
    for result in results:
        groups.setdefault(tuple(getattr(result, key) for key in keys), []).append(_figures(result))
    averaged = {
        key: Figures._make(None if None in column else statistics.fmean(column) for column in zip(*group, strict=True))
        for key, group in groups.items()
    }
    return dict(sorted(averaged.items(), key=lambda item: -item[1].psnr_db))


def _table(results: list[Result], *keys: str) -> str:
    """Rows are grouped by every key but the last two, and ranked within each group."""
    lines = ["<table><tr>" + "".join(f"<th>{heading}</th>" for heading in (*keys, *HEADINGS)) + "</tr>"]
    for names, figures in sorted(means(results, *keys).items(), key=lambda item: item[0][:-2]):
        cells = [f"<td>{html.escape(name)}</td>" for name in names]
        lines.append(
            "<tr>" + "".join(cells + [f'<td class="number">{cell}</td>' for cell in figures.cells()]) + "</tr>"
        )
    return "\n".join([*lines, "</table>"])


def _image(png: bytes, description: str) -> str:
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _plots(results: list[Result]) -> str:
    overall = means(results, "method")
    each = means(results, "light", "normalisation", "method")
    names = [name for (name,) in overall]
    size = (12, max(4, 0.3 * len(names) + 1.5))
    figure = import_extra("matplotlib.figure", "evaluate", "The report").Figure(size, layout="constrained")
    ranking, trade = figure.subplots(1, 2)
    conditions = dict.fromkeys((result.light, result.normalisation) for result in results)
    marks = [
        ranking.plot([each[*key, name].psnr_db for name in names], range(len(names)), "o")[0] for key in conditions
    ]
    # Names are the user's text, and must not be read as formulas.
    ranking.set_yticks(range(len(names)), [name[-30:] for name in names], parse_math=False)
    for text in ranking.legend(
        marks, [", ".join(key) for key in conditions], fontsize=8, loc="lower right"
    ).get_texts():
        text.set_parse_math(False)
    ranking.invert_yaxis()
    ranking.set(xlabel=HEADINGS[0], title="By light and normalisation")
    for (name,), figures in overall.items():
        trade.plot(figures.time_ms, figures.psnr_db, "o", color="C0")
        point = (figures.time_ms, figures.psnr_db)
        trade.annotate(name[-30:], point, (4, 3), textcoords="offset points", fontsize=8, parse_math=False)
    trade.margins(x=0.12)
    trade.set(xscale="log", xlabel=HEADINGS[-1], ylabel=HEADINGS[0], title="Quality against time")
    for axes in (ranking, trade):
        axes.grid(alpha=0.3)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=110, metadata={"Software": None})
    return _image(file.getvalue(), "PSNR of each method, and PSNR against time")


def _crop(label: str, picture: Array) -> str:
    png = cv2.imencode(".png", np.ascontiguousarray(picture[..., ::-1]))[1].tobytes()
    return f"<figure>{_image(png, label)}<figcaption>{html.escape(label)}</figcaption></figure>"


def page(evaluation: Evaluation) -> str:
    results = evaluation.results
    first = evaluation.results[0]
    settings = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in vars(evaluation.capture).items())
    notes = [
        f"Simulated for {evaluation.profile.label} by snapspec {VERSION}: {settings}.",
        f"A border of {evaluation.border} pixels is left out. PSNR is the mean over bands, each against its own peak. "
        "The truth has no noise. Time is for one scene, from the raw frame to the cube.",
        *(f"{name} was skipped: {reason}." for name, reason in evaluation.skipped.items()),
    ]
    colours = "false colour from the last, middle and first band" if first.scores.delta_e is None else "sRGB"
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>Demosaicing methods compared</title>',
        f"<style>{_STYLE}</style></head><body><h1>Demosaicing methods compared</h1>",
        *(f"<p>{html.escape(note)}</p>" for note in notes),
        _plots(results),
        "<h2>Means over all scenes</h2>",
        _table(results, "light", "normalisation", "method"),
    ]
    for scene, pictures in evaluation.crops.items():
        parts += [
            f"<h2>{html.escape(scene)}</h2>",
            f"<p>The most detailed part, in {colours}: {html.escape(first.light)}, {first.normalisation}.</p>",
            *(_crop(label, picture) for label, picture in pictures),
            "<details><summary>Scores</summary>",
            _table([result for result in results if result.scene == scene], "light", "normalisation", "method"),
            "</details>",
        ]
    return "\n".join([*parts, "</body></html>\n"])
