"""The regions file: named pins and shapes, in the sensor's coordinates, as JSON."""

import json
import re
import unicodedata
from collections.abc import Sequence
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from snapspec.base import files
from snapspec.base.errors import SnapspecError
from snapspec.measuring.areas import Area, Shape

FORMAT = "snapspec-regions"
VERSION = 1
SUFFIX = ".snapregions"
MAX_REGIONS = 1000
MAX_VERTICES = 1000
Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
Form = TypeVar("Form", bound=BaseModel)


def one_line(name: str) -> str:
    """A control character would make a figure's SVG unreadable, and two forms of an accent would make two names."""
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\x00-\x1f]", " ", unicodedata.normalize("NFC", name)).split())


class Region(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    name: str = Field(min_length=1, max_length=200)
    shape: Shape
    points: list[tuple[Coordinate, Coordinate]] = Field(max_length=MAX_VERTICES)

    @field_validator("shape", mode="before")
    @classmethod
    def _any_case(cls, shape: object) -> object:
        return shape.strip().lower() if isinstance(shape, str) else shape

    @field_validator("name")
    @classmethod
    def _one_line(cls, name: str) -> str:
        return one_line(name) or "Region"

    @model_validator(mode="after")
    def _enough_points(self) -> Self:
        needed = {"point": 1, "polygon": max(len(self.points), 3)}.get(self.shape, 2)
        if len(self.points) != needed:
            raise ValueError(f"a {self.shape} takes {needed} point(s), and '{self.name}' has {len(self.points)}")
        return self

    @classmethod
    def of(cls, area: Area) -> Self:
        return cls(name=area.name, shape=area.shape, points=list(area.points))

    @property
    def area(self) -> Area:
        return Area(self.name, self.shape, tuple(self.points))


class _File(BaseModel):
    regions: list[Region] = Field(min_length=1, max_length=MAX_REGIONS)


def parse_versioned(text: str, name: str, kind: str, newest: int, form: type[Form]) -> Form:
    """JSON that names its `format` as `kind`, and its `version`."""
    what = kind.removeprefix("snapspec-")
    try:
        stored: Any = json.loads(text)
        if not isinstance(stored, dict) or stored.get("format") != kind:
            raise SnapspecError(f"{name} is not a snapspec {what} file.")
        files.check_version(name, stored.get("version"), newest)
        return form.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        raise SnapspecError(f"{name} is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}.") from error
    except (ValueError, RecursionError) as error:
        raise SnapspecError(f"{name} is not a snapspec {what} file, or is damaged: {error}.") from error


def read_regions(path: files.PathLike) -> list[Area]:
    name = files.existing(path).name
    return [region.area for region in parse_versioned(files.read_text(path), name, FORMAT, VERSION, _File).regions]


def write_regions(path: files.PathLike, areas: Sequence[Area], overwrite: bool = False) -> None:
    lines = ",\n".join(f"  {Region.of(area).model_dump_json()}" for area in areas)
    files.write_text(path, f'{{"format": "{FORMAT}", "version": {VERSION}, "regions": [\n{lines}\n]}}\n', overwrite)
