"""What a model says of itself: in its metadata, or in a JSON or TOML file of the same name beside it."""

import contextlib
import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from snapspec.base.errors import SnapspecError
from snapspec.base.files import check_version, read_text, sibling

VERSION = 1
MAX_BYTES = 2**20
_OTHER_KEYS = {"wavelengths": "wavelengths_nm", "wavelength": "wavelengths_nm", "class_names": "classes"}
_OTHER_KEYS |= {"labels": "classes", "names": "classes"}
_OTHER_WORDS = {
    "rgb": "colour",
    "srgb": "colour",
    "color": "colour",
    "raw": "mosaic",
    "counts (uncalibrated)": "counts",
}


class Description(BaseModel):
    """The model is given `(values * scale - mean) / std`."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
    input: Literal["cube", "cells", "mosaic", "colour"] = "cube"
    units: Literal["reflectance", "counts"] | None = None
    wavelengths_nm: list[float] = []
    method: str = ""
    scale: float = Field(default=1.0, gt=0)
    mean: list[float] = Field(default=[0.0], min_length=1)
    std: list[Annotated[float, Field(gt=0)]] = Field(default=[1.0], min_length=1)
    classes: list[str] = []
    range: tuple[float, float] | None = None
    margin: int | None = Field(default=None, ge=0, le=1024)

    @field_validator("input", "units", mode="before")
    @classmethod
    def _any_spelling(cls, word: Any) -> Any:
        return _OTHER_WORDS.get(word.strip().lower(), word.strip().lower()) if isinstance(word, str) else word

    @field_validator("wavelengths_nm", "mean", "std", "classes", "range", mode="before")
    @classmethod
    def _any_list(cls, value: Any) -> Any:
        """Metadata is text: JSON, a list or a table by number as Python prints it, or entries with commas between."""
        if isinstance(value, str):
            with contextlib.suppress(ValueError, RecursionError):
                return cls._any_list(parsed) if not isinstance(parsed := json.loads(value), str) else [parsed]
            entries = re.split(r"[,;\n]", value.strip(" []{}()"))
            return [re.sub(r"^\d+: ", "", entry.strip()).strip("'\"") for entry in entries if entry.strip()]
        if isinstance(value, dict):
            return [value.get(str(number)) for number in range(len(value))]
        return [value] if isinstance(value, int | float) else value


def _beside(model: Path) -> tuple[str, dict[str, Any]]:
    for suffix, parse in ((".json", json.loads), (".toml", tomllib.loads)):
        if file := sibling(model.parent, model.stem + suffix):
            try:
                stored = {str(key).lower(): value for key, value in parse(read_text(file, MAX_BYTES)).items()}
            except (ValueError, AttributeError, RecursionError) as error:
                raise SnapspecError(f"{file.name} does not describe a model: {error}.") from error
            check_version(file.name, stored.get("version", VERSION), VERSION)
            return file.name, stored
    return "", {}


def describe(model: Path, metadata: Mapping[str, str]) -> Description:
    """The file overrides the metadata. Other keys are passed over."""
    file_name, stored = _beside(model)
    given = {}
    for key, value in (*metadata.items(), *stored.items()):
        plain = re.sub(r"^snapspec[._:]", "", key.strip().lower()).replace(" ", "_").replace("-", "_")
        given[_OTHER_KEYS.get(plain, plain)] = value
    try:
        description = Description.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        where = file_name or f"The metadata of {model.name}"
        raise SnapspecError(f"{where} has a wrong '{first['loc'][0]}': {first['msg']}.") from error
    if description.range and not description.range[0] < description.range[1]:
        raise SnapspecError(f"The range of {model.name} must be two rising numbers.")
    return description
