"""Classes that were painted or outlined on the frames of one recording, and their file."""

import functools
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from snapspec.base import files
from snapspec.base.errors import SnapspecError
from snapspec.measuring.areas import Area
from snapspec.measuring.regions import Coordinate, one_line, parse_versioned
from snapspec.readers.frames import Frames
from snapspec.sensor.frame import Array, Box

FORMAT = "snapspec-labels"
VERSION = 1
SUFFIX = ".snaplabels"
UNLABELLED = 255
MAX_SHAPES = 20_000
MAX_POINTS = 5000


class Label(BaseModel):
    """A later one covers an earlier one. One with no class rubs out."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    frame: int = Field(ge=0)
    name: Annotated[str, AfterValidator(one_line)] = Field(default="", max_length=60)
    shape: Literal["stroke", "polygon", "rectangle", "ellipse"]
    points: tuple[tuple[Coordinate, Coordinate], ...] = Field(min_length=1, max_length=MAX_POINTS)
    """On the sensor."""
    radius: float = Field(default=0, ge=0, le=1000)
    """The radius of a stroke."""

    @model_validator(mode="after")
    def _enough_points(self) -> Self:
        if len(self.points) < {"stroke": 1, "polygon": 3}.get(self.shape, 2):
            raise ValueError(f"this {self.shape} has too few points")
        return self


class Labels(BaseModel):
    model_config = ConfigDict(frozen=True)
    recording: str = ""
    """The recording's name, to notice labels that belong to another."""
    labels: tuple[Label, ...] = Field(default=(), max_length=MAX_SHAPES)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(label.name for label in self.labels if label.name))

    @property
    def positions(self) -> list[int]:
        return sorted({label.frame for label in self.labels if label.name})

    def require(self, frames: Frames) -> None:
        if self.recording not in ("", name_of(frames)):
            cause = f"These labels were drawn on {self.recording}, not on {name_of(frames)}."
            raise SnapspecError(cause, "if the recording was renamed, change its name in the labels' file")
        if self.positions and self.positions[-1] >= len(frames):
            raise SnapspecError(f"There are labels on frame {self.positions[-1]}, and {len(frames)} frames.")

    def mask(self, position: int, region: Box, names: Sequence[str]) -> Array:
        """uint8 over a region of the sensor: each pixel's place in `names`, or `UNLABELLED`."""
        mask = np.full((region.height, region.width), UNLABELLED, np.uint8)
        for label in self.labels:
            if label.frame == position:
                box, inside = _covered(label, region)
                mask[box.moved(-region.x, -region.y).slices][inside] = (
                    names.index(label.name) if label.name else UNLABELLED
                )
        return mask


def name_of(frames: Frames) -> str:
    """A rig's recording is known by its folder."""
    return frames.path.absolute().parent.name if frames.path.name == "rig.toml" else frames.path.absolute().name


@functools.lru_cache(256)
def _covered(label: Label, region: Box) -> tuple[Box, Array]:
    import cv2

    area = Area("", "rectangle" if label.shape == "stroke" else label.shape, label.points)
    reach = round(label.radius) + 1 if label.shape == "stroke" else 0
    box = area.box.grown(reach).overlap(region)
    if label.shape != "stroke" or not (box.width and box.height):
        return box, area.mask(box)
    inside = np.zeros((box.height, box.width), np.uint8)
    path = np.floor(np.array([label.points[0], *label.points]) - box[:2]).astype(np.int32)
    cv2.polylines(inside, [path], False, 1, max(round(2 * label.radius), 1))
    return box, inside > 0


def read_labels(path: files.PathLike) -> Labels:
    return parse_versioned(files.read_text(path), files.existing(path).name, FORMAT, VERSION, Labels)


def write_labels(path: files.PathLike, labels: Labels, overwrite: bool = False) -> None:
    head = f'{{"format": "{FORMAT}", "version": {VERSION}, '
    files.write_text(path, head + labels.model_dump_json()[1:].replace('{"frame"', '\n{"frame"') + "\n", overwrite)
