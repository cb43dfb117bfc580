"""The bands, ranked by how well they part some labelled classes."""

from collections.abc import Sequence

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.measuring.ranking import rank_bands
from snapspec.pipeline.building import conditions_of, image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Array, Frame
from snapspec.training.labels import Labels
from snapspec.training.training_set import MAX_ROWS, mask_of

TITLES = ("rank", "wavelength_nm", "separation_alone", "separation_with_those_above")


def _spectra(frames: Sequence[Frame], options: Options, labels: Labels) -> list[Array]:
    """Each class's, from the cells' own samples, since demosaicing lends each band the detail of the others."""
    parts: list[list[Array]] = [[] for _ in labels.names]
    for position in labels.positions:
        frame = image_of(options, frames[position])
        cells = frame.cells()[0] * frame.to_units
        mask = mask_of(frame, labels, position, labels.names, "cells")
        for number, own in enumerate(parts):
            inside = cells[(mask == number) & np.isfinite(cells.sum(axis=2))]
            own.append(inside[:: len(inside) // MAX_ROWS + 1])
    return [np.concatenate(own) for own in parts]


def ranking_table(frames: Sequence[Frame], options: Options, labels: Labels) -> list[list[object]]:
    spectra = _spectra(frames, options, labels)
    for name, own in zip(labels.names, spectra, strict=True):
        if len(own) < 3 * options.profile.bands:
            raise SnapspecError(f"'{name}' covers too few cells of the mosaic to rank bands by.", "mark more of it")
    nm = conditions_of(options).sensor.wavelengths.round(1).tolist()
    rows: list[list[object]] = [list(TITLES)]
    for place, rank in enumerate(rank_bands([(own.mean(axis=0), np.cov(own.T)) for own in spectra]), 1):
        rows.append([place, nm[rank.band], round(rank.alone, 2), round(rank.together, 2)])
    return rows
