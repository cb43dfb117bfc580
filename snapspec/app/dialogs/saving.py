"""Asks where to save a result, or puts it on the clipboard."""

from pathlib import Path

import numpy as np
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QApplication, QWidget

from snapspec.app.common import widgets
from snapspec.app.picture.layers import image_of
from snapspec.export.measurements import as_tabbed_text
from snapspec.sensor.frame import Array
from snapspec.state import results
from snapspec.state.bundle import Models
from snapspec.state.messages import Kind
from snapspec.state.workspace.file import SUFFIX

PICTURES = "Picture (*.png);;Its values, float32 (*.tif);;Its values, NumPy (*.npy)"
CUBES = "ENVI (*.hdr);;TIFF (*.tif);;NumPy (*.npy)"
FIGURES = "PDF (*.pdf);;SVG (*.svg);;PNG (*.png)"
TABLES = "CSV (*.csv)"


def _name(models: Models, what: str) -> str:
    """After the source, so that one file's results do not replace another's."""
    frames = models.source.frames
    return f"{frames.path.stem}-{what}" if frames is not None else what


def _view_name(models: Models) -> str:
    return models.display.view.partition(":")[0]


def ask_product(parent: QWidget, models: Models, cube: bool) -> None:
    shown = models.pictures.require_shown()  # The frame at the moment of asking, not of answering.
    title, name, kinds = ("cube", "cube.hdr", CUBES) if cube else ("picture", f"{_view_name(models)}.png", PICTURES)
    if chosen := widgets.ask_save(parent, models.settings, f"Save the {title}", _name(models, name), kinds):
        results.save_product(models, shown, chosen[0], cube, chosen[1])


def ask_figure(parent: QWidget, models: Models, kind: str) -> None:
    write = results.figure_writer(models, kind)
    name = _name(models, f"{_view_name(models)}-figure.pdf")
    if chosen := widgets.ask_save(parent, models.settings, "Save a figure", name, FIGURES):
        write(*chosen)


def save_spectra(models: Models, spectra: results.Spectra, path: Path, wide: bool, overwrite: bool = False) -> None:
    what = "a column for each region" if wide else "a row for each region and wavelength"
    models.tasks.run(
        lambda: spectra.write(path, wide, overwrite), lambda _: models.messages.tell_saved(path, what, *spectra.notes)
    )


def ask_table(parent: QWidget, models: Models) -> None:
    spectra = results.Spectra(models)
    if chosen := widgets.ask_save(parent, models.settings, "Save the table", _name(models, "regions.csv"), TABLES):
        models.tasks.run(
            lambda: spectra.write_table(*chosen),
            lambda _: models.messages.tell_saved(chosen[0], "a row for each region", *spectra.notes),
        )


def ask_spectra(parent: QWidget, models: Models, kind: str, wide: bool) -> None:
    spectra = results.Spectra(models, kind)
    name = _name(models, "spectra-wide.csv" if wide else "spectra.csv")
    if chosen := widgets.ask_save(parent, models.settings, "Save the spectra", name, TABLES):
        save_spectra(models, spectra, chosen[0], wide, chosen[1])


def ask_workspace(parent: QWidget, models: Models, ask_name: bool) -> None:
    models.live()
    if models.workspace.path and not ask_name:
        models.workspace.save(models.workspace.path, overwrite=True)
        return
    name = _name(models, f"work{SUFFIX}")
    if chosen := widgets.ask_save(parent, models.settings, "Save the workspace", name, f"Workspaces (*{SUFFIX})"):
        models.workspace.save(*chosen)


def copy_picture(models: Models) -> None:
    def put(rgb: Array) -> None:
        pixels = np.ascontiguousarray(rgb)
        if clipboard := QApplication.clipboard():
            clipboard.setImage(image_of(pixels, QImage.Format.Format_RGB888).copy())
            models.messages.say(Kind.DONE, f"Copied the picture, {rgb.shape[1]}×{rgb.shape[0]} pixels.")

    results.whole_picture(models, put)


def copy_spectra(models: Models, kind: str) -> None:
    def put(rows: list[list[object]]) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(as_tabbed_text(rows))
            models.messages.say(Kind.DONE, "Copied the spectra, with a column for each region.")

    models.tasks.run(results.Spectra(models, kind).wide, put)
