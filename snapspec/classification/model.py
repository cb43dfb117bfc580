"""A model: examples of materials, and the rule that finds them in other frames."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from snapspec.base.errors import SnapspecError, choose
from snapspec.base.files import PathLike
from snapspec.classification import model_file
from snapspec.classification.examples import Example, block_shape
from snapspec.classification.greys import Brightness, hold_to_brightness, is_grey
from snapspec.classification.maps import CLASS_COLOURS, MAX_CLASSES, ClassMap, Mapper
from snapspec.classification.model_file import MAX_EXAMPLES, SUFFIX
from snapspec.classification.packing import is_packed, packed, packed_profile
from snapspec.classification.references import LEAST_BLOCKS, References
from snapspec.classification.validation import Validation, validate
from snapspec.pipeline.interface import Image
from snapspec.pipeline.options import Options
from snapspec.sensor.profile import Profile

__all__ = ["CLASS_COLOURS", "MODES", "SUFFIX", "THRESHOLD", "ClassMap", "Model", "load_model", "train"]

MODES = {
    "spectrum": "the spectral angle, which ignores texture, and the brightness of all but greys",
    "texture": "MLBP histograms of blocks of about 32×32 pixels",
    "both": "the two together, for materials of one colour that differ in texture",
}
THRESHOLD = 0.5


def _state(calibrated: bool) -> str:
    return "calibrated" if calibrated else "uncalibrated"


@dataclass(frozen=True, eq=False)
class Model:
    """Made by `train` or `load_model`."""

    examples: tuple[Example, ...]
    mode: str
    threshold: float
    """A confidence below it gives unknown."""

    @functools.cached_property
    def classes(self) -> tuple[str, ...]:
        """Return the classes' names, in the order of their first examples."""
        return tuple(dict.fromkeys(example.class_name for example in self.examples))

    @property
    def profile(self) -> Profile:
        return self.examples[0].profile

    @functools.cached_property
    def _by_class(self) -> list[list[Example]]:
        return [[example for example in self.examples if example.class_name == name] for name in self.classes]

    @functools.cached_property
    def validation(self) -> Validation:
        return validate(self._by_class, self.mode, self.threshold)

    @functools.cached_property
    def _mapper(self) -> Mapper:
        return Mapper(References.of(self._by_class, self.mode), self.profile, len(self.classes))

    @functools.cached_property
    def _greys(self) -> dict[int, Sequence[Brightness]]:
        """By label. In the other modes, texture tells greys apart."""
        return {
            label: [example.brightness for example in own if example.brightness]
            for label, own in enumerate(self._by_class, 1)
            if self.mode == "spectrum" and all(example.brightness and is_grey(example.spectra) for example in own)
        }

    def require(self, options: Options) -> None:
        """Refuse another sensor or calibration state. A newer calibration will do, since it gives reflectance too."""
        if packed_profile(options.profile).fingerprint != self.profile.fingerprint:
            raise SnapspecError(
                f"The model was made for another sensor, {self.profile.label}, and these frames are from "
                f"{options.profile.label}. Teach it again with this sensor."
            )
        taught = _state(self.examples[0].calibration is not None)
        now = _state(options.has_white)
        if taught != now:
            mend = "Leave out the calibration" if options.has_white else "Use a calibration"
            raise SnapspecError(
                f"The model was taught on {taught} frames, and these are {now}. {mend}, or teach it again."
            )

    def classify(self, image: Image) -> ClassMap:
        self.require(image.options)
        if is_packed(self.profile):
            found = self._mapper.map(packed(image).first_camera, self.threshold)
            return replace(found, step=image.profile.period, shape=(image.whole.height, image.whole.width))
        corrected = image.first_camera
        classes = self._mapper.map(corrected, self.threshold)
        if self._greys:
            hold_to_brightness(corrected, self._greys, classes.labels, classes.confidence)
        return classes

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        model_file.write(path, self.examples, self.mode, self.threshold, overwrite)


def check_settings(mode: str, threshold: float) -> tuple[str, float]:
    if not 0 <= threshold <= 1:
        raise SnapspecError(f"The threshold must be from 0 to 1, not {threshold}.")
    return choose("mode", mode, MODES), float(threshold)


def train(examples: Sequence[Example], mode: str = "spectrum", threshold: float = THRESHOLD) -> Model:
    model = Model(tuple(examples), *check_settings(mode, threshold))
    if len(model.classes) < 2:
        raise SnapspecError("There are too few examples: give at least one each of two classes.")
    if len(model.classes) > MAX_CLASSES or len(examples) > MAX_EXAMPLES:
        raise SnapspecError(f"A model holds up to {MAX_CLASSES} classes and {MAX_EXAMPLES} examples.", "use fewer")
    if len({example.profile.fingerprint for example in examples}) > 1:
        raise SnapspecError("The examples come from different sensors. Keep those of one.")
    if len({example.calibration is None for example in examples}) > 1:
        raise SnapspecError("Some examples are calibrated and some are not. Keep one kind.")
    if model.mode != "spectrum" and is_packed(model.profile):
        raise SnapspecError("Texture is read from one camera's mosaic.", "use the mode 'spectrum' for a rig")
    height, width = block_shape(model.profile)
    for name, own in zip(model.classes, model._by_class, strict=True):
        if model.mode != "spectrum" and sum(len(example.blocks) for example in own) < LEAST_BLOCKS:
            raise SnapspecError(
                f"The regions of '{name}' are too small for texture, which needs two squares of {width}×{height} "
                "pixels.",
                "mark a larger region, or use the mode 'spectrum'",
            )
    return model


def load_model(path: PathLike) -> Model:
    return train(*model_file.read(path))
