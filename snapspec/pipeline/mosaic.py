"""The pipeline of one camera."""

from snapspec.pipeline.interface import Image, Pipeline
from snapspec.pipeline.options import Options
from snapspec.sensor.facts import Basis
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.conditions import Conditions
from snapspec.spectroscopy.lights import load_light

ASSUMED_LIGHT = "d65"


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


class MosaicPipeline(Pipeline):
    live_method = "adaptive"

    def __init__(self, options: Options) -> None:
        super().__init__(options, raw_conditions(options, options.profile.shifted(options.shift_nm)))

    def open(self, frame: Frame) -> Image:
        from snapspec.pipeline.mosaic_image import MosaicImage  # It loads the compiler.

        return MosaicImage(self, frame)
