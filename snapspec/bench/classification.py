"""MLBP against a fill, and the live map against the plain view."""

import functools
from collections.abc import Callable

import numpy as np

from snapspec.bench.timing import SHAPE, Figure, medians_ms
from snapspec.classification.descriptors import describe
from snapspec.classification.examples import take_example
from snapspec.classification.model import MODES, Model, train
from snapspec.kernels.buffers import new_picture
from snapspec.pipeline.building import image_of, view_for
from snapspec.pipeline.options import Options
from snapspec.pipeline.painting import picture_of
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile_lookup import load_profile
from snapspec.simulation.scene import standard_scene
from snapspec.simulation.sensor_model import SensorModel, Shot

CLASSES = 10


def run(quick: bool) -> list[Figure]:
    options = Options(load_profile("imec16"))
    sensor = SensorModel(options.profile, "d65")
    taught, frame = (Frame(sensor.expose(Shot(bits=10)), full_scale=1023) for _ in range(2))
    places = list(standard_scene().places.items())[:CLASSES]
    examples = [take_example(image_of(options, taught), name, box) for name, box in places]
    view = view_for("srgb", options)
    picture = new_picture(*SHAPE)
    cube = np.empty((*SHAPE, 16), np.float32)

    def show(model: Model | None = None) -> object:
        image = image_of(options, frame)
        picture_of(image, view, out=picture)
        return model and model.classify(image).shares

    jobs: dict[str, Callable[[], object]] = {mode: functools.partial(show, train(examples, mode)) for mode in MODES}
    jobs |= {
        "fill": lambda: cube.fill(1),
        "mlbp": lambda: describe(image_of(options, frame), "mlbp"),
        "plain": show,
    }
    times = medians_ms(jobs, 5 if quick else 40)
    return [
        Figure(
            "MLBP of a full frame", times["mlbp"] / times["fill"], "fills", f"{times['mlbp']:.1f} ms; target: 1 or less"
        ),
        *(
            Figure(
                f"View with a map of {CLASSES} classes, {mode}",
                times["plain"] / times[mode],
                "of the plain view's rate",
                f"{times[mode]:.1f} ms against {times['plain']:.1f} ms, without drawing; target: 0.5 or more",
            )
            for mode in MODES
        ),
    ]
