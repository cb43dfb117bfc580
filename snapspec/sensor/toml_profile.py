"""The TOML form of a profile, which the built-in ones use too."""

import re
import tomllib
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from snapspec.base.errors import SnapspecError
from snapspec.base.files import check_version
from snapspec.sensor.curves import gaussian_curves, peak_and_width, resample
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.lens import Interference
from snapspec.sensor.profile import Profile

FORMAT_VERSION = 1
MAX_DEPTH = 16
_Nanometres = Annotated[float, Field(ge=100, le=3500)]
_Width = Annotated[float, Field(ge=1, le=1000)]


class _Curves(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    nm: list[_Nanometres] = Field(min_length=2)
    responses: list[list[float]]


class _Interference(BaseModel):
    model_config = ConfigDict(extra="forbid")
    pixel_um: float = Field(ge=0.5, le=100)
    index: float = Field(default=Interference.index, ge=1.2, le=4)


class _Form(BaseModel):
    model_config = ConfigDict(extra="forbid")
    version: int = FORMAT_VERSION
    name: str = ""
    sensor_id: str = ""
    bit_depth: int = 10
    pattern: list[list[Annotated[int, Field(ge=0, lt=256)]]] = Field(min_length=1)
    wavelengths_nm: list[_Nanometres] = Field(min_length=2, max_length=256)
    fwhm_nm: _Width | list[_Width] | None = None
    area: tuple[int, int, int, int] | None = None
    sensor_size: tuple[Annotated[int, Field(gt=0)], Annotated[int, Field(gt=0)]] | None = None
    curves: _Curves | None = None
    crosstalk: list[list[Annotated[float, Field(ge=-100, le=100)]]] | None = None
    interference: _Interference | None = None


def _lower_keys(value: Any) -> Any:
    return {key.lower(): _lower_keys(item) for key, item in value.items()} if isinstance(value, dict) else value


def _refuse_deep_nesting(text: str) -> None:
    """The parser recurses into brackets, and takes quadratic time on a key of many dots."""
    bare = re.sub(r"""#.*|"[^"\n]*"|'[^'\n]*'""", "", text)
    signs = np.frombuffer(bare.encode(errors="replace"), np.uint8)
    depth = np.cumsum(np.isin(signs, list(b"[{")).astype(np.int32) - np.isin(signs, list(b"]}")))
    if depth.max(initial=0) > MAX_DEPTH or re.search(rf"(?:\.[^.=,\n]*+){{{MAX_DEPTH}}}", bare):
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep, which no profile is")


def parse_toml_profile(text: str, name: str, built_in: bool = False) -> Profile:
    """A built-in profile fits frames of any size, and a lens takes its sensor to be of imec's size."""
    try:
        _refuse_deep_nesting(text)
        stored = _lower_keys(tomllib.loads(text))
        check_version(name, stored.get("version", FORMAT_VERSION), FORMAT_VERSION)
        return _profile(_Form.model_validate(stored), name.rpartition(".")[0] or name, built_in)
    except tomllib.TOMLDecodeError as error:
        raise SnapspecError(f"{name} is not valid TOML: {error}.") from error
    except ValidationError as error:
        first = error.errors()[0]
        raise SnapspecError(f"{name}: '{first['loc'][0]}': {first['msg']}. See docs/profiles.md.") from error
    except (ValueError, RecursionError) as error:
        raise SnapspecError(f"{name}: {error}.") from error


def _crosstalk(rows: list[list[float]], order: Array) -> Array:
    if len(rows) != len(order) or any(len(row) != len(order) for row in rows):
        raise ValueError(f"'crosstalk' needs {len(order)} rows of {len(order)} numbers, one for each band")
    matrix = np.array(rows)[order][:, order]
    if (matrix.diagonal() <= 0).any():
        raise ValueError("each row of 'crosstalk' needs a weight above zero for its own band")
    return matrix


def _profile(form: _Form, stem: str, built_in: bool) -> Profile:
    wavelengths = np.array(form.wavelengths_nm)
    bands = len(form.wavelengths_nm)
    if len({len(row) for row in form.pattern}) != 1:
        raise ValueError("the rows of 'pattern' differ in length")
    if {band for row in form.pattern for band in row} != set(range(bands)):
        raise ValueError(f"'pattern' must use every band number from 0 to {bands - 1}, and no other")
    if isinstance(form.fwhm_nm, list) and len(form.fwhm_nm) != bands:
        raise ValueError(f"'fwhm_nm' needs one number, or one for each of the {bands} bands")
    widths = None if form.fwhm_nm is None else np.full(bands, form.fwhm_nm)
    grid = curves = None
    if form.curves:
        nm = form.curves.nm
        responses = form.curves.responses
        if len(responses) != bands or any(len(row) != len(nm) for row in responses) or (np.diff(nm) <= 0).any():
            raise ValueError(f"'curves' needs ascending 'nm', and {bands} 'responses' of that length")
        grid, curves = resample(np.array(nm), np.array(responses))
        if widths is None:
            widths = np.array([peak_and_width(grid, curve)[1] for curve in curves])
    elif widths is not None:
        grid, curves = gaussian_curves(wavelengths, widths)
    order = np.argsort(wavelengths, kind="stable")
    if form.interference and not form.sensor_size and not built_in:
        raise ValueError("'interference' needs 'sensor_size', to place the lens's axis")
    return Profile(
        name=form.name or stem,
        pattern=np.argsort(order)[np.array(form.pattern)],
        wavelengths=wavelengths[order],
        fwhm_nm=None if widths is None else widths[order],
        curve_nm=grid,
        curves=None if curves is None else curves[order],
        area=Box(*form.area) if form.area else None,
        sensor_size=form.sensor_size,
        bit_depth=form.bit_depth,
        nominal=curves is not None and form.curves is None,
        sensor_id=form.sensor_id,
        crosstalk=None if form.crosstalk is None else _crosstalk(form.crosstalk, order),
        interference=Interference(**form.interference.model_dump()) if form.interference else None,
    )
