"""The pipeline of one camera."""

import dataclasses
from typing import Any

import numpy as np

from snapspec.calibration.corrections import without_crosstalk
from snapspec.calibration.light import OFFSET_WITHOUT, estimate_light
from snapspec.pipeline.interface import Image, Pipeline
from snapspec.pipeline.options import Options
from snapspec.sensor.facts import Basis
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.lights import load_light
from snapspec.spectroscopy.optics import WhitePlaces, optics_of
from snapspec.spectroscopy.spectrum import Spectrum

ASSUMED_LIGHT = "d65"
NOMINAL_GAIN_ERROR = 0.3
"""How far a real sensor's bands may lie from the even gains of nominal curves, while no white has measured them."""


def raw_conditions(options: Options, sensor: Profile) -> Conditions:
    """Return the conditions of raw frames. A calibration with a white brings its own light."""
    calibration = options.calibration
    light = options.light or load_light(ASSUMED_LIGHT)
    basis: Basis = "stated" if options.light else "assumed"
    if calibration is None:
        return Conditions(sensor, light, basis, method=options.text_of("method"))
    if calibration.light and (options.has_white or not options.light):
        light, basis = calibration.light, calibration.facts.light_basis
    return Conditions(
        sensor,
        light,
        basis,
        calibrated=options.has_white,
        has_dark=calibration.dark is not None,
        white_levels=None if calibration.white is None else calibration.white / calibration.tile,
        colour_matrix=calibration.colour_matrix,
        method=options.text_of("method"),
    )


def white_places(options: Options) -> WhitePlaces:
    known = options.calibration.white_places if options.calibration else WhitePlaces()
    if options.white_region and known.flat is None:
        return WhitePlaces(options.profile.lens_field.mean_place(options.white_region))
    return known


def _light_behind_lens(options: Options, conditions: Conditions) -> Spectrum:
    """A calibration that knew no lens has estimated its light through the wrong curves, so that is done again."""
    own = options.calibration
    if own is None or own.white is None or own.lens or own.facts.light_basis == "stated":
        return conditions.light
    sensor = options.profile.shifted(options.shift_nm).behind(options.lens, own.white_places.white)
    offset = OFFSET_WITHOUT * own.facts.full_scale if own.dark is None else 0.0
    return estimate_light(own.white / own.tile, sensor, offset) or conditions.light


def mosaic_conditions(options: Options) -> Conditions:
    bare = options.profile.shifted(options.shift_nm)
    lens = options.lens
    conditions = raw_conditions(options, bare.behind(lens))
    changes: dict[str, Any] = {"band_errors": options.calibration and options.calibration.error_covariance}
    if bare.nominal and not options.has_white:
        changes["band_errors"] = NOMINAL_GAIN_ERROR**2 * np.eye(bare.bands)
    if bare.crosstalk is not None and conditions.white_levels is not None:
        changes["white_levels"] = without_crosstalk(conditions.white_levels, bare)
    if bare.interference:
        changes["shift_errors"] = lens.shift_errors(bare.interference, bare.lens_field)
        if lens and bare.curves is not None:
            light = _light_behind_lens(options, conditions)
            changes |= {"light": light, "optics": optics_of(bare, lens, light, white_places(options))}
    return dataclasses.replace(conditions, **changes)


class MosaicPipeline(Pipeline):
    def __init__(self, options: Options) -> None:
        super().__init__(options, mosaic_conditions(options))

    def provenance(self) -> dict[str, Any]:
        """A cube needs the white's places to be opened again with its lens."""
        known = white_places(self.options)
        places = {"white_place": round(known.white, 4), "flat_place": known.flat and round(known.flat, 4)}
        return super().provenance() | (places if self.conditions.optics else {})

    def open(self, frame: Frame) -> Image:
        from snapspec.pipeline.mosaic_image import MosaicImage  # It loads the compiler.

        return MosaicImage(self, frame)
